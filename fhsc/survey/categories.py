"""Samples for the shares of an answer, made from one whose values number the categories from 0."""

from dataclasses import replace

import numpy as np

from fhsc.survey.sample import SurveySample
from fhsc.values import Ints

_RARE = 0.01  # of the population


def by_category(sample: SurveySample, count: int) -> SurveySample:
    """The sample with a row for each row and category. Every record is in all of them, as a 1 in its own."""
    records, replicates = sample.records, sample.replicates
    category = np.tile(np.arange(count), len(records.area))
    records = replace(
        records,
        area=records.area.repeat(count) * count + category,
        count=records.count * count,
        value=(records.value.repeat(count) == category).astype(float),
        weight=records.weight.repeat(count),
    )
    if replicates is not None:
        factors = replicates.factors
        replicates = replace(
            replicates, factors=lambda place: factors(place).repeat(count), period=replicates.period.repeat(count)
        )
    stage = replace(sample.stage, psu=sample.stage.psu.repeat(count))
    whole = sample.whole and replace(sample.whole, rows=sample.whole.rows.repeat(count))
    return replace(sample, records=records, stage=stage, replicates=replicates, whole=whole)


def continuation(sample: SurveySample, left: Ints) -> SurveySample:
    """The sample for the first of these categories, among the records that are in any of them."""
    records = sample.records
    value, weight = (records.value == left[0]).astype(float), records.weight * np.isin(records.value, left)
    return replace(sample, records=replace(records, value=value, weight=weight))


def peeling_order(sample: SurveySample, count: int) -> Ints:
    """The order in which to take the categories: the largest first, so that the others vary together against it.

    Rare ones go before all, since a last step between two of them would have next to no records.
    """
    records = sample.records
    weights = np.bincount(np.maximum(records.value, 0).astype(np.intp), records.weight, minlength=count)
    return np.lexsort((-weights, weights > _RARE * weights.sum()))
