"""Which areas were surveyed in full, so that their direct estimates have no sampling error."""

import numpy as np

from fhsc.study.settings.survey import SurveySettings
from fhsc.study.survey.placement import Placement
from fhsc.survey.linearisation import group_sums, number_pairs
from fhsc.survey.sample import SurveySample
from fhsc.values import Bools, Floats

_NO_ANSWER = ("missing_value", "missing_second", "missing_size", "missing_weight")
_TOO_FEW = 0.8  # of the population; with fewer records than this, weights of 1 are merely normalised


def enumerated_areas(
    placement: Placement, settings: SurveySettings, sample: SurveySample, population: Floats | None
) -> Bools:
    """Those that fpc shows to be taken whole, and those with weights of 1 and as many units as their population."""
    responses, count = placement.responses, len(placement.names)
    row = placement.row[responses.used]
    weights_of_one = np.bincount(row[responses.whole_sample[responses.used] != 1], minlength=count) == 0
    whole = _in_certain_strata(sample)
    if settings.psu:  # only the weights show that every record of a PSU was taken
        whole &= weights_of_one & (settings.weight is not None)
    for reason in responses.left_out.keys() & _NO_ANSWER:
        whole &= ~np.isin(np.arange(count), placement.row[responses.left_out[reason]])
    if population is not None:
        records = sample.records
        units = group_sums(records.area, records.weight * (records.second if settings.denominator else 1.0), count)
        whole &= ~(weights_of_one & (units < _TOO_FEW * population))
        whole |= weights_of_one & np.isclose(units, population, rtol=1e-9)
    return whole


def _in_certain_strata(sample: SurveySample) -> Bools:
    """The areas whose records all lie in strata with a sampling fraction of 1.

    Where strata cut across areas, an area may also have units in a sampled stratum, of which none was drawn. So if any
    sampled stratum holds several areas, an area's strata must be its own.
    """
    stage, records = sample.stage, sample.records
    certain = stage.correction == 0
    if not certain.any():
        return np.zeros(records.count, dtype=bool)
    _, area, stratum = number_pairs(records.area, stage.stratum[stage.psu])
    shared = np.bincount(stratum, minlength=len(certain)) > 1
    if (shared & ~certain).any():
        certain = certain & ~shared
    return np.asarray(np.bincount(area[~certain[stratum]], minlength=records.count) == 0)
