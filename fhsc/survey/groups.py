"""The survey's own figures for groups of areas, such as regions: means or totals, with their errors and intervals."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from fhsc.survey.estimators import Mean, Ratio
from fhsc.survey.sample import SurveySample
from fhsc.values import Floats, Ints


class _Total(Mean):
    """A weighted total, in units of the sum of the weights. Unlike a mean, it varies with that sum too."""

    def __init__(self, mean: Mean) -> None:
        domains = mean.domains
        self.domains = replace(domains, deviation=domains.deviation + np.nan_to_num(domains.estimate)[domains.area])
        self.magnitude, self.cases = mean.magnitude, mean.cases

    def replicate(self, share: Floats, total: Floats) -> Floats:
        return self.domains.total(share * self.domains.deviation) - self.domains.estimate


def group_figures(sample: SurveySample, groups: Ints, count: int, *, total: bool = False) -> pd.DataFrame:
    """The direct estimate of each of `count` groups, or with `total` its weighted sum. An area of group -1 is in none.

    The total of a ratio is that of its numerator. The variance is NaN where a single PSU leaves it unknown.
    """
    if total:
        estimator = Mean if sample.statistic.estimator is Ratio else sample.statistic.estimator
        statistic = replace(sample.statistic, estimator=lambda records: _Total(estimator(records)))
        sample = replace(sample, statistic=statistic)
    found = sample.estimate(np.where(groups < 0, count, groups))
    table, scale = found.table, found.domains.total_weight if total else 1.0
    variance = table["variance"].where(table["psu_count"] != 1) * scale**2
    return table.assign(direct=table["direct"] * scale, variance=variance).reindex(range(count))


def student_interval(estimate: Floats, figures: pd.DataFrame, level: float) -> tuple[Floats, Floats]:
    """The design-based interval of these figures, whose upper limit is the quantile at `level`."""
    reach = np.sqrt(figures["variance"].to_numpy(float)) * stdtrit(_freedom(figures), level)
    return estimate - reach, estimate + reach


def student_above(estimate: Floats, figures: pd.DataFrame, threshold: float) -> Floats:
    """The confidence that each figure's true value is above a threshold, which agrees with its interval."""
    return np.asarray(stdtr(_freedom(figures), (estimate - threshold) / np.sqrt(figures["variance"].to_numpy(float))))


def _freedom(figures: pd.DataFrame) -> Floats:
    freedom = figures["degrees_of_freedom"].where(figures["degrees_of_freedom"] > 0, figures["psu_count"] - 1)
    return freedom.fillna(np.inf).clip(lower=1).to_numpy(float)
