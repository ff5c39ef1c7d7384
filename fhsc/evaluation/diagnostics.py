"""Checks of a fit against its data: residuals, outliers, tests, and the sampler's convergence."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from fhsc.arrays import Floats
from fhsc.evaluation.normality import FEWEST, normality
from fhsc.models.fitted import Fitted
from fhsc.models.parameters import hyperparameter_draws
from fhsc.models.posterior import Posterior

OUTLYING = 3.0  # leave-one-out residual
_TRACE_POINTS = 400


def residuals(fitted: Fitted) -> dict[str, Floats]:
    """Standardised, on the model's scale, and NaN for unsampled areas.

    `residual` is (y − η̂) / √D and `random_effect` is the area effect over its prior sd. Both are shrunk, each area
    differently. `loo_residual` is standard normal under the model, so it is the one to test.
    """
    data = fitted.data
    return {
        "residual": (data.y - fitted.model_moments[0]) / np.sqrt(data.variance),
        "random_effect": fitted.random_effect,
        "loo_residual": fitted.loo_residual,
    }


def outliers(fitted: Fitted) -> pd.DataFrame:
    """The areas that the others predict worst, by their position, with two-sided p-values."""
    score = fitted.loo_residual
    rows = np.flatnonzero(np.abs(score) > OUTLYING)
    rows = rows[np.argsort(-np.abs(score[rows]))]
    return pd.DataFrame({"loo_residual": score[rows], "p_value": 2 * ndtr(-np.abs(score[rows]))}, index=rows)


def model_tests(fitted: Fitted) -> pd.DataFrame:
    """Brown's goodness of fit, and normality of all residuals and of those that mostly show area effects."""
    data = fitted.data
    sampled = data.sampled
    mean, variance = fitted.model_moments
    brown = float(((data.y - mean) ** 2 / (data.variance + variance))[sampled].sum())
    rows = [("brown", brown, float(sampled.sum()), float(chdtrc(sampled.sum(), brown)))]
    precise = data.variance <= np.median(data.variance[sampled])
    for name, areas in (("normal_residuals", sampled), ("normal_effects", precise)):
        if areas.sum() >= FEWEST:
            statistic, p_value = normality(fitted.loo_residual[areas])
            rows.append((name, statistic, np.nan, p_value))
    table = pd.DataFrame(rows, columns=["test", "statistic", "df", "p_value"])
    table.insert(1, "model", fitted.name)
    return table


def convergence(posteriors: Iterable[Posterior]) -> pd.DataFrame:
    """Each model's sampler, and its largest Monte Carlo error in posterior standard deviations."""
    rows = [
        {
            "model": posterior.target.model.name,
            "sampler": posterior.sample.sampler,
            "draws": len(posterior.sample.weights),
            "ess": posterior.sample.ess,
            "pareto_k": posterior.sample.pareto_k,
            "max_mcse": (posterior.mcse / np.sqrt(posterior.marginals.moments()[1])).max(),
            "converged": posterior.sample.converged,
        }
        for posterior in posteriors
    ]
    return pd.DataFrame(rows)


def trace(fitted: Fitted) -> pd.DataFrame:
    """One model's weighted draws of each hyperparameter, thinned, with their running mean."""
    posterior = fitted.parts[0][1]
    weights = posterior.sample.weights
    shown = np.unique(np.linspace(0, len(weights) - 1, _TRACE_POINTS).astype(np.intp))
    frames = []
    for name, values in hyperparameter_draws(posterior, fitted.data).items():
        if posterior.target.model.smoothed and name.startswith("sigma2"):
            continue  # it need not have a mean; its smoothed twin is what is sampled
        running = np.full(len(shown), np.nan)
        if posterior.sample.sampler == "importance":
            running = np.cumsum(weights * values)[shown] / np.cumsum(weights)[shown]
        columns = {
            "draw": shown + 1,
            "value": values[shown],
            "weight": weights[shown],
            "running_mean": running,
        }
        frames.append(pd.DataFrame({"model": fitted.name, "parameter": name} | columns))
    return pd.concat(frames, ignore_index=True)
