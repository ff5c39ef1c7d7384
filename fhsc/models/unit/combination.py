"""The unit-level result combined with the area-level fit of the same indicator.

Both rest on one survey, so they are not independent, and the unit-level model knows all that the other does. If it is
right, their gap is the area-level fit's noise, and says nothing (Hausman, 1978). So the area-level fit counts as far as
the gaps are wider than that noise, which shows an error that the household model makes in each area.
"""

from dataclasses import dataclass

import numpy as np

from fhsc.values import Bools, Floats

_CANDIDATES = np.r_[0.0, np.geomspace(1e-3, 1e4, 141)]  # for the error's variance, over the typical unit-level one


@dataclass(frozen=True, eq=False)
class Combination:
    """The combined `draws`, each row's `weight` on the area-level fit, and the variance of the model's error."""

    draws: Floats
    weight: Floats
    error_variance: float


def combine(draws: Floats, estimate: Floats, mse: Floats, sampled: Bools, bounds: tuple[float, float]) -> Combination:
    """Move and widen each row's unit-level draws (columns), given the area-level estimates and their MSEs."""
    mean, variance = draws.mean(axis=1), draws.var(axis=1)
    gap = estimate - mean
    # Twice the area-level MSE would be the noise of two independent fits. Stated MSEs are rough, so this errs high.
    noise = mse + np.maximum(mse - variance, 0.0)
    usable = np.isfinite(gap + noise) & (variance > 0)
    known, error = sampled & usable & (noise > 0), 0.0
    if known.any():
        candidates = _CANDIDATES * np.median(variance[known])
        totals = noise[known] + candidates[:, None]
        error = float(candidates[np.argmin((np.log(totals) + gap[known] ** 2 / totals).sum(axis=1))])
    # With no sample, the area-level fit has seen nothing of a row's own error, which then only widens the draws.
    weight = np.divide(error, error + noise, out=np.zeros(len(gap)), where=usable & sampled & (error + noise > 0))
    widened = (1 - weight) * (variance + error) + weight * np.minimum(variance, np.nan_to_num(mse))
    factor = np.sqrt(np.divide(widened, variance, out=np.ones(len(gap)), where=usable))
    moved = (mean + weight * np.nan_to_num(gap))[:, None] + factor[:, None] * (draws - mean[:, None])
    return Combination(moved.clip(*bounds), weight, error)
