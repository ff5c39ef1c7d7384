"""The posterior of `fh-gp`: a mixture of normals over a few sets of its variances."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from fhsc.models.averaging import (
    MOST_FOR_OWN_BANDS,
    average_left_out,
    band_shares,
    banded_marginals,
    merge_bands,
    own_band_shares,
    within_bands,
)
from fhsc.models.data import ModelData
from fhsc.models.gp.algebra import LatentModel, OwnEffects, Solution, times_blocks
from fhsc.models.gp.grid import AreaGrid
from fhsc.models.gp.tables import Coefficients, detail_tables, parameter_table
from fhsc.models.likelihoods import NORMAL
from fhsc.models.marginals import Marginals
from fhsc.models.posterior import ComparablePosterior, Convergence, Draws, LeaveOneOut, balanced_pairs, batches
from fhsc.models.propagation import Observations, Sites, Tilted
from fhsc.values import Floats, Ints

_JITTER = 1e-14  # keeps a block positive definite under rounding
_PROBES = 100
_ROWS = 4000  # in one step of a product with the features
_MOST_CELLS = 4_000_000  # cells × draws in one product with the features, which few draws would not keep busy


@dataclass(frozen=True, eq=False)
class Point:
    """What is kept of the solution at one set of variances: see `Solution`."""

    variances: Floats
    coefficients: Floats
    root: Floats
    score: Floats
    sites: Sites
    tilted: Tilted
    predictive: tuple[Floats, Floats]
    unseen_variances: Floats
    offset: Floats
    log_likelihood: float

    @classmethod
    def of(cls, solution: Solution, tilted: Tilted, log_likelihood: float) -> "Point":
        kept = solution.variances, solution.coefficients, solution.root, solution.score, solution.sites
        return cls(
            *kept, tilted, solution.predictive(), solution.unseen_variances(), solution.model.offset, log_likelihood
        )


@dataclass(frozen=True, eq=False)
class GpPosterior(ComparablePosterior):
    """It works on the cells of the `grid`, and answers for the rows of `data`."""

    data: ModelData
    grid: AreaGrid
    model: LatentModel
    observations: Observations
    points: tuple[Point, ...]
    weights: Floats
    integration: Convergence

    @property
    def convergence(self) -> Convergence:
        return self.integration

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        return self.marginals.moments(self.data.link)

    @cached_property
    def marginals(self) -> Marginals:
        """A sampled area's is its tilted distribution, which keeps the skew of its own likelihood."""
        seen, sampled, tilted = self.model.seen, self.model.sampled.stop, self._tilted
        means, variances = self._means.copy(), self._own_variances
        variances[sampled:] += self._unsampled_uncertainty()
        variances[np.setdiff1d(np.arange(sampled), seen)] = np.column_stack([p.unseen_variances for p in self.points])
        means[seen], variances[seen] = tilted.mean, tilted.variance
        shares, centre = band_shares(variances.mean(axis=0), self.weights), means @ self.weights
        if self.convergence.sampler == "importance" and len(means) <= MOST_FOR_OWN_BANDS:
            shares = own_band_shares(means - centre[:, None], variances, self.weights)
        gaps, variances = merge_bands(means - centre[:, None], variances, shares)
        means, variances = (centre[:, None] + gaps)[self.grid.cell], variances[self.grid.cell]
        if self.data.likelihood == NORMAL:
            return banded_marginals(means, variances)
        thirds = self._of_seen(within_bands(tilted.third, shares[seen] if shares.ndim == 3 else shares), 0.0)
        rows = self.grid.in_order(self.data.sampled)
        return banded_marginals(means, variances, thirds).matched(rows, *tilted.moments(self.weights), self.data.link)

    @cached_property
    def leave_one_out(self) -> LeaveOneOut:
        """Under correlated errors a cavity depends on the cell's own estimate, so the sites are judged instead."""
        gap, variance = (np.column_stack(each) for each in zip(*(p.predictive for p in self.points), strict=True))
        log_density, residuals = self._tilted.log_density, self.observations.residuals(self._tilted)
        if self.model.correlated_errors:
            sites = Sites(*map(np.hstack, zip(*(astuple(point.sites) for point in self.points), strict=True)))
            spread = self._tilted.cavity_variance + 1 / sites.precision
            log_density = log_density - NORMAL.log_density(sites.value, self._tilted.cavity_mean, spread)
            log_density, residuals = log_density + NORMAL.log_density(gap, 0 * gap, variance), gap / np.sqrt(variance)
        found = average_left_out(log_density, residuals, np.sqrt(variance), self.weights)
        if (breaks := self.model.breaks) is not None:  # a variance that came from its own estimate would hide it
            found[1][np.searchsorted(self.model.seen, breaks.cells)] = breaks.scores
        return LeaveOneOut(*(self._of_seen(values, np.nan) for values in found))

    def parameters(self) -> pd.DataFrame:
        return parameter_table(self.model, self.grid.areas, self._coefficients, self._variances, self.convergence)

    def details(self) -> dict[str, pd.DataFrame]:
        return detail_tables(self.model, self.grid, self._coefficients, self._variances)

    def hyperparameter_draws(self) -> tuple[dict[str, Floats], Floats]:
        values = self.model.scale**2 * self._variances.T
        return {term.name: row for term, row in zip(self.model.terms, values, strict=True)}, self.weights

    def monte_carlo_error(self) -> Floats:
        if self.convergence.sampler != "importance":
            return np.zeros(len(self.grid.cell))
        gaps = self._means - (self._means @ self.weights)[:, None]
        return np.asarray(np.sqrt(gaps**2 @ self.weights / self.convergence.ess)[self.grid.cell])

    def random_effects(self) -> Floats:
        seen, sampled = self.model.seen, self.model.sampled
        centre = self.model.level + np.column_stack([point.offset[sampled] for point in self.points])
        own = self._means[sampled] - centre - self.model.features[sampled] @ self._coefficients.means
        return self._of_seen((own[seen] / np.sqrt(self._own_variances[seen])) @ self.weights, np.nan)

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[Draws]:
        for mean, gap in self._draws_at(np.sort(rng.choice(len(self.weights), size=count, p=self.weights)), rng):
            yield Draws(mean + gap, np.full(gap.shape[1], 1 / count))

    def balanced_draws(self, share: float, rng: np.random.Generator) -> Iterator[Draws]:
        """Pairs that are mirrored about each conditional mean, at equal steps through the points."""
        count = balanced_pairs(share)
        points = np.searchsorted(np.cumsum(self.weights)[:-1], (np.arange(count) + 0.5) / count)
        for mean, gap in self._draws_at(points, rng):
            weights = np.full(gap.shape[1], 0.5 / count)
            yield from (Draws(mean + gap, weights), Draws(mean - gap, weights))

    def covariance_times(self, matrix: sparse.csr_array, centre: Floats) -> Floats:
        """Within a point, Cov(η) = K F Cov(β) Fᵀ Kᵀ + Cov(v | β), where K is `OwnEffects.kept` or the identity."""
        model, cell = self.model, self.grid.cell
        rows, sampled, seen = len(cell), model.sampled, model.features[model.sampled]
        placed = sparse.csr_array((np.ones(rows), (cell, np.arange(rows))), shape=(len(model.features), rows)) @ matrix
        loads = (placed.T @ model.features).T
        total, taken = np.zeros_like(loads), np.zeros((len(seen), matrix.shape[1]))
        own = model.own_covariance(self.weights @ self._variances, slice(None))
        own[: len(seen) // model.slices] = 0.0
        for point, weight in zip(self.points, self.weights, strict=True):
            effects = OwnEffects(model, point.variances, point.sites)
            own[: len(effects.prior)] += weight * effects.covariance
            pulled = np.eye(model.slices) - effects.kept
            less = (placed[sampled].T @ _sparse_blocks(pulled)) @ seen
            spread = weight * point.root @ (point.root.T @ (loads - less.T))
            total += spread
            taken += times_blocks(pulled, seen @ spread)
        product = model.features @ total + (_sparse_blocks(own) @ placed).toarray()
        product[sampled] -= taken
        gaps = self._means[cell] - centre[:, None]
        return np.asarray(product[cell] + (gaps * self.weights) @ (matrix.T @ gaps).T)

    def _draws_at(self, points: Ints, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
        """A draw at each of these points, in batches: the conditional mean as a column, and the gaps from it."""
        model, cell, features = self.model, self.grid.cell, self._single_features
        sampled, step = model.sampled, max(_MOST_CELLS // len(features), 64)
        for number, count in zip(*np.unique(points, return_counts=True), strict=True):
            point = self.points[number]
            effects, own = (
                OwnEffects(model, point.variances, point.sites),
                model.own_covariance(point.variances, slice(None)),
            )
            own[: len(effects.prior)] = effects.covariance
            jitter = _JITTER * model.scale**2 * np.eye(model.slices)
            own_root, mean = np.linalg.cholesky(own + jitter).astype(np.float32), self._means[cell, number, None]
            for size in np.diff([*range(0, count, step), count]):
                shared = features @ (point.root @ rng.standard_normal((features.shape[1], size))).astype(np.float32)
                shared[sampled] = times_blocks(effects.kept, shared[sampled])
                shared += times_blocks(own_root, rng.standard_normal(shared.shape, dtype=np.float32))
                for place in batches(size, len(features)):
                    yield mean, shared[cell, place].astype(np.float64)

    def _unsampled_uncertainty(self) -> Floats:
        """Var(fᵀβ) of each unsampled area at each point.

        Of many areas it is computed once, under the mean covariance of β, and shared out among the points as a few
        areas' total is.
        """
        features = self.model.features[self.model.sampled.stop :]
        probes = features[:: max(len(features) // _PROBES, 1)]
        probed = np.column_stack([((probes @ point.root) ** 2).sum(axis=1) for point in self.points])
        if len(probes) == len(features):
            return probed
        within, blocks = self._coefficients.within, np.array_split(features, -(-len(features) // _ROWS))
        mean = np.concatenate([np.einsum("ij,ij->i", block @ within, block) for block in blocks])
        totals = probed.sum(axis=0)
        return np.outer(mean, totals / (totals @ self.weights))

    @cached_property
    def _coefficients(self) -> Coefficients:
        means = np.column_stack([point.coefficients for point in self.points])
        within = sum(
            weight * (point.root @ point.root.T) for point, weight in zip(self.points, self.weights, strict=True)
        )
        return Coefficients(means, self.weights, np.asarray(within))

    @cached_property
    def _variances(self) -> Floats:
        return np.array([point.variances for point in self.points])

    @cached_property
    def _tilted(self) -> Tilted:
        return Tilted(*map(np.hstack, zip(*(astuple(point.tilted) for point in self.points), strict=True)))

    @property
    def _own_variances(self) -> Floats:
        """The prior variance of each cell's own effect at each point."""
        return self.model.scale**2 * (self.model.own @ self._variances.T)

    @property
    def _single_features(self) -> Floats:
        """Single precision is ample for random draws, and twice as fast."""
        return self.model.features.astype(np.float32)

    @cached_property
    def _means(self) -> Floats:
        """E[η | variances, y] for each cell and point."""
        model = self.model
        means = model.level + model.features @ self._coefficients.means
        for column, point in zip(means.T, self.points, strict=True):
            column += point.offset
            column[model.sampled] += times_blocks(model.own_covariance(point.variances, model.sampled), point.score)
        return np.asarray(means)

    def _of_seen(self, values: Floats, elsewhere: float) -> Floats:
        """Values of the seen cells, on the rows of the data."""
        cells = np.full((len(self.model.features), *values.shape[1:]), elsewhere)
        cells[self.model.seen] = values
        return cells[self.grid.cell]


def _sparse_blocks(blocks: Floats) -> sparse.csr_array:
    size = blocks.shape[0] * blocks.shape[1]
    return sparse.bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1)), shape=(size, size)).tocsr()
