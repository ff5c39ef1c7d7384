import json
import os
import signal
from pathlib import Path

import pandas as pd
import pytest

import fhsc
from fhsc.results import staging
from fhsc.results.destination import Destination
from fhsc.results.model import all_tables
from tests.results.support import contents, run
from tests.studies import small_areas, small_study, write_study

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")


def test_saved_results_read_back_exactly(tmp_path):
    areas = small_areas()
    areas.loc[:4, "name"] = ["NA", 'a "b", c', "two\nlines", "007", "=1+1"]
    (tmp_path / "house").mkdir()
    (tmp_path / "house" / "extra.css").write_text("p {}")
    study = small_study(areas={"sample_size": "n"}, report={"templates": str(tmp_path / "house")})
    saved = fhsc.run(study, areas=areas, out=tmp_path / "señal de salida", report=False)
    loaded = fhsc.load(tmp_path / "señal de salida")
    assert list(all_tables(loaded)) == list(all_tables(saved))
    for name, table in all_tables(saved).items():
        pd.testing.assert_frame_equal(all_tables(loaded)[name], table, check_exact=True, obj=name)
    assert loaded.run == saved.run
    assert loaded.assets == saved.assets == {"templates/extra.css": b"p {}"}


def test_the_files_have_the_promised_columns(tmp_path):
    run(tmp_path)
    promised = {
        "estimates": "area,name,region,cluster,sampled,direct,direct_variance,estimate,mse,cv,lower,upper,flag",
        "models": "model,method,benchmarked,area,estimate,mse,cv,lower,upper",
        "direct": "area,direct,variance,smoothed_variance,sample_size,effective_size",
        "parameters": "model,method,parameter,mean,sd,lower,upper,ess",
        "criteria": "model,benchmarked,dic,epd_absolute,epd_squared,selected",
    }
    for name, columns in promised.items():
        assert set(columns.split(",")) <= set(pd.read_csv(tmp_path / f"{name}.csv").columns)
    assert set(pd.read_csv(tmp_path / "models.csv", dtype=str)["benchmarked"]) == {"true", "false"}
    record = json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))
    assert {"format_version", "settings", "resolved", "inputs", "versions", "warnings", "seconds"} <= set(record)


def test_a_new_run_leaves_nothing_stale_and_keeps_the_users_files(tmp_path):
    run(tmp_path)
    with Destination(tmp_path, ("report",)).staged() as places:
        (places["report"] / "report.pdf").write_text("of the first run")
    (tmp_path / "notes.txt").write_text("mine")
    run(tmp_path, benchmark=None)
    names = {path.name for path in tmp_path.iterdir()}
    assert "notes.txt" in names and not names & {"report.pdf", "benchmark.csv"}
    assert not [name for name in names if name.startswith(".")]


@pytest.mark.parametrize("fault", [KeyboardInterrupt, PermissionError])
@pytest.mark.parametrize("failing", [1, 4, 14, 18])
def test_a_fault_at_any_point_of_the_swap_leaves_the_earlier_results_whole(tmp_path, monkeypatch, fault, failing):
    run(tmp_path)
    before, calls, rename = contents(tmp_path), [], Path.replace

    def flaky(self, target):
        calls.append(target)
        if len(calls) == failing:
            raise fault
        return rename(self, target)

    monkeypatch.setattr(Path, "replace", flaky)
    interrupted = fault is KeyboardInterrupt
    with pytest.raises(fault if interrupted else fhsc.InputError, match=None if interrupted else "results are kept"):
        run(tmp_path, benchmark={"targets": [{"value": 0.5}]})
    assert contents(tmp_path) == before


def test_a_swap_cut_short_with_no_chance_to_tidy_is_undone_on_the_next_use(tmp_path, monkeypatch):
    first, rename = run(tmp_path), Path.replace

    def cut(self, target):
        if Path(target) == tmp_path / "models.csv":
            raise KeyboardInterrupt
        return rename(self, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", cut)
        patch.setattr(staging, "recover", lambda folder: None)
        run(tmp_path, benchmark={"targets": [{"value": 0.5}]})
    assert not (tmp_path / "run.json").exists()
    pd.testing.assert_frame_equal(fhsc.load(tmp_path).estimates, first.estimates)


@pytest.mark.skipif(os.name != "posix", reason="sends itself a signal")
def test_ctrl_c_during_the_swap_waits_for_it_to_finish(tmp_path, monkeypatch):
    rename = Path.replace

    def interrupted(self, target):
        signal.raise_signal(signal.SIGINT)
        return rename(self, target)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Path, "replace", interrupted)
            run(tmp_path)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(fhsc.load(tmp_path).estimates) == 120


def test_an_input_is_never_overwritten(tmp_path):
    study = write_study(tmp_path)
    (tmp_path / "areas.csv").rename(tmp_path / "direct.csv")
    study.write_text(study.read_text().replace("areas.csv", "direct.csv"))
    with pytest.raises(fhsc.InputError, match=r"overwrite the input .*direct\.csv"):
        fhsc.run(study, out=tmp_path)


def test_what_is_not_a_whole_folder_of_results_gets_a_message(tmp_path):
    with pytest.raises(fhsc.InputError, match="holds no results"):
        fhsc.load(tmp_path)
    run(tmp_path)
    record = (tmp_path / "run.json").read_text(encoding="utf-8")
    (tmp_path / "run.json").write_text(record.replace('"format_version": 2', '"format_version": 99'), encoding="utf-8")
    with pytest.raises(fhsc.InputError, match="Upgrade fhsc"):
        fhsc.load(tmp_path)
    (tmp_path / "run.json").write_text(record, encoding="utf-8")
    (tmp_path / "models.csv").write_text("model;method\n")
    with pytest.raises(fhsc.InputError, match="damaged"):
        fhsc.load(tmp_path)
