"""Records whose weights, counts and codes do not tell one story, and clean ones that look a little like them."""

import shutil

import numpy as np
import pandas as pd
import pytest

import fhsc
from fhsc.errors import screening
from fhsc.pipeline.preparation import prepare_study
from fhsc.study.schema import read_study
from tests.survey.records import UNNAMED, make_households

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")


def homes():
    rng, row = np.random.default_rng(0), np.arange(800)
    columns = {"area": row // 20, "psu": row // 5, "weight": rng.uniform(50, 150, 160)[row // 5]}
    return pd.DataFrame(columns | {"y": rng.lognormal(6, 0.7, 800).round(), "sex": rng.choice(["F", "M"], 800)})


def persons():
    records = homes().assign(hhid=range(800), members=1 + np.arange(800) % 4)
    return records.loc[records.index.repeat(records["members"])].reset_index(drop=True)


def doubts(records, **keys):
    try:
        design = {"area": "area", "value": "y", "weight": "weight", "psu": "psu", "accept": UNNAMED}
        fhsc.direct_estimates(records, **design | keys)
    except fhsc.InputError as error:
        return {fault.code for fault in error.faults}
    return set()


def twice(records, rows):
    return pd.concat([records, records[rows]], ignore_index=True)


def stacked(**columns):
    records = homes().assign(**columns).loc[np.repeat(range(800), 5)].reset_index(drop=True)
    return records.assign(y=records["y"] + records.index % 5)


def respelt(rows, spellings):
    return homes().assign(sex=lambda table: table["sex"].mask(rows, table["sex"].map(spellings)))


ROW = np.arange(800)
POVERTY, WOMEN = {"statistic": "poverty_rate", "poverty_line": "line"}, {"where": {"sex": "F"}}
CASES = {
    "an area twice, with no identifier": (twice(homes(), ROW < 20), {}, "repeated_records"),
    "one person twice": (twice(homes().assign(person_id=ROW), ROW == 7), {}, "repeated_records"),
    "a few homes twice": (twice(homes().assign(hhid=ROW.astype(str), y=ROW % 2), ROW < 9), {}, "repeated_records"),
    "named imputations": (stacked().assign(implicate=np.tile(range(5), 800)), {}, "stacked_records"),
    "unnamed imputations": (stacked(hhid=ROW), {}, "stacked_records"),
    "members as households": (persons(), {"psu": None}, "household_on_person_rows"),
    "members counted twice": (persons(), {"household_size": "members"}, "household_on_person_rows"),
    "chances": (homes().eval("weight = 1 / weight"), {}, "weights_are_chances"),
    "an annual line": (homes().assign(line=np.where(ROW < 100, 3600, 300 + ROW % 3)), POVERTY, "poverty_lines_differ"),
    "fpc of 12.5": (homes().assign(f=12.5), {"fpc": "f", "stratum": "area"}, "fpc_in_percent"),
    "fpc of 25": (homes().assign(f=25, weight=4), {"fpc": "f", "stratum": "area"}, "fpc_in_percent"),
    "fpc of 0.5": (homes().assign(f=0.5, weight=200), {"fpc": "f", "psu": None}, "fpc_in_percent"),
    "two spellings, mixed": (respelt(ROW % 3 == 0, {"F": "Female", "M": "Male"}), WOMEN, "answers_in_two_codings"),
    "two languages": (respelt(ROW < 40, {"F": "Mujer", "M": "Hombre"}), WOMEN, "answers_in_two_codings"),
    "two codings of yes": (
        respelt(ROW < 40, {"F": "1", "M": "2"}),
        {"value": "sex", "yes": "F"},
        "answers_in_two_codings",
    ),
    "yes and no under equal weights": (homes().assign(y=ROW % 2, weight=10), {}, None),
    "rounded incomes": (homes().assign(y=homes()["y"].round(-2), weight=10), {}, None),
    "members within PSUs": (persons(), {}, None),
    "members with values of their own": (persons().assign(y=lambda table: table.index % 2), {"psu": None}, None),
    "a line number alone": (homes().assign(pernum=1 + ROW % 2, y=ROW % 3 // 2), {}, None),
    "one imputation": (stacked(hhid=ROW).assign(implicate=np.tile(range(5), 800)), {"where": {"implicate": 1}}, None),
    "a panel": (stacked(hhid=ROW).assign(year=np.tile(range(2020, 2025), 800)), {"period": "year"}, None),
    "weights that sum to 1": (homes().eval("weight = weight / weight.sum()"), {}, None),
    "two currencies": (
        homes().assign(line=300.0).apply(lambda c: c * np.where(ROW < 99, 40, 1) if c.name in ("y", "line") else c),
        POVERTY,
        None,
    ),
    "a count of PSUs": (homes().assign(f=25), {"fpc": "f", "stratum": "area"}, None),
    "a filter by place": (homes().assign(zone=ROW // 200), {"where": {"zone": 1}}, None),
    "a filter by ward": (homes().assign(ward=ROW // 10).query("area < 12"), {"where": {"ward": [0, 2, 4, 6]}}, None),
}


@pytest.mark.parametrize("case", CASES)
def test_each_kind_is_doubted_and_its_clean_twin_is_not(case):
    records, keys, code = CASES[case]
    assert doubts(records, **keys) == ({code} if code else set())


def test_sas_zeros_are_zeros():
    records = homes().assign(y=ROW % 2, weight=np.where(ROW % 7, 10, 0))
    keys = {"area": "area", "value": "y", "weight": "weight", "psu": "psu"}
    from_sas = records.astype({"y": float, "weight": float}).replace({"y": 0, "weight": 0}, 16.0**-65)
    pd.testing.assert_frame_equal(fhsc.direct_estimates(from_sas, **keys), fhsc.direct_estimates(records, **keys))


def test_the_replicates_are_complete_and_the_full_weight_is_none_of_them():
    records = make_households(replicates="brr")
    keys = {"area": "area", "value": "income", "weight": "weight", "replicate_weights": "repw", "replicate_type": "brr"}
    found = fhsc.direct_estimates(records.eval("repw0 = weight"), **keys)
    pd.testing.assert_frame_equal(found, fhsc.direct_estimates(records, **keys))
    assert doubts(records.eval("repw17 = weight"), **keys) == {"replicate_is_weight"}
    for absent in ("repw1", "repw7"):
        with pytest.raises(fhsc.InputError, match=f"lack {absent},"):
            fhsc.direct_estimates(records.drop(columns=absent), **keys)


def shared_case(shared, tmp_path, name, added=""):
    folder = shutil.copytree(shared / "cases" / name, tmp_path / name)
    text = (folder / "study.toml").read_text(encoding="utf-8")
    (folder / "study.toml").write_text(text.replace("[survey]\n", f"[survey]\n{added}\n"), encoding="utf-8")
    with screening():
        return prepare_study(read_study(folder / "study.toml"))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("answers-one-and-two", r"yes = \[1\]"),
        ("code-for-no-value-in-income", "-10001 .*`missing`"),
        ("household-on-person-rows", "repeated for each of its members(.|\n)*0.33 times"),
        ("probability-as-weight", "chances of selection.*weight"),
        ("repeated-records", "rows 802, 803, .*repeat earlier"),
        ("replicate-column-absent", "lack rw7"),
        ("stacked-implicates", "column 'implicate'.*5 records"),
        ("two-spellings-in-where", "'Female' in place of 'F'"),
    ],
)
def test_a_shared_case_stops(shared, tmp_path, name, message):
    with pytest.raises(fhsc.InputError, match=message):
        shared_case(shared, tmp_path, name)


@pytest.mark.parametrize(
    ("name", "added", "expected"),
    [
        ("answers-one-and-two", "yes = [1]", {"direct": 0.35}),
        ("code-for-no-value-in-income", "missing = { income = [-10001] }", {"used": 695}),
        ("household-on-person-rows", "where = { pernum = 1 }", {"direct": 988, "sample_size": 20}),
        ("missing-in-one-column", "", {"used": 700}),
        ("negative-calibrated-weights", "", {"direct": 467.66, "variance": 35.65**2}),
        ("share-below-a-negative-cutoff", "", {"direct": 0.2630, "variance": 0.1103**2}),
        ("zero-weight-as-5e-79", "", {"direct": np.nan, "zero_weight": 404}),
    ],
)
def test_a_shared_case_gives_its_figures(shared, tmp_path, name, added, expected):
    prepared = shared_case(shared, tmp_path, name, added)
    found = {**prepared.areas.frame.iloc[0], **prepared.survey_counts}
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-3, nan_ok=True)


def test_a_mark_for_every_column_blanks_no_true_weight():
    records = make_households(replicates="brr")
    keys = {"area": "area", "value": "income", "weight": "weight", "replicate_weights": "repw", "replicate_type": "brr"}
    found = fhsc.direct_estimates(records, **keys, missing=[0, -9])
    pd.testing.assert_frame_equal(found, fhsc.direct_estimates(records, **keys))
    with pytest.raises(fhsc.InputError, match="'repw5', row 3: the value is missing"):
        fhsc.direct_estimates(
            records.assign(repw5=records["repw5"].mask(records.index == 3, -9)), **keys, missing=[0, -9]
        )
    assert doubts(homes().assign(weight=9 + ROW % 5), missing=[9]) == {"missing_blanks_column"}
