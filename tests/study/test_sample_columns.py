"""Synthetic tables with CVs, margins of error, counts, no id, or gaps in the covariates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fhsc.errors import FhscWarning, InputError, collect, quietly, screening
from fhsc.study.areas import read_areas
from fhsc.study.checks.indicator_kind import with_indicator
from fhsc.study.schema import parse_study

TABLE = {"code": list("abcd"), "y": [0.2, 0.5, 0.4, None], "zone": list("NNSS"), "N": [100, 200, 300, 400], "x": 1.0}
VARIANCES = [0.02**2, 0.1**2, 0.12**2, np.nan]


def study(keys, **tables):
    return parse_study({"areas": {"id": "code", "direct": "y"} | keys, "model": {"formula": "x"}} | tables)


def modelled_study(study, areas):
    return with_indicator(study, areas, "real")


def read(keys, columns, **tables):
    return read_areas(study(keys, **tables), pd.DataFrame(TABLE | columns, index=list("wxyz")))


@pytest.mark.parametrize(
    ("cells", "unit", "warning"),
    [
        ([10, 20, 30, None], "percent", None),
        ([0.1, 0.2, 0.3, np.inf], "fraction", None),
        ([10, 20, 30, None], None, None),
        ([0.1, 0.2, 0.3, None], None, None),
        (["10%", "20%", "30%", ""], "percent", "percent sign"),
    ],
)
def test_a_cv_gives_the_variance_in_the_unit_that_is_stated_or_clear(cells, unit, warning):
    with collect() as notices:
        frame = read({"cv": "e", "cv_unit": unit}, {"e": cells}).frame
    assert_allclose(frame["variance"], VARIANCES)
    assert [warning in item.message for item in notices] == ([True] if warning else [])


@pytest.mark.parametrize(("confidence", "z"), [(0.9, 1.644854), (0.95, 1.959964)])
def test_a_margin_of_error_gives_the_variance(confidence, z):
    frame = read({"margin_of_error": "e", "confidence": confidence}, {"e": z * np.sqrt(VARIANCES)}).frame
    assert_allclose(frame["variance"], VARIANCES, rtol=1e-6)


@pytest.mark.parametrize(
    ("keys", "cells", "message"),
    [
        ({"cv": "e"}, [0.9, 1.2, 1.8, None], "median CV is 1.2, which may mean 1.2% or 120%. Set cv_unit"),
        ({"cv": "cv_pct"}, [0.2, 0.3, 0.4, None], "may mean 0.3% or 30%"),
        ({"cv": "e", "cv_unit": "fraction"}, [10, 20, 30, None], 'as if in percent. .* set cv_unit = "percent"'),
        ({"cv": "e"}, [10, -20, 30, None], "row x: a negative coefficient of variation"),
        ({"cv": "e", "variance": "x"}, 1, "variance and cv are both given"),
        ({"margin_of_error": "e"}, 1, "margin_of_error needs its level"),
        ({"margin_of_error": "e", "confidence": 90}, 1, "Write 0.9"),
        ({"margin_of_error": "e", "confidence": 0.05}, 1, "not a confidence level"),
        ({"margin_of_error": "e", "confidence": 0.9}, [3, 4, 5, None], 'set unit = "percent"'),
        ({"variance": "e", "confidence": 0.9}, 1, "confidence describes margin_of_error"),
    ],
)
def test_doubtful_errors_are_refused(keys, cells, message):
    with pytest.raises(InputError, match=message):
        read(keys, {"e": cells, "cv_pct": cells}, indicator="proportion")


def test_areas_with_no_id_are_numbered_unless_something_must_be_matched_to_them():
    keys = {"id": None, "variance": "v", "name": "code"}
    frame = read(keys, {"v": VARIANCES}).frame
    assert (frame["area"].tolist(), frame["name"].tolist()) == (list("1234"), list("abcd"))
    with pytest.raises(InputError, match=r"id is missing, and \[map\] needs it"):
        study(keys, map={"id": "code"})


COUNT = {"standard_error": "se", "population": "N"}
TOTALS = {"y": [20, 100, 120, None], "se": [2, 20, 36, None]}


def test_totals_become_rates_and_targets_stay_totals():
    targets = [{"value": 400}, {"by": "zone", "column": "official"}, {"value": 0.4, "total": False}, {"internal": True}]
    benchmark = {"targets": targets}
    areas = read(COUNT, TOTALS | {"official": [120, 120, 280, 280]}, indicator="count", benchmark=benchmark)
    assert_allclose(areas.frame[["direct", "variance"]].T, [[0.2, 0.5, 0.4, np.nan], VARIANCES])
    modelled = modelled_study(study(COUNT, indicator="count", benchmark=benchmark), areas)
    assert (modelled.indicator, modelled.benchmark.targets[0].value) == ("proportion", 400)
    assert [target.total for target in modelled.benchmark.targets] == [True, True, False, None]
    assert modelled.benchmark.weights == "N"
    by_cv = read(
        {"cv": "e", "cv_unit": "percent", "population": "N"}, TOTALS | {"e": [10, 20, 30, None]}, indicator="count"
    )
    assert_allclose(by_cv.frame["variance"], VARIANCES)


def test_counts_above_the_population_are_positive_amounts():
    counted = study(COUNT, indicator="count")
    assert modelled_study(counted, read(COUNT, TOTALS | {"N": 5}, indicator="count")).indicator == "positive"
    areas = read(COUNT, TOTALS | {"N": 110}, indicator="count")
    with (
        pytest.warns(FhscWarning, match=r"above the population in some areas \(1\): c"),
        screening(["count_above_population"]),
    ):
        assert modelled_study(counted, areas).indicator == "positive"
    with pytest.raises(InputError, match="is for proportions, but the direct count is above the population"):
        modelled_study(study(COUNT, indicator="count", model={"formula": "x", "transform": "arcsine"}), areas)


def test_an_area_where_nobody_lives_has_no_rate():
    areas = read(COUNT, TOTALS | {"y": [0, 100, 120, None], "N": [0, 200, 300, 400]}, indicator="count")
    assert_allclose(areas.frame["direct"], [np.nan, 0.5, 0.4, np.nan])


@pytest.mark.parametrize(
    ("keys", "columns", "message"),
    [
        ({"population": None}, {}, "needs its denominator"),
        ({}, {"N": [0, 200, 300, 400]}, "row w: a count above 0 where the population is 0"),
        ({}, {"y": TABLE["y"]}, "the values look like rates"),
        ({}, {"y": [-1, 2, 3, 4]}, "row w: negative values"),
    ],
)
def test_bad_counts_are_refused(keys, columns, message):
    with pytest.raises(InputError, match=message):
        read(COUNT | keys, TOTALS | columns, indicator="count")


GAPS = {"v": VARIANCES, "x": [1, None, 3, 4], "kind": ["u", "r", "r", None], "zone": ["N", "N", "S", None]}


def test_a_missing_covariate_stops_the_run_and_the_message_offers_the_setting():
    with pytest.raises(InputError, match=r"'x', row x: the value is missing.*missing_covariates = \"leave_out\""):
        read({"variance": "v"}, GAPS)


def test_areas_that_lack_a_covariate_are_left_out_and_listed_with_what_that_costs():
    keys = {"variance": "v", "missing_covariates": "leave_out", "population": "N", "region": "zone"}
    targets = [{"value": 0.3}, {"by": "zone", "values": {"N": 0.3}}]
    with pytest.raises(InputError, match='"targets_cover_left_out"'):
        read(keys, GAPS, benchmark={"targets": [{"value": 300, "total": True}]})
    with collect():  # no area of this target is left out
        read(keys, GAPS | {"zone": list("NNSS")}, benchmark={"targets": [{"by": "zone", "values": {"S": 0.3}}]})
    with collect() as notices, screening(["targets_cover_left_out"]):
        areas = read(keys, GAPS, model={"formula": "x + kind"}, benchmark={"weights": "N", "targets": targets})
    assert (areas.codes, areas.input_rows.tolist()) == (["a", "c"], [0, 2])
    assert areas.table.frame.index.tolist() == ["w", "y"]
    assert_allclose(areas.frame[["direct", "population"]], [[0.2, 100], [0.4, 300]])
    assert areas.left_out[["area", "lacks"]].to_numpy().tolist() == [["b", "x"], ["d", "kind"]]
    left_out, aggregates, bound = (item.message for item in notices)
    assert left_out.endswith("(2): b [x], d [kind].")
    assert aggregates.endswith("hold 60% of 'N'.")
    assert "targets: value = 0.3, zone = N. " in bound


def test_a_covariate_that_no_area_has_leaves_none_out():
    with pytest.raises(InputError, match="missing in every area"):
        read({"variance": "v", "missing_covariates": "leave_out"}, GAPS | {"x": np.nan})


def test_an_area_is_exact_if_it_is_marked_or_its_sample_is_its_population():
    keys = {"variance": "v", "sample_size": "n", "population": "N"}
    columns = {"v": [0, 0, 0.01, None], "n": [100, 20, 30, None], "all": ["no", "no", "yes", "no"]}
    assert read(keys, columns).frame["enumerated"].tolist() == [True, False, False, False]
    marked = read(keys | {"enumerated": "all"}, columns).frame
    assert (marked["enumerated"].tolist(), marked["variance"][2]) == ([True, False, True, False], 0)
    with quietly():
        assert not read(keys, columns | {"N": [1, 2, 3, 4]}).frame["enumerated"].any()  # in thousands
    with pytest.raises(InputError, match="row z: a fully enumerated area has no direct estimate"):
        read(keys | {"enumerated": "all"}, columns | {"all": "yes"})


@pytest.mark.parametrize(
    ("tables", "variance", "message"),
    [
        ({"benchmark": {"weights": "N", "targets": [{"value": 41.8}]}}, 0.01, "Write 0.418"),
        ({"benchmark": {"weights": "N", "targets": [{"by": "zone", "column": "N"}]}}, 0.01, "not proportions"),
        ({}, 9.0, "too large for a proportion"),
    ],
)
def test_an_inferred_indicator_is_checked_as_a_stated_one_is(tables, variance, message):
    settings, areas = study({"variance": "v"}, **tables), read({"variance": "v"}, {"v": variance}, **tables)
    assert with_indicator(settings, areas, "positive").indicator == "positive"
    with pytest.raises(InputError, match=f'{message}.*make it "proportion"'):
        with_indicator(settings, areas, "proportion")
