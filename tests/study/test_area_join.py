"""Synthetic tables that come in several files."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from fhsc.errors import InputError, collect
from fhsc.results.paths import input_paths
from fhsc.study.areas import read_areas
from fhsc.study.schema import parse_study

MAIN = "code,name,x\n05001,Uno,1.5\n05002,Dos,2\n08001,Tres,4\n08002,Cuatro,-99\n"
DIRECT = "Direct estimates\n\nmpio;y;v\n8001;0,3;0,01\n5001;0,1;0,02\n5002;-99;-99\n"
ENTRY = {"file": "direct.csv", "id": "mpio", "missing": [-99]}


@pytest.fixture
def read(tmp_path):
    def run(direct=DIRECT, main=MAIN, entry=None, keys=None, more=(), formula="x", frame=None, **tables):
        (tmp_path / "areas.csv").write_text(main, encoding="utf-8")
        (tmp_path / "direct.csv").write_text(direct, encoding="utf-8")
        areas = {"file": "areas.csv", "id": "code", "direct": "y", "variance": "v"}
        areas |= {"join": [ENTRY | (entry or {}), *more]} | (keys or {})
        run.study = parse_study({"areas": areas, "model": {"formula": formula}} | tables, folder=tmp_path)
        with collect() as notices:
            areas = read_areas(run.study, frame)
        run.notices = {item.code: item.message for item in notices}
        return areas

    return run


def test_each_file_is_read_in_its_own_notation_and_matched_on_the_code(read, tmp_path):
    people = pd.DataFrame({"CODE": [8002, 8001, 5002, 5001], "people": [40, 30, 20, 10], "zone": [1, 1, 2, 2]})
    people.to_stata(tmp_path / "people.dta", value_labels={"zone": {1: "Coast", 2: "Hills"}})
    areas = read(more=[{"file": "people.dta"}], keys={"population": "people", "region": "zone"})
    assert areas.codes == ["05001", "05002", "08001", "08002"]
    assert_array_equal(areas.frame["direct"], [0.1, np.nan, 0.3, np.nan])
    assert_array_equal(areas.frame["population"], [10, 20, 30, 40])
    assert areas.frame["region"].tolist() == ["Hills", "Hills", "Coast", "Coast"]
    assert areas.table.numbers("x")[3] == -99  # only the other file declares that mark
    assert (
        "direct.csv has no row for some areas (1), which get no values from it: 08002"
        in read.notices["join_absent_areas"]
    )
    files = [(role, path.name) for role, path in read.study.input_files()]
    assert files == [("areas", "areas.csv"), ("join", "direct.csv"), ("join", "people.dta")]
    assert tmp_path / "people.dta" in input_paths(read.study)


def test_sheets_of_one_workbook_join_to_a_frame_that_keeps_its_index(read, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"code": [5002, 5001], "z": [2.5, 1.5]}).to_excel(book, sheet_name="a", index=False)
        pd.DataFrame({"code": [5001, 5002], "n": [7, 8]}).to_excel(book, sheet_name="b", index=False)
    frame = pd.DataFrame({"code": ["05001", "05002"]}, index=["p", "q"])
    more = [{"file": "book.xlsx", "sheet": sheet} for sheet in "ab"]
    areas = read(more=more, formula="z + n", frame=frame)
    assert areas.table.frame[["z", "n"]].to_dict("index") == {"p": {"z": 1.5, "n": 7}, "q": {"z": 2.5, "n": 8}}
    assert frame.columns.tolist() == ["code"]


def test_what_did_not_match_is_named(read):
    with pytest.raises(InputError, match="their direct estimates would be lost: 9999") as caught:
        read(DIRECT + "9999;0,5;0,1\n")
    assert (caught.value.code, caught.value.rows) == ("estimates_not_joined", (7,))
    read(DIRECT + "9999;0,5;0,1\n;0,2;0,1\n9998;0,4;0,1\n")  # as from a file that covers a larger territory
    assert read.notices["join_unknown_areas"].endswith("lacks (2) were not joined: 9998, 9999.")
    assert read.notices["join_rows_without_code"].endswith("were not joined: 8.")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"direct": DIRECT.replace("0,02", "-0,02")}, r"^direct.csv, column 'v', row 5: a negative variance"),
        ({"direct": DIRECT.replace("0,02", "about 2")}, r"^direct.csv, column 'v', row 5: "),
        ({"main": MAIN.replace("1.5", "")}, r"^areas.csv, column 'x', row 2: the value is missing"),
        ({"direct": DIRECT + "05001;0,2;0,1\n"}, r"^direct.csv, column 'mpio', rows 5, 7: .* more than once: 05001"),
        ({"entry": {"id": None}}, r"^direct.csv has no column 'code'.*with id, in its entry of join"),
        ({"entry": {"id": "y"}}, r"no code is in areas.csv.*set id = \"mpio\""),
        ({"formula": "z"}, r"areas.csv \+ direct.csv has no column 'z'"),
        ({"direct": "mpio,y,v,z\n5001,1,1,1\n", "formula": "z"}, r"^direct.csv, column 'z': .*no row for 05002, 08001"),
        ({"direct": "mpio,y,v,X\n5001,1,1,7\n"}, r"both have the column 'x', with other values for 05001.*rename"),
        ({"entry": {"file": None}}, r"\[areas\] join.file can't be"),
        ({"entry": {"shet": 1}}, r"\[areas\] join.shet is not known. Did you mean 'sheet'"),
        ({"keys": {"id": None}}, "id is missing, and join needs it"),
        ({"keys": {"period": "year"}}, "None of areas.csv, direct.csv has the column 'year'"),
    ],
)
def test_faults_name_the_right_file_and_rows(read, changes, message):
    with pytest.raises(InputError, match=message):
        read(**changes)


def test_an_undefined_covariate_is_named_in_its_own_file_and_rows(read):
    with pytest.raises(InputError, match=r"^direct.csv, column 'z', row 3: log\(z\) has no finite value"):
        read("mpio,y,v,z\n8002,1,1,1\n8001,1,1,0\n5002,1,1,1\n5001,1,1,2\n", formula="log(z)")


@pytest.mark.parametrize("keys", [{"name": "name"}, {}])
def test_names_that_belong_to_other_codes_are_doubted(read, keys):
    rows = "mpio,nombre,y,v\n5001,{},1,1\n5002,{},1,1\n8001,{},1,1\n8002,Cuatro,1,1\n"
    read(rows.format("UNO", "Dos (cap.)", "Villa Nueva"), keys=keys)
    with pytest.raises(InputError, match="Dos ≠ Uno, Uno ≠ Dos") as caught:
        read(rows.format("Dos", "Uno", "Tres"), keys=keys)
    assert (caught.value.code, caught.value.column, caught.value.rows) == ("names_disagree", "nombre", (2, 3))


def test_each_files_faults_come_together_and_none_echoes(read):
    with pytest.raises(InputError) as caught:
        read(DIRECT.replace("0,02", "-0,02"), MAIN + "05001,Uno,\n", more=[{"file": "absent.csv"}], formula="x + z")
    faults = caught.value.faults
    assert len(faults) == 4 and "absent.csv does not exist" in str(caught.value)
    assert {(fault.file, fault.column) for fault in faults} > {
        ("areas.csv", "code"),
        ("areas.csv", "x"),
        ("direct.csv", "v"),
    }


def test_a_column_in_two_files_is_no_clash_if_it_agrees_is_unused_or_is_renamed(read):
    areas = read("mpio,y,v,x,name\n5001,1,1,1.50,UNO (cap.)\n", keys={"name": "name"})
    assert (areas.table.numbers("x")[1], areas.frame["name"][0]) == (2, "Uno")
    read("mpio,y,v,x\n5001,1,1,7\n", formula="1")
    areas = read("mpio,y,v,x\n5001,1,1,7\n", entry={"rename": {"x": "n"}}, keys={"sample_size": "n"})
    assert (areas.table.numbers("x")[0], areas.frame["sample_size"][0]) == (1.5, 7)


def test_numbers_under_value_labels_are_not_taken_for_codes(read, tmp_path):
    encoded = pd.DataFrame({"code": pd.Categorical(["3", "2"]), "z": [30.0, 20.0]})  # stored as 1 and 0
    encoded.to_stata(tmp_path / "z.dta")
    areas = read("mpio,y,v\n1,1,1\n", "code,x\n1,1\n2,2\n3,3\n", more=[{"file": "z.dta"}], keys={"sample_size": "z"})
    assert_array_equal(areas.frame["sample_size"], [np.nan, 20, 30])


def test_a_file_that_gives_nothing_is_pointed_out(read, tmp_path):
    (tmp_path / "other.csv").write_text("code,w\n05001,1\n")
    read(more=[{"file": "other.csv"}])
    assert "other.csv is joined, but" in read.notices["join_unused"]


BY_YEAR = "mpio,year,y,v\n5001,2021,0.2,1\n5001,2020,0.1,1\n8001,2021,0.3,1\n"


@pytest.mark.parametrize("where", ["entry", "keys"])
def test_a_table_with_no_period_is_repeated_for_those_of_a_joined_file(read, where):
    areas = read(BY_YEAR, **{where: {"period": "year"}})
    assert areas.row_names[:3] == ["05001 (2020)", "05001 (2021)", "05002 (2020)"]
    assert_array_equal(areas.frame["direct"], [0.1, 0.2, np.nan, np.nan, np.nan, 0.3, np.nan, np.nan])
    assert_array_equal(areas.table.numbers("x"), np.repeat([1.5, 2, 4, -99], 2))
    assert areas.input_rows.tolist() == [0, 0, 1, 1, 2, 2, 3, 3]
    with pytest.raises(InputError, match=r"areas.csv, column 'x', row 2: the value is missing"):
        read(BY_YEAR, MAIN.replace("1.5", ""), **{where: {"period": "year"}})


def test_covariates_change_by_period_or_are_given_once(read, tmp_path):
    main = "code,when,y,v\nb,2020Q2,1,1\na,2020Q1,2,1\na,2020Q2,3,1\n"
    (tmp_path / "once.csv").write_text("code,z\na,10\nb,20\n")
    joined = "mpio,t,x\na,2020-T2,6\nb,2020-T2,7\na,2020-T1,5\nb,2020-T1,8\na,2019-T4,9\n"
    areas = read(joined, main, {"period": "t"}, {"period": "when"}, [{"file": "once.csv"}], "x + z")
    assert areas.table.frame[["x", "z"]].to_numpy().tolist() == [[7, 20], [5, 10], [6, 10]]
    assert read.notices["join_unknown_periods"].endswith("2019-T4.")
    assert read.notices["join_unknown_areas"].endswith("b (2020-T1).")


@pytest.mark.parametrize(
    ("direct", "message"),
    [
        (DIRECT, "direct.csv, column 'y': the study has several periods and this file has none"),
        (BY_YEAR + "5001,2020,0.5,1\n", r"rows 3, 5: an area appears more than once: 05001 \(2020\)"),
        (BY_YEAR.replace("202", "201"), r"none of its periods \(2010, 2011\) is one of the study's \(2020, 2021\)"),
    ],
)
def test_joins_that_would_mix_periods_are_refused(read, direct, message):
    with pytest.raises(InputError, match=message):
        read(direct, "code,year,x\n05001,2020,1\n05001,2021,2\n", keys={"period": "year"})
