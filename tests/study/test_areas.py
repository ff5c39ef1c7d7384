import re

import numpy as np
import pandas as pd
import pytest

from fhsc.errors import FhscWarning, InputError, screening
from fhsc.study.areas import read_areas
from fhsc.study.formula.design import design_matrix
from fhsc.study.schema import parse_study, read_study
from fhsc.study.survey.reading import read_survey

TABLE = {
    "code": ["05001", "05002", "08001", "08002", "11001"],
    "name": ["Uno", None, "Tres", "Cuatro", "Cinco"],
    "region": ["North", "North", "North", "South", "South"],
    "capital": ["sí", "no", "no", "sí", "no"],
    "y": [0.2, 0.4, np.nan, 0.0, 0.7],
    "se": [0.1, 0.2, np.nan, 0.0, np.nan],
    "n": [30, 12, 0, 8, 9],
    "n_eff": [20, 10, np.nan, 8, 9],
    "psus": [3, 2, 0, 1, 1],
    "x": [1.0, 2.0, 4.0, 3.0, 9.0],
}
KEYS = {
    "id": "code",
    "name": "name",
    "region": "region",
    "capital": "capital",
    "direct": "y",
    "standard_error": "se",
    "sample_size": "n",
    "effective_size": "n_eff",
    "psu_count": "psus",
}


def study(folder=None, keys=None, **tables):
    settings = {"indicator": "proportion", "areas": KEYS | {"file": "areas.csv"} | (keys or {})}
    return parse_study(settings | {"model": {"formula": "x"}} | tables, folder=folder)


def changed(column, value, row=1):
    frame = pd.DataFrame(TABLE).astype({column: object})
    frame.loc[row, column] = value
    return frame


def test_a_file_and_a_frame_give_the_same_areas(tmp_path):
    frame = pd.DataFrame(TABLE, index=list("vwxyz"))
    given = read_areas(study(tmp_path), frame)
    pd.testing.assert_frame_equal(frame, pd.DataFrame(TABLE, index=list("vwxyz")))
    frame.rename(columns=str.upper).to_csv(tmp_path / "areas.csv", index=False)
    pd.testing.assert_frame_equal(read_areas(study(tmp_path)).frame, given.frame)
    assert given.table.frame.index.tolist() == list("vwxyz")
    assert given.frame.index.tolist() == [0, 1, 2, 3, 4]
    assert given.frame["area"].tolist() == TABLE["code"]
    assert given.frame["name"].tolist()[:2] == ["Uno", "05002"]
    assert given.frame["capital"].tolist() == [True, False, False, True, False]
    np.testing.assert_allclose(given.frame["variance"], [0.01, 0.04, np.nan, 0, np.nan])


def test_columns_that_the_study_does_not_give():
    keys = dict.fromkeys(["name", "region", "capital", "sample_size", "effective_size", "psu_count"])
    frame = read_areas(study(keys=keys), pd.DataFrame(TABLE)).frame
    assert frame["region"].tolist() == [None] * 5
    assert not frame["capital"].any()
    assert frame[["sample_size", "effective_size", "psu_count", "degrees_of_freedom"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("column", "value", "expected"),
    [
        ("code", "11001", "rows 3, 6: duplicate area codes (11001)"),
        ("code", None, "row 3: the value is missing"),
        ("region", None, "row 3: the value is missing"),
        ("y", 40, "row 3: values above 1 (up to 40), which look like percentages"),
        ("y", 999, "row 3: values above 1, which are not proportions"),
        ("y", -0.1, "row 3: negative values"),
        ("se", -0.2, "row 3: a negative standard error"),
        ("se", 2.5, "row 3: too large for a proportion"),
        ("n", -1, "row 3: a negative sample size"),
        ("n", 0, "row 3: a sample size under 1"),
        ("n_eff", -5, "row 3: a negative effective size"),
        ("psus", 13, "row 3: more PSUs than sampled records"),
    ],
)
def test_a_fault_names_file_column_and_row(column, value, expected, tmp_path):
    changed(column, value).to_csv(tmp_path / "areas.csv", index=False)
    with pytest.raises(InputError, match=re.escape(f"areas.csv, column '{column}', {expected}")):
        read_areas(study(tmp_path))


def test_the_range_depends_on_the_indicator():
    assert read_areas(study(indicator="real"), changed("y", -3)).frame["direct"][1] == -3
    assert read_areas(study(indicator="positive"), changed("y", 40)).frame["direct"][1] == 40
    assert read_areas(study(), changed("y", 1 + 1e-15)).frame["direct"][1] == 1
    with pytest.raises(InputError, match="negative values"):
        read_areas(study(indicator="positive"), changed("y", -3))
    with pytest.raises(InputError, match="a negative variance"):
        read_areas(study(keys={"standard_error": None, "variance": "se"}), changed("se", -1))


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"model": {"formula": "log(z)"}}, "has no column 'z'"),
        ({"clusters": {"covariates": ["z"]}}, "has no column 'z'"),
        ({"benchmark": {"weights": "z", "targets": [{"value": 0.3}]}}, "has no column 'z'"),
        ({"benchmark": {"weights": "x", "targets": [{"by": "region", "column": "x"}]}}, "percentages"),
    ],
)
def test_columns_named_by_other_tables_are_checked_at_once(tables, expected):
    with pytest.raises(InputError, match=expected):
        read_areas(study(**tables), pd.DataFrame(TABLE))


def test_no_table_or_no_rows():
    with pytest.raises(InputError, match="has no file"):
        read_areas(study(keys={"file": None}))
    with pytest.raises(InputError, match="has 0 rows"):
        read_areas(study(), pd.DataFrame(TABLE).head(0))


def test_codes_that_differ_in_leading_zeros_can_be_accepted_unless_the_study_joins_on_them():
    with pytest.warns(FhscWarning, match="05001, 5001"), screening(["codes_alike"]):
        assert read_areas(study(), changed("code", "5001")).frame["area"].is_unique
    with pytest.raises(InputError, match="rows 0, 1: duplicate area codes but for leading zeros"):
        read_areas(study(map={"id": "code"}), changed("code", "5001"))


def test_spellings_of_a_region_join_for_every_later_step():
    with pytest.warns(FhscWarning, match="'NORTH' = 'North'"):
        areas = read_areas(study(), changed("region", " NORTH "))
    assert areas.frame["region"].tolist() == areas.table.labels("region").tolist() == TABLE["region"]


def test_numbered_regions_are_a_factor_in_the_formula():
    areas = read_areas(study(), pd.DataFrame(TABLE | {"region": [1, 1, 1, 7, 7]}))
    assert design_matrix(areas.table, "region", sampled=np.ones(5, bool)).terms == ("Intercept", "region=7")


def test_an_infinite_effective_size_is_unknown(tmp_path):
    changed("n_eff", "Inf").to_csv(tmp_path / "areas.csv", index=False)
    for frame in (None, changed("n_eff", np.inf)):
        sizes = read_areas(study(tmp_path), frame).frame["effective_size"]
        np.testing.assert_array_equal(sizes, [20, np.nan, np.nan, 8, 9])


def test_a_fractional_sample_size_is_questioned():
    with pytest.raises(InputError, match="not a whole number in 1 areas"):
        read_areas(study(), changed("n", 11.5))


def test_survey_records_are_read_with_their_options(tmp_path):
    (tmp_path / "records.csv").write_text("mun;poor;w\n05001;1;1.200\n05002;-9;2.400\n", encoding="utf-8")
    survey = {"file": "records.csv", "area": "mun", "value": "poor", "weight": "w"}
    settings = study(tmp_path, areas={"id": "code"}, survey=survey | {"thousands": ".", "missing": [-9]})
    records = read_survey(settings)
    assert records.labels("mun").tolist() == ["05001", "05002"]
    np.testing.assert_array_equal([records.numbers("poor"), records.numbers("w")], [[1, np.nan], [1200, 2400]])
    with pytest.raises(InputError, match="the survey records has no column 'poor'"):
        read_survey(settings, pd.DataFrame({"mun": [1], "w": [1]}))


@pytest.mark.parametrize(
    ("name", "areas", "estimates"),
    [("colombia_poverty", 1122, 438), ("colombia_internet", 1122, 0), ("dominican_poverty", 155, 143)],
)
def test_real_tables(shared, name, areas, estimates):
    frame = read_areas(read_study(shared / "studies" / f"{name}.toml")).frame
    assert (len(frame), frame["direct"].count()) == (areas, estimates)
    assert frame["area"].str.len().eq(5).all()
