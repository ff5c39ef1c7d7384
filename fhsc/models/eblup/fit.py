"""The empirical best linear unbiased predictor (EBLUP) under each model that has one."""

import numpy as np

from fhsc.errors import InputError, first_few, warn
from fhsc.models.data import ModelData
from fhsc.models.eblup.components import METHODS
from fhsc.models.eblup.independent import solve_independent
from fhsc.models.eblup.result import Eblup, estimates_frame
from fhsc.models.eblup.spatial.fit import solve_spatial
from fhsc.models.eblup.support import SPATIAL, YBARRA_LOHR
from fhsc.models.eblup.ybarra_lohr import solve_ybarra_lohr
from fhsc.models.likelihoods import NORMAL
from fhsc.models.options import FitOptions
from fhsc.models.simple_posteriors import NormalPosterior
from fhsc.values import Floats, check_choice, check_count

_SPARE_FOR_ADJUSTED = 10  # sampled areas beyond the coefficients: with fewer, the adjustment outweighs the data


def fit_eblup(
    data: ModelData,
    *,
    model: str = "fh",
    method: str = "auto",
    mse: str = "analytic",
    replicates: int = 200,
    seed: int = 1,
) -> Eblup:
    """Fit the EBLUP to data that are already checked. The options are those of `eblup`."""
    check_choice("method", method, ("auto", *METHODS))
    check_choice("mse", mse, ("analytic", "bootstrap"))
    check_count("replicates", replicates, 1)
    generator = np.random.default_rng(check_count("seed", seed, 0))
    replicates = replicates if mse == "bootstrap" else 0
    mse_method = f"bootstrap, {replicates:,} replicates" if replicates else "second-order approximation"
    if model == YBARRA_LOHR:
        if method != "auto" or replicates:
            raise InputError(
                "Ybarra and Lohr's EBLUP has its own estimator of the variance, and a jackknife MSE.",
                code="bad_setting",
                setting="model.eblup_mse" if replicates else "model.eblup",
                remedy="Leave both choices at their defaults.",
            )
        method, mse_method, found = "moments", "jackknife", solve_ybarra_lohr(data)
    elif model == SPATIAL:
        method = resolve_method(method, data)
        found = solve_spatial(data, method, replicates, generator)
    else:
        method = resolve_method(method, data)
        found = solve_independent(data, model, method, replicates, generator)

    estimate, error = data.link.moments(found.estimate, found.mse)
    model_mse = found.mse
    if found.bootstrap_mse is not None:
        # Back-transformed at the area's own estimate, since the replicates centre on the regression instead.
        model_mse = found.bootstrap_mse
        error = data.link.moments(found.estimate, model_mse)[1]
    count, size = int(found.sizes.sum()), found.sigma2.size + found.coefficients.size + (found.rho is not None)
    deviance = count * np.log(2 * np.pi) + found.deviance
    if boundary := bool((found.sigma2 == 0).any()):
        _warn_of_zero_variance(model, found.sigma2, data.cluster_labels)
    return Eblup(
        model=model,
        method=method,
        estimates=estimates_frame(data, np.clip(estimate, *data.link.bounds), error, found.estimate, model_mse),
        sigma2=found.sigma2,
        coefficients=found.coefficients,
        model_estimate=found.estimate,
        model_mse=model_mse,
        log_likelihood=float(-deviance / 2),
        aic=float(deviance + 2 * size),
        bic=float(deviance + np.log(count) * size),
        boundary=boundary,
        spatial_correlation=found.rho[0] if found.rho else None,
        _solution=found,
        _data=data,
        _mse_method=mse_method,
    )


def eblup_posterior(model: str, data: ModelData, options: FitOptions, rng: np.random.Generator) -> NormalPosterior:
    """A model's EBLUP, to be published. Ybarra and Lohr's has no choice of estimators."""
    if model == YBARRA_LOHR:
        return as_posterior(fit_eblup(data, model=model))
    mse, replicates = options.eblup_mse, options.replicates
    return as_posterior(
        fit_eblup(data, model=model, method=options.eblup, mse=mse, replicates=replicates, seed=options.seed)
    )


def as_posterior(eblup: Eblup) -> NormalPosterior:
    """The EBLUP with its errors as a joint normal distribution, which can be benchmarked and added up."""
    found, link = eblup._solution, eblup._data.link
    return NormalPosterior(
        eblup.model_estimate, eblup.model_mse, found.loads, link, eblup.parameters, found.correlation
    )


def resolve_method(method: str, data: ModelData) -> str:
    """`auto` is REML for the normal model. A rare share often has a REML variance of 0, and so intervals that miss."""
    if method != "auto":
        return method
    enough = data.sampled.sum() >= data.predictors.shape[1] + _SPARE_FOR_ADJUSTED
    return "adjusted" if data.likelihood != NORMAL and enough else "reml"


def _warn_of_zero_variance(model: str, sigma2: Floats, labels: tuple[str, ...]) -> None:
    if model == YBARRA_LOHR:
        warn(
            "ybarra_lohr_zero_variance",
            "Ybarra and Lohr's EBLUP estimates the variance between areas as zero, so only the covariates' errors "
            "give the direct estimates a weight. The Bayesian models keep that variance positive.",
        )
    elif len(sigma2) == 1:
        warn(
            "eblup_zero_variance",
            "The EBLUP of {model} estimates the variance between areas as zero, so it gives the direct "
            "estimates no weight of their own. The method 'adjusted' keeps that variance positive.",
            model=model,
        )
    else:
        warn(
            "eblup_zero_cluster_variance",
            "The EBLUP of {model} estimates the variance between areas as zero in cluster {clusters}, so it "
            "gives the direct estimates there no weight of their own. The method 'adjusted' keeps that "
            "variance positive.",
            model=model,
            clusters=first_few(np.array(labels)[sigma2 == 0]),
        )
