"""A poverty line that is a share of the survey's own median, and what its error adds to an area's variance.

An area's estimate moves with the line, so its error is that under a fixed line, plus a slope times the line's error
(Osier, 2009). The line's error is linearised through the share at or below the median.
"""

from dataclasses import dataclass, replace

import numpy as np

from fhsc.survey.estimators import SurveyRecords
from fhsc.survey.linearisation import FirstStage, Linearised, group_sums
from fhsc.survey.ranking import Heaps
from fhsc.survey.replicates import Replicates
from fhsc.survey.statistics import Statistic
from fhsc.values import Floats, Ints


@dataclass(frozen=True, eq=False)
class RelativeLine:
    """Each period's `line`, the `bandwidth` for densities near it, and its error. `period` is that of each PSU.

    Under linearisation that is its `variance`, and a `load` for each PSU: Σ load × PSU total is a total's covariance
    with the line. Under replicates it is the line's `changes`, by replicate and period.
    """

    line: Floats
    bandwidth: Floats
    period: Ints
    variance: Floats
    load: Floats
    changes: Floats | None

    def effects(
        self, statistic: Statistic, records: SurveyRecords, domains: Linearised, stage: FirstStage
    ) -> tuple[Floats, Floats | None]:
        """What each area's linearised variance gains or loses, and what its estimate does in each replicate."""
        period = np.zeros(records.count, dtype=np.intp)
        period[records.area] = self.period[stage.psu]
        step = np.minimum(np.sqrt(3) * self.bandwidth, self.line / 2)[period]
        moved = (replace(records, second=records.second + sign * step[records.area]) for sign in (1, -1))
        above, below = (statistic.estimator(one).domains.estimate for one in moved)
        slope = np.nan_to_num((above - below) / (2 * step))
        covariance = domains.total(domains.share * domains.deviation * self.load[stage.psu])
        shifts = None if self.changes is None else slope * self.changes[:, period]
        return 2 * slope * covariance + slope**2 * self.variance[period], shifts


def relative_line(
    everyone: SurveyRecords, share: float, stage: FirstStage, replicates: Replicates | None, single_psu: str
) -> RelativeLine:
    """The line at this share of the median. The areas of `everyone` are the periods."""
    period, value = everyone.area, everyone.value
    heaps = Heaps(everyone.means(value), value)
    median = heaps.midpoint()
    lower, upper = (heaps.value[heaps.place(np.full(everyone.count, level))] for level in (0.25, 0.75))
    spread = np.where(upper > lower, upper - lower, np.abs(median) + (median == 0)) / 1.349
    bandwidth = 0.9 * spread * np.where(heaps.sampled, heaps.squared_shares, 1.0) ** 0.2  # Silverman's rule
    below = everyone.means((value <= median[period]).astype(float))
    density = below.total(below.share * np.exp(-0.5 * ((value - median[period]) / bandwidth[period]) ** 2))
    density /= bandwidth * np.sqrt(2 * np.pi)
    slope = -share / np.where(density > 0, density, np.inf)
    linearised = below.share * below.deviation * slope[period]

    totals = group_sums(stage.psu, linearised, len(stage.stratum))
    centre = group_sums(stage.stratum, totals, len(stage.psus)) / stage.psus
    if single_psu == "adjust":
        centre[stage.single] = 0.0
    totals -= centre[stage.stratum]
    load = totals * (stage.correction * stage.psus / np.maximum(stage.psus - 1, 1))[stage.stratum]
    changes = None
    if replicates is not None:
        factors = map(replicates.factors, range(len(replicates.scales)))
        sums = np.array([(below.total(f * linearised), below.total(f * below.share)) for f in factors])
        changes = sums[:, 0] / np.where(sums[:, 1] != 0, sums[:, 1], np.inf)
    of_psu = np.zeros(len(load), dtype=np.intp)
    of_psu[stage.psu] = period
    return RelativeLine(share * median, bandwidth, of_psu, below.total(linearised * load[stage.psu]), load, changes)
