"""Each area's records in order of their values, for the median and the Gini."""

import numpy as np

from fhsc.survey.linearisation import Linearised, group_sums
from fhsc.values import Floats, Ints

_TIE = 1e-11  # cumulative shares this close are equal


class Ranking:
    """The records whose weight is not 0, sorted by area and by value."""

    def __init__(self, domains: Linearised, value: Floats) -> None:
        order = np.flatnonzero(domains.share != 0)
        self.order = order[np.lexsort([value[order], domains.area[order]])]
        self.area, self.value = domains.area[self.order], value[self.order]
        self.size = np.bincount(self.area, minlength=len(domains.size))
        self.start = np.cumsum(self.size) - self.size

    def total(self, values: Floats) -> Floats:
        """The sum in each area. On sorted records this is several times as fast as `group_sums`."""
        totals, sampled = np.zeros(len(self.size)), self.size > 0
        totals[sampled] = np.add.reduceat(values, self.start[sampled])
        return totals

    def pair_total(self, values: Floats, shares: Floats) -> Floats:
        """Each area's Σ value × (2 × cumulative share − share), in few passes, since every replicate needs it."""
        sampled, running = self.size > 0, np.cumsum(shares)
        before = np.zeros(len(self.size))
        before[sampled] = running[self.start[sampled]] - shares[self.start[sampled]]
        running *= 2
        running -= shares
        running *= values
        return self.total(running) - 2 * before * self.total(values)

    def cumulative(self, values: Floats) -> Floats:
        """Running sums that restart in each area. Taking each total off at once keeps rounding errors small."""
        steps, sampled = values.copy(), self.size > 0
        first = self.start[sampled]
        steps[first[1:]] -= self.total(values)[sampled][:-1]
        running = np.cumsum(steps, out=steps)
        running -= np.repeat(running[first] - values[first], self.size[sampled])
        return running


class Heaps:
    """Each area's distinct values in order. A heap is the records that have one of them, and may be a single record.

    `rank` is the share of the area's weight below the middle of a heap, and `position` counts records in the same way.
    `first` and `last` are each area's lowest and highest heap, and mean nothing unless it is `sampled`.
    """

    def __init__(self, domains: Linearised, value: Floats) -> None:
        ranking = Ranking(domains, value)
        share = domains.share[ranking.order]
        starts = np.flatnonzero(np.append(True, (np.diff(ranking.area) != 0) | (np.diff(ranking.value) != 0)))
        self.area, self.value = ranking.area[starts], ranking.value[starts]
        self.size = np.diff(starts, append=len(share))
        self.position = starts + self.size / 2
        self._share, squares, cubes = (np.add.reduceat(share**power, starts) for power in (1, 2, 3))
        self._cumulative = ranking.cumulative(share)[starts + self.size - 1]
        self.rank = self._cumulative - self._share / 2
        # The cube of a heap's share, from triples of different records only: chance alone would inflate it.
        self._cube = np.where(self.size > 2, self._share**3 - 3 * self._share * squares + 2 * cubes, 0.0)
        heaps = np.bincount(self.area, minlength=len(ranking.size))
        self.sampled, self.squared_shares = heaps > 0, ranking.total(share**2)
        self.first, self.last = (np.cumsum(heaps) - heaps) * self.sampled, (np.cumsum(heaps) - 1) * self.sampled

    def place(self, level: Floats) -> Ints:
        """Each area's lowest heap with this share of the weight at or below it."""
        reached = np.append(np.flatnonzero(self._cumulative >= level[self.area] - _TIE), len(self.area))
        return np.asarray(np.minimum(reached[np.searchsorted(reached, self.first)], self.last))

    def midpoint(self) -> Floats:
        """Each area's median, taken half-way to the next value where exactly half the weight is at or below it."""
        lower, upper = (self.place(np.full(len(self.first), 0.5 + step)) for step in (0.0, 2 * _TIE))
        return np.asarray((self.value[lower] + self.value[upper]) / 2)

    def typical_share(self, lower: Ints, upper: Ints) -> Floats:
        """The root mean square share of a record's heap, from each area's `lower` to its `upper`; 0 without ties."""
        heap = np.arange(len(self.area))
        inside = (heap >= lower[self.area]) & (heap <= upper[self.area])
        cubes, shares = (group_sums(self.area[inside], part[inside], len(lower)) for part in (self._cube, self._share))
        return np.asarray(np.sqrt(np.maximum(cubes, 0) / np.where(shares > 0, shares, 1.0)))
