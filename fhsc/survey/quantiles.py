"""The direct estimates that only stand beside a unit-level model's: any quantile, and the quintile share ratio."""

from dataclasses import replace

import numpy as np

from fhsc.survey.estimators import Mean, SurveyRecords
from fhsc.survey.ranking import Heaps


class Quantile(Mean):
    """The lowest value with the share `second` of the weight at or below it, linearised as in Woodruff (1952)."""

    def __init__(self, records: SurveyRecords) -> None:
        level, heaps = np.full(records.count, records.second), Heaps(records.means(records.value), records.value)
        place, reach = heaps.place(level), 2 * np.sqrt(level * (1 - level) * heaps.squared_shares)
        lower = np.maximum(np.minimum(heaps.place(level - reach), place - 1), heaps.first)
        upper = np.minimum(np.maximum(heaps.place(level + reach), place + 1), heaps.last)
        slope = (heaps.value[upper] - heaps.value[lower]) / np.maximum(heaps.rank[upper] - heaps.rank[lower], 1e-300)
        below = records.means((records.value <= heaps.value[place][records.area]).astype(float))
        estimate = np.where(heaps.sampled, heaps.value[place], np.nan)
        self.domains = replace(below, estimate=estimate, deviation=-slope[records.area] * below.deviation)


class QuintileShareRatio(Mean):
    """The income of the richest fifth of the people over that of the poorest fifth.

    With q the quantile at p, the income under it is the mean of p q − (q − y)₊, which is its own linearised value.
    """

    def __init__(self, records: SurveyRecords) -> None:
        value, area = records.value, records.area
        heaps = Heaps(records.means(value), value)
        quantiles = {level: heaps.value[heaps.place(np.full(records.count, level))][area] for level in (0.2, 0.8)}
        bottom, under_top = (level * at - np.maximum(at - value, 0.0) for level, at in quantiles.items())
        poorest, richest = records.means(bottom), records.means(value - under_top)
        below = np.where(poorest.estimate > 0, poorest.estimate, np.nan)
        ratio = richest.estimate / below
        deviation = np.nan_to_num((richest.deviation - ratio[area] * poorest.deviation) / below[area])
        self.domains = replace(richest, deviation=deviation, estimate=ratio)
