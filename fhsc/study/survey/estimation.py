"""From records that are placed in areas to their checked sample and its direct estimates."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fhsc.files.table import Table
from fhsc.study.settings.survey import SurveySettings
from fhsc.study.survey.checks import check_responses, report_estimates
from fhsc.study.survey.codings import question_codings
from fhsc.study.survey.design import read_design, report_single_psus
from fhsc.study.survey.enumeration import enumerated_areas
from fhsc.study.survey.estimated_line import read_line
from fhsc.study.survey.expansion import question_chances
from fhsc.study.survey.known_population import checked_population
from fhsc.study.survey.placement import Placement
from fhsc.study.survey.repeats import question_repeats
from fhsc.study.survey.replicates import read_replicates
from fhsc.study.survey.responses import count_records, fixed_line
from fhsc.study.survey.unnamed import question_unnamed_columns
from fhsc.study.survey.whole_design import read_whole_design
from fhsc.survey.estimators import SurveyRecords
from fhsc.survey.horvitz_thompson import over_population
from fhsc.survey.overlap import PsuTotals, psu_totals
from fhsc.survey.sample import SurveySample, is_normalised
from fhsc.values import Bools, Floats


@dataclass(frozen=True, eq=False)
class AreaEstimates:
    """The sample, its table of direct estimates with `enumerated`, and the counts of records and PSUs."""

    sample: SurveySample
    table: pd.DataFrame
    counts: dict[str, int]
    psu_totals: PsuTotals | None  # where there are periods and PSUs


def estimate_areas(
    table: Table, placement: Placement, settings: SurveySettings, population: Floats | None = None, others: float = 0.0
) -> AreaEstimates:
    """Read the sample design, and estimate the statistic in each row of the placement.

    `population` is each row's, and `others` that of the areas which have no row.
    """
    responses = placement.responses
    question_unnamed_columns(table, settings)
    check_responses(table, settings, responses)
    question_codings(table, settings, placement)
    question_chances(table, settings, placement, population)
    question_repeats(table, settings, responses, placement.row)
    counts = count_records(table, settings, responses)
    design = read_design(table, settings, responses.used, placement.period)
    kept = responses.complete & design.placed
    stage = replace(design.stage, psu=design.stage.psu[kept[design.placed]])
    if settings.psu or not settings.replicate_weights:
        counts |= {"strata": len(stage.psus), "psus": len(stage.stratum)}
    replicates, poisson = None, settings.variance == "paper"
    if settings.replicate_weights:
        replicates = read_replicates(table, settings, placement, kept, design.strata)
        counts["replicates"] = len(replicates.scales)
    else:
        counts["single_psu_strata"] = len(design.single)
        if design.single and not poisson:
            report_single_psus(table, design.single, settings.single_psu)

    second = fixed_line(table, settings) if responses.second is None else responses.second[kept]
    line = read_line(table, settings, placement) if isinstance(settings.poverty_line, dict) else None
    if line is not None:
        second = line.line[line.period[stage.psu]]
    count = len(placement.names)
    records = SurveyRecords(placement.row[kept], count, responses.values[kept], second, responses.weights[kept])
    whole = read_whole_design(table, settings, design, kept, placement.period)
    sample = SurveySample(settings.definition, records, stage, replicates, settings.single_psu, poisson, line, whole)
    found = sample.estimate(units=_units(placement, records, kept, population, others))
    if settings.estimator == "horvitz-thompson":
        found = over_population(sample, found, checked_population(population, found.domains, placement))
    columns = found.table
    columns["enumerated"] = enumerated_areas(placement, settings, sample, population) & columns["direct"].notna()
    report_estimates(table, settings, found, records.weight, placement.names)
    totals = psu_totals(found.domains, stage, design.identity) if settings.period and settings.psu else None
    return AreaEstimates(sample, columns, counts, totals)


def _units(
    placement: Placement, records: SurveyRecords, kept: Bools, population: Floats | None, others: float
) -> Floats | None:
    """How many records each row would have in a census: its share of the population, times what the weights count."""
    sizes = placement.responses.sizes
    weights = records.weight if sizes is None else records.weight / np.maximum(sizes[kept], 1)
    if population is None or not np.nansum(population) or is_normalised(weights.mean()):
        return None
    return np.asarray(population / (np.nansum(population) + others) * weights.sum())
