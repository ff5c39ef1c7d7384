"""The hyperparameters as unbounded coordinates, their priors, and so their posterior density."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy.special import expit, log_expit

from fhsc.models.paper.engine.effects import Effects, Hyperparameters, integrate
from fhsc.models.paper.engine.layout import SortedData
from fhsc.models.paper.variants import Variant
from fhsc.values import Floats

_RHO_SHAPE = 1.1
_LOG_SCALE_BOUND = 3.0  # under the log, no variance passes this many times that of the direct estimates
_REGION_BOUND = 1e4  # beyond this many times s², the intercept and the region effects can't be told apart
_BATCH = 150_000  # numbers in one batch's largest array, so that it stays in the cache


@dataclass(frozen=True, eq=False)
class HyperPosterior:
    """One model's posterior over points whose coordinates are log variances and then, if unknown, logit ρ.

    σ² and ρ lie on a ridge, so the variances are those after smoothing: each a_c = σ_c² γ_c², or σ² γ̄² where
    σ² is common. τ² follows when there is a region effect. All are in units of s².
    """

    model: Variant
    priors: str
    layout: SortedData
    log_scale: bool

    @cached_property
    def area_variances(self) -> int:
        return len(self.layout.sizes) if self.model.own_variance else 1

    @cached_property
    def variances(self) -> int:
        return self.area_variances + (self.layout.region is not None)

    def log_density(self, points: Floats) -> Floats:
        """The log posterior density of each point, up to a constant."""
        parts = []
        for batch in self._batches(points):
            likelihood, _ = integrate(self.model, self.layout, self.hyperparameters(batch))
            parts.append(likelihood + self._log_prior(batch))
        return np.concatenate(parts)

    def effects(self, points: Floats) -> Effects:
        """The posterior of coefficients and effects at each point."""
        parts = [integrate(self.model, self.layout, self.hyperparameters(b))[1]() for b in self._batches(points)]
        return Effects(*(np.concatenate([getattr(p, field.name) for p in parts]) for field in fields(Effects)))

    def hyperparameters(self, points: Floats) -> Hyperparameters:
        log_variances = self.log_variances(points)
        sizes = self.layout.sizes
        variance = np.exp(log_variances[:, : self.area_variances])
        if self.model.smoothed:
            # γ_c = ρ / ((1 − ρ) n_c + ρ) = 1 / (1 + n_c e^(−logit ρ))
            odds = np.multiply.outer(sizes, np.exp(-points[:, -1])).T
            gamma = 1 / (1 + odds)
            smoothing = odds * gamma
            if not self.model.own_variance:
                variance = variance * (gamma / self.mean_gamma(points)) ** 2
        else:
            gamma = np.ones((len(points), len(sizes)))
            smoothing = np.zeros_like(gamma)
        region = None if self.layout.region is None else np.exp(log_variances[:, -1])
        return Hyperparameters(variance, gamma, smoothing, region)

    def log_variances(self, points: Floats) -> Floats:
        """A coordinate t stands for the variance e^t / (1 + e^t / bound), which is e^t where there is no bound."""
        return points[:, : self.variances] + self._log_headroom(points)

    def log_sigma2(self, points: Floats) -> Floats:
        """log σ² before smoothing, in the data's own units."""
        return self.log_variances(points)[:, : self.area_variances] + self._log_unsmoothing(points)

    def mean_gamma(self, points: Floats) -> Floats:
        """γ̄, which is γ at n = m / C, as a column."""
        if not self.model.smoothed:
            return np.ones((len(points), 1))
        return np.asarray(expit(points[:, -1:] - np.log(self.layout.sizes.mean())))

    def starts(self, logit_rho: Floats) -> list[Floats]:
        """Points from which to look for the best variances at each logit ρ (a column, or no column at all)."""
        points = np.column_stack([np.tile(np.log(self._rough_variances), (len(logit_rho), 1)), logit_rho])
        if self.priors == "default":
            return [points]
        # The paper's prior holds σ² near 1 in the data's units. That can be a second mode, far from the first.
        own = slice(self.area_variances)
        held = points.copy()
        held[:, own] = -self._log_unsmoothing(points)
        points[:, own] = np.maximum(points[:, own], held[:, own] - np.log(self._counts / 2 + 1))
        return [points, held]

    def _log_unsmoothing(self, points: Floats) -> Floats:
        """What takes a log variance to log σ² in the data's own units."""
        log_units = np.full((self.area_variances, len(points)), 2 * np.log(self.layout.scale)).T
        if not self.model.smoothed:
            return log_units
        sizes = self.layout.sizes if self.model.own_variance else self.layout.sizes.mean()
        return np.asarray(log_units + 2 * np.log1p(np.multiply.outer(np.atleast_1d(sizes), np.exp(-points[:, -1])).T))

    def _log_headroom(self, points: Floats) -> Floats:
        """log(1 − variance / bound), which is also the log Jacobian of the coordinate."""
        headroom = np.zeros((self.variances, len(points))).T
        for axis in np.flatnonzero(np.isfinite(self._log_bounds)):
            headroom[:, axis] = log_expit(self._log_bounds[axis] - points[:, axis])
        return headroom

    def _log_prior(self, points: Floats) -> Floats:
        density = self._log_headroom(points).sum(axis=1)
        log_sigma2 = self.log_sigma2(points)
        if self.priors == "paper":  # 1 / σ² ~ Gamma(1, 1)
            density -= (log_sigma2 + np.exp(np.minimum(-log_sigma2, 300.0))).sum(axis=1)
        else:  # s² / (s² + σ² γ̄²) ~ Uniform(0, 1), so log(σ² γ̄² / s²) is logistic
            density += _logistic(log_sigma2 + 2 * np.log(self.mean_gamma(points) / self.layout.scale)).sum(axis=1)
        if self.layout.region is not None:
            density += _logistic(self.log_variances(points)[:, -1])
        if self.model.smoothed:
            density += _RHO_SHAPE * _logistic(points[:, -1])
            # With their own coefficients, clusters are fitted on X̃δ itself, which this same factor makes flat.
            if self.priors == "default" and not self.model.own_coefficients:
                density += self._log_volume(points)
        return np.asarray(density)

    def _log_volume(self, points: Floats) -> Floats:
        """log det(X̃ᵀX̃)^½ over the sampled rows. The matrix is a quadratic in the γ_c."""
        gamma = expit(points[:, -1:] - np.log(self.layout.sizes))
        terms = self.layout.features.shape[1]
        gram = np.hstack([np.ones_like(gamma), gamma, gamma**2]) @ self._volume_terms
        lower = np.linalg.cholesky(gram.reshape(-1, terms, terms))
        return np.asarray(np.log(np.diagonal(lower, axis1=1, axis2=2)).sum(axis=1))

    @cached_property
    def _volume_terms(self) -> Floats:
        terms = []
        for cluster, mean in enumerate(self.layout.cluster_means):
            within = self.layout.features[self.layout.sampled_rows(cluster)].copy()
            within[:, 0] = 0.0
            level = np.concatenate([[1.0], mean])
            mixed = np.outer(level, within.sum(axis=0))
            terms.append([len(within) * np.outer(level, level), mixed + mixed.T, within.T @ within])
        return np.array(terms).swapaxes(0, 1).reshape(3 * len(terms), -1)

    @cached_property
    def _counts(self) -> Floats:
        """The sampled areas behind each area variance."""
        counts = self.layout.sampled_counts.astype(float)
        return counts if self.model.own_variance else counts.sum(keepdims=True)

    def _pooled(self, values: Floats) -> Floats:
        """Means over the sampled areas behind each area variance."""
        sums = np.bincount(self.layout.cluster, values * (self.layout.precision > 0))
        return np.asarray((sums if self.model.own_variance else sums.sum(keepdims=True)) / self._counts)

    @cached_property
    def _log_bounds(self) -> Floats:
        """Under the log, an unbounded variance would give an unsampled area an infinite posterior mean."""
        bounds = np.full(self.variances, _LOG_SCALE_BOUND if self.log_scale else _REGION_BOUND)
        own_spread = self.layout.cluster_spread if self.model.own_variance else 1.0
        bounds[: self.area_variances] *= np.maximum(own_spread, 1.0) if self.log_scale else np.inf
        return np.asarray(np.log(bounds))

    @cached_property
    def _rough_variances(self) -> Floats:
        layout = self.layout
        sampled = layout.precision > 0
        predictors = layout.features.copy()
        predictors[:, 1:] += layout.cluster_means[layout.cluster]
        residual = layout.y - predictors @ np.linalg.lstsq(predictors[sampled], layout.y[sampled], rcond=None)[0]
        rough = np.maximum(self._pooled(residual**2) / 2, 0.01 / layout.precision.max())
        return np.concatenate([rough, rough.mean(keepdims=True) / 2])[: self.variances]

    def _batches(self, points: Floats) -> list[Floats]:
        clusters, nodes, products = self.layout.statistics.products.shape
        step = max(_BATCH // (clusters * max(nodes, products)), 16)
        # With the draws contiguous, NumPy loops over them and not over the few coordinates.
        return [np.asfortranarray(points[start : start + step]) for start in range(0, len(points), step)]


def _logistic(value: Floats) -> Floats:
    """The log density of the standard logistic distribution."""
    size = np.abs(value)
    return np.asarray(-size - 2 * np.log1p(np.exp(-size)))
