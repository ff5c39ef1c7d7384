"""Indicators of a distribution that is given as shares of people in the cells of a common grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fhsc.errors import InputError
from fhsc.values import Floats, Ints, check_choice

_POVERTY = {"poverty_rate": 0, "poverty_gap": 1, "poverty_severity": 2}  # Foster, Greer and Thorbecke's α
STATISTICS = ("mean", *_POVERTY, "quantile", "gini", "quintile_share_ratio")


@dataclass(frozen=True, eq=False)
class ValueCells:
    """A distribution of ascending `values` with `weights` that sum to 1, cut into cells that begin at `starts`.

    Areas differ in their shares of the cells. Within a cell all have this distribution, so a poverty line need not
    lie on a cell's edge, and answers that are heaped on the line are counted as they should be.
    """

    values: Floats
    weights: Floats
    starts: Ints

    @cached_property
    def shares(self) -> Floats:
        return np.add.reduceat(self.weights, self.starts)

    @cached_property
    def means(self) -> Floats:
        return self.average(self.values)

    @cached_property
    def _lorenz(self) -> tuple[Floats, Floats]:
        """The running sums of the weights, and of weight × value, from 0."""
        return np.r_[0.0, np.cumsum(self.weights)], np.r_[0.0, np.cumsum(self.weights * self.values)]

    def average(self, of_values: Floats) -> Floats:
        """Each cell's mean of a function of the values."""
        return np.add.reduceat(self.weights * of_values, self.starts) / self.shares

    def cell_of(self, y: Floats) -> Ints:
        return np.searchsorted(self.values[self.starts[1:]], y, side="right")

    def lowest(self, shares: Floats, level: float) -> tuple[Floats, Floats]:
        """The quantile at this level, and the sum of share × value under it."""
        below = np.cumsum(shares, axis=-1) - shares
        cell = (below < level).sum(axis=-1, keepdims=True) - 1
        own, start = (np.take_along_axis(array, cell, axis=-1)[..., 0] for array in (shares, below))
        whole = (shares * (np.arange(shares.shape[-1]) < cell)) @ self.means
        cumulative, totals = self._lorenz
        first, ratio = self.starts[cell[..., 0]], own / self.shares[cell[..., 0]]
        place = cumulative[first] + (level - start) / ratio
        quantile = self.values[(np.searchsorted(cumulative, place) - 1).clip(first, len(self.values) - 1)]
        return quantile, whole + ratio * (np.interp(place, cumulative, totals) - totals[first])


@dataclass(frozen=True)
class UnitIndicator:
    """One of the `STATISTICS`. `at` is the poverty line, or the quantile's level. A share of yeses is a mean."""

    statistic: str
    at: float = np.nan

    def __post_init__(self) -> None:
        check_choice("statistic", self.statistic, STATISTICS)
        ranges = {"quantile": (0, 1), "poverty_rate": (-np.inf, np.inf)}
        low, high = ranges.get(self.statistic, (0, np.inf))
        if self.statistic in ("quantile", *_POVERTY) and not low < self.at < high:
            raise InputError(f"{self.statistic} can't be taken at {self.at}.", code="bad_setting")

    @property
    def additive(self) -> bool:
        """Whether it is a mean over people, so that a region's is the weighted mean of its areas'."""
        return self.statistic in ("mean", *_POVERTY)

    def of(self, cells: ValueCells, shares: Floats) -> Floats:
        """Its value for each distribution on the last axis. A ratio to an amount that is not positive is NaN."""
        if self.statistic == "mean":
            return shares @ cells.means
        if self.statistic in _POVERTY:
            poor, power = cells.values < self.at, _POVERTY[self.statistic]
            depth = (1 - cells.values / self.at) ** power if power else 1.0
            return shares @ cells.average(np.where(poor, depth, 0.0))
        if self.statistic == "quantile":
            return cells.lowest(shares, self.at)[0]
        mean = shares @ cells.means
        if self.statistic == "gini":
            return _ratio((shares * (2 * np.cumsum(shares, axis=-1) - shares - 1)) @ cells.means, mean)
        return _ratio(mean - cells.lowest(shares, 0.8)[1], cells.lowest(shares, 0.2)[1])


def _ratio(above: Floats, below: Floats) -> Floats:
    return above / np.where(below > 0, below, np.nan)
