"""Two ready-made posteriors: one from a model's draws alone, and a normal one, such as an EBLUP gives."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd
from scipy import sparse

from fhsc.models.links import Link
from fhsc.models.marginals import Marginals
from fhsc.models.posterior import PARAMETER_COLUMNS, Draws, Posterior, batches
from fhsc.values import Floats

# The shares of the sorted draws at which one normal of the marginals ends and the next begins.
_BANDS = np.array([0.01, 0.025, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.975, 0.99])


@dataclass(frozen=True, eq=False)
class DrawnPosterior(Posterior):
    """Joint draws of equal weight on the link's scale, with a row for each area and a column for each draw."""

    values: Floats
    link: Link
    table: pd.DataFrame = field(default_factory=pd.DataFrame)

    def parameters(self) -> pd.DataFrame:
        return self.table.reindex(columns=PARAMETER_COLUMNS)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        values = self.link.inverse(self.values)
        return values.mean(axis=1), values.var(axis=1)

    @cached_property
    def marginals(self) -> Marginals:
        count = self.values.shape[1]
        bands = np.split(np.sort(self.values, axis=1), np.unique(np.ceil(_BANDS * count).astype(int)), axis=1)
        means, variances = (np.column_stack([moment(band, axis=1) for band in bands]) for moment in (np.mean, np.var))
        least = 1e-6 * self.values.var(axis=1, keepdims=True)  # for a band of equal draws
        return Marginals(np.array([band.shape[1] for band in bands]) / count, means, np.maximum(variances, least))

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[Draws]:
        """Those that it holds, in random order. They repeat if more are asked for."""
        order = np.resize(rng.permutation(self.values.shape[1]), count)
        for place in batches(count, len(self.values)):
            yield Draws(self.values[:, order[place]], np.full(len(order[place]), 1 / count))

    def covariance_times(self, matrix: sparse.csr_array, centre: Floats) -> Floats:
        gaps = self.values - centre[:, None]
        return np.asarray(gaps @ (matrix.T @ gaps).T / gaps.shape[1])

    def monte_carlo_error(self) -> Floats:
        return np.asarray(self.values.std(axis=1) / np.sqrt(self.values.shape[1]))


class Correlation(Protocol):
    """A correlation matrix of the areas, which is too large to be formed."""

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Standard normal draws, in columns, that have these correlations."""

    def times(self, matrix: Floats) -> Floats:
        """The correlations @ matrix."""


@dataclass(frozen=True, eq=False)
class NormalPosterior(Posterior):
    """Each area's mean and variance on the link's scale.

    The areas share the covariance `loads` @ `loads`ᵀ. The rest of their errors is independent, or has a `correlation`.
    """

    mean: Floats
    variance: Floats
    loads: Floats
    link: Link
    table: pd.DataFrame
    correlation: Correlation | None = None

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        return self.link.moments(self.mean, self.variance)

    @property
    def marginals(self) -> Marginals:
        return Marginals(np.ones(1), self.mean[:, None], self.variance[:, None])

    def parameters(self) -> pd.DataFrame:
        return self.table.reindex(columns=PARAMETER_COLUMNS)

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[Draws]:
        areas, shared = self.loads.shape
        for size in (len(range(count)[place]) for place in batches(count, areas)):
            scores = self.correlation.draws(size, rng) if self.correlation else rng.standard_normal((areas, size))
            own = np.sqrt(self._own)[:, None] * scores
            values = self.mean[:, None] + self.loads @ rng.standard_normal((shared, size)) + own
            yield Draws(values, np.full(size, 1 / count))

    def covariance_times(self, matrix: sparse.csr_array, centre: Floats) -> Floats:
        loads = np.column_stack([self.loads, self.mean - centre])
        sd = np.sqrt(self._own)[:, None]
        own = matrix.multiply(sd).toarray()
        return np.asarray(
            loads @ (matrix.T @ loads).T + sd * (self.correlation.times(own) if self.correlation else own)
        )

    @cached_property
    def _own(self) -> Floats:
        return np.asarray(np.maximum(self.variance - (self.loads**2).sum(axis=1), 0.0))
