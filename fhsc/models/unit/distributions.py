"""Each row's distribution on the model's scale, and the way from draws of its effects to draws of its indicators."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import sparse

from fhsc.models.unit.indicators import UnitIndicator, ValueCells
from fhsc.values import Floats, Ints

_BATCH = 150_000  # numbers
ROWS = "rows"  # the level that holds the rows themselves

# By level and by indicator's name, an array with a row for each member of the level and a column for each draw.
IndicatorDraws: TypeAlias = dict[str, dict[str, Floats]]


@dataclass(frozen=True, eq=False)
class RowDistributions:
    """Each row's distribution function (a row of `table`) at the evenly spaced points of `grid`."""

    grid: Floats
    table: Floats

    def below(self, points: Floats) -> Floats:
        """The share of each row's people under these points. The rows are on the last axis but one."""
        width = len(self.grid)
        place = ((points - self.grid[0]) * (1 / (self.grid[1] - self.grid[0]))).clip(0, width - 1.000001)
        index = place.astype(np.intp)
        place -= index
        index += np.arange(0, self.table.size, width)[:, None]
        lower = self.table.take(index)
        return np.asarray(lower + place * (self.table.take(index + 1) - lower))

    def shares(self, edges: Floats) -> Floats:
        """The share of each row's people in each of the cells that these edges part."""
        return np.diff(self.below(edges), prepend=0.0, append=1.0).clip(min=0.0)


def draw_batches(count: int, numbers_per_draw: int) -> list[slice]:
    """`count` draws in batches that suit the cache, down to single draws where there are many rows."""
    step = max(_BATCH // numbers_per_draw, 1)
    return [slice(start, start + step) for start in range(0, count, step)]


def finite_shares(shares: Floats, count: Floats, scores: Floats, explained: float, rng: np.random.Generator) -> Floats:
    """The shares that `count` households of equal size might really have, where these are expected.

    Multinomial counts have the noise of households whose covariates are unknown. The census has fixed the share
    `explained` of the variance of the cells' `scores`, so a tilt takes that much from the noise of their mean.
    """
    whole = np.maximum(np.rint(count), 1).astype(np.int64)
    found = rng.multinomial(whole, shares / shares.sum(axis=-1, keepdims=True)) / whole[:, None]
    mean = found @ scores
    variance = np.maximum(found @ scores**2 - mean**2, 1e-9)
    slope = (1 - np.sqrt(1 - explained)) * (mean - shares @ scores) / variance
    found *= (1 - slope[..., None] * (scores - mean[..., None])).clip(min=0.0)
    return np.asarray(found / found.sum(axis=-1, keepdims=True))


def pooling(member_of: Ints, people: Floats) -> sparse.csr_array:
    """The matrix of each row's share (a column) of the people in each member of a level. A row in none has −1."""
    rows = np.flatnonzero((member_of >= 0) & (people > 0))
    members, count = member_of[rows], int(member_of.max()) + 1
    shares = people[rows] / np.bincount(members, people[rows], count)[members]
    return sparse.csr_array((shares, (members, rows)), shape=(count, len(people)))


def indicator_draws(
    batches: Iterable[Floats],
    cells: ValueCells,
    people: Floats,
    indicators: Mapping[str, UnitIndicator],
    levels: Mapping[str, Ints],
) -> IndicatorDraws:
    """Every indicator at every level, from batches of shares by draw, row and cell. With no people it is NaN."""
    pools = {name: pooling(member_of, people) for name, member_of in {ROWS: np.arange(len(people)), **levels}.items()}
    found: dict[str, dict[str, list[Floats]]] = {level: {name: [] for name in indicators} for level in pools}
    for shares in batches:
        by_row = shares.transpose(1, 0, 2).reshape(len(people), -1)
        for level, pool in pools.items():
            pooled = (pool @ by_row).reshape(pool.shape[0], len(shares), -1)
            empty = np.diff(pool.indptr) == 0
            pooled[empty] = cells.shares
            for name, indicator in indicators.items():
                found[level][name].append(np.where(empty[:, None], np.nan, indicator.of(cells, pooled)))
    return {level: {name: np.hstack(parts.pop(name)) for name in indicators} for level, parts in found.items()}
