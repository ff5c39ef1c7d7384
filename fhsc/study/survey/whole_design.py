"""The later stages of a sample and the calibration of its weights, as the records give them."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from fhsc.files.table import Table
from fhsc.study.settings.stages import CalibrationSettings
from fhsc.study.settings.survey import SurveySettings
from fhsc.study.survey.design import SampleDesign, with_sizes
from fhsc.study.survey.responses import design_codes, design_numbers
from fhsc.survey.linearisation import FirstStage, first_stage, number_pairs
from fhsc.survey.whole_design import Calibration, WholeDesign, indicators
from fhsc.values import Bools, Floats, Ints

_EVERY_RECORD = "Calibration needs it for every record of the sample."


def read_whole_design(
    table: Table, settings: SurveySettings, design: SampleDesign, kept: Bools, period: tuple[Ints, list[str]] | None
) -> WholeDesign | None:
    """What the study gives beyond the first stage, if anything. The `kept` records are those estimated from."""
    if not settings.stages and not settings.calibration:
        return None
    placed = design.placed
    periods = np.zeros(placed.sum(), dtype=np.intp) if period is None else period[0][placed]
    steps = {step: _calibration(table, step, placed, periods) for step in dict.fromkeys(settings.calibration)}
    stages = [design.stage, *_later_stages(table, settings, design)]
    calibrations = [steps[step] for step in settings.calibration]
    return WholeDesign(np.flatnonzero(kept[placed]), stages, calibrations, settings.single_psu)


def _later_stages(table: Table, settings: SurveySettings, design: SampleDesign) -> Iterator[FirstStage]:
    placed, above = design.placed, design.stage
    reached = (1 - above.correction)[above.stratum[above.psu]]  # the product of the fractions above each record
    for given in settings.stages:
        within = above.psu
        if given.stratum:
            within = number_pairs(within, design_codes(table, given.stratum, placed)[0][placed])[0]
        strata = np.full(len(placed), -1)
        strata[placed] = within
        stage = first_stage(within, design_codes(table, given.unit, placed)[0][placed])
        keys = settings.model_copy(update={"fpc": given.fpc, "sampled_psus": given.sampled_units, "weight": None})
        stage = with_sizes(table, keys, stage, strata, placed, _by_row(table, strata))
        share = np.zeros(len(stage.psus))
        share[within] = reached
        reached = reached * (1 - stage.correction[within])
        above = replace(stage, correction=stage.correction * share)
        if above.single.any() and settings.single_psu in ("fail", "average"):
            problem = "only one unit was drawn at this stage, so its variance cannot be estimated"
            remedy = 'Set single_psu = "adjust" or "remove".'
            raise table.fault(given.unit, placed & above.single[strata], problem, remedy, "single_psu")
        yield above


def _by_row(table: Table, strata: Ints) -> Callable[[int], str]:
    return lambda stratum: f"of row {table.row_labels(strata == stratum)[0]}"


def _calibration(table: Table, step: CalibrationSettings, placed: Bools, period: Ints) -> Calibration:
    """Each period is a sample of its own, with totals of its own."""

    def numbers(column: str) -> Floats:
        return design_numbers(table, column, placed, _EVERY_RECORD)[placed]

    cells = (number_pairs(period, design_codes(table, name, placed)[0][placed])[0] for name in step.factors)
    blocks = [*map(indicators, cells), *(indicators(period, numbers(name)) for name in step.amounts)]
    return Calibration(sparse.csr_array(sparse.hstack(blocks)), numbers(step.before), numbers(step.after))
