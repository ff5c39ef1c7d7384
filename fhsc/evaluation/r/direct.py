"""The direct estimates and their raw variances, against those of R's survey from the same records."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fhsc.evaluation.r.differences import relative_difference
from fhsc.evaluation.r.rows import CheckRow, RGrader
from fhsc.r_bridge import Session
from fhsc.survey.horvitz_thompson import over_population
from fhsc.survey.sample import SurveySample
from fhsc.values import Floats

TOLERANCE = 1e-8
MOST_COMPARED = 200  # areas, evenly spread over the table: R passes over every record for each


@dataclass(frozen=True, eq=False)
class DirectInputs:
    """A study's records, and the `population` by which its totals are divided, if they are."""

    sample: SurveySample
    population: Floats | None


def check_direct(grader: RGrader, inputs: DirectInputs) -> list[CheckRow]:
    """Means, poverty measures and ratios. R is given the first stage of the design, and so checks only its variance."""
    sample, rows = inputs.sample, partial(grader.rows, "direct", "survey")
    if not sample.statistic.additive:
        return rows(["direct", "direct_variance"], TOLERANCE, note="survey defines this statistic otherwise, or not.")
    measure = partial(_measure, inputs)
    note = f"In at most {MOST_COMPARED} areas, before any correction or smoothing."
    if sample.replicates is None and sample.whole is None and sample.line is None and not sample.poisson:
        return rows(["direct", "direct_variance"], TOLERANCE, measure, note=note)
    why = "Only a linearised variance from strata and PSUs, with any poverty line fixed, is compared."
    return rows(["direct"], TOLERANCE, measure, note=note) + rows(["direct_variance"], TOLERANCE, note=why)


def _measure(inputs: DirectInputs, session: Session) -> dict[str, float]:
    sample, population = inputs.sample, inputs.population
    records, stage, found = sample.records, sample.stage, sample.estimate()
    ours = (found if population is None else over_population(sample, found, population)).table
    sampled = np.flatnonzero(ours["direct"].notna())
    compared = sampled[:: -(-len(sampled) // MOST_COMPARED)]
    is_ratio = sample.statistic.needs == "denominator"
    value = records.value
    if sample.statistic.needs == "poverty_line":
        value = np.asarray(sample.statistic.estimator(records).magnitude)
    empty = np.setdiff1d(np.arange(len(stage.stratum)), stage.psu)  # PSUs that count in the design alone
    psu = np.append(stage.psu, empty)
    own = {"area": records.area, "value": value, "second": records.second, "weight": records.weight}
    columns = {
        name: np.append(np.broadcast_to(values, len(value)), np.full(len(empty), -1.0 if name == "area" else 1.0))
        for name, values in own.items()
    }
    design = {"psu": psu, "stratum": stage.stratum[psu], "fraction": 1 - stage.correction[stage.stratum[psu]]}
    numbers = {name: values.astype(float) for name, values in (columns | design | {"compared": compared}).items()}
    kind = "ratio" if is_ratio else "mean" if population is None else "total"
    theirs = session.call("survey_direct", {**numbers, "kind": [kind], "single_psu": [sample.single_psu]})
    divisor = 1.0 if population is None else population[compared]
    direct, variance = (ours[name].to_numpy()[compared] for name in ("direct", "variance"))
    size, known = float(np.abs(direct).mean()), ~(np.isnan(variance) & np.isnan(theirs["variance"]))
    return {
        "direct": relative_difference(direct, theirs["direct"] / divisor, 1e-3 * size),
        "direct_variance": relative_difference(
            variance[known], (theirs["variance"] / divisor**2)[known], 1e-10 * size**2
        ),
    }
