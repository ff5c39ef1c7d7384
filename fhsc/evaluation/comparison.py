"""The criteria of several fits side by side, and the choice that they make."""

from collections.abc import Mapping

import numpy as np

from fhsc.benchmarking.adjust import Final
from fhsc.evaluation.criteria import benchmarked_deviances, deviances, loo_log_densities
from fhsc.evaluation.stacking import stacking_weights
from fhsc.models.catalogue import MODELS
from fhsc.models.fitted import STACK, Fitted
from fhsc.values import Floats


def criteria(fit: Final, seed: int, predictive: Floats | None = None) -> dict[str, float]:
    """Every criterion of one fit. `predictive` replaces its own leave-one-out log densities."""
    found = deviances(fit) if isinstance(fit, Fitted) else benchmarked_deviances(fit, np.random.default_rng(seed))
    predictive = loo_log_densities(fit) if predictive is None else predictive
    return {
        "dic": found.dic,
        "epd_absolute": found.epd_absolute,
        "epd_squared": found.epd_squared,
        "loo": float(-2 * predictive.sum()),
    }


def model_weights(
    fits: Mapping[str, Final], predictive: Mapping[str, Floats], criterion: str, seed: int
) -> dict[str, float]:
    """Each model's weight in the published estimate, leaving out those of weight 0."""
    if len(fits) == 1:
        return dict.fromkeys(fits, 1.0)
    if criterion == STACK:
        weights = stacking_weights(
            np.column_stack([predictive[name] for name in fits]),
            np.array([MODELS[name].stacking_prior for name in fits]),
        )
        return {name: float(weight) for name, weight in zip(fits, weights, strict=True) if weight > 0}
    if criterion == "loo":
        return {max(fits, key=lambda name: predictive[name].sum()): 1.0}
    return {min(fits, key=lambda name: criteria(fits[name], seed, predictive[name])[criterion]): 1.0}
