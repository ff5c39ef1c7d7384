"""The posterior of each of many quantities, as a mixture of a few normals."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from fhsc.arrays import Bools, Floats, Ints
from fhsc.survey.transforms import Transform

INTERVAL = (0.025, 0.975)
NORMAL_REACH = float(ndtri(INTERVAL[1]))  # of a normal's interval, in standard deviations


@dataclass(frozen=True, eq=False)
class Marginals:
    """A row for each quantity and a column for each component, whose weights all rows share."""

    weights: Floats
    means: Floats
    variances: Floats

    def rows(self, which: Ints | Bools) -> "Marginals":
        return Marginals(self.weights, self.means[which], self.variances[which])

    def moments(self, transform: Transform | None = None) -> tuple[Floats, Floats]:
        """Each quantity's mean and variance, after the inverse of a transform if one is given."""
        means, variances = (transform or Transform()).moments(self.means, self.variances)
        mean = means @ self.weights
        return mean, (variances + (means - mean[:, None]) ** 2) @ self.weights

    def below(self, values: Floats) -> Floats:
        """The probability that each quantity is under its value."""
        return np.asarray(ndtr((values[:, None] - self.means) / np.sqrt(self.variances)) @ self.weights)

    def above(self, thresholds: Floats, transform: Transform) -> Floats:
        """The probability that each quantity, back on the indicator's scale, exceeds its threshold."""
        low, high = transform.bounds
        with np.errstate(divide="ignore"):
            below = self.below(transform.forward(np.clip(thresholds, low, high)))
        return np.select([thresholds < low, thresholds >= high], [1.0, 0.0], np.clip(1 - below, 0.0, 1.0))

    def interval(self, transform: Transform, estimate: Floats) -> tuple[Floats, Floats]:
        """Equal tails on the indicator's scale, stretched to hold the estimate where most mass is on a bound."""
        lower, upper = (transform.inverse(self.quantile(level)) for level in INTERVAL)
        return np.minimum(lower, estimate), np.maximum(upper, estimate)

    def quantile(self, level: float) -> Floats:
        """Newton's method from the normal approximation, kept within a shrinking bracket."""
        sd = np.sqrt(self.variances)
        own = self.means + ndtri(level) * sd
        low, high = own.min(axis=1), own.max(axis=1)
        mean, variance = self.moments()
        value = np.clip(mean + ndtri(level) * np.sqrt(variance), low, high)
        rows = np.arange(len(value))
        for _ in range(100):
            z = (value[rows, None] - self.means[rows]) / sd[rows]
            excess = ndtr(z) @ self.weights - level
            density = (np.exp(-(z**2) / 2) / sd[rows]) @ self.weights / np.sqrt(2 * np.pi)
            low[rows] = np.where(excess < 0, value[rows], low[rows])
            high[rows] = np.where(excess > 0, value[rows], high[rows])
            proposed = value[rows] - excess / np.maximum(density, 1e-150)
            inside = (proposed >= low[rows]) & (proposed <= high[rows])
            value[rows] = np.where(inside, proposed, (low[rows] + high[rows]) / 2)
            rows = rows[np.abs(excess) > np.where(inside, 1e-4, 1e-7)]  # the step just taken squares the error
            if not len(rows):
                break
        return np.asarray(value)
