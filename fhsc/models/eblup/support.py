"""The regressions that make up each EBLUP model, and the checks that there are enough sampled areas for them."""

from functools import partial

import numpy as np

from fhsc.errors import InputError, bad_argument
from fhsc.models.data import ModelData
from fhsc.models.eblup.regression import Regression, set_up_regression
from fhsc.models.paper.variants import VARIANTS, variant_obstacle
from fhsc.values import Ints

EBLUP_MODELS = tuple(name for name, model in VARIANTS.items() if not model.smoothed)
SPATIAL, YBARRA_LOHR = "spatial", "ybarra-lohr"  # `fh` with neighbours, and with covariates that have errors


def regressions(data: ModelData, model: str, method: str) -> list[tuple[Ints | slice, Regression]]:
    """The model's regressions, each with the areas that it covers: one for each cluster under `fh-c2`, else one."""
    if model not in EBLUP_MODELS:
        raise bad_argument(f"model is {model!r}, which has no EBLUP. Use one of: {', '.join(EBLUP_MODELS)}.")
    kind = VARIANTS[model]
    if reason := variant_obstacle(kind, data):
        raise InputError(reason.message, code=reason.code)
    common, set_up = np.zeros_like(data.cluster), partial(set_up_regression, origin=data.through_origin)
    if kind.own_coefficients:
        members = (np.flatnonzero(data.cluster == code) for code in range(len(data.cluster_labels)))
        return [(at, set_up(data.y[at], data.variance[at], data.predictors[at], common[at])) for at in members]

    # Each variance needs one residual degree of freedom. The adjustment, a factor σ², uses up two more.
    needed = 3 if method == "adjusted" else 1
    variances, terms = len(data.cluster_labels) if kind.own_variance else 1, data.predictors.shape[1]
    if (count := int(data.sampled.sum())) < (least := terms + needed * variances):
        raise InputError(
            f"{model} by {method!r} with {terms} coefficients needs at least {least} sampled areas, and "
            f"there are {count}. Use fewer covariates.",
            code="too_few_areas",
        )
    regression = set_up(data.y, data.variance, data.predictors, data.cluster if kind.own_variance else common)
    for label, part, size in zip(data.cluster_labels, regression.slices, regression.sizes, strict=False):
        if size < terms + needed and size - _coefficients_absorbed(regression, part) < needed:
            raise InputError(
                f"Cluster {label} has too few sampled areas ({size}) for its own variance by {method!r}, "
                "since some covariates vary only within it. Use fewer covariates or clusters.",
                code="too_few_areas",
            )
    return [(slice(None), regression)]


def _coefficients_absorbed(regression: Regression, part: slice) -> int:
    """The number of coefficients that only these areas inform, each of which costs them a degree of freedom."""
    orthonormal = regression.columns[:-1, part] / np.sqrt(regression.variance[part] + regression.typical_variance)
    return int((np.linalg.svd(orthonormal, compute_uv=False) > 1 - 1e-9).sum())
