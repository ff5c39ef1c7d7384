"""Design-based variances of linearised domain estimates, on arrays, in time linear in the records."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fhsc.values import Bools, Floats, Ints


@dataclass(frozen=True)
class FirstStage:
    """The strata and primary sampling units (PSUs) of a sample. It counts PSUs that add to no estimate too."""

    psu: Ints  # of each record that is estimated from, numbered across strata
    stratum: Ints  # of each PSU
    psus: Ints  # how many each stratum has
    correction: Floats  # each stratum's finite population correction, 1 − its sampling fraction
    clustered: bool

    @property
    def single(self) -> Bools:
        """The strata with one PSU, but for those in which it is the whole population."""
        return np.asarray((self.psus == 1) & (self.correction > 0))


@dataclass(frozen=True)
class Linearised:
    """Each area's estimate, and its records' linearised values: the error is about Σ share × deviation."""

    area: Ints
    share: Floats  # the record's weight over its area's total
    deviation: Floats  # for a mean, the value less the mean
    estimate: Floats  # NaN for an area that has none
    total_weight: Floats
    size: Ints  # records whose weight is not 0

    def total(self, values: Floats) -> Floats:
        """Sum the records' values in each area."""
        return group_sums(self.area, values, len(self.estimate))


@dataclass(frozen=True)
class PsuCells:
    """What each PSU holds of each of `count` areas. A cell is the records of positive weight that they share."""

    area: Ints
    psu: Ints
    count: int
    share: Floats  # of the area's weight
    squares: Floats  # the sum of its records' squared shares
    total: Floats  # of share × deviation
    counted: Bools  # the records that are in a cell
    cell: Ints  # of each of those

    def by_area(self, values: Floats) -> Floats:
        """Sum the cells' values in each area."""
        return group_sums(self.area, values, self.count)


def psu_cells(domains: Linearised, stage: FirstStage) -> PsuCells:
    """Sum the shares and the linearised values by area and PSU."""
    counted = domains.share > 0
    cell, area, psu = number_pairs(domains.area[counted], stage.psu[counted])
    share = domains.share[counted]
    shares, squares, total = (
        group_sums(cell, values, len(area)) for values in (share, share**2, share * domains.deviation[counted])
    )
    return PsuCells(area, psu, len(domains.size), shares, squares, total, counted, cell)


def first_stage(strata: Ints, psu: Ints | None) -> FirstStage:
    """Nest PSUs in strata, so that their numbers may restart. Without PSUs each record is its own."""
    nested, stratum_of_psu = (np.arange(len(strata)), strata) if psu is None else number_pairs(strata, psu)[:2]
    psus = np.bincount(stratum_of_psu)
    return FirstStage(nested, stratum_of_psu, psus, np.ones(len(psus)), clustered=psu is not None)


def domain_means(area: Ints, value: Floats, weight: Floats, count: int) -> Linearised:
    """The weighted (Hájek) mean of each of `count` areas."""
    total_weight = group_sums(area, weight, count)
    # Sums run in the same order, so an area of all ones has a mean of exactly 1.
    divisor = np.where(total_weight > 0, total_weight, 1.0)
    mean = group_sums(area, weight * value, count) / divisor
    share, deviation = weight / divisor[area], value - mean[area]
    mean[total_weight <= 0] = np.nan
    return Linearised(area, share, deviation, mean, total_weight, np.bincount(area[weight != 0], minlength=count))


def linearised_variance(domains: Linearised, design: FirstStage, single_psu: str) -> tuple[Floats, Ints, Ints]:
    """Each area's variance, its PSUs and its strata.

    With t the PSU totals of share × deviation, zero where a PSU has nothing of the area, k the PSUs of a stratum
    and f its sampling fraction, the variance is the sum over strata of (1 − f) k / (k − 1) × Σ (t − mean of t)².
    """
    count = len(domains.estimate)
    area, psu = domains.area, design.psu
    totals, weighted = domains.share * domains.deviation, domains.share != 0
    if design.clustered:
        cell, area, psu = number_pairs(area, psu)
        totals, weighted = group_sums(cell, totals, len(psu)), group_sums(cell, domains.share, len(psu)) != 0

    # A part is what one area has in one stratum.
    part, part_area, part_stratum = number_pairs(area, design.stratum[psu])
    parts, psus, single = len(part_area), design.psus[part_stratum], design.single[part_stratum]
    centre = group_sums(part, totals, parts) / psus
    if single_psu == "adjust":
        centre[single] = 0.0  # the mean of all the area's totals, since deviations sum to zero
    absent = psus - np.bincount(part, minlength=parts)
    squares = group_sums(part, (totals - centre[part]) ** 2, parts) + absent * centre**2
    factor = design.correction[part_stratum] * psus / np.maximum(psus - 1, 1)
    variance = group_sums(part_area, squares * factor, count)
    if single_psu == "average":
        measured = np.bincount(part_area[~single], minlength=count)
        variance *= np.bincount(part_area, minlength=count) / np.where(measured > 0, measured, np.nan)

    present = np.bincount(part[weighted], minlength=parts) > 0
    return (
        variance,
        np.bincount(area[weighted], minlength=count),
        np.bincount(part_area[present], minlength=count),
    )


def poisson_variance(domains: Linearised) -> Floats:
    """The paper's variance, Σ w (w − 1) (y − mean)² / (Σ w)², which holds under Poisson sampling."""
    one = 1 / np.where(domains.total_weight > 0, domains.total_weight, 1.0)
    return domains.total(domains.share * np.maximum(domains.share - one[domains.area], 0) * domains.deviation**2)


def simple_variance(domains: Linearised) -> Floats:
    """The variance of the estimate in a simple random sample of the same size, drawn with replacement."""
    spread = domains.total(domains.share * domains.deviation**2)
    return spread / np.where(domains.size > 1, domains.size - 1, np.nan)


def group_sums(group: Ints, values: Floats, count: int) -> Floats:
    """The sum of the values in each of `count` groups."""
    return np.bincount(group, weights=values, minlength=count).astype(float, copy=False)


def number_pairs(first: Ints, second: Ints) -> tuple[Ints, Ints, Ints]:
    """Number the distinct pairs; also give the two members of each."""
    base = int(second.max(initial=0)) + 1
    key = first.astype(np.int64, copy=False) * base + second
    if key.max(initial=0) < len(key):  # few enough possible pairs to look them up, which beats hashing
        present = np.bincount(key) > 0
        number, distinct = (np.cumsum(present) - 1)[key], np.flatnonzero(present)
    else:
        number, distinct = pd.factorize(key)
    return number, distinct // base, distinct % base
