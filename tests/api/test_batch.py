from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import fhsc
from fhsc.api import batch
from fhsc.cli.app import app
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
