"""Targets as people give them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fhsc
from fhsc.benchmarking.adjust import METHODS
from fhsc.errors import InputError, collect
from tests.models.dense import fit, mean_rows, synthetic_shares

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.errors.FhscWarning", "error::RuntimeWarning")

AREAS = synthetic_shares()
AREAS.loc[AREAS.direct.notna().idxmax(), "region"] = 4  # a region of one area
AREAS.loc[AREAS.index[AREAS.region == 0][:2], "households"] = 0.0
FIGURES = np.array([0.21, 0.12, 0.33, 0.18, 0.4])
REGIONS, NATION = mean_rows(AREAS, "region"), mean_rows(AREAS)
IMPLIED = (NATION @ FIGURES[AREAS.region]).item()


@pytest.fixture(scope="module", params=["fh", "fh-sc2"])
def plain(request):
    areas = AREAS.assign(figure=FIGURES[AREAS.region])
    return fit(areas, request.param, indicator="proportion", effective_size="size", draws=400)


def by_region(figures=FIGURES):
    return {"by": "region", "values": {str(region): float(figure) for region, figure in enumerate(figures)}}


def moved(plain, *targets, method="projection"):
    return fhsc.benchmark(plain, list(targets), weights="households", method=method)


def test_redundant_target_changes_nothing(plain):
    with collect() as notices:
        both = moved(plain, {"value": IMPLIED}, {"by": "region", "column": "figure"})
    assert_allclose(both.estimates, moved(plain, by_region()).estimates, atol=1e-12)
    assert "target_rounded" not in [notice.code for notice in notices]


def test_rounded_target_gives_way_to_the_finer_ones(plain):
    with collect() as notices:
        both = moved(plain, {"value": round(IMPLIED, 4)}, by_region())
    assert "target_rounded" in [notice.code for notice in notices]
    assert_allclose(REGIONS @ both.estimates.estimate, FIGURES, atol=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_internal_targets_are_the_sampled_areas_means(plain, method):
    rows = mean_rows(AREAS.assign(households=AREAS.households * AREAS.direct.notna()), "cluster")
    found = moved(plain, {"by": "cluster", "internal": True}, {"internal": True}, method=method)
    assert_allclose(rows @ found.estimates.estimate, rows @ AREAS.direct.fillna(0), atol=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_targets_of_0_and_1_and_a_region_of_one_area(plain, method):
    figures = [0.0, 1.0, 0.3, 0.2, 0.6]
    found = moved(plain, by_region(figures), method=method)
    values = np.vstack([found.estimates.estimate, found.draws(50)])
    assert np.abs(values @ REGIONS.T - figures).max() < 1e-10
    assert values.min() >= 0 and values.max() <= 1
    alone = found.estimates[AREAS.region == 4].iloc[0]
    assert alone.lower < alone.estimate < alone.upper and alone.mse > 0


def test_area_of_weight_0_moves_with_its_group(plain):
    shift = moved(plain, by_region(FIGURES + 0.2), method="difference").estimates.estimate - plain.estimates.estimate
    assert np.ptp(shift[AREAS.region == 0]) < 1e-12 < shift[AREAS.region == 0].min()


def test_group_without_a_target_is_left_alone(plain):
    with collect() as notices:
        found = moved(plain, by_region(FIGURES[:2]), method="ratio")
    assert "groups_without_target" in [notice.code for notice in notices]
    assert_allclose(found.estimates[AREAS.region > 1], plain.estimates[AREAS.region > 1])


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        ([{"value": IMPLIED + 0.01}, by_region()], "inconsistent: the national target"),
        ([{"value": 0.2}, {"value": 0.3}], "inconsistent"),
        ([{"value": 41.8}], "percent"),
        ([{"by": "region", "values": {"9": 0.2}}], "does not hold"),
        ([{"by": "region", "column": "x0"}], "differs between the areas"),
        ([{"value": 0.001}, by_region([0.9])], "can't all be met"),
    ],
)
def test_impossible_targets_are_explained(plain, targets, message):
    with pytest.raises(InputError, match=message):
        moved(plain, *targets)


def test_group_of_no_weight_is_refused(plain):
    with pytest.raises(InputError, match="weight 0 in the target for region 1"):
        fhsc.benchmark(plain, [by_region()], weights=AREAS.households * (AREAS.region != 1))
