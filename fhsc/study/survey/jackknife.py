"""The scales of a stratified jackknife (JKn), in which each replicate drops one of a stratum's n PSUs."""

import numpy as np

from fhsc.errors import InputError
from fhsc.files.table import Table
from fhsc.study.settings.survey import SurveySettings
from fhsc.study.survey.responses import design_numbers
from fhsc.values import Bools, Floats, Ints

_ROUNDING = 0.005  # of a factor, in weights that were stored with few decimals


def stratified_scales(
    table: Table, settings: SurveySettings, names: list[str], used: Bools, period: Ints, strata: Ints
) -> Floats:
    """(n − 1) / n for each replicate and period, from the whole sample, whichever records are `used`.

    A replicate multiplies the rest of its stratum by n / (n − 1) and leaves the others alone, which shows n. Once
    recalibrated it does not, and n is the number of replicates that drop a PSU from that stratum.
    """
    weights = design_numbers(table, str(settings.weight), used, "")
    periods = [np.flatnonzero((weights > 0) & (period == number)) for number in range(period.max() + 1)]
    scales, stratum = np.empty((len(names), len(periods))), np.empty((len(names), len(periods)), dtype=np.intp)
    for place, name in enumerate(names):
        column = design_numbers(table, name, used, "")
        for number, rows in enumerate(periods):
            factor = column[rows] if settings.replicate_multipliers else column[rows] / weights[rows]
            scales[place, number] = _shown_scale(factor)
            dropped = np.setdiff1d(strata[rows[factor == 0]], -1)
            stratum[place, number] = dropped[0] if len(dropped) == 1 else -1
    hidden = np.isnan(scales).any(axis=0)
    psus = np.bincount(stratum.ravel() + 1)[stratum[:, hidden] + 1]
    if hidden.any() and not (settings.stratum and (stratum[:, hidden] >= 0).all() and (psus > 1).all()):
        raise InputError(
            f'{table.source}: replicate_type = "jkn" needs the number n of PSUs in the stratum of each replicate, '
            f"which {'neither the strata nor the weights' if settings.stratum else 'the weights do not'} show.",
            code="bad_setting",
            file=table.source,
            setting="survey.replicate_scale",
            remedy="List each replicate's (n − 1) / n as replicate_scale, or name the jackknife's strata with stratum.",
        )
    scales[:, hidden] = 1 - 1 / psus
    return scales


def _shown_scale(factors: Floats) -> float:
    """1 over the factor of the raised weights, or NaN unless they all have the same and the others are unchanged."""
    raised = factors[(factors > 0) & (np.abs(factors - 1) > 1e-9)]
    if not len(raised):
        return np.nan if (factors == 0).any() else 1.0
    typical = float(np.median(raised))
    return 1 / typical if typical > 1 and np.abs(raised / typical - 1).max() < _ROUNDING else np.nan
