"""A posterior given targets from an independent source, which are new data and so make its errors smaller.

A target is t = W g⁻¹(η) + e, with e ~ N(0, S). With Σ the covariance of η and J the slope of g⁻¹, the linear Bayes
update moves η along C = Σ J Wᵀ and takes C (W J C + S)⁻¹ Cᵀ from Σ. It is made on the link's scale, so every draw
stays within the indicator's range. With no link and a normal posterior it is exact.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from fhsc.models.fitted import Fitted, Part
from fhsc.models.marginals import Marginals
from fhsc.models.posterior import Draws, Posterior
from fhsc.values import Floats

_LEAST_KEPT = 1e-12  # of an area's variance, so that one that a target fixes still has a distribution
_FARTHEST = 4.0
_NEWTON_STEPS, _LONGEST_STEP = 30, 4.0  # the latter in posterior standard deviations


@dataclass(frozen=True, eq=False)
class Conditioned(Posterior):
    """`matrix` is W, `errors` the targets' standard errors, and `directions` C."""

    plain: Fitted
    matrix: sparse.csr_array
    targets: Floats
    errors: Floats
    directions: Floats

    @cached_property
    def marginals(self) -> Marginals:
        """The plain ones, shifted and narrowed."""
        before, centre = self.plain.marginals, self.plain.model_moments[0]
        means = (centre + self._shift)[:, None] + np.sqrt(self._kept)[:, None] * (before.means - centre[:, None])
        return Marginals(before.weights, means, self._kept[:, None] * before.variances)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        mean, variance = self.marginals.moments(self.plain.data.link)
        return mean, np.maximum(variance, _LEAST_KEPT * self.plain.mse)

    def gamma_quantiles(self, levels: Floats) -> Floats | None:
        return max(self.plain.parts, key=lambda part: part.weight).posterior.gamma_quantiles(levels)

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[Draws]:
        return (self.update(batch, rng) for batch in self.plain.draws(count, rng))

    def covariance_times(self, matrix: sparse.csr_array, centre: Floats) -> Floats:
        slope, gap = self.plain.slope[:, None], self.plain.model_moments[0] + self._shift - centre
        before = self.plain.covariance_times(sparse.csr_array(matrix.multiply(1 / slope))) / slope
        learnt = self.directions @ (self._precision @ (matrix.T @ self.directions).T)
        return np.asarray(before - learnt + np.outer(gap, matrix.T @ gap))

    def update(self, batch: Draws, rng: np.random.Generator) -> Draws:
        """Draws of the plain posterior as draws of this one, by conditioning each on targets drawn with it."""
        gaps = batch.values - self.plain.model_moments[0][:, None]
        surprise = self.matrix @ (self.plain.slope[:, None] * gaps)
        surprise += self.errors[:, None] * rng.standard_normal(surprise.shape)
        return replace(
            batch, values=batch.values + self._shift[:, None] - self.directions @ (self._precision @ surprise)
        )

    @cached_property
    def _precision(self) -> Floats:
        return self._inverse(self.plain.slope)

    @cached_property
    def _kept(self) -> Floats:
        """The share of each area's variance that the targets leave."""
        learnt = np.einsum("ij,ij->i", self.directions @ self._precision, self.directions)
        return np.asarray(np.clip(1 - learnt / self.plain.model_moments[1], _LEAST_KEPT, 1.0))

    @cached_property
    def _shift(self) -> Floats:
        """C λ, with λ such that the means on the indicator's scale are the targets less S λ, by Newton's method."""
        link, (centre, variance) = self.plain.data.link, self.plain.model_moments
        sd, narrowed = np.sqrt(variance), self._kept * variance
        # Each mean is taken as that of a normal, plus what the true shape adds to it while any of that is left.
        from_shape = (self.plain.estimate - link.moments(centre, variance)[0]) * self._kept**1.5
        reachable = self._reachable()
        multipliers, shift = np.zeros(len(self.targets)), np.zeros(len(centre))
        for _ in range(_NEWTON_STEPS):
            down, here, up = (link.moments(centre + shift + step * sd, narrowed)[0] for step in (-0.01, 0.0, 0.01))
            excess = reachable - self.matrix @ (here + from_shape) - self.errors**2 * multipliers
            change = self._inverse(np.maximum((up - down) / (0.02 * sd), 1e-9 * self.plain.slope)) @ excess
            longest = float(np.abs(self.directions @ change / sd).max())
            multipliers += change if link.name == "none" else change / max(longest / _LONGEST_STEP, 1.0)
            shift = self.directions @ multipliers
            if longest < 1e-6:
                break
        return shift

    def _reachable(self) -> Floats:
        """The targets, with any exact one held within `_FARTHEST` standard deviations on the link's scale.

        A target of 0 is infinitely far there, and following it would drag every correlated area along. What is left
        of such a gap is closed afterwards by the target's own areas, and counts in their error.
        """
        link, before = self.plain.data.link, self.matrix @ self.plain.estimate
        low, high = link.bounds
        # Only a row that takes a mean has the link's range, and a value strictly within it.
        held = (self.errors == 0) & np.isclose(self.matrix.sum(axis=1), 1) & (before > low) & (before < high)
        if link.name == "none" or not held.any():
            return self.targets
        sd = np.sqrt(np.diagonal(self.matrix @ (self.plain.slope[:, None] * self.directions)))[held]
        centre, targets = link.forward(before[held]), self.targets.copy()
        reach = _FARTHEST * sd * 2e-4 / (link.inverse(centre + 1e-4) - link.inverse(centre - 1e-4))
        targets[held] = np.clip(targets[held], link.inverse(centre - reach), link.inverse(centre + reach))
        return targets

    def _inverse(self, slope: Floats) -> Floats:
        """(W J C + S)⁻¹. Exact targets may repeat each other, so it is a pseudo-inverse, once the rows are scaled."""
        response = self.matrix @ (slope[:, None] * self.directions) + np.diag(self.errors**2)
        scale = np.outer(*[np.abs(np.diagonal(response)) ** -0.5] * 2)
        return np.asarray(np.linalg.pinv(response * scale, rcond=1e-10) * scale)


def condition(
    plain: Fitted, matrix: sparse.csr_array, targets: Floats, errors: Floats, products: Floats
) -> Conditioned:
    """The posterior given these targets. `products` is the plain covariance on the indicator's scale @ `matrix`ᵀ."""
    return Conditioned(plain, matrix, targets, errors, products / plain.slope[:, None])


def as_fitted(conditioned: Conditioned) -> Fitted:
    """A conditioned posterior with the summaries that any fit has."""
    plain = conditioned.plain
    return Fitted(plain.name, plain.data, (Part(plain.name, 1.0, conditioned),))
