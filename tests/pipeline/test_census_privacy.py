"""No household of the census reaches a file, the terminal or a message."""

import io
import re
import zipfile

import numpy as np
import pytest
from typer.testing import CliRunner

import fhsc
from fhsc.cli.app import app
from fhsc.files.toml_file import inline
from tests.pipeline.test_census import AREAS, CENSUS, SURVEY, study

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")

# Every household has a name, and an age whose digits no sum of ages would have.
MARKED = CENSUS.assign(age=CENSUS.age + 0.00731731, name=[f"PRIVATE{k}" for k in CENSUS.index])
TRACE = re.compile(r"PRIVATE|\.\d073173")


def text_of(content):
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return content.decode("latin-1")
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        return " ".join(book.read(name).decode("latin-1") for name in book.namelist())


def test_no_household_is_in_the_results_the_report_or_the_log(tmp_path):
    settings = study()
    for name, table in (("areas", AREAS), ("survey", SURVEY), ("census", MARKED)):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
        settings[name]["file"] = f"{name}.csv"
    (tmp_path / "study.toml").write_text("\n".join(f"{key} = {inline(value)}" for key, value in settings.items()))
    assert len(TRACE.findall((tmp_path / "census.csv").read_text())) == 2 * len(CENSUS)
    done = CliRunner().invoke(app, ["run", str(tmp_path / "study.toml"), "--out", str(tmp_path / "out")])
    assert done.exit_code == 0, done.output
    files = [path for path in (tmp_path / "out").rglob("*") if path.is_file()]
    assert [path.name for path in files if TRACE.search(text_of(path.read_bytes()))] == []
    assert not TRACE.search(done.output)
    results = fhsc.load(tmp_path / "out")
    assert max(map(len, [results.models, *results.details.values()])) < len(SURVEY)
    assert results.details["census_residuals"].households.min() >= 30

    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for words in ("Residuals of the surveyed", "in the survey and the census", "the direct and the area-level"):
        assert words in report
    compared = results.details["census_covariates"].fillna("").set_index(["covariate", "level"])
    assert compared.census["age", ""] == pytest.approx(np.average(MARKED.age, weights=MARKED["size"]))
    assert compared.survey["tenure", "own"] == pytest.approx(np.average(SURVEY.tenure == "own", weights=SURVEY["size"]))


@pytest.mark.parametrize(
    "change",
    [
        {"size": lambda t: t["size"].mask(t.index == 5, -1)},
        {"code": lambda t: t.code.mask(t.index == 5, "999")},
        {"age": lambda t: t.age.mask(t.index < 400, t.age + 9000)},
        {"age": lambda t: t.age.astype(str).mask(t.index == 5, "old")},
        {"tenure": lambda t: t.name},
    ],
)
def test_no_household_is_in_a_message(tmp_path, change):
    MARKED.assign(**change).to_csv(tmp_path / "census.csv", index=False)
    found = fhsc.check(study(census={"file": str(tmp_path / "census.csv")}), areas=AREAS, survey=SURVEY)
    assert not found.ok
    assert not TRACE.search(repr(list(found)))
