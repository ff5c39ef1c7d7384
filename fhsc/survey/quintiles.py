"""The quintile share ratio's direct estimate."""

from dataclasses import replace

import numpy as np

from fhsc.survey.estimators import Mean, Observations
from fhsc.survey.ranking import Heaps


class QuintileShareRatio(Mean):
    """The income of the richest fifth of the people over that of the poorest fifth.

    With q the quantile at p, the income under it is the mean of p q − (q − y)₊, which is its own linearised value.
    """

    def __init__(self, records: Observations) -> None:
        value, area = records.value, records.area
        heaps = Heaps(records.means(value), value)
        quantiles = {level: heaps.value[heaps.place(np.full(records.count, level))][area] for level in (0.2, 0.8)}
        bottom, under_top = (level * at - np.maximum(at - value, 0.0) for level, at in quantiles.items())
        poorest, richest = records.means(bottom), records.means(value - under_top)
        below = np.where(poorest.estimate > 0, poorest.estimate, np.nan)
        ratio = richest.estimate / below
        deviation = np.nan_to_num((richest.deviation - ratio[area] * poorest.deviation) / below[area])
        self.domains = replace(richest, deviation=deviation, estimate=ratio)
