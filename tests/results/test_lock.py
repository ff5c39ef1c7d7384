"""Real processes that meet in one folder."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import pytest

import fhsc
from fhsc import workers
from fhsc.api import batch as batches
from fhsc.api import studies
from fhsc.results.destination import Destination
from fhsc.results.lock import locked
from tests.results.support import CHEAP, contents, run
from tests.simulation.cases import census
from tests.studies import write_study
from tests.workers_support import dask_cluster

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals, users and modes")
ROOT = Path(__file__).parents[2]
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "cwd": ROOT}


def start(script, *arguments):
    return subprocess.Popen([sys.executable, "-c", script, *map(str, arguments)], **PIPES)


def until_waiting(process):
    assert any("Waiting for another fhsc" in line for line in process.stderr)


def test_only_one_process_at_a_time_holds_a_folder(tmp_path):
    script = """
import sys; from pathlib import Path; from fhsc.results.lock import locked
path = Path(sys.argv[1])
print(flush=True); input()
for _ in range(300):
    with locked(path.parent), locked(path.parent):
        path.write_text(str(int(path.read_text()) + 1))
"""
    (tmp_path / "count").write_text("0")
    processes = [start(script, tmp_path / "count") for _ in range(3)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    for process in processes:
        process.communicate()
    assert contents(tmp_path) == {Path("count"): b"900"}


def test_a_load_and_a_second_run_wait_for_a_swap_and_undo_nothing(tmp_path, monkeypatch):
    out, rename, others = tmp_path / "out", Path.replace, []
    run(out)
    study = write_study(tmp_path, clusters=None, model=CHEAP, benchmark={"targets": [{"value": 0.45}]})
    loading = "import sys, fhsc; print(fhsc.load(sys.argv[1]).details['benchmark']['target'][0])"
    running = "import sys, fhsc; fhsc.run(sys.argv[2], out=sys.argv[1], report=False)"

    def midway(self, target):
        if target == out / "models.csv":
            others.extend(start(script, out, study) for script in (loading, running))
            for process in others:
                until_waiting(process)
        return rename(self, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", midway)
        run(out, benchmark={"targets": [{"value": 0.44}]})
    seen, _ = (process.communicate()[0] for process in others)
    assert [process.returncode for process in others] == [0, 0] and float(seen) in (0.44, 0.45)
    assert fhsc.load(out).details["benchmark"]["target"].tolist() == [0.45]


def test_a_run_waits_for_a_report_and_then_removes_it(tmp_path):
    script = """
import sys, fhsc, fhsc.report.publish as publish
def slow(results, folder, **options):
    print(flush=True); input()
    (folder / "report.html").write_text("of the first run")
    return []
publish.write_report = slow
fhsc.render(sys.argv[1])
"""
    first = run(tmp_path)
    reporting = start(script, tmp_path)
    reporting.stdout.readline()
    token = fhsc.progress.listener.set(lambda event: reporting.communicate("\n"))  # once this run has to wait
    try:
        run(tmp_path, benchmark={"targets": [{"value": 0.44}]})
    finally:
        fhsc.progress.listener.reset(token)
    assert reporting.returncode == 0 and not (tmp_path / "report.html").exists()
    with pytest.raises(fhsc.InputError, match="holds other results"):
        fhsc.render(first, tmp_path)


def test_a_batch_a_list_of_indicators_and_a_simulation_wait_too(tmp_path):
    study, out = write_study(tmp_path, clusters=None, model=CHEAP), tmp_path / "out"
    listed = tmp_path / "listed.toml"
    listed.write_text(study.read_text() + '\n[[indicators]]\nname = "a"\n')
    commands = [("batch", study), ("run", listed), ("simulate", "model")]
    with Destination(out, ()).held():
        for command in commands:
            with start("from fhsc.cli.app import main; main()", *command, "--out", out, "--json") as process:
                assert json.loads(process.stdout.readline())["step"] == "wait"
                process.kill()
    assert not out.exists()


@posix
def test_a_read_only_folder_loads():
    script = """
import os, sys, fhsc
fhsc.load(sys.argv[1])  # imports all that is needed while that is still allowed
os.chmod(sys.argv[1], 0o555)
if os.getuid() == 0:
    os.setuid(65534)  # since root may write anywhere
print(os.access(sys.argv[1], os.W_OK), len(fhsc.load(sys.argv[1]).estimates))
"""
    with tempfile.TemporaryDirectory() as name:
        folder = shutil.copytree(Path(__file__).with_name("format-1-2fa9a65"), Path(name, "out"))
        Path(name).chmod(0o755)
        assert start(script, folder).communicate()[0].split() == ["False", "40"]


@pytest.mark.slow
@posix
@pytest.mark.parametrize("number", [signal.SIGTERM, getattr(signal, "SIGKILL", None)])
def test_a_terminated_batch_leaves_no_worker_writing(tmp_path, number):
    """The workers are held at their folders' locks. They share the batch's pipes, which close once all have gone."""
    census().assign(variance=0.002).to_csv(tmp_path / "areas.csv", index=False)
    text = 'areas = { file = "areas.csv", id = "code", direct = "share", variance = "variance" }\nmodel.formula = "x"'
    out = tmp_path / "out"
    for name in "ab":
        (tmp_path / f"{name}.toml").write_text(text)
        (out / name).mkdir(parents=True)
    with locked(out / "a"), locked(out / "b"):
        batch = start(
            "from fhsc.cli.app import main; main()", "batch", tmp_path / "*.toml", "--out", out, "--workers", 2
        )
        until_waiting(batch)
        batch.send_signal(number)
        batch.communicate(timeout=120)
    assert not [*(out / "a").iterdir(), *(out / "b").iterdir()]
    assert (out / "batch.csv").read_text().count("not_run") == 2


def test_nor_does_a_dask_worker_write_once_its_batch_has_gone(tmp_path, monkeypatch):
    study, ended, execute = write_study(tmp_path, clusters=None, model=CHEAP), threading.Event(), batches.execute

    def kill_the_batch(*_):
        batch.kill()
        for _ in range(3000):  # until the worker has heard of it
            if workers._dask_task.get().state != "executing":
                break
            time.sleep(0.01)

    def tracked(*arguments, **options):
        try:
            return execute(*arguments, **options)
        finally:
            ended.set()

    monkeypatch.setattr(studies, "write_results", kill_the_batch)
    monkeypatch.setattr(batches, "execute", tracked)
    with dask_cluster() as address:
        command = ("batch", study, "--out", tmp_path / "out", "--no-report", "--dask", address)
        with start("from fhsc.cli.app import main; main()", *command) as batch:
            assert ended.wait(120)
    assert not (tmp_path / "out" / "study").exists()
