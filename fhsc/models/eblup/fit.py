"""The empirical best linear unbiased predictor under `fh`, `fh-c1` and `fh-c2`."""

import numpy as np
import pandas as pd

from fhsc.arrays import Floats
from fhsc.errors import InputError, some, warn
from fhsc.inputs.options import check_choice, check_count
from fhsc.models.data import Column, ModelData, prepare
from fhsc.models.eblup.bootstrap import bootstrap_mse
from fhsc.models.eblup.components import METHODS, estimate_components, variance_and_bias
from fhsc.models.eblup.prediction import predict
from fhsc.models.eblup.result import Eblup, Uncertainty, estimates_frame
from fhsc.models.eblup.support import regressions
from fhsc.models.frames import warn_of_range


def eblup(
    areas: pd.DataFrame,
    formula: str,
    *,
    direct: Column = "direct",
    variance: Column = "variance",
    model: str = "fh",
    clusters: "Column | None" = None,
    method: str = "reml",
    indicator: str = "real",
    transform: str = "auto",
    effective_size: "Column | None" = None,
    mse: str = "analytic",
    replicates: int = 200,
    seed: int = 1,
) -> Eblup:
    """Fit a Fay-Herriot model, and predict every area with its mean squared prediction error.

    Args:
        areas: One row an area. An area with no direct estimate is predicted from its covariates.
        formula: The covariates, such as `"poverty + log(households) + C(zone)"`.
        direct: The direct estimates: a column's name, or the values.
        variance: Their sampling variances, taken as known.
        model: `"fh"`; `"fh-c1"`, with a variance for each cluster; or `"fh-c2"`, with coefficients too.
        clusters: Each area's cluster, which `"fh-c1"` and `"fh-c2"` need.
        method: `"reml"`, `"ml"`, `"fh"` (moments), or `"adjusted"` (REML that never gives a zero variance).
        indicator: `"real"`, `"positive"` or `"proportion"`.
        transform: The model's scale: `"none"`, `"arcsine"`, `"logit"` or `"log"`. `"auto"` is the arcsine for a
            proportion with effective sizes.
        effective_size: Effective sample sizes, which give the arcsine its variances.
        mse: `"analytic"` (second order) or `"bootstrap"` (parametric).
        replicates: How many the bootstrap draws.
        seed: Of the bootstrap.
    """
    if clusters is None and model in ("fh-c1", "fh-c2"):
        raise InputError(f"{model} needs clusters. Give `clusters` a column's name, or a label for each area.")
    data = prepare(
        areas,
        formula,
        direct=direct,
        variance=variance,
        clusters=clusters,
        indicator=indicator,
        transform=transform,
        effective_size=effective_size,
    )
    fitted = fit_eblup(data, model=model, method=method, mse=mse, replicates=replicates, seed=seed)
    estimate, _, _, lower, upper = fitted.estimates.to_numpy().T
    warn_of_range(indicator, estimate, (lower, upper))
    return fitted


def fit_eblup(
    data: ModelData,
    *,
    model: str = "fh",
    method: str = "reml",
    mse: str = "analytic",
    replicates: int = 200,
    seed: int = 1,
) -> Eblup:
    """`eblup` on data that are already checked."""
    check_choice("method", method, METHODS)
    check_choice("mse", mse, ("analytic", "bootstrap"))
    check_count("replicates", replicates, 1)
    check_count("seed", seed, 0)
    parts = [
        (areas, problem, estimate_components(problem, method)) for areas, problem in regressions(data, model, method)
    ]
    model_estimate, model_mse = np.empty((2, len(data.y)))
    for areas, problem, fit in parts:
        prediction = predict(problem, fit, method)
        model_estimate[areas], model_mse[areas] = prediction.estimate, prediction.mse
    estimate, error = data.transform.moments(model_estimate, model_mse)
    if mse == "bootstrap":
        generator = np.random.default_rng(seed)
        model_mse = np.empty(len(data.y))
        for areas, problem, fit in parts:
            model_mse[areas] = bootstrap_mse(problem, fit, method, replicates, generator)
        # Carried back at the area's own level. The replicates lie about the regression, which may be far from it.
        error = data.transform.moments(model_estimate, model_mse)[1]

    sigma2 = np.concatenate([fit.sigma2 for _, _, fit in parts])
    coefficients = np.array([p.to_coefficients @ (p.first_fit + fit.coefficients) for _, p, fit in parts])
    uncertainty = Uncertainty(
        terms=data.terms,
        clusters=data.cluster_labels,
        sizes=np.concatenate([p.sizes for _, p, _ in parts]),
        sigma2_sd=np.sqrt(np.concatenate([variance_and_bias(p, fit, method)[0] for _, p, fit in parts])),
        coefficient_sd=np.array([np.linalg.norm(p.to_coefficients @ fit.whitener.T, axis=1) for _, p, fit in parts]),
    )
    count, size = int(uncertainty.sizes.sum()), sigma2.size + coefficients.size
    deviance = count * np.log(2 * np.pi)
    deviance += sum(fit.residual @ fit.residual - np.log(fit.weight).sum() for _, _, fit in parts)
    if boundary := bool((sigma2 == 0).any()):
        _report_boundary(model, sigma2, data.cluster_labels)
    return Eblup(
        model=model,
        method=method,
        estimates=estimates_frame(data, estimate, error, model_estimate, model_mse),
        sigma2=sigma2,
        coefficients=coefficients,
        model_estimate=model_estimate,
        model_mse=model_mse,
        log_likelihood=float(-deviance / 2),
        aic=float(deviance + 2 * size),
        bic=float(deviance + np.log(count) * size),
        boundary=boundary,
        _uncertainty=uncertainty,
    )


def _report_boundary(model: str, sigma2: Floats, labels: tuple[str, ...]) -> None:
    if len(sigma2) == 1:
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
            clusters=some(np.array(labels)[sigma2 == 0]),
        )
