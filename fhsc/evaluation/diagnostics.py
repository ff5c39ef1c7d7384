"""Checks of a fit against its data: residuals, outliers, tests, and the sampler's convergence."""

from collections.abc import Iterable
from dataclasses import asdict

import numpy as np
import pandas as pd
from scipy.special import bdtrc, chdtrc, ndtr

from fhsc.models.fitted import Fitted
from fhsc.models.likelihoods import NORMAL
from fhsc.models.marginals import INTERVAL, NORMAL_REACH
from fhsc.values import Floats

FEWEST = 12  # with fewer values the test has too little power to be worth reporting
_MOST_FOR_SHAPIRO = 5000  # its p-value is not calibrated for more
OUTLYING = 3.0  # leave-one-out residual
_MOST_ON_BOUND = 0.05  # of the shares at 0 or 1: with more, residuals are too lumpy to be normal under any model
_FEWEST_IN_CLASS = 10
_TRACE_POINTS = 400


def residuals(fitted: Fitted) -> dict[str, Floats]:
    """Standardised, on the likelihood's scale, and NaN for unsampled areas.

    `residual` is (y − η̂) / √D and `random_effect` is the area effect over its prior sd. Both are shrunk, each area
    differently. `loo_residual` is standard normal under the model, so it is the one to test.
    """
    gap, sampling, _ = _gaps(fitted)
    return {
        "residual": gap / np.sqrt(sampling),
        "random_effect": fitted.checked(lambda posterior: posterior.random_effects()),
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
    gap, sampling, variance = _gaps(fitted)
    brown = float((gap**2 / (sampling + variance))[sampled].sum())
    rows = [("brown", brown, float(sampled.sum()), float(chdtrc(sampled.sum(), brown)))]
    precise = data.variance <= np.median(data.variance[sampled])
    for name, areas in (("normal_residuals", sampled), ("normal_effects", precise)):
        if fitted.comparable and areas.sum() >= FEWEST and data.on_bound[areas].mean() <= _MOST_ON_BOUND:
            statistic, p_value = normality(fitted.loo_residual[areas])
            rows.append((name, statistic, np.nan, p_value))
    table = pd.DataFrame(rows, columns=["test", "statistic", "df", "p_value"])
    table.insert(1, "model", fitted.name)
    return table


def calibration(fitted: Fitted, size: Floats) -> pd.DataFrame:
    """How well the other areas predict each sampled one: for all, and for each third of them by `size`.

    `coverage` is that of the 95% predictive intervals, and `p_value` the chance of so many misses. `bias_p_value`
    tests the mean residual. A share of 0 or 1 has a mid-P residual, which errs on the side of passing.
    """
    rows = np.flatnonzero(fitted.data.sampled)
    scores = fitted.loo_residual[rows[np.lexsort((fitted.data.predictors[rows].sum(axis=1), size[rows]))]]
    groups = {"all": scores}
    if len(scores) >= 3 * _FEWEST_IN_CLASS:
        groups |= zip(("smallest", "middle", "largest"), np.array_split(scores, 3), strict=True)
    found = []
    for name, values in groups.items():
        count, misses = len(values), int((np.abs(values) > NORMAL_REACH).sum())
        tests = bdtrc(misses - 1, count, 2 * INTERVAL[0]), 2 * ndtr(-abs(values.mean()) * np.sqrt(count))
        found.append((name, count, values.mean(), values.std(), 1 - misses / count, *tests))
    columns = ["group", "areas", "mean_residual", "sd_residual", "coverage", "p_value", "bias_p_value"]
    return pd.DataFrame(found, columns=columns)


def convergence(fits: Iterable[Fitted]) -> pd.DataFrame:
    """Each model's sampler, and its largest Monte Carlo error in posterior standard deviations."""
    rows = []
    for part in (part for fit in fits for part in fit.parts):
        posterior = part.posterior
        largest = (posterior.monte_carlo_error() / np.sqrt(posterior.marginals.moments()[1])).max()
        rows.append({"model": part.name, "max_mcse": largest, **asdict(posterior.convergence)})
    return pd.DataFrame(rows)[["model", "sampler", "draws", "ess", "pareto_k", "max_mcse", "converged"]]


def trace(fits: Iterable[Fitted]) -> pd.DataFrame:
    """Each model's weighted draws of its hyperparameters, thinned, with their running mean where they are a sample."""
    frames = []
    for part, posterior in (pair for fit in fits for pair in zip(fit.parts, fit.comparable, strict=False)):
        draws, weights = posterior.hyperparameter_draws()
        shown = np.unique(np.linspace(0, len(weights) - 1, _TRACE_POINTS).astype(np.intp))
        for name, values in draws.items():
            running = np.full(len(shown), np.nan)
            if posterior.convergence.sampler == "importance":
                running = np.cumsum(weights * values)[shown] / np.cumsum(weights)[shown]
            columns = {"draw": shown + 1, "value": values[shown], "weight": weights[shown], "running_mean": running}
            frames.append(pd.DataFrame({"model": part.name, "parameter": name} | columns))
    return pd.concat(frames, ignore_index=True)


def normality(values: Floats) -> tuple[float, float]:
    """The Shapiro-Wilk W and its p-value or, for over 5,000 values, D'Agostino and Pearson's K² and its p-value."""
    from scipy import stats

    statistic, p_value = stats.normaltest(values) if len(values) > _MOST_FOR_SHAPIRO else stats.shapiro(values)
    return float(statistic), float(p_value)


def _gaps(fitted: Fitted) -> tuple[Floats, Floats, Floats]:
    """Each direct estimate less its fit, its sampling variance, and the fit's, on the likelihood's scale."""
    data = fitted.data
    mean, variance = fitted.model_moments if data.likelihood == NORMAL else (fitted.estimate, fitted.mse)
    sampling = data.likelihood.variance(mean, np.where(data.sampled, data.dispersion, np.nan))
    return data.observed - mean, sampling, variance
