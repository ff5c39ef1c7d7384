"""What each release stored still opens. The folders are synthetic; record_release.py makes one."""

import csv
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import fhsc
from fhsc.results.model import all_tables
from tests.results.support import contents, run

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")
HERE = Path(__file__).parent


@pytest.fixture
def first(tmp_path):
    """A folder of the first release, which kept no list of its files."""
    return shutil.copytree(HERE / "format-1", tmp_path / "first")


@pytest.mark.parametrize("name", sorted(path.parent.name for path in HERE.glob("format-*/run.json")))
def test_a_stored_folder_opens_whole_and_renders(tmp_path, name):
    folder = shutil.copytree(HERE / name, tmp_path / name)
    before, results = contents(folder), fhsc.load(folder)
    assert contents(folder) == before
    tables, record = all_tables(results), json.loads((folder / "run.json").read_bytes())
    assert set(tables) == {path.stem for path in folder.rglob("*.csv")}
    for path in folder.rglob("*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            stored = list(csv.DictReader(file))
        for column in (name for name, kind in record["tables"][path.stem].items() if kind == "number"):
            assert tables[path.stem][column].dropna().tolist() == [float(row[column]) for row in stored if row[column]]
    assert results.run["settings"] == record["settings"] and results.warnings == record["warnings"]
    assert len(results.boundaries.to_geojson()["features"]) == results.estimates["area"].nunique()
    assert results.doubts == [] and "Published" in results.summary().facts
    assert all(path.stat().st_size for path in fhsc.render(folder))
    pd.testing.assert_frame_equal(fhsc.load(folder).estimates, results.estimates)


def test_text_of_format_1_is_taken_as_it_stands(first):
    assert fhsc.load(HERE / "format-1-2fa9a65").estimates["name"][:3].tolist() == ["=1+1", "'=1+1", "'s-Hertogen"]
    assert "templates/custom.css" in fhsc.load(first).assets


def test_a_run_into_the_first_releases_folder_stops_and_loses_nothing(first):
    before = contents(first)
    with pytest.raises(fhsc.InputError, match=r"first release.*nothing was changed.*another folder"):
        run(first)
    assert contents(first) == before


def test_the_first_releases_report_is_not_replaced(first):
    (first / "report.pdf").write_text("an earlier report")
    with pytest.raises(fhsc.InputError, match=r"overwrite report\.pdf.*--out"):
        fhsc.render(first)


def test_a_run_replaces_a_folder_of_2fa9a65(tmp_path):
    folder = shutil.copytree(HERE / "format-1-2fa9a65", tmp_path / "out")
    run(folder)
    assert len(fhsc.load(folder).estimates) == 120 and not (folder / "changes.csv").exists()


def test_a_table_that_a_spreadsheet_saved_is_refused_even_with_no_hashes(first):
    pd.read_csv(first / "estimates.csv").to_csv(first / "estimates.csv", index=False)
    with pytest.raises(fhsc.InputError, match=r"estimates\.csv was saved by another program"):
        fhsc.load(first)
