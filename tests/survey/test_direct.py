import numpy as np
import pandas as pd
import pytest

from fhsc import direct_estimates
from fhsc.errors import InputError, collect, screening
from fhsc.files.table import Table
from fhsc.study.areas import read_areas
from fhsc.study.schema import parse_study
from fhsc.study.survey.attach import attach_survey
from tests.survey.records import make_records

COLUMNS = {"area": "area", "value": "value", "weight": "weight"}
DESIGN = {**COLUMNS, "stratum": "stratum", "psu": "psu"}


def attach(records, codes, indicator="real"):
    study = parse_study({"indicator": indicator, "areas": {"id": "code"}, "survey": DESIGN, "model": {"formula": "x"}})
    areas = read_areas(study, pd.DataFrame({"code": codes, "x": np.arange(len(codes))}))
    with screening(["survey_unknown_areas"]):
        found = attach_survey(study, areas, Table.of(records, "records.csv"))
    return found.areas, found.counts


def test_simple_random_sample_has_the_textbook_variance():
    values = np.array([3.0, 1, 4, 1, 5, 9, 2, 6])
    row = direct_estimates(pd.DataFrame({"area": "a", "value": values, "weight": 7}), **COLUMNS).iloc[0]
    assert row["direct"] == pytest.approx(values.mean())
    assert row["variance"] == pytest.approx(values.var(ddof=1) / 8)
    assert row[["design_effect", "effective_size", "degrees_of_freedom"]].tolist() == pytest.approx([1, 8, 7])


@pytest.mark.parametrize("scale", [1e-200, 1e-3, 1e200])
def test_scale_of_weights_is_irrelevant(scale):
    records = make_records()
    scaled = direct_estimates(
        records.assign(weight=records["weight"] * scale),
        **DESIGN | {"accept": [*DESIGN.get("accept", ()), "weights_are_chances"]},
    )
    pd.testing.assert_frame_equal(scaled, direct_estimates(records, **DESIGN), rtol=1e-11, atol=0)


def test_a_large_offset_leaves_the_variance_alone():
    records = make_records()
    moved = direct_estimates(records.assign(value=records["value"] + 1e9), **DESIGN)
    np.testing.assert_allclose(moved["variance"], direct_estimates(records, **DESIGN)["variance"], rtol=1e-4)


def test_paper_variance_follows_its_formula():
    records = make_records()
    found = direct_estimates(records, **COLUMNS, variance="paper").set_index("area")["variance"]
    for area, group in records.groupby("area"):
        w, y = group["weight"], group["value"]
        expected = (w * (w - 1) * (y - np.average(y, weights=w)) ** 2).sum() / w.sum() ** 2
        assert found[area] == pytest.approx(expected, rel=1e-12)


def test_paper_variance_refuses_scaled_weights():
    records = make_records()
    with pytest.raises(InputError, match=r"'weight'.*under 1.*linearised"):
        direct_estimates(records.assign(weight=records["weight"] / 25), **COLUMNS, variance="paper")


def test_an_area_within_one_psu_has_no_variance_rather_than_rounding_error():
    with collect() as notices:
        row = direct_estimates(make_records(single_psu=True), **DESIGN).set_index("area").loc["12"]
    assert row[["variance", "psu_count", "degrees_of_freedom"]].tolist() == [0, 1, 0]
    assert np.isnan(row["effective_size"])
    assert [(n.code, n.values["count"]) for n in notices] == [("survey_single_psu", 5)]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"weight": -1.0}, {}, "'weight', rows 4: these weights are negative"),
        ({"stratum": None}, {}, "'stratum', row 4"),
        ({"stratum": "new"}, {"single_psu": "fail"}, "one PSU.*new"),
        ({}, {"single_psu": "drop"}, "adjust, average"),
        ({}, {"variance": "jackknife"}, "linearised, paper"),
    ],
)
def test_faults_are_named(change, options, message):
    records = make_records()
    for column, value in change.items():
        records.loc[4, column] = value
    with pytest.raises(InputError, match=message):
        direct_estimates(records, **DESIGN, **options)


def test_no_usable_record():
    for records in (make_records().assign(weight=0.0), make_records().iloc[:0]):
        with pytest.raises(InputError, match="no record"):
            direct_estimates(records, **DESIGN)


def test_attach_joins_codes_and_counts_what_it_leaves_out():
    records = make_records()
    rows = records.index[records["area"] == "03"]
    records.loc[rows[:3], "value"] = np.nan
    records.loc[rows[2:5], "weight"] = 0.0
    records.loc[rows[5], "weight"] = np.nan
    records.loc[rows[6], "area"] = None
    with collect() as notices:
        areas, counts = attach(records, [99, *range(10, 0, -1)])
        expected = direct_estimates(records, **DESIGN).set_index("area")
    outside = int((records["area"] == "11").sum())
    assert counts == {
        "records": len(records),
        "used": len(records) - 7 - outside,
        "missing_area": 1,
        "missing_value": 3,
        "missing_weight": 1,
        "zero_weight": 2,
        "unknown_area": outside,
        "unknown_areas": 1,
        "strata": 6,
        "psus": 22,
        "single_psu_strata": 0,
    }
    values = {notice.code: notice.values for notice in notices}
    assert values["survey_unknown_areas"]["areas"] == "11"
    assert values["survey_records_left_out"]["count"] == 7
    columns = ["direct", "variance", "sample_size", "effective_size", "psu_count", "degrees_of_freedom"]
    assert areas.frame.loc[0, columns].isna().all()
    np.testing.assert_allclose(areas.frame.loc[1:, columns], expected.loc["10":"01":-1, columns])


def test_attach_refuses_codes_that_match_nothing():
    with pytest.raises(InputError, match="no code is in"):
        attach(make_records(), ["north", "south", "east", "west"])


def test_attach_refuses_a_proportion_coded_one_and_two():
    records = make_records()
    with pytest.raises(InputError, match=r"'value'.*from 0 to 1"):
        attach(records.assign(value=1 + records.index % 2), list(range(1, 12)), "proportion")
