from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import fhsc
from fhsc import workers
from fhsc.api import batch
from fhsc.cli.app import app
from tests.results.support import locked
from tests.simulation.cases import census
from tests.workers_support import dask_cluster

STUDY = """
[areas]
file = "../areas.csv"
id = "code"
direct = "{direct}"
variance = "variance"
[model]
formula = "x"
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    census().assign(variance=0.002, other=lambda t: t["share"] ** 2).to_csv(tmp_path / "areas.csv", index=False)
    for name, direct in (("2023/internet", "share"), ("2024/internet", "other"), ("2024/agua", "absent")):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / f"{name}.toml").write_text(STUDY.format(direct=direct), encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_bad_studies_do_not_stop_the_rest_which_equal_single_runs(folder):
    studies = ["20*/*.toml", "2023/internet.toml", "absent*.toml"]
    result = CliRunner().invoke(app, ["batch", *studies, "--out", "out", "--no-report", "--workers", "2"])
    assert result.exit_code == 2, result.output
    table = pd.read_csv(folder / "out" / "batch.csv")
    assert table["folder"].tolist()[:3] == ["2023-internet", "agua", "2024-internet"]
    assert table["status"].tolist() == ["done", "bad_input", "done", "bad_input"]
    assert "absent" in table["error"][1] and "agua.toml" in result.stderr
    for year in (2023, 2024):
        alone = fhsc.run(f"{year}/internet.toml").estimates
        pd.testing.assert_frame_equal(fhsc.load(f"out/{year}-internet").estimates, alone, check_exact=True)


def test_exit_status_is_0_when_all_are_done_and_1_after_another_failure(folder, monkeypatch):
    with dask_cluster() as address:
        command = ["batch", "*/internet.toml", "--out", "out", "--no-report", "--dask", address]
        assert CliRunner().invoke(app, command).exit_code == 0
        monkeypatch.setattr(batch, "execute", lambda *_, **__: 1 / 0)
        assert CliRunner().invoke(app, command).exit_code == 1
    assert pd.read_csv(folder / "out" / "batch.csv")["status"].tolist() == ["failed", "failed"]


@pytest.fixture
def in_process(monkeypatch):
    monkeypatch.setattr(batch, "run_tasks", lambda task, jobs, **_: workers.run_tasks(task, jobs, workers=1))


def quiet_batch(studies="*/internet.toml"):
    return fhsc.run_batch(studies, out="out", report=False, progress=False)


def test_a_summary_that_is_open_in_excel_stops_no_study(folder, monkeypatch, in_process):
    quiet_batch("2023/internet.toml")
    with monkeypatch.context() as patch, pytest.warns(fhsc.FhscWarning, match=r"OUT OF DATE.*batch-new\.csv"):
        locked(patch, folder / "out" / "batch.csv")
        assert quiet_batch()["status"].tolist() == ["done", "done"]
    assert [len(pd.read_csv(f"out/{name}.csv")) for name in ("batch", "batch-new")] == [1, 2]
    quiet_batch("absent.toml")
    assert not Path("out/batch-new.csv").exists()


def test_the_summary_does_not_replace_the_users(folder, in_process):
    summary, head = folder / "out" / "batch.csv", ",".join(batch._COLUMNS)
    summary.parent.mkdir()
    for text in ("mine", f"{head}\na.toml,a,done,,fh,36,36,0.1,0,0,1.5,\n"):
        summary.write_text(text)
        with pytest.raises(fhsc.InputError, match=r"overwrite batch\.csv"):
            quiet_batch()
        assert list(summary.parent.iterdir()) == [summary] and summary.read_text() == text


def test_one_study_does_not_replace_the_input_of_another(folder, in_process):
    quiet_batch("2023/internet.toml")
    Path("next.toml").write_text(STUDY.format(direct="direct").replace("../areas.csv", "out/internet/direct.csv"))
    assert "overwrite the input" in quiet_batch(["2023/internet.toml", "next.toml"])["error"][0]


@pytest.mark.parametrize(
    ("files", "names"),
    [
        (["a/x.toml", "a/y.toml"], ["x", "y"]),
        (["a/in/x.toml", "b/in/x.toml", "c/X.toml"], ["a-in-x", "b-in-x", "c-X"]),
        (["x.toml", "x.txt", "x-2.toml"], ["x", "x-2", "x-2-2"]),
        (["batch.csv.toml", "...toml"], ["batch.csv-2", "study"]),
    ],
)
def test_folder_names_never_clash(files, names):
    assert batch.folder_names([Path(file) for file in files]) == names
