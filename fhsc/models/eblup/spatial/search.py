"""The maximum of the SAR model's likelihood, by Newton's method in log σ² and atanh ρ."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import sparse

from fhsc.errors import InputError
from fhsc.models.eblup.components import estimate_components
from fhsc.models.eblup.likelihood import newton_step
from fhsc.models.eblup.regression import Regression
from fhsc.models.eblup.spatial.model import Autoregression, SpatialFit
from fhsc.values import Floats

MOST_RHO = 0.999  # at 1 the area effects have no finite variance

_STARTS = ((-0.8, 0.5), (0.0, 1.0), (0.6, 0.7), (0.9, 0.25))  # ρ, and σ² over that of the model without it
_CLEARLY_WORSE = 6.0  # a start whose deviance is this far above the best maximum so far is not followed
_DIFFERENCE = 2e-4  # the step of the numerical derivatives
_LAST_STEP = 2e-4  # a Newton step below this is the last, since it leaves an error of about its square
_NO_GAIN = 1e-7
_MOST_STEPS = 200


def maximise_spatial(
    regression: Regression, weights: sparse.csr_array, method: str, near: SpatialFit | None = None
) -> SpatialFit:
    """The fit at the estimates, sought from several starts or from those of a fit `near` it. σ² = 0 has ρ = 0."""

    @lru_cache(maxsize=4)
    def field(angle: float) -> Autoregression:
        return Autoregression(weights, float(np.tanh(angle)))

    def fit_at(point: Floats) -> SpatialFit:
        return SpatialFit(regression, field(point[1]), float(np.exp(point[0])))

    def deviance(point: Floats) -> float:
        return fit_at(point).deviance(method)

    if near is not None and near.sigma2 > 0:
        starts = [np.array([np.log(near.sigma2), np.arctanh(near.field.rho)])]
    else:
        plain = max(estimate_components(regression, method).sigma2[0], 0.1 * regression.typical_variance)
        starts = [np.array([np.log(plain * share), np.arctanh(rho)]) for rho, share in _STARTS]
    best, lowest = starts[0], np.inf
    for value, start in sorted(((deviance(start), start) for start in starts), key=lambda pair: pair[0]):
        if value < lowest + _CLEARLY_WORSE:
            point = _descend(deviance, start, value)
            if (value := deviance(point)) < lowest:
                best, lowest = point, value
    at_zero = SpatialFit(regression, field(0.0), 0.0)
    return at_zero if method != "adjusted" and at_zero.deviance(method) < lowest + _NO_GAIN else fit_at(best)


def _descend(deviance: Callable[[Floats], float], point: Floats, value: float) -> Floats:
    """The local minimum that is reached from a point, with |ρ| ≤ `MOST_RHO`."""
    limit = np.array([np.inf, np.arctanh(MOST_RHO)])
    for _ in range(_MOST_STEPS):
        gradient, hessian = _derivatives(deviance, point, value)
        step = newton_step((np.abs(point) < limit) | (gradient * point > 0), gradient, hessian)
        step /= max(np.abs(step).max(), 1.0)
        if np.abs(step).max() < _LAST_STEP:
            return np.clip(point + step, -limit, limit)
        while (lower := deviance(moved := np.clip(point + step, -limit, limit))) > value + _NO_GAIN / 10:
            step /= 2
        if value - lower < _NO_GAIN / 10:  # as when σ² runs to 0, where ρ no longer matters
            return moved
        point, value = moved, lower
    raise InputError("The spatial model's likelihood has no maximum. Fit it without neighbours.", code="no_convergence")


def _derivatives(deviance: Callable[[Floats], float], point: Floats, value: float) -> tuple[Floats, Floats]:
    """The gradient and the Hessian, by differences."""
    steps = _DIFFERENCE * np.eye(2)
    above, below = (np.array([deviance(point + sign * step) for step in steps]) for sign in (1, -1))
    mixed = deviance(point + _DIFFERENCE) - above.sum() + value
    hessian = np.diag(above + below - 2 * value) + mixed * (1 - np.eye(2))
    return (above - below) / (2 * _DIFFERENCE), hessian / _DIFFERENCE**2
