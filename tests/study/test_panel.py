"""Synthetic area tables with several periods."""

import numpy as np
import pandas as pd
import pytest

from fhsc.errors import FhscWarning, InputError
from fhsc.study.areas import read_areas, repeat_for_periods
from fhsc.study.schema import parse_study

TABLE = {
    "code": ["b", "a", "b", "c", "a"],
    "year": [2023, 2020, 2020, 2023, 2021],
    "zone": ["S", "N", "S", "S", "N"],
    "name": [None, "New Town", "Bee", "Sea", "New"],
    "y": [1.0, 2, 3, 4, None],
    "v": [1, 1, 1, 1, None],
    "x": [5, 6, 7, 8, 9],
}


def read(keys=None, columns=None, **tables):
    areas = {"id": "code", "period": "year", "direct": "y", "variance": "v"} | (keys or {})
    study = parse_study({"areas": areas, "model": {"formula": "x"}} | tables)
    return read_areas(study, pd.DataFrame(TABLE | (columns or {})))


def test_rows_keep_their_order_and_know_their_area_and_period():
    areas = read({"name": "name", "region": "zone"})
    panel = areas.panel
    assert areas.frame["period"].tolist() == ["2023", "2020", "2020", "2023", "2021"]
    assert (panel.periods.labels, np.diff(panel.periods.times).tolist()) == (("2020", "2021", "2023"), [1, 2])
    assert (panel.period.tolist(), panel.area.tolist()) == ([2, 0, 0, 2, 1], [0, 1, 0, 2, 1])
    assert panel.rows(np.array([0, 2, 2, -1, 7, 1]), np.array([0, 2, 0, 0, 0, -1])).tolist() == [2, 3, -1, -1, -1, -1]
    assert areas.frame["name"].tolist() == ["Bee", "New", "Bee", "Sea", "New"]
    assert areas.input_rows is None
    distinct = areas.distinct()
    assert (distinct.codes, distinct.table.numbers("x").tolist(), distinct.panel) == (list("bac"), [5, 9, 8], None)


def test_one_period_is_a_cut_of_the_panel():
    areas = read()
    cut = areas.take(np.flatnonzero(areas.panel.period == 2))
    assert (cut.row_names, cut.panel.periods.labels) == (["b (2023)", "c (2023)"], ("2023",))
    with pytest.raises(InputError, match="column 'x', row 3: bad"):
        raise cut.table.fault("x", np.array([False, True]), "bad", "")


@pytest.mark.parametrize(
    ("keys", "columns", "tables", "message"),
    [
        ({}, {"year": [2020, 2020, 2020, 2023, 2021]}, {}, r"rows 0, 2: .* more than once in a period: b \(2020\)"),
        ({}, {"year": ["2020Q1", "2020Q1", "2020-T1", "2020Q2", "2020Q2"]}, {}, "rows 0, 2: .* more than once"),
        ({"period": None}, {}, {}, "duplicate area codes .* name their column with period"),
        ({"region": "zone"}, {"zone": list("NNSSN")}, {}, r"rows 0, 2: the region differs .* \(b\)"),
        ({}, {"zone": list("SNSSS")}, {"clusters": {"column": "zone"}}, r"rows 1, 4: the cluster differs .* \(a\)"),
        ({}, {"code": ["01", "2", "1", "3", "2"]}, {}, "rows 0, 2: .*leading zeros.*write its code one way"),
        ({}, {"code": ["Peñol", "a", "PENOL", "c", "a"]}, {}, "rows 0, 2: area codes differ only in case"),
        ({"id": None}, {}, {}, "id is missing, and period needs it"),
    ],
)
def test_rows_that_contradict_each_other_are_named(keys, columns, tables, message):
    with pytest.raises(InputError, match=message):
        read(keys, columns, **tables)


def test_a_capital_may_be_marked_once():
    frame = read({"capital": "seat"}, {"seat": ["", "x", "", "", ""]}).frame
    assert frame["capital"].tolist() == [False, True, False, False, True]


def test_an_area_keeps_its_latest_known_position():
    columns = {"lon": [None, 10, 20, 30, 11], "lat": [None, 1, 2, 3, 1]}
    with pytest.warns(FhscWarning, match="the latest were used throughout: a"):
        frame = read({"longitude": "lon", "latitude": "lat"}, columns).frame
    assert frame["longitude"].tolist() == [20, 11, 20, 30, 11]


def test_absent_areas_are_pointed_out_where_they_change_what_a_region_is():
    with pytest.raises(InputError, match=r"no row in some periods \(3\): b, a, c"):
        read({"weights": "x"})
    founded = dict.fromkeys(TABLE, 1.0) | {"code": list("aabbc"), "year": [2020, 2021] * 2 + [2021]}
    with pytest.warns(FhscWarning, match=r"begin or end between periods \(1\): c"):
        read({"weights": "x"}, founded | {"y": [1, 2, None, 3, 4], "v": [1, 1, None, 1, 1]})


def test_a_code_with_another_name_and_position_is_doubted():
    columns = {"lon": [20, 10, 20, 30, 11], "lat": [2, 1, 2, 3, 1], "called": list("BABCZ")}
    with pytest.raises(InputError, match="may stand for other areas: a"):
        read({"longitude": "lon", "latitude": "lat", "name": "called"}, columns)


def test_a_total_is_found_within_its_period():
    sizes = [1200, 3400, 560, 7800, 910, 13870]
    columns = {"code": list("abcdef") * 2, "year": np.repeat([2020, 2021], 6), "x": sizes * 2}
    with pytest.raises(InputError, match=r"twice: \[11\] f\. "):
        read({"weights": "x"}, dict.fromkeys(TABLE, 1.0) | columns)


def test_areas_with_no_period_are_repeated_for_a_surveys():
    periods = read().panel.periods
    areas = repeat_for_periods(read({"period": None, "region": "zone"}, {"code": list("vwxyz")}), periods)
    assert areas.row_names[2:4] == ["v (2023)", "w (2020)"]
    assert areas.table.numbers("x").tolist() == np.repeat(TABLE["x"], 3).tolist()
    assert areas.table.labels("zone").tolist() == areas.frame["region"].tolist()
    assert areas.panel.rows(np.array([1]), np.array([2])).tolist() == [5]
    assert areas.distinct().codes == list("vwxyz")


def test_more_periods_than_the_models_can_take_are_refused_on_reading():
    rows = pd.DataFrame({"code": "a", "year": range(1960, 2021), "y": 1.0, "v": 1.0, "x": 1.0})
    with pytest.raises(InputError, match=r"61 estimates.*the limit is 60"):
        read(columns=rows.to_dict("list") | {"zone": "N", "name": "A"})
