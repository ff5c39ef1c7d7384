import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

import fhsc
from fhsc.cli.app import app

STORED = Path(__file__).resolve().parents[1] / "results"


def result_of(*words):
    return json.loads(CliRunner().invoke(app, [*map(str, words), "--json"]).stdout.splitlines()[-1])


@pytest.mark.parametrize("name", ["format-1", "format-1-2fa9a65"])
def test_show_gives_the_summary_and_tables_of_an_earlier_release(name, tmp_path):
    file, results = tmp_path / "tables.rds", fhsc.load(STORED / name)
    assert result_of("show", STORED / name, "--rds", file)["full_summary"] == str(results.summary()).splitlines()
    assert fhsc.read_table(file, sheet="estimates")["estimate"].tolist() == results.estimates["estimate"].tolist()


def test_show_replaces_no_file(tmp_path):
    (file := tmp_path / "mine.rds").write_text("mine")
    assert result_of("show", STORED / "format-1", "--rds", file)["status"] == "bad_input"
    assert file.read_text() == "mine"


def test_keys_are_listed_by_table():
    found = result_of("keys")
    assert "seed" in found["keys"]
    assert "poverty_line" in found["tables"]["survey"]
    assert {"file", "logo", "templates"} <= set(found["paths"])
    assert "title" not in found["paths"]
