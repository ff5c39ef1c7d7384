"""Each statistic's estimate in every area, with its linearised values: mean, ratio, poverty, median and Gini."""

from dataclasses import dataclass, replace

import numpy as np

from fhsc.survey.linearisation import Linearised, PsuCells, domain_means, group_sums
from fhsc.survey.ranking import Heaps, Ranking
from fhsc.values import Bools, Floats, Ints

_CANCELLED = 1e-12  # a sum this small beside the sum of its terms' sizes is zero
_WINDOW = 1.5  # the slope at the median is taken over this many standard errors of its rank, each way
_WIDEST = 0.25  # but no further: beyond the quartiles the density is another
_LEAST_REST = 0.25  # limits the Gini's adjustment where one record holds nearly all the income
_MOST_BIAS = 0.5  # that of the Gini of two records, so that one heavy record does not multiply the noise


@dataclass(frozen=True, eq=False)
class SurveyRecords:
    """Survey records, each in one of `count` areas. `second` is a ratio's denominator, the poverty line, or else 1."""

    area: Ints
    count: int
    value: Floats
    second: Floats | float
    weight: Floats

    def means(self, value: Floats) -> Linearised:
        """Each area's weighted mean of something known of each record."""
        return domain_means(self.area, value, self.weight, self.count)

    def by_psu(self, cells: PsuCells) -> "SurveyRecords":
        """The values and weights, with what a PSU holds of an area as an area of its own."""
        return SurveyRecords(cells.cell, len(cells.area), self.value[cells.counted], 1.0, self.weight[cells.counted])


class Mean:
    """The weighted mean. The other statistics differ from it in the linearised values, or in their replicates."""

    magnitude: Floats | float = 1.0  # the size of the terms of each deviation, which sets its rounding error
    cases: Bools | bool = True  # the records with the trait, for a quality rule; all of them where there is no trait
    downward_bias: Floats | float = 0.0  # the share by which each estimate is too low, as far as its own records show
    linear = True  # an area's estimate is the weighted mean of its PSUs'
    rough_variance = False  # the linearised variance is far too large in an area of few PSUs

    def __init__(self, records: SurveyRecords) -> None:
        self.domains, self.magnitude = records.means(records.value), records.value
        if np.isin(records.value, (0, 1)).all():
            self.cases = records.value != 0

    def replicate(self, share: Floats, total: Floats) -> Floats:
        """Each area's estimate under other weights, less its own. `total` is the sum of `share` in each area."""
        return _quotient(self.domains.total(share * self.domains.deviation), total)

    def variance(self, linearised: Floats) -> Floats:
        """The variance of the estimate, given that of Σ share × deviation."""
        return linearised

    def psu_gaps(self, cells: PsuCells) -> Floats:
        """The estimate from each PSU alone, less its area's. Both are without their `downward_bias`."""
        return cells.total / cells.share


class Poverty(Mean):
    """The mean of a power of the shortfall from the line, as a share of it (Foster, Greer and Thorbecke, 1984)."""

    def __init__(self, records: SurveyRecords, power: int) -> None:
        line, self.cases = records.second, records.value < records.second
        shortfall = np.divide(line - records.value, line, out=np.zeros(len(records.value)), where=self.cases)
        self.magnitude = self.cases * shortfall**power
        self.domains = records.means(self.magnitude)


class Ratio(Mean):
    """The ratio of two totals, R = Σ w y / Σ w x, with linearised values (y − R x) / mean of x.

    A record with 0 in both says nothing about the ratio, so it does not count in the area's sample size.
    """

    linear = False

    def __init__(self, records: SurveyRecords) -> None:
        area, value, denominator, weight = records.area, records.value, records.second, records.weight
        self.cases = value != 0
        above = domain_means(area, value, weight * (self.cases | (denominator != 0)), records.count)
        below = above.total(weight * denominator)
        below[np.abs(below) <= _CANCELLED * above.total(weight * np.abs(denominator))] = 0.0
        ratio = _quotient(above.total(weight * value), below)
        per_unit = np.nan_to_num(_quotient(above.total_weight, below))[area]
        self.magnitude, self._denominator = value * per_unit, denominator * per_unit
        deviation = self.magnitude - np.nan_to_num(ratio)[area] * self._denominator
        self.domains = replace(above, deviation=deviation, estimate=ratio)

    def replicate(self, share: Floats, total: Floats) -> Floats:
        return super().replicate(share, self.domains.total(share * self._denominator))

    def psu_gaps(self, cells: PsuCells) -> Floats:
        """To second order, since a PSU's own denominator may be 0."""
        relative = group_sums(cells.cell, (self.domains.share * self._denominator)[cells.counted], len(cells.area))
        return cells.total / cells.share * (2 - relative / cells.share)


class Median(Mean):
    """The weighted median, which at an exact half is half-way to the next value. Its variance follows Woodruff (1952).

    What is linearised is the share at or below the median, and the slope of the quantiles around the median turns
    that share's variance into the median's. Woodruff takes the slope over the share's own confidence interval, which
    overstates the variance where there are few PSUs. Here the weights alone set the window. The square of a slope over
    m gaps between records is too large by (m + 1) / m, and is corrected for that.

    Records with equal values, as when incomes are rounded, form a heap that stands at its middle rank. The median then
    moves in steps from heap to heap, which adds to its variance.
    """

    linear, rough_variance = False, True

    def __init__(self, records: SurveyRecords) -> None:
        value, count = records.value, records.count
        heaps = Heaps(records.means(value), value)
        middle = heaps.place(np.full(count, 0.5))
        reach = np.minimum(_WINDOW * 0.5 * np.sqrt(heaps.squared_shares), _WIDEST)
        lower = np.maximum(np.minimum(heaps.place(0.5 - reach), middle - 1), heaps.first)
        upper = np.minimum(np.maximum(heaps.place(0.5 + reach), middle + 1), heaps.last)
        slope = _quotient(heaps.value[upper] - heaps.value[lower], heaps.rank[upper] - heaps.rank[lower])
        gaps = heaps.position[upper] - heaps.position[lower]
        median = np.where(heaps.sampled, heaps.midpoint(), np.nan)
        below = records.means((value <= median[records.area]).astype(float))
        # A heap takes the share at or below the median well past a half, where a share varies less.
        at_half = np.where(
            heaps.size[middle] > 1, _quotient(np.full(count, 0.25), below.estimate * (1 - below.estimate)), 1
        )
        self._stretch = np.nan_to_num(slope**2 * gaps / (gaps + 1) * at_half)
        self._step = np.nan_to_num(slope * heaps.typical_share(lower, upper))
        self.domains, self._records = replace(below, estimate=median), records

    def psu_gaps(self, cells: PsuCells) -> Floats:
        records = self._records.by_psu(cells)
        own = Heaps(records.means(records.value), records.value).midpoint()
        return np.asarray(own - self.domains.estimate[cells.area])

    def variance(self, linearised: Floats) -> Floats:
        return _rounded_variance(linearised * self._stretch, self._step)


class Gini(Mean):
    """Half the mean absolute difference between two people's values, over the mean.

    With values y in units of the mean, and d a record's mean absolute difference from all, the linearised value is
    d − G (1 + y) (Langel and Tillé, 2013). It understates the variance in a small, skewed sample, so each is
    divided by 1 less the record's share of the total, which is near what leaving the record out would change.
    """

    linear = False

    def __init__(self, records: SurveyRecords) -> None:
        value, domains = records.value, records.means(records.value)
        defined = (domains.size > 1) & (domains.estimate > _CANCELLED * domains.total(domains.share * np.abs(value)))
        ranking = self._ranking = Ranking(domains, value)
        share = domains.share[ranking.order]
        self._relative = relative = ranking.value / np.where(defined, domains.estimate, np.inf)[ranking.area]
        held = share * relative
        distance = relative * (2 * ranking.cumulative(share) - share - 1) + 1 - 2 * ranking.cumulative(held) + held
        gini = ranking.total(share * distance) / 2
        equal = ranking.value[ranking.start + ranking.size - 1] == np.append(ranking.value, 0)[ranking.start]
        gini[equal] = 0.0
        linearised = (distance - gini[ranking.area] * (1 + relative)) / np.maximum(1 - held, _LEAST_REST)
        linearised -= ranking.total(share * linearised)[ranking.area]
        deviation = np.zeros(len(value))
        deviation[ranking.order] = linearised * (defined & ~equal)[ranking.area]
        self.domains = replace(domains, deviation=deviation, estimate=np.where(defined, gini, np.nan))
        # The pairs include each record with itself, which differs by nothing.
        self.downward_bias = np.minimum(domains.total(domains.share**2), _MOST_BIAS)
        self._records = records

    def psu_gaps(self, cells: PsuCells) -> Floats:
        """A PSU with no Gini of its own takes its area's."""
        if len(cells.area) == len(cells.cell):
            return np.zeros(len(cells.area))
        own, whole = (
            item.domains.estimate / (1 - item.downward_bias) for item in (Gini(self._records.by_psu(cells)), self)
        )
        return np.nan_to_num(own - whole[cells.area])

    def replicate(self, share: Floats, total: Floats) -> Floats:
        ranking = self._ranking
        share = share.take(ranking.order)
        held = share * self._relative
        change = _quotient(ranking.pair_total(held, share), total * ranking.total(held)) - 1 - self.domains.estimate
        return np.where(self.domains.estimate == 0, 0.0, change)


def _rounded_variance(variance: Floats, step: Floats) -> Floats:
    """The mean squared change in a rounded value, when the value lies anywhere in its step and has a normal error.

    With f the fractional part of the error in steps, that is the variance plus step² × E f (1 − f). The expectation
    is a Fourier series, unless the error is so small that it never passes one step.
    """
    steps = np.sqrt(variance) / np.where(step > 0, step, np.inf)
    waves = sum(np.exp(-2 * (np.pi * k * steps) ** 2) / (np.pi * k) ** 2 for k in (1, 2, 3))
    added = np.where(steps < 0.25, np.sqrt(2 / np.pi) * steps - steps**2, 1 / 6 - waves)
    return np.asarray(variance + step**2 * added)


def _quotient(above: Floats, below: Floats) -> Floats:
    return above / np.where(below != 0, below, np.nan)
