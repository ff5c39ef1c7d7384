"""Variances from replicate weights. These are taken one at a time, so memory does not grow with their number."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fhsc.survey.estimators import Mean
from fhsc.values import Bools, Floats, Ints

_ONE_PSU = 0.05  # an area's factors differ this little among its records, beside the typical record's movement


@dataclass(frozen=True, eq=False)
class Replicates:
    """A survey's replicate weights. A factor is a record's weight in a replicate over that in the full sample."""

    factors: Callable[[int], Floats]  # loads those of one replicate
    scales: Floats  # of the squared deviations, by replicate and period
    period: Ints  # of each record
    about_estimate: bool  # deviations are from the full sample's estimate, and not from the replicates' mean
    movement: float  # a typical record's Σ scale × (factor − 1)², which is 1 under every method


def replicate_variance(estimator: Mean, replicates: Replicates, shifts: Floats | None = None) -> tuple[Floats, Bools]:
    """Each area's Σ scale × (replicate estimate − centre)², and whether its records move together, as in one PSU.

    As in R's survey, a replicate that leaves an area with no estimate is dropped for that area. `shifts` are added to
    the replicates' estimates.
    """
    domains = estimator.domains
    changes, spreads = np.empty((2, len(replicates.scales), len(domains.size)))
    for place in range(len(changes)):
        factor = replicates.factors(place)
        share = factor * domains.share
        total = domains.total(share)
        changes[place] = estimator.replicate(share, total)
        spreads[place] = domains.total(share * factor) / np.where(total != 0, total, np.nan) ** 2 - 1
    if shifts is not None:
        changes += shifts
    known = ~np.isnan(changes)
    if not replicates.about_estimate:
        changes -= np.nansum(changes, axis=0) / np.maximum(known.sum(axis=0), 1)
    period = np.zeros(len(domains.size), dtype=np.intp)
    period[domains.area] = replicates.period
    scales = replicates.scales[:, period]
    variance = np.where(known.any(axis=0), np.nansum(scales * changes**2, axis=0), np.nan)
    return variance, np.nansum(scales * spreads, axis=0) < _ONE_PSU * replicates.movement
