"""The table of models. A new model is one entry in `MODELS`; docs/architecture.md shows how."""

import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fhsc.errors import Notice, notice, warn
from fhsc.models.covariate_errors import CovariateErrors, WithCovariateErrors
from fhsc.models.data import ModelData
from fhsc.models.eblup.fit import eblup_posterior
from fhsc.models.eblup.support import SPATIAL, YBARRA_LOHR
from fhsc.models.fitted import Fitted, Part
from fhsc.models.gp.fit import fit_gp
from fhsc.models.options import FitOptions
from fhsc.models.paper.posterior import fit_variant
from fhsc.models.paper.variants import VARIANTS, variant_obstacle
from fhsc.models.posterior import ComparablePosterior, Posterior
from fhsc.values import check_choice

BASELINE = "fh"  # always fitted, and the stand-in for a model that resampled data can't support
SPATIAL_EBLUP, YBARRA_LOHR_EBLUP = "eblup-spatial", "eblup-yl"
# The name under which a study publishes each model's EBLUP.
EBLUP_NAMES = {
    "fh": "eblup",
    "fh-c1": "eblup-c1",
    "fh-c2": "eblup-c2",
    SPATIAL: SPATIAL_EBLUP,
    YBARRA_LOHR: YBARRA_LOHR_EBLUP,
}


def _no_obstacle(data: ModelData, priors: str) -> Notice | None:
    return None


@dataclass(frozen=True)
class Model:
    """A model as the rest of the package knows it.

    `fit` finds its posterior, and `obstacle` says why some data can't support it under some priors. `smoothed` marks
    the FH-SC models, `has_eblup` those with a frequentist twin, and `in_paper` those that the paper's priors are
    for. `over_slices` says that it can take several slices, such as periods, at once. `stacking_prior` is the number of
    pseudo-areas that favour it in a stack; docs/accuracy.md has the reason for fh-gp's. One that is not fitted
    `by_default` must be named in the study.
    """

    name: str
    fit: Callable[[ModelData, FitOptions, np.random.Generator], Posterior]
    obstacle: Callable[[ModelData, str], Notice | None] = _no_obstacle
    needs_clusters: bool = False
    smoothed: bool = False
    has_eblup: bool = False
    in_paper: bool = False
    over_slices: bool = False
    stacking_prior: float = 1.0
    by_default: bool = True
    method: str = "bayes"

    def generator(self, seed: int) -> np.random.Generator:
        """The model's own random numbers, which no other model's presence changes."""
        return np.random.default_rng([seed, zlib.crc32(self.name.encode())])


def _paper_models() -> list[Model]:
    return [
        Model(
            variant.name,
            partial(fit_variant, variant),
            partial(variant_obstacle, variant),
            needs_clusters=variant.clustered,
            smoothed=variant.smoothed,
            has_eblup=not variant.smoothed,
            in_paper=True,
        )
        for variant in VARIANTS.values()
    ]


def _eblup(name: str, model: str) -> Model:
    """The EBLUP of `model`, under the name by which a study publishes it."""
    variant = VARIANTS.get(model, VARIANTS[BASELINE])

    def obstacle(data: ModelData, priors: str) -> Notice | None:
        if data.covariate_variances is not None and model != YBARRA_LOHR:
            return notice(
                "takes_covariates_as_exact",
                '{model} takes the covariates as exact. "eblup-yl" and the Bayesian models allow for their errors.',
                model=name,
            )
        if model == YBARRA_LOHR and data.covariate_variances is None:
            return notice("model_needs", "{model} needs {key}.", model=name, key="covariate_variances")
        if model == SPATIAL and data.neighbours is None:
            return notice("model_needs", "{model} needs {key}.", model=name, key="neighbours")
        return variant_obstacle(variant, data)

    fit = partial(eblup_posterior, model)
    return Model(name, fit, obstacle, needs_clusters=variant.clustered, by_default=False, method="eblup")


MODELS: dict[str, Model] = {
    model.name: model
    for model in (
        *_paper_models(),
        Model("fh-gp", fit_gp, over_slices=True, stacking_prior=25.0),
        *(_eblup(name, model) for model, name in EBLUP_NAMES.items()),
    )
}


def find_model(name: str) -> Model:
    """The model of that name."""
    check_choice("model", name, MODELS)
    return MODELS[name]


def fit_models(data: ModelData, names: Iterable[str], options: FitOptions) -> dict[str, Fitted]:
    """Fit these models, which the data are known to support, and warn of any that did not converge."""
    fits, errors = {}, None
    for name in names:
        model = MODELS[name]
        if data.covariate_variances is None or model.method == "eblup":
            posterior = model.fit(data, options, model.generator(options.seed))
        else:
            errors = errors or CovariateErrors.of(data)
            posterior = model.fit(errors.data, options, model.generator(options.seed))
            assert isinstance(posterior, ComparablePosterior)
            posterior = WithCovariateErrors(posterior, errors)
        if not posterior.convergence.converged:
            warn(
                "not_converged",
                "{model} did not converge, even with more draws (effective sample size {ess}). It is passed over if "
                "another model can be published.",
                model=name,
                ess=round(np.nan_to_num(posterior.convergence.ess)),
            )
        fits[name] = Fitted(name, data, (Part(name, 1.0, posterior),))
    return fits


def refit_models(data: ModelData, names: Iterable[str], options: FitOptions) -> dict[str, Fitted]:
    """These models on resampled or altered data, with `fh` standing in for any that those data can't support."""
    stand_ins = {name: BASELINE if MODELS[name].obstacle(data, options.priors) else name for name in names}
    fits = fit_models(data, dict.fromkeys(stand_ins.values()), options)
    return {name: fits[stand_in] for name, stand_in in stand_ins.items()}
