"""Criteria for comparing fits: the deviance information criterion (DIC), expected predictive deviances (EPD), and
leave-one-out cross-validation, plain and benchmarked.

All are over the sampled areas, on the likelihood's own scale, which every model of a study shares. Lower is better.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erf

from fhsc.benchmarking.adjust import Adjusted, Final, plain_of
from fhsc.models.data import ModelData
from fhsc.models.fitted import Fitted
from fhsc.models.likelihoods import NORMAL
from fhsc.values import Floats

_NODES = 7
_LEAST_LEFT = 0.01  # of a value's distance from a bound, after a benchmark: on it, the deviance would be infinite


@dataclass(frozen=True)
class Deviances:
    """DIC = 2 E[deviance] − the deviance at the estimate, and E[Σ |y − ỹ|] and E[Σ (y − ỹ)²] for a new survey ỹ."""

    dic: float
    epd_absolute: float
    epd_squared: float


def deviances(fitted: Fitted) -> Deviances:
    """From each area's posterior: in closed form under the normal likelihood, and else by quadrature."""
    data = fitted.data
    marginals = fitted.marginals.rows(data.sampled)
    if data.likelihood == NORMAL:
        y, sampling = data.y[data.sampled], data.variance[data.sampled]
        mean, variance = marginals.moments()
        absolute = _mean_size(y[:, None] - marginals.means, marginals.variances + sampling[:, None])
        return Deviances(
            dic=float((((y - mean) ** 2 + 2 * variance) / sampling).sum()),
            epd_absolute=float((absolute @ marginals.weights).sum()),
            epd_squared=float(((y - mean) ** 2 + variance + sampling).sum()),
        )
    losses = np.zeros(3)
    for node, weight in zip(*np.polynomial.hermite_e.hermegauss(_NODES), strict=True):
        means = data.link.inverse(marginals.means + node * np.sqrt(marginals.variances))
        losses += weight / np.sqrt(2 * np.pi) * (_losses(data, means) @ marginals.weights)
    at_estimate = _losses(data, fitted.estimate[data.sampled, None])[0, 0]
    return Deviances(float(2 * losses[0] - at_estimate), float(losses[1]), float(losses[2]))


def benchmarked_deviances(adjusted: Adjusted, rng: np.random.Generator) -> Deviances:
    """The plain values, plus what benchmarking each draw changes. Most Monte Carlo error cancels in that."""
    fitted, data = adjusted.fitted, adjusted.fitted.data
    sampled, normal = data.sampled, data.likelihood == NORMAL
    changes, shift = np.zeros(3), np.zeros(sampled.sum())
    for draws in fitted.balanced_draws(rng):
        values, moved = fitted.values(draws)[sampled], adjusted.move_draws(draws, rng)[sampled]
        before = draws.values[sampled] if normal else values
        after = before + _link_scale_move(data, values, moved) if normal else _off_bounds(data, values, moved)
        changes += (_losses(data, after) - _losses(data, before)) @ draws.weights
        shift += (after - before) @ draws.weights
    centre = (fitted.model_moments[0] if normal else fitted.estimate)[sampled]
    shifted = centre + shift if normal else _off_bounds(data, centre, centre + shift)
    at_centre, at_shifted = _losses(data, np.column_stack([centre, shifted]))[0]
    plain = deviances(fitted)
    return Deviances(
        dic=plain.dic + float(2 * changes[0] - at_shifted + at_centre),
        epd_absolute=plain.epd_absolute + float(changes[1]),
        epd_squared=plain.epd_squared + float(changes[2]),
    )


def loo_log_densities(fit: Final) -> Floats:
    """log p(y_i | the other areas) for each sampled area. A benchmark moves each prediction as it moves η̂_i."""
    fitted = plain_of(fit)
    sampled = fitted.data.sampled
    if not fitted.comparable:
        return np.full(sampled.sum(), np.nan)
    move: Floats | float = 0.0
    if isinstance(fit, Adjusted):
        move = _link_scale_move(fitted.data, fitted.estimate[sampled], fit.estimate[sampled])
    parts = []
    for part, posterior in zip(fitted.parts, fitted.comparable, strict=True):
        left_out = posterior.leave_one_out
        residual = left_out.residual[sampled]
        change = (residual**2 - (residual - move / left_out.sd[sampled]) ** 2) / 2
        parts.append(np.log(part.weight) + left_out.log_density[sampled] + change)
    return np.asarray(np.logaddexp.reduce(parts))


def _losses(data: ModelData, means: Floats) -> Floats:
    """The deviance, E Σ |y − ỹ| and E Σ (y − ỹ)² (rows) at each column of the sampled areas' means.

    For the absolute error, ỹ is taken as normal with the likelihood's variance.
    """
    y, dispersion, likelihood = data.observed[data.sampled, None], data.dispersion[data.sampled, None], data.likelihood
    deviance = 2 * (likelihood.log_density(y, y, dispersion) - likelihood.log_density(y, means, dispersion))
    variance = np.maximum(likelihood.variance(means, dispersion), 1e-300)
    return np.array(
        [loss.sum(axis=0) for loss in (deviance, _mean_size(y - means, variance), (y - means) ** 2 + variance)]
    )


def _off_bounds(data: ModelData, before: Floats, after: Floats) -> Floats:
    """Values that a benchmark moved, stopped just short of the indicator's bounds."""
    low, high = data.link.bounds
    highest = high - _LEAST_LEFT * (high - before) if np.isfinite(high) else high
    return np.asarray(np.clip(after, low + _LEAST_LEFT * (before - low), highest))


def _link_scale_move(data: ModelData, before: Floats, after: Floats) -> Floats:
    """A value moved onto a bound is infinitely far on the logit or log scale; it counts as just off the data."""
    if data.likelihood != NORMAL:
        after = _off_bounds(data, before, after)
    y = data.y[data.sampled]
    low, high = y.min() - y.std(), y.max() + y.std()
    with np.errstate(divide="ignore"):
        start, end = (np.nan_to_num(data.link.forward(v), neginf=low, posinf=high) for v in (before, after))
    return end - start


def _mean_size(mean: Floats, variance: Floats) -> Floats:
    """E|Z| for a normal Z."""
    z = np.clip(mean / np.sqrt(2 * variance), -30.0, 30.0)
    return np.asarray(np.sqrt(2 * variance / np.pi) * np.exp(-(z**2)) + mean * erf(z))
