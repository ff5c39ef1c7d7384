"""A posterior's parameters, by name and in the data's own units."""

import numpy as np
import pandas as pd
from scipy.special import expit

from fhsc.arrays import Floats
from fhsc.models.data import ModelData
from fhsc.models.marginals import INTERVAL, Marginals
from fhsc.models.posterior import Posterior

_LEVELS = (INTERVAL[0], INTERVAL[1], 0.5)
_COLUMNS = ["parameter", "mean", "sd", "lower", "upper", "ess", "median", "mcse"]


def hyperparameter_draws(posterior: Posterior, data: ModelData) -> dict[str, Floats]:
    """The values of each hyperparameter at the sample's weighted points."""
    target, points = posterior.target, posterior.sample.points
    suffixes = [f"[{label}]" for label in data.cluster_labels] if target.model.own_variance else [""]
    variances = np.exp(target.log_variances(points)).T * target.layout.scale**2
    draws = {"rho": expit(points[:, -1])} if target.model.smoothed else {}
    draws |= zip((f"sigma2{s}" for s in suffixes), np.exp(target.log_sigma2(points)).T, strict=True)
    if target.model.smoothed:
        draws |= zip((f"smoothed_sigma2{s}" for s in suffixes), variances, strict=False)
    if target.layout.region is not None:
        draws["region_variance"] = variances[-1]
    return draws


def parameter_table(posterior: Posterior, data: ModelData) -> pd.DataFrame:
    """Hyperparameters, then the coefficients of η on the covariates.

    As ρ → 0, σ² and δ grow without limit while η stays put, and their moments need not exist. So a smoothed
    model has quantiles alone for σ², and its coefficients are those after smoothing, cluster by cluster.
    """
    sample, smoothed = posterior.sample, posterior.target.model.smoothed
    exact = sample.sampler == "quadrature"
    rows = []
    for name, values in hyperparameter_draws(posterior, data).items():
        order = np.argsort(values)
        below = np.cumsum(sample.weights[order]) - sample.weights[order] / 2
        lower, upper, median = np.interp(_LEVELS, below, values[order])
        mean = sd = mcse = np.nan
        if not (smoothed and name.startswith("sigma2")):
            mean = float(sample.weights @ values)
            sd = float(sample.weights @ (values - mean) ** 2) ** 0.5
            mcse = 0.0 if exact else float(sample.weights**2 @ (values - mean) ** 2) ** 0.5
        rows.append((name, mean, sd, lower, upper, sample.ess, median, mcse))

    names, marginals = _coefficients(posterior, data)
    means, variances = marginals.moments()
    errors = sample.support.monte_carlo_error(marginals.means - means[:, None], sample.ess)
    sizes = variances / np.maximum(errors**2, variances / sample.ess)
    lowers, uppers, medians = (marginals.quantile(level) for level in _LEVELS)
    rows += zip(names, means, np.sqrt(variances), lowers, uppers, sizes, medians, errors, strict=True)
    return pd.DataFrame(rows, columns=_COLUMNS)


def _coefficients(posterior: Posterior, data: ModelData) -> tuple[list[str], Marginals]:
    model, layout = posterior.target.model, posterior.target.layout
    by_cluster = model.own_coefficients or model.smoothed
    names, means, variances = [], [], []
    for cluster, label in enumerate(data.cluster_labels if by_cluster else data.cluster_labels[:1]):
        back = np.eye(len(data.terms))
        back[1:, 1:] = layout.basis
        back[0, 1:] = -layout.cluster_means[cluster] - layout.centre @ layout.basis
        back *= layout.scale
        mean = back @ posterior.areas.effects.coefficients[:, cluster].T
        mean[0] += layout.location
        names += [f"{term}[{label}]" if by_cluster else term for term in data.terms]
        means.append(mean)
        variances.append(((back @ posterior.areas.coefficient_covariance(cluster)) * back).sum(axis=2).T)
    return names, Marginals(posterior.sample.support.weights, np.vstack(means), np.vstack(variances))
