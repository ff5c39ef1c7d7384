"""An area's mean of a household quantity, as an observation for an area-level model."""

from dataclasses import dataclass

import numpy as np

from fhsc.models.unit.households import SurveyHouseholds
from fhsc.values import Floats


@dataclass(frozen=True, eq=False)
class AreaMeans:
    """Each area's weighted mean and its sampling variance, which are NaN and ∞ for an unsampled area.

    The variance is modelled from two components that are pooled over the survey, so one cluster is enough for it.
    """

    mean: Floats
    variance: Floats
    between_clusters: float
    within_clusters: float

    @classmethod
    def of(
        cls, survey: SurveyHouseholds, values: Floats, weight: Floats, relative: Floats | float = 1.0
    ) -> "AreaMeans":
        """`relative` is each value's variance within its cluster, up to a common factor."""
        precision = np.broadcast_to(1 / relative, values.shape)
        between, within = _components(survey, values, precision)
        share, cluster = survey.shares(weight), survey.cluster_in_area
        variance = survey.area_sums(
            share * (between * np.bincount(cluster, share)[cluster] + within * share / precision)
        )
        sampled = survey.area_sums(share) > 0
        mean = np.where(sampled, survey.area_sums(share * values), np.nan)
        return cls(mean, np.where(sampled, variance, np.inf), between, within * float(np.mean(relative)))

    def shrunk(self) -> tuple[Floats, Floats]:
        """Quick estimates of the areas' true means, and the share by which each relies on its own observation."""
        sampled = np.isfinite(self.variance)
        mean, variance = self.mean[sampled], self.variance[sampled]
        spread = mean.var()
        for _ in range(20):
            weight = 1 / (spread + variance)
            centre = np.average(mean, weights=weight)
            spread = max(np.average((mean - centre) ** 2 - variance, weights=weight**2), 0.01 * variance.min())
        reliance = spread / (spread + self.variance)
        return centre + reliance * np.nan_to_num(self.mean - centre), reliance


def _components(survey: SurveyHouseholds, values: Floats, precision: Floats) -> tuple[float, float]:
    """The variances between an area's clusters and within them, by the method of moments.

    Each deviation is multiplied by its precision before it is squared, as it is in an area's mean. Otherwise the
    households that say least, such as those with next to no chance of a yes, would decide the estimates.
    """
    cluster, share = survey.cluster_in_area, survey.shares(precision)
    deviation = precision * (values - survey.area_sums(share * values)[survey.area])
    totals, sums, parts = (np.bincount(cluster, terms) for terms in (precision, deviation, share))
    if parts.min() < 1 - 1e-9 and len(totals) <= 0.9 * len(values):
        own = precision / totals[cluster]
        within = ((deviation - own * sums[cluster]) ** 2).sum() / (precision @ (1 - own))
        crowding = np.bincount(cluster, own * survey.area_sums(share * parts[cluster])[survey.area])
        between = (sums @ sums - within * totals @ (1 - parts)) / (totals**2 @ (1 - 2 * parts + crowding))
        if between > 0:
            return float(between), float(within)
    return 0.0, float(deviation @ deviation / (precision @ (1 - share)))
