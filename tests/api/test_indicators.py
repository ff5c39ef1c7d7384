"""A study file that lists several indicators. The data are synthetic."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import fhsc
from fhsc.api import indicators
from fhsc.cli.app import app
from fhsc.study.indicators import parse_indicators
from tests.studies import small_areas

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")

SHARED = """
title = "Incomes"
[areas]
file = "areas.csv"
id = "code"
name = "name"
region = "region"
population = "households"
[survey]
file = "survey.csv"
area = "code"
value = "income"
weight = "weight"
statistic = "poverty_rate"
poverty_line = 100
[model]
formula = "x"
models = ["fh"]
draws = 400
region_effect = false
[variance]
sensitivity = false
"""
LIST = """
[[indicators]]
name = "poor"
[[indicators]]
name = "poor women"
title = "Poverty among women"
survey.where.sex = ["F"]
areas.population = "women"
quality = { suppress = true, caution = 0.05, unreliable = 0.12 }
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A folder with the inputs and their results, and the names of the files that the run opened."""
    folder, opened, read = tmp_path_factory.mktemp("indicators"), [], indicators.read_records
    rng, areas = np.random.default_rng(0), small_areas(40, 30)
    areas.eval("women = households // 2").to_csv(folder / "areas.csv", index=False)
    people = areas.loc[np.repeat(np.arange(30), 60)]
    income, sex = rng.lognormal(5.2 - people["x"], 0.6).round(2), rng.choice(["F", "M"], len(people))
    records = people[["code"]].assign(weight=people["households"] / 60, income=income, sex=sex)
    records.to_csv(folder / "survey.csv", index=False)
    (folder / "study.toml").write_text(SHARED + LIST)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for place in ("fhsc.api.indicators", "fhsc.study.survey.reading"):
            patch.setattr(f"{place}.read_records", lambda *given: opened.append(given[0][0].file.name) or read(*given))
        assert run()["status"].tolist() == ["done", "done"]
    return folder, opened


@pytest.fixture(autouse=True)
def _in_a_copy(finished, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(finished[0], tmp_path / "copy"))


def run(study="study.toml", **options):
    return fhsc.run_indicators(study, out="out", report=False, workers=1, progress=False, **options)


def sheet(name):
    """The cells of a sheet of the workbook, by the indicator and head of their column."""
    rows = list(openpyxl.load_workbook("out/indicators.xlsx")[name].values)
    groups = pd.Series(rows[3]).replace("", None).ffill().fillna("")
    return pd.DataFrame(rows[5:], columns=pd.MultiIndex.from_arrays([groups, rows[4]]))


def test_each_indicator_equals_its_own_study_and_the_records_are_read_once(finished):
    assert finished[1].count("survey.csv") == 1
    alone = tomllib.loads(SHARED) | {"quality": {"suppress": True, "caution": 0.05, "unreliable": 0.12}}
    alone["survey"]["where"], alone["areas"]["population"] = {"sex": ["F"]}, "women"
    alone, women = fhsc.run(alone), fhsc.load("out/poor women")
    pd.testing.assert_frame_equal(women.estimates, alone.estimates, check_exact=True)
    assert all(item in women.run["inputs"] for item in alone.run["inputs"])
    assert fhsc.load("out/poor").run["settings"]["title"] == "Incomes: poor"


def test_the_workbook_joins_the_indicators_and_withholds_what_each_suppresses():
    poor, women = (fhsc.load(f"out/{name}") for name in ("poor", "poor women"))
    hidden = women.estimates["flag"] == "unreliable"
    assert 0 < hidden.sum() < 40
    cells = sheet("Precision")
    regions, marked = women.estimates["region"], cells["poor women", "Estimate"] == "x"
    # An area that is withheld alone in its region could be worked out, so one more goes with it.
    assert (marked & ~hidden).groupby(regions).sum().tolist() == (hidden.groupby(regions).sum() == 1).tolist()
    hidden |= marked
    assert cells["", "Code"].tolist() == poor.estimates["area"].tolist()
    for head, column in (("Estimate", "estimate"), ("Upper 95% limit", "upper"), ("Total", "total")):
        whole = {"atol": 1, "rtol": 0} if column == "total" else {}  # counts are rounded up or down, so as to add up
        np.testing.assert_allclose(cells["poor", head], poor.estimates[column], **whole)
        shown = cells["poor women", head][~hidden].astype(float)
        np.testing.assert_allclose(shown, women.estimates[column][~hidden], **whole)
    assert (cells["poor women"].drop(columns="Quality")[hidden] == "x").all(axis=None)
    assert sheet("Estimates")["poor women"].equals(cells["poor women"][["Estimate", "Total"]])
    assert sheet("Regions")["poor", "Total"][0] == cells["poor", "Total"].sum() == round(poor.estimates["total"].sum())


def test_an_indicator_that_fails_stops_no_other_and_leaves_no_earlier_figure_in_the_workbook():
    Path("study.toml").write_text('language = "es"' + SHARED + LIST.replace("where.sex", "where.gender"))
    result = CliRunner().invoke(app, ["run", "study.toml", "--out", "out", "--no-report", "--workers", "2"])
    assert result.exit_code == 2 and "1 of 2 indicators are done" in result.stdout
    assert "Error in poor women: survey.csv" in result.stderr and "'gender'" in result.stderr
    assert "poor women" not in sheet("Estimaciones")
    assert sheet("Indicadores").iloc[1, :2].tolist() == ["poor women", "No se estimó: batch.csv indica el motivo."]


def test_frames_stand_in_for_the_files_and_the_workbook_has_every_period():
    frames = {name: fhsc.read_table(f"{name}.csv") for name in ("areas", "survey")}
    for name in frames:
        Path(f"{name}.csv").unlink()
    frames["survey"]["year"] = [2023, 2024] * 900
    frames["survey"]["weight"] *= 2  # each year has half of the records
    listed = [
        {"name": "poor", "survey": {"period": "year"}, "model": {"models": ["fh-gp"]}, "variance": {"correlation": 0}}
    ]
    assert run(tomllib.loads(SHARED) | {"indicators": listed}, **frames)["error"].tolist() == [None]
    cells, estimates = sheet("Estimates"), fhsc.load("out/poor").estimates.set_index(["area", "period"])
    assert len(cells) == 80 and len(sheet("Regions")) == 2 * (1 + frames["areas"]["region"].nunique())
    rows = list(zip(cells["", "Code"], cells["", "Period"], strict=True))
    np.testing.assert_allclose(cells["poor", "Estimate"], estimates.loc[rows, "estimate"])


def test_a_workbook_of_the_users_stops_the_run_before_it_starts():
    shutil.rmtree("out")
    Path("out").mkdir()
    Path("out/indicators.xlsx").write_text("mine")
    with pytest.raises(fhsc.InputError, match=r"overwrite indicators\.xlsx"):
        run()
    assert [path.name for path in Path("out").iterdir()] == ["indicators.xlsx"]


def test_each_kind_of_study_points_to_the_function_that_runs_it():
    with pytest.raises(fhsc.InputError, match=r"study\.toml lists \[\[indicators\]\].*fhsc\.run_indicators"):
        fhsc.run("study.toml")
    Path("study.toml").write_text(SHARED)
    with pytest.raises(fhsc.InputError, match=r"lists no indicators.*fhsc\.run"):
        run()
    result = CliRunner().invoke(app, ["run", "study.toml", "--out", "out", "--workers", "2"])
    assert result.exit_code == 2 and "Omit --workers" in result.stderr


def parsed(entries, shared=SHARED):
    return parse_indicators(tomllib.loads(f"indicators = [{entries}]\n{shared}"), Path.cwd(), "study.toml")


def test_tables_merge_lists_are_replaced_and_what_does_not_apply_is_dropped():
    shared = SHARED.replace("[model]", "where.age.min = 15\n[model]")
    studies = parsed(
        '{name = "a", survey.where.sex = ["F"], without = ["areas.population"], model.models = ["fh-gp"]},'
        '{name = "b", survey.statistic = "median"}',
        shared,
    )
    first, second = studies.values()
    assert first.survey.where == {"age": {"min": 15}, "sex": ["F"]} and first.areas.population is None
    assert (first.model.formula, first.model.models) == ("x", ("fh-gp",))
    assert (second.survey.poverty_line, second.areas.population) == (None, "households")


TARGET = SHARED + '[benchmark]\nweights = "households"\ntargets = [{ value = 0.3 }]'
DIRECT = 'areas = { id = "code", direct = "a", variance = "var_a" }\nmodel.formula = "x"'


@pytest.mark.parametrize(
    ("entries", "shared", "message"),
    [
        ("{title = 'x'}", SHARED, "indicator number 1: name is missing"),
        ("{name = '../up'}", SHARED, "can't name a folder"),
        ("{name = 'Año'}, {name = 'ano'}", SHARED, "number 2: name = 'ano' is taken by the indicator 'Año'"),
        ("{name = 'a', survey.valeu = 'x'}", SHARED, r"study.toml, indicator 'a': \[survey\] valeu.*mean 'value'"),
        ("{name = 'a', without = ['benchmark']}", SHARED, "'benchmark', which the shared settings lack"),
        ("{name = 'a', survey.poverty_line = 50}", TARGET, "changes survey.poverty_line, but would be benchmarked"),
        ("{name = 'a', survey.where.sex = 'F'}", SHARED, "changes survey.where.*shared population, 'households'"),
        ("{name = 'a', areas.direct = 'b'}", DIRECT, "changes areas.direct.*shared variance, 'var_a'"),
    ],
)
def test_a_bad_list_names_the_indicator_and_the_remedy(entries, shared, message):
    with pytest.raises(fhsc.InputError, match=message):
        parsed(entries, shared)


def test_an_indicator_may_have_its_own_targets_and_errors():
    own = parsed("{name = 'a', survey.poverty_line = 50, benchmark.targets = {internal = true}}", TARGET)["a"]
    assert [(target.value, target.internal) for target in own.benchmark.targets] == [(None, True)]
    areas = parsed("{name = 'a', areas = {direct = 'b', standard_error = 'se_b'}}", DIRECT)["a"].areas
    assert (areas.variance, areas.standard_error) == (None, "se_b")


def test_a_columns_condition_replaces_the_shared_one_whole():
    shared = SHARED.replace("[model]", 'where = { Age = { min = 15, max = 64 }, sex = "F" }\n[model]')
    old = parsed("{name = 'a', survey.where.age.min = 65, areas.population = 'old'}", shared)["a"]
    assert old.survey.where == {"sex": ["F"], "age": {"min": 65}}


def listing(folder="out"):
    return sorted(path.name for path in Path(folder).iterdir())


def alone():
    return fhsc.run(tomllib.loads(SHARED), out="out", report=False)


def test_a_renamed_indicators_folder_goes_but_for_the_users_files():
    Path("out/poor women/notes.txt").write_text("mine")
    run(tomllib.loads(SHARED) | {"indicators": [{"name": "poverty"}]})
    assert listing() == ["batch.csv", "fhsc-files.json", "indicators.xlsx", "poor women", "poverty"]
    assert listing("out/poor women") == ["notes.txt"]


def test_one_indicator_is_not_replaced_under_the_workbook():
    with pytest.raises(fhsc.InputError, match="would keep its earlier figures"):
        fhsc.run(tomllib.loads(SHARED), out="out/poor", report=False)
    Path("out/indicators.xlsx").unlink()
    fhsc.run(tomllib.loads(SHARED), out="out/poor", report=False)


def test_one_indicator_and_a_list_replace_each_other():
    alone()
    assert "estimates.csv" in listing() and not {"batch.csv", "indicators.xlsx", "poor", "poor women"} & set(listing())
    run()
    assert listing() == ["batch.csv", "fhsc-files.json", "indicators.xlsx", "poor", "poor women"]


def test_an_edited_file_of_an_earlier_indicator_is_not_removed():
    Path("out/poor/estimates.csv").write_text("mine")
    with pytest.raises(fhsc.InputError, match=r"remove poor/estimates\.csv.*edited"):
        alone()
    assert len(fhsc.load("out/poor women").estimates) == 40


def test_the_studies_of_a_batch_are_not_taken_for_indicators():
    Path("own.toml").write_text(SHARED)
    fhsc.run_batch("own.toml", out="out", report=False, workers=1, progress=False)
    alone()
    assert {"batch.csv", "own", "estimates.csv"} <= set(listing())


def test_a_batch_removes_the_workbook_of_the_indicators_that_it_replaces():
    Path("poor.toml").write_text(SHARED.replace("= 100", "= 90"))
    fhsc.run_batch("poor.toml", out="out", report=False, workers=1, progress=False)
    assert listing() == ["batch.csv", "fhsc-files.json", "poor", "poor women"]


def test_the_earlier_workbook_stays_only_if_no_result_changed(monkeypatch):
    earlier = Path("out/indicators.xlsx").read_bytes()
    failed = run(tomllib.loads(SHARED.replace('"x"', '"absent"') + LIST))
    assert set(failed["status"]) == {"bad_input"} and Path("out/indicators.xlsx").read_bytes() == earlier
    monkeypatch.setattr("fhsc.api.indicators._write_workbook", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run()
    assert "indicators.xlsx" not in listing()
