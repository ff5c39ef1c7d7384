"""Weights for modelling the shares of people from records of households, with less noise from the households' sizes.

Whether a small area's sample happens to hold a large household says little about the area. So each size is drawn
towards the one that its category and area lead one to expect. The households' own weights stay as they are.
"""

from dataclasses import replace

import numpy as np

from fhsc.survey.linearisation import number_pairs
from fhsc.survey.sample import SurveySample, is_normalised
from fhsc.values import Bools, Floats, Ints

_MOST_PULL = 2 / 3
_HALVING = 150  # records in a cell, at which the pull is half of that
_TRUSTED = 100  # records of a category in a region, at which their mean size counts as much as the nation's


def with_smoothed_sizes(sample: SurveySample, sizes: Floats, group: Ints, region: Ints, exact: Bools) -> SurveySample:
    """The sample, whose values number the categories, with smoothed household sizes in its weights.

    `sizes` are those of the records that have a weight. `group`, `region` and `exact` describe each cell. The pull
    fades as a cell's sample grows or nears a census. Replicates and calibration rest on the weights as they are, so
    such samples are left alone.
    """
    records, stage = sample.records, sample.stage
    if sample.replicates is not None or sample.whole is not None or (records.weight < 0).any():
        return sample
    used = records.weight > 0
    cell, households = records.area[used], records.weight[used] / sizes
    kind = number_pairs(group[cell], records.value[used].astype(np.intp))[0]
    unasked = stage.correction[stage.stratum[stage.psu[used]]] * ~exact[cell]
    if not is_normalised(households.mean()):
        unasked = np.minimum(unasked, np.maximum(1 - 1 / households, 0.0))
    pull = unasked * _MOST_PULL * _HALVING / (_HALVING + np.bincount(cell)[cell])

    def ratio(classes: Ints, expected: Floats | float) -> Floats:
        """The people in each record's class, over the number that these sizes would give."""
        return np.bincount(classes, households * sizes)[classes] / np.bincount(classes, households * expected)[classes]

    # A factor for the category in the nation, one for the cell, and one for the category in the region.
    expected = ratio(kind, ratio(cell, 1.0))
    expected *= ratio(cell, expected)
    regional = number_pairs(region[cell], kind)[0]
    count = np.bincount(regional)[regional]
    expected *= ratio(regional, expected) ** (count / (count + _TRUSTED))
    weight = records.weight.copy()
    weight[used] = households * (sizes + pull * (expected - sizes))
    return replace(sample, records=replace(records, weight=weight))
