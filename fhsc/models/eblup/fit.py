"""The empirical best linear unbiased predictor (EBLUP) under `fh`, `fh-c1` and `fh-c2`."""

import numpy as np

from fhsc.errors import first_few, warn
from fhsc.models.data import ModelData
from fhsc.models.eblup.bootstrap import bootstrap_mse
from fhsc.models.eblup.components import METHODS, estimate_components, variance_and_bias
from fhsc.models.eblup.prediction import coefficient_loads, predict
from fhsc.models.eblup.regression import weighted_fit
from fhsc.models.eblup.result import Eblup, ParameterErrors, estimates_frame
from fhsc.models.eblup.support import regressions
from fhsc.models.eblup.working import working_data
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
    method = resolve_method(method, data)
    check_choice("mse", mse, ("analytic", "bootstrap"))
    check_count("replicates", replicates, 1)
    check_count("seed", seed, 0)
    data = working_data(data, model, method)
    parts = [
        (areas, regression, estimate_components(regression, method))
        for areas, regression in regressions(data, model, method)
    ]
    model_estimate, model_mse = np.empty((2, len(data.y)))
    for areas, regression, fit in parts:
        prediction = predict(regression, fit, method)
        model_estimate[areas], model_mse[areas] = prediction.estimate, prediction.mse
    estimate, error = data.link.moments(model_estimate, model_mse)
    if mse == "bootstrap":
        generator = np.random.default_rng(seed)
        model_mse = np.empty(len(data.y))
        for areas, regression, fit in parts:
            model_mse[areas] = bootstrap_mse(regression, fit, method, replicates, generator)
        # Back-transformed at the area's own estimate, since the replicates centre on the regression instead.
        error = data.link.moments(model_estimate, model_mse)[1]

    estimate = np.clip(estimate, *data.link.bounds)

    sigma2 = np.concatenate([fit.sigma2 for _, _, fit in parts])
    coefficients = np.array([p.to_coefficients @ (p.initial_fit + fit.coefficients) for _, p, fit in parts])
    errors = ParameterErrors(
        terms=data.terms,
        clusters=data.cluster_labels,
        sizes=np.concatenate([p.sizes for _, p, _ in parts]),
        sigma2_sd=np.sqrt(np.concatenate([variance_and_bias(p, fit, method)[0] for _, p, fit in parts])),
        coefficient_sd=np.array([np.linalg.norm(p.to_coefficients @ fit.whitener.T, axis=1) for _, p, fit in parts]),
    )
    count, size = int(errors.sizes.sum()), sigma2.size + coefficients.size
    deviance = count * np.log(2 * np.pi)
    deviance += sum(fit.residual @ fit.residual - np.log(fit.weight).sum() for _, _, fit in parts)
    if boundary := bool((sigma2 == 0).any()):
        _warn_of_zero_variance(model, sigma2, data.cluster_labels)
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
        _errors=errors,
        _transform=data.link.name,
        _mse_method="second-order approximation" if mse == "analytic" else f"bootstrap, {replicates:,} replicates",
    )


def eblup_posterior(data: ModelData, options: FitOptions, rng: np.random.Generator) -> NormalPosterior:
    """The EBLUP of `fh` as a model to publish. Its errors are normal, and share those of the coefficients."""
    method = resolve_method(options.eblup, data)
    working = working_data(data, "fh", method)
    eblup, [(_, regression)] = fit_eblup(working, method=method), regressions(working, "fh", method)
    loads = coefficient_loads(regression, weighted_fit(regression, eblup.sigma2))
    return NormalPosterior(eblup.model_estimate, eblup.model_mse, loads.T, data.link, eblup.parameters)


def resolve_method(method: str, data: ModelData) -> str:
    """`auto` is REML for the normal model. A rare share often has a REML variance of 0, and so intervals that miss."""
    if method != "auto":
        return method
    enough = data.sampled.sum() >= data.design.shape[1] + _SPARE_FOR_ADJUSTED
    return "adjusted" if data.likelihood != NORMAL and enough else "reml"


def _warn_of_zero_variance(model: str, sigma2: Floats, labels: tuple[str, ...]) -> None:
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
            clusters=first_few(np.array(labels)[sigma2 == 0]),
        )
