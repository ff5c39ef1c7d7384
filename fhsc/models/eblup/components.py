"""The four estimators of the variance components σ², each with its variance and bias to order 1 / m, for m areas."""

import numpy as np

from fhsc.errors import InputError
from fhsc.models.eblup.regression import Regression, WeightedFit, rounding_error, weighted_fit
from fhsc.models.eblup.search import maximise
from fhsc.values import Floats

METHODS = ("reml", "ml", "fh", "adjusted")

_MOST_STEPS = 2000
_STRICT_STEPS = 100  # steps after which the moment equations need hold only as well as rounding allows


def estimate_components(regression: Regression, method: str) -> WeightedFit:
    """Estimate each group's σ² by this method, and return the generalised least squares fit at the estimates."""
    return _solve_moments(regression) if method == "fh" else maximise(regression, method).fit


def variance_and_bias(regression: Regression, fit: WeightedFit, method: str) -> tuple[Floats, Floats]:
    """The asymptotic variance and the bias of each group's σ̂².

    They follow Datta and Lahiri (2000) for `reml` and `ml`, Datta, Rao and Smith (2005) for `fh`, and Li and
    Lahiri (2010) for `adjusted`.
    """
    information = regression.totals(fit.weight**2)
    if method == "fh":
        total, count = regression.totals(fit.weight), regression.sizes
        return 2 * count / total**2, 2 * (count * information / total**2 - 1) / total
    if method == "ml":
        bias = -regression.totals(fit.weight * fit.leverage) / information
    elif method == "adjusted":
        bias = 2 / (fit.sigma2 * information)
    else:
        bias = np.zeros_like(information)
    return 2 / information, bias


def _solve_moments(regression: Regression) -> WeightedFit:
    """The moment estimator: solve Σ (y − xᵀβ̂)² / V = Σ (1 − leverage) in each group, or stop at σ² = 0.

    With one group that is Fay and Herriot's equation, whose right side is m − p. Newton's method is applied to the
    reciprocal of the left side, which is concave, so it reaches the only root from any start.
    """
    least = regression.least_variance
    sigma2 = np.full(len(least), np.mean(regression.columns[-1] ** 2))
    damping, last_step = np.ones(len(least)), np.zeros(len(least))
    for count in range(_MOST_STEPS):
        fit = weighted_fit(regression, sigma2)
        squares = fit.residual**2
        observed, expected = regression.totals(squares), regression.totals(1 - fit.leverage)
        slope = np.maximum(regression.totals(squares * fit.weight), np.finfo(float).tiny)
        ratio = observed / np.maximum(expected, 1e-12)
        step = np.maximum(np.where(observed > 0, (ratio - 1) * observed / slope, -np.inf), -sigma2)
        tolerance = 1e-11 if count < _STRICT_STEPS else rounding_error(regression, fit)
        if (np.abs(step) <= tolerance * (sigma2 + least)).all():
            return weighted_fit(regression, sigma2 + step)
        if len(least) > 1:  # the groups' equations are coupled through β̂, so oscillating steps are damped
            damping = np.where(step * last_step < 0, damping / 2, np.minimum(damping * 1.5, 1.0))
        sigma2, last_step = sigma2 + damping * step, step
    raise InputError(
        "The clusters' moment equations have no stable solution. Use the method 'reml'.", code="no_convergence"
    )
