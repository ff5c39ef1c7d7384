"""A survey as arrays, and its direct estimates with their design-based variances, at any level."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fhsc.survey.estimators import SurveyRecords
from fhsc.survey.few_psus import few_psu_columns
from fhsc.survey.linearisation import FirstStage, Linearised, linearised_variance, poisson_variance, simple_variance
from fhsc.survey.relative_line import RelativeLine
from fhsc.survey.replicates import Replicates, replicate_variance
from fhsc.survey.statistics import Statistic
from fhsc.survey.whole_design import WholeDesign
from fhsc.values import Floats, Ints

_ROUNDING = 1e-20  # a variance this small beside the mean square of the values is rounding error


@dataclass(frozen=True, eq=False)
class DirectEstimates:
    """A table with a row for each area, in which `direct` is NaN if it has no estimate, and the linearised values."""

    table: pd.DataFrame
    domains: Linearised


@dataclass(frozen=True, eq=False)
class SurveySample:
    """The records that enter a statistic, and the sample design. An area in one period counts as an area of its own."""

    statistic: Statistic
    records: SurveyRecords
    stage: FirstStage
    replicates: Replicates | None = None
    single_psu: str = "adjust"
    poisson: bool = False  # the paper's variance takes the place of the linearised one
    line: RelativeLine | None = None  # a poverty line that was estimated from the survey
    whole: WholeDesign | None = None  # later stages and calibration

    def estimate(self, groups: Ints | None = None, *, units: Floats | None = None) -> DirectEstimates:
        """The statistic in each area, or in the union of each group of areas. `groups` numbers them from 0.

        `units` is how many records each would have in a census, where that is known.
        """
        records, replicates = self.records, self.replicates
        if groups is not None:
            records = replace(records, area=groups[records.area], count=int(groups.max()) + 1)
        estimator = self.statistic.estimator(records)
        domains = estimator.domains

        added, shifts = self.line.effects(self.statistic, records, domains, self.stage) if self.line else (0.0, None)
        psus: Floats | Ints
        freedom: Floats | Ints
        if self.stage.clustered or replicates is None:
            variance, psus, strata = linearised_variance(domains, self.stage, self.single_psu)
            if self.whole is not None:
                terms = self.whole.terms(domains)
                variance = self.whole.covariance(terms, terms, variance)
            variance, freedom = variance + added, psus - strata
        if replicates is not None:
            variance, one_psu = replicate_variance(estimator, replicates, shifts)
            if self.stage.clustered:
                freedom = np.minimum(freedom, len(replicates.scales) - 1)
            else:
                psus = np.where(one_psu, 1.0, np.nan)
                freedom = psus - 1
        elif self.poisson:
            variance = poisson_variance(domains)

        variance[variance <= _ROUNDING * domains.total((domains.share * estimator.magnitude) ** 2)] = 0.0
        simple = simple_variance(domains)
        effect = np.where(variance > 0, variance, np.nan) / np.where(simple > 0, simple, np.nan)
        columns = {
            "direct": domains.estimate,
            "variance": (raw := estimator.variance(variance)),
            "sample_size": domains.size,
            "effective_size": domains.size / effect,
            "design_effect": effect,
            "psu_count": psus,
            "degrees_of_freedom": freedom,
            "cases": domains.total(((domains.share != 0) & estimator.cases).astype(float)),
            "sampling_fraction": _sampling_fraction(domains),
            "weight_share": domains.total_weight / domains.total_weight.sum(),
        }
        fraction: Floats = np.zeros(records.count)
        if units is not None and (self.stage.correction == 1).all():  # an fpc has allowed for it already
            fraction = np.minimum(domains.size / np.fmax(units, 1), 1.0)
        columns |= few_psu_columns(estimator, self.stage, raw, fraction) | {"asked_share": fraction}
        if replicates is not None or self.poisson:  # these are not the variances whose bias is known
            columns["variance_factor"] = np.ones(records.count)
        return DirectEstimates(pd.DataFrame(columns), domains)


def is_normalised(mean_weight: float) -> bool:
    """Whether weights expand to no population: their mean is near 1, or near a million as in the DHS."""
    return mean_weight < 2 or 0.5 < mean_weight / 1e6 < 2


def _sampling_fraction(domains: Linearised) -> Floats:
    """Each area's records over the sum of their weights, or 0 where the weights do not show it."""
    shown = (domains.total_weight > domains.size) & (not is_normalised(domains.total_weight.sum() / domains.size.sum()))
    return domains.size / np.where(shown, domains.total_weight, np.inf)
