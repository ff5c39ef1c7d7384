"""The correlation of an area's sampling errors between periods, from the PSUs that recur in the records.

It is the product of two things: how much of that area's sample lies in the same PSUs in both periods, and how alike a
shared PSU's residuals are. The second is pooled over all areas, and takes in how many of a PSU's households recur.
PSU numbers that merely restart in each period seem to recur, but their residuals are unrelated.
"""

from dataclasses import dataclass

import numpy as np

from fhsc.survey.linearisation import FirstStage, Linearised, group_sums, number_pairs, psu_cells
from fhsc.values import Floats, Ints

_FEWEST = 10.0  # degrees of freedom from which to estimate the PSUs' correlation at one lag
_NEGLIGIBLE = 0.05  # an overlap or a correlation
_BEYOND_CHANCE = 2.5  # standard errors
_LEAST_EIGENVALUE = 0.01


@dataclass(frozen=True)
class PsuTotals:
    """What each PSU holds of each row of the estimates, that is of each area in each period."""

    row: Ints
    stratum: Ints
    identity: Ints  # the same for one PSU in every period
    share: Floats  # of the row's weight
    total: Floats  # of share × deviation


def psu_totals(domains: Linearised, stage: FirstStage, identity: Ints) -> PsuTotals:
    """Sum the linearised values by row and PSU. `identity` has a number for each of the stage's PSUs."""
    cells = psu_cells(domains, stage)
    known = ~np.isnan(domains.estimate)[cells.area]
    psu = cells.psu[known]
    return PsuTotals(cells.area[known], stage.stratum[psu], identity[psu], cells.share[known], cells.total[known])


def panel_correlation(totals: PsuTotals, area: Ints, period: Ints, times: Floats) -> Floats | None:
    """A positive definite correlation matrix over the periods for each area, given each row's area and period.

    None where too few PSUs recur, or where those that seem to are no more alike than by chance. Samples that
    are independent look just like a panel whose PSUs were renumbered, so only the user can say that it is 0.
    """
    if len(times) == 1:
        return np.ones((1, 1))
    lags = np.rint(np.abs(times[:, None] - times) / np.diff(times).min()).astype(np.intp)
    lags = np.unique(lags, return_inverse=True)[1].reshape(lags.shape)
    overlap = _overlap(totals, area, period, len(times))
    recurs = (overlap.mean(axis=0) > _NEGLIGIBLE) & (lags > 0)
    alike, freedom = _psu_correlation(totals, area, period, lags)
    shown = (alike * np.sqrt(freedom) > _BEYOND_CHANCE) & (alike > _NEGLIGIBLE)
    for lag in range(2, len(alike)):  # where few PSUs last so long, the lag before stands in
        alike[lag] = alike[lag - 1] if np.isnan(alike[lag]) else alike[lag]
    if not shown[lags][recurs].any() or np.isnan(alike[lags][recurs]).any():
        return None
    alike[0] = 1.0
    # The product is at least as far from singular as its second factor.
    return overlap * _positive_definite(np.nan_to_num(alike).clip(0.0, 1.0)[lags])


def _overlap(totals: PsuTotals, area: Ints, period: Ints, count: int) -> Floats:
    """For each area, the cosine between its PSUs' shares in two periods. Where it lacks one, that of the others."""
    from scipy.sparse import csr_array

    unit = number_pairs(area[totals.row], totals.identity)[0]
    length = np.sqrt(group_sums(totals.row, totals.share**2, len(area)))
    shares = csr_array((totals.share / length[totals.row], (totals.row, unit)), (len(area), unit.max(initial=0) + 1))
    pairs, cosine = (shares @ shares.T).tocoo(), np.zeros((area.max() + 1, count, count))
    cosine[area[pairs.row], period[pairs.row], period[pairs.col]] = pairs.data
    sampled = np.diagonal(cosine, axis1=1, axis2=2) > 0
    both = sampled[:, :, None] & sampled[:, None]
    cosine = np.where(both, cosine, cosine.sum(axis=0) / np.maximum(both.sum(axis=0), 1))
    cosine[:, np.arange(count), np.arange(count)] = 1.0
    return cosine


def _psu_correlation(totals: PsuTotals, area: Ints, period: Ints, lags: Ints) -> tuple[Floats, Floats]:
    """At each lag, the correlation of a shared PSU's residuals (NaN if few are) and its degrees of freedom.

    Residuals are taken within a part: what one area has in one stratum and period. Otherwise lasting differences
    between strata would pass for recurring PSUs. If parts of k and l PSUs have m in common, that centring shrinks
    the expected product of two residuals by f = 1 − 1 / k − 1 / l + m / (k l), which is undone.
    """
    from scipy.sparse import csc_array

    unit = number_pairs(area[totals.row], totals.identity)[0]  # one PSU of one area, through the periods
    part, part_row, _ = number_pairs(totals.row, totals.stratum)
    size = np.bincount(part)
    level = group_sums(part, totals.total, len(size)) / group_sums(part, totals.share, len(size))
    residual = (totals.total - totals.share * level[part]) * np.bincount(totals.row)[totals.row]  # all PSUs weigh alike
    square = residual**2 * (size / np.maximum(size - 1, 1))[part]
    present, residuals, squares = (
        csc_array((values, (unit, part))) for values in (np.ones(len(part)), residual, square)
    )
    pairs = (present.T @ present).tocoo()
    forward = period[part_row[pairs.row]] < period[part_row[pairs.col]]
    first, second, common = pairs.row[forward], pairs.col[forward], pairs.data[forward]
    if not len(first):
        return np.full(lags.max() + 1, np.nan), np.zeros(lags.max() + 1)
    shrinkage = 1 - 1 / size[first] - 1 / size[second] + common / (size[first] * size[second])
    products, spread = (residuals.T @ residuals).tocsr(), (squares.T @ present).tocsr()
    lag = lags[period[part_row[first]], period[part_row[second]]]
    freedom, covariance, before, after = (
        group_sums(lag, values, lags.max() + 1)
        for values in (
            common * shrinkage,
            products[first, second],
            spread[first, second] * shrinkage,
            spread[second, first] * shrinkage,
        )
    )
    known = (freedom >= _FEWEST) & (before > 0) & (after > 0)
    scale = np.sqrt(np.where(known, before, np.nan)) * np.sqrt(np.where(known, after, np.nan))
    return covariance / scale, np.maximum(freedom, 0.0)


def _positive_definite(correlation: Floats) -> Floats:
    """The matrix with any eigenvalue near or under 0 raised, and its diagonal brought back to 1."""
    values, vectors = np.linalg.eigh(correlation)
    if values[0] >= _LEAST_EIGENVALUE:
        return correlation
    raised = (vectors * np.maximum(values, _LEAST_EIGENVALUE)) @ vectors.T
    raised = (raised + raised.T) / (2 * np.sqrt(np.outer(np.diag(raised), np.diag(raised))))
    np.fill_diagonal(raised, 1.0)
    return np.asarray(raised)
