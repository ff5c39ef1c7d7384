"""The covariance of the direct estimates within an area: as the design gives it, and as a stable model of it.

The sample's rows are cells, such as an area's groups, and each area's `count` cells follow each other.
"""

import numpy as np
from scipy import sparse

from fhsc.survey.estimators import Mean
from fhsc.survey.linearisation import Linearised, group_sums, number_pairs
from fhsc.survey.replicates import Replicates
from fhsc.survey.sample import SurveySample
from fhsc.values import Floats, Ints

MOST_CORRELATION = 0.95
_BEYOND_CHANCE = 2.0  # standard errors
_NEGLIGIBLE = 0.03  # as the mean correlation of two cells


def design_covariance(sample: SurveySample, count: int) -> Floats:
    """A matrix for each area, by the method that gives the variances. A cell with no estimate has zeros."""
    estimator = sample.statistic.estimator(sample.records)
    domains, stage = estimator.domains, sample.stage
    if sample.replicates is not None:
        return _replicate_covariance(estimator, sample.replicates, count)
    area, totals = domains.area // count, domains.share * domains.deviation
    if sample.poisson:
        weight = np.maximum(sample.records.weight, 1.0)
        return _products(number_pairs(area, stage.psu)[0], domains, totals * np.sqrt(1 - 1 / weight), count)
    stratum = stage.stratum[stage.psu]
    psus = stage.psus[stratum]
    totals = totals * np.sqrt(stage.correction[stratum] * psus / np.maximum(psus - 1, 1))
    centred = ~stage.single[stratum] | (sample.single_psu != "adjust")
    covariance = _products(number_pairs(area, stage.psu)[0], domains, totals, count)
    covariance -= _products(number_pairs(area, stratum)[0], domains, totals * centred / np.sqrt(psus), count)
    if sample.single_psu == "average":
        _, cell, own = number_pairs(domains.area, stratum)
        size = len(domains.estimate)
        measured = np.bincount(cell[~stage.single[own]], minlength=size)
        stretch = np.sqrt(np.bincount(cell, minlength=size) / np.where(measured > 0, measured, np.nan))
        covariance *= _outer(stretch.reshape(-1, count))
    if (whole := sample.whole) is not None:  # later stages and calibration
        terms, cell, flat = whole.terms(domains), np.arange(len(domains.estimate)), covariance.reshape(-1, count)
        columns = [whole.covariance(terms, terms[:, cell - cell % count + at], flat[:, at]) for at in range(count)]
        covariance = np.column_stack(columns).reshape(-1, count, count)
    return covariance


def modelled_correlation(sample: SurveySample, count: int) -> Floats | None:
    """The correlation of each area's groups, or None where the sample shows none beyond chance.

    An area's own covariance rests on too few primary sampling units (PSUs) to weigh by. So each record is taken as
    its PSU's effect plus its own, with one intraclass correlation ρ for all areas. Two groups then covary by
    ρ Σ (their shares in a PSU, multiplied), and ρ is the slope of the PSUs' products on their expectations.
    """
    domains, stage = sample.statistic.estimator(sample.records).domains, sample.stage
    apart = ~np.eye(count, dtype=bool)
    if not stage.clustered:
        if sample.replicates is None:
            return None
        return _pooled_correlation(design_covariance(sample, count), domains.size.reshape(-1, count))
    area = domains.area // count
    unit = number_pairs(area, stage.psu)[0]
    overlap, own = _products(unit, domains, domains.share, count), domains.total(domains.share**2).reshape(-1, count)
    pair = number_pairs(domains.area, stage.psu)[0]
    skew = _products(unit, domains, domains.share, count, domains.share * np.bincount(pair, domains.share)[pair])
    expected = overlap * (1 + overlap) - skew - skew.mT  # less than the overlap, as each cell is centred on its mean
    freedom = group_sums(area, domains.share * (1 - own.ravel()[domains.area]), len(own))
    spread = group_sums(area, domains.share * domains.deviation**2, len(own)) / np.where(freedom > 0, freedom, np.inf)
    if not (spread > 0).any():
        return None
    reach = np.sqrt(_outer(np.diagonal(overlap, axis1=1, axis2=2)))
    weight = np.divide(expected * apart, reach**2, out=np.zeros_like(reach), where=reach > 0)
    observed = _products(unit, domains, domains.share * domains.deviation, count)
    damping = spread + np.median(spread[spread > 0])  # so that no area of outliers decides it
    above, below = (np.einsum("agh,agh->a", weight, x) / damping for x in (observed, expected * spread[:, None, None]))
    within = _if_clear(above, below)
    blocks = within * overlap + (1 - within) * own[:, :, None] * np.eye(count)
    correlation = as_correlation(blocks)
    both = (reach > 0) & apart
    return correlation if both.any() and correlation[both].mean() > _NEGLIGIBLE else None


def equal_correlation(value: float, count: int) -> Floats:
    """The matrix in which every two cells have this correlation."""
    return value + (1 - value) * np.eye(count)


def as_correlation(blocks: Floats) -> Floats:
    """Covariance matrices as correlations. A cell with no variance has none with any other."""
    reach = np.sqrt(_outer(np.diagonal(blocks, axis1=1, axis2=2)))
    identity = np.broadcast_to(np.eye(blocks.shape[-1]), blocks.shape).copy()
    return np.asarray(np.divide(blocks, reach, out=identity, where=reach > 0))


def _pooled_correlation(covariance: Floats, sizes: Ints) -> Floats | None:
    """One correlation for all pairs of cells, where replicate weights hide which PSUs they share."""
    count = sizes.shape[1]
    varies = (np.diagonal(covariance, axis1=1, axis2=2) > 0) & (sizes > 1)
    pairs = _outer(varies.astype(float)) * ~np.eye(count, dtype=bool)
    value = _if_clear((as_correlation(covariance) * pairs).sum(axis=(1, 2)), pairs.sum(axis=(1, 2)))
    return np.tile(equal_correlation(value, count), (len(sizes), 1, 1)) if value > _NEGLIGIBLE else None


def _if_clear(above: Floats, below: Floats) -> float:
    """The ratio of two sums over the areas, as a correlation; 0 unless it is positive beyond chance."""
    if below.sum() <= 1e-9:
        return 0.0
    ratio = float(above.sum() / below.sum())
    error = np.linalg.norm(above - ratio * below) / below.sum()
    return min(ratio, MOST_CORRELATION) if ratio > _BEYOND_CHANCE * error else 0.0


def _products(unit: Ints, domains: Linearised, values: Floats, count: int, others: Floats | None = None) -> Floats:
    """For every two cells of an area, the sum over its units of the one's total of `values` times the other's."""
    shape = (int(unit.max()) + 1, len(domains.estimate))
    first = sparse.csr_array((values, (unit, domains.area)), shape=shape)
    second = first if others is None else sparse.csr_array((others, (unit, domains.area)), shape=shape)
    products, blocks = (first.T @ second).tocoo(), np.zeros((shape[1], count))
    blocks[products.row, products.col % count] = products.data
    return blocks.reshape(-1, count, count)


def _replicate_covariance(estimator: Mean, replicates: Replicates, count: int) -> Floats:
    domains = estimator.domains
    shares = (replicates.factors(place) * domains.share for place in range(len(replicates.scales)))
    changes = np.array([estimator.replicate(share, domains.total(share)) for share in shares])
    if not replicates.about_estimate:
        changes -= np.nansum(changes, axis=0) / np.maximum((~np.isnan(changes)).sum(axis=0), 1)
    period = np.zeros(len(domains.size), dtype=np.intp)
    period[domains.area] = replicates.period
    scaled = (np.nan_to_num(changes) * np.sqrt(replicates.scales[:, period])).T.reshape(-1, count, len(changes))
    return np.asarray(scaled @ scaled.mT)


def _outer(rows: Floats) -> Floats:
    return rows[:, :, None] * rows[:, None]
