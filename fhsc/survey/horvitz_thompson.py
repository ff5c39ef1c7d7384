"""The Horvitz-Thompson estimate of a mean: the weighted total over the area's known population."""

from dataclasses import replace

import numpy as np

from fhsc.survey.estimators import Mean
from fhsc.survey.sample import DirectEstimates, SurveySample
from fhsc.values import Floats


class _OverPopulation(Mean):
    """Σ w y / N, from the weighted mean Σ w y / Σ w. Its linearised values are not centred, since N is fixed."""

    def __init__(self, mean: Mean, population: Floats) -> None:
        domains = mean.domains
        expansion = domains.total_weight / np.where(domains.size > 0, population, 1.0)
        values = (domains.deviation + np.nan_to_num(domains.estimate)[domains.area]) * expansion[domains.area]
        self.domains = replace(domains, deviation=values, estimate=domains.estimate * expansion)
        self.magnitude, self.cases = values, mean.cases

    def replicate(self, share: Floats, total: Floats) -> Floats:
        return self.domains.total(share * self.domains.deviation) - self.domains.estimate


def over_population(sample: SurveySample, means: DirectEstimates, population: Floats) -> DirectEstimates:
    """The areas' Horvitz-Thompson estimates, in place of their weighted `means`. They need no correction for bias."""
    statistic = sample.statistic
    changed = replace(statistic, estimator=lambda records: _OverPopulation(statistic.estimator(records), population))
    found = replace(sample, statistic=changed).estimate()
    variance = found.table["variance"]
    effect = means.table["design_effect"] * variance.where(variance > 0) / means.table["variance"]
    table = means.table.assign(
        direct=found.table["direct"],
        variance=variance,
        design_effect=effect,
        effective_size=means.table["sample_size"] / effect,
        variance_factor=1.0,
        unweighted_gap=0.0,
    )
    return DirectEstimates(table, found.domains)
