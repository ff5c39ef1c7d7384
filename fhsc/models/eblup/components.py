"""The four estimators of the variance components, each with its variance and bias to order 1 / m."""

import numpy as np

from fhsc.arrays import Floats
from fhsc.errors import InputError
from fhsc.models.eblup.regression import Regression, Weighted, rounding_error, weighted_fit
from fhsc.models.eblup.search import maximise

METHODS = ("reml", "ml", "fh", "adjusted")

_MOST_STEPS = 2000
_PATIENCE = 100  # steps after which the moment equations need hold only as well as rounding allows


def estimate_components(problem: Regression, method: str) -> Weighted:
    """The least squares fit at the estimated σ²."""
    return _solve_moments(problem) if method == "fh" else maximise(problem, method).fit


def variance_and_bias(problem: Regression, fit: Weighted, method: str) -> tuple[Floats, Floats]:
    """Of each σ̂²: Datta and Lahiri (2000), Datta, Rao and Smith (2005), and Li and Lahiri (2010)."""
    information = problem.totals(fit.weight**2)
    if method == "fh":
        total, count = problem.totals(fit.weight), problem.sizes
        return 2 * count / total**2, 2 * (count * information / total**2 - 1) / total
    if method == "ml":
        bias = -problem.totals(fit.weight * fit.leverage) / information
    elif method == "adjusted":
        bias = 2 / (fit.sigma2 * information)
    else:
        bias = np.zeros_like(information)
    return 2 / information, bias


def _solve_moments(problem: Regression) -> Weighted:
    """Match each group's Σ (y − xᵀβ̂)² / V to its expectation Σ (1 − leverage), or stop at σ² = 0.

    With one group that is Fay and Herriot's equation, whose right side is m − p. The steps are Newton's on
    the reciprocal of the left side, which is concave, so they reach its only root from any start.
    """
    least = problem.least_variance
    sigma2 = np.full(len(least), np.mean(problem.columns[-1] ** 2))
    pace, last = np.ones(len(least)), np.zeros(len(least))
    for count in range(_MOST_STEPS):
        fit = weighted_fit(problem, sigma2)
        squares = fit.residual**2
        observed, expected = problem.totals(squares), problem.totals(1 - fit.leverage)
        slope = np.maximum(problem.totals(squares * fit.weight), np.finfo(float).tiny)
        ratio = observed / np.maximum(expected, 1e-12)
        step = np.maximum(np.where(observed > 0, (ratio - 1) * observed / slope, -np.inf), -sigma2)
        tolerance = 1e-11 if count < _PATIENCE else rounding_error(problem, fit)
        if (np.abs(step) <= tolerance * (sigma2 + least)).all():
            return weighted_fit(problem, sigma2 + step)
        if len(least) > 1:  # groups pull on each other through β̂, so one that swings is slowed
            pace = np.where(step * last < 0, pace / 2, np.minimum(pace * 1.5, 1.0))
        sigma2, last = sigma2 + pace * step, step
    raise InputError("The clusters' moment equations have no stable solution. Use the method 'reml'.")
