"""--json, as a program such as an R package reads it."""

import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import fhsc
from fhsc.api import studies
from fhsc.cli.app import app
from tests.results.support import CHEAP
from tests.studies import small_areas, write_study

NOTICE = {"event", "code", "message", "values", "file", "column", "rows", "setting", "remedy", "accepted", "study"}


def parsed(output, status):
    *events, result = (json.loads(line, parse_constant=pytest.fail) for line in output.splitlines())
    assert (result["event"], result["exit_status"], result["version"]) == ("result", status, fhsc.__version__)
    assert all(item["event"] == "progress" or item.keys() == NOTICE for item in events)
    return events, result


def command(*arguments):
    ended = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    return parsed(ended.stdout, ended.exit_code)


def of_kind(kind, events):
    return [item for item in events if item["event"] == kind]


@pytest.fixture
def study(tmp_path):
    areas = small_areas()
    areas.loc[7, "variance"] = None
    return write_study(tmp_path / "año", areas, clusters=None, model=CHEAP)


def test_a_run_gives_progress_warnings_and_its_result_and_nothing_else(study, tmp_path):
    script = """
import os
from fhsc.api import studies
from fhsc.cli.app import main
work = studies.run_study
studies.run_study = lambda *a, **k: [print("noise"), os.write(1, b"noise"), work(*a, **k)][-1]
main()
"""
    arguments = ["run", study, "--out", tmp_path / "año", "--no-report", "--json"]
    ended = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True)
    events, result = parsed(ended.stdout.decode("ascii"), 0)
    assert [item["step"] for item in of_kind("progress", events)] == ["prepare", "fit", "summarise", "evaluate"]
    stored = fhsc.load(result["folder"])
    assert [item["message"] for item in of_kind("warning", events)] == stored.warnings != []
    assert (result["status"], result["resolved"]) == ("done", stored.run["resolved"])
    assert ended.stderr.count(b"noise") == 2


def test_bad_input_is_an_event_with_its_place_in_a_run_a_check_and_a_batch(study, tmp_path):
    areas = small_areas()
    areas.loc[3, "variance"] = -1
    bad, out = write_study(tmp_path / "bad", areas), ("--out", tmp_path / "out", "--no-report")
    for arguments in (("run", bad, *out), ("check", bad), ("batch", study, bad, *out, "--workers", 2)):
        events, result = command(*arguments)
        [error] = of_kind("error", events)
        assert (error["file"], error["column"], error["rows"]) == ("areas.csv", "variance", [5])
        assert result["status"] == "bad_input"
    assert error["study"] == "bad-study" and of_kind("warning", events)[0]["study"] == "año-study"
    assert [(row["status"], row["areas"]) for row in result["studies"]] == [("done", 120), ("bad_input", None)]
    assert [item["done"] for item in of_kind("progress", events)] == [0, 1, 2]


@pytest.mark.parametrize("arguments", [["run"], ["rnu"], ["simulate", "model", "--out", "x", "--seed", "a"], []])
def test_a_mistake_in_the_arguments_is_an_event(arguments):
    events, result = command(*arguments)
    assert [item["code"] for item in events] == ["usage"] and result["status"] == "bad_input"


@pytest.mark.parametrize(("fault", "status"), [(ZeroDivisionError, "failed"), (KeyboardInterrupt, "interrupted")])
def test_a_crash_and_an_interrupt_end_in_a_result(study, tmp_path, monkeypatch, fault, status):
    def fail(*_, **__):
        raise fault

    monkeypatch.setattr(studies, "run_study", fail)
    events, result = command("run", study, "--out", tmp_path / "out")
    assert result["status"] == status
    if status == "failed":
        assert events[0]["code"] == "unexpected" and "in fail" in events[0]["values"]["traceback"]


def test_the_other_commands_give_their_results(study, tmp_path):
    assert command("--version")[1]["status"] == "done"
    assert "[areas]" in command("init", study.with_name("areas.csv"))[1]["study"]
    options = ("--truth", "truth", "--replicates", 2, "--workers", 1, "--out", tmp_path / "surveys")
    assert "published" in {row["estimator"] for row in command("simulate", "design", study, *options)[1]["scores"]}
