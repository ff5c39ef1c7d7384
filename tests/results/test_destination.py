"""fhsc replaces or removes only what it wrote itself."""

import errno
import os
import shutil
import stat
from pathlib import Path

import pandas as pd
import pytest

import fhsc
from fhsc.api import studies
from fhsc.results import destination, staging
from fhsc.results.destination import Destination
from fhsc.results.layout import planned_files
from fhsc.results.register import REGISTER, read_register
from fhsc.results.staging import write_new_file
from fhsc.study.schema import parse_study
from tests.results.support import contents, forbid_work, locked, run
from tests.studies import small_areas, small_study, write_study

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")
posix = pytest.mark.skipif(os.name != "posix", reason="needs links and modes")


def write(folder, files, kind="results"):
    with Destination(folder, (kind,)).staged() as places:
        for name, text in files.items():
            (places[kind] / name).parent.mkdir(parents=True, exist_ok=True)
            (places[kind] / name).write_text(text)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    run(folder)
    return folder


@pytest.fixture
def saved(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "out")


@pytest.mark.parametrize(
    "name", ["regions.csv", "run.json", "results.rds", "report.pdf", "details", "details/tests.csv", REGISTER]
)
def test_a_file_of_the_users_in_the_way_is_refused_before_any_work(tmp_path, monkeypatch, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text('{"format_version": 1}')
    before = contents(tmp_path)
    forbid_work(monkeypatch)
    with pytest.raises(fhsc.InputError, match=f"{name}.*another folder"):
        fhsc.run(small_study(), areas=small_areas(), out=tmp_path)
    assert contents(tmp_path) == before


def test_the_users_files_outlast_runs_that_do_not_need_their_names(tmp_path):
    names = ["report.pdf", "estimates.xlsx", "regions.csv", "benchmark.csv", "r_check.csv", "details/notes/a.txt"]
    names.append("details/boundaries.geojson")
    (tmp_path / "details" / "notes").mkdir(parents=True)
    for name in names:
        (tmp_path / name).write_text("mine")
    for _ in range(2):
        run(tmp_path, benchmark=None)
    assert [(tmp_path / name).read_text() for name in names] == ["mine"] * len(names)
    assert fhsc.load(tmp_path).boundaries is None


@pytest.mark.parametrize("name", ["estimates.csv", "benchmark.csv", "details/trace.csv", "results.rds", "report.pdf"])
def test_an_edited_result_is_neither_replaced_nor_removed(saved, monkeypatch, name):
    write(saved, {"report.pdf": "a report"}, "report")
    with (saved / name).open("ab") as file:
        file.write(b"my note")
    before = contents(saved)
    forbid_work(monkeypatch)
    with pytest.raises(fhsc.InputError, match=f"{name} in .* edited"):
        run(saved, benchmark=None)
    assert contents(saved) == before


def test_a_deleted_result_and_windows_line_ends_are_no_edits(saved):
    for path in [*saved.rglob("*.csv"), *saved.glob("*.json")]:
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert len(fhsc.load(saved).estimates) == 120
    (saved / "models.csv").unlink()
    run(saved)
    assert (saved / "models.csv").exists()


def test_every_file_of_a_run_is_checked_beforehand_and_registered(tmp_path):
    study = small_study(areas={"sample_size": "n"}, model={"candidates": ["z"]})
    fhsc.run(study, areas=small_areas(), out=tmp_path, report=False)
    written = {path.as_posix() for path in contents(tmp_path)} - {REGISTER}
    assert written == set(read_register(tmp_path))
    assert written <= set(planned_files(parse_study(study), (), report=False, with_r=False))


def test_a_result_that_became_an_input_is_spared(saved, tmp_path):
    study = write_study(tmp_path)
    study.write_text(study.read_text().replace("areas.csv", "out/details/../direct.csv"))
    with pytest.raises(fhsc.InputError, match=r"overwrite the input .*direct\.csv"):
        fhsc.run(study, out=saved)
    write(saved, {"details/assets/templates/custom.css": "p {}"})
    with pytest.raises(fhsc.InputError, match=r"overwrite the input .*templates"):
        run(saved, report={"templates": str(saved / "details/assets/templates")})


def test_a_report_spares_the_users_files_in_any_folder(saved, tmp_path):
    for folder in (saved, tmp_path):
        (folder / "estimates.xlsx").write_text("mine")
        with pytest.raises(fhsc.InputError, match=r"overwrite estimates\.xlsx"):
            fhsc.render(saved, folder)
        assert (folder / "estimates.xlsx").read_text() == "mine"


def test_a_file_that_appears_during_the_work_is_spared(tmp_path, monkeypatch):
    work = studies.run_study
    monkeypatch.setattr(studies, "run_study", lambda *a, **k: (tmp_path / "direct.csv").touch() or work(*a, **k))
    with pytest.raises(fhsc.InputError, match=r"overwrite direct\.csv"):
        run(tmp_path)
    assert contents(tmp_path) == {Path("direct.csv"): b""}


def test_one_kind_of_output_leaves_the_others_and_sweeps_its_own_subfolders(tmp_path):
    write(tmp_path, {"a.csv": "1"})
    write(tmp_path, {"profiles/x/1.pdf": "1", "profiles/y/2.pdf": "2"}, "report")
    (tmp_path / "profiles/y/mine.pdf").write_text("mine")
    write(tmp_path, {"b.pdf": "3"}, "report")
    left = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*")}
    assert left == {REGISTER, "a.csv", "b.pdf", "profiles", "profiles/y", "profiles/y/mine.pdf"}


@posix
@pytest.mark.parametrize(("name", "dangling"), [("a.csv", False), ("a.csv", True), ("details", False)])
def test_a_link_is_the_users_and_nothing_is_written_through_it(tmp_path, name, dangling):
    out, files = tmp_path / "out", {"a.csv": "1", "details/b.csv": "2"}
    write(out, files)
    (out / name).rename(tmp_path / name)
    (out / name).symlink_to(tmp_path / ("nothing" if dangling else name))
    with pytest.raises(fhsc.InputError, match=f"overwrite {name} in"):
        write(out, files)
    assert (out / name).is_symlink() and not (tmp_path / "nothing").exists()


@posix
def test_a_name_in_another_case_is_fhscs_only_where_it_is_the_same_file(tmp_path):
    write(tmp_path, {"Logo.css": "1"})
    if not (tmp_path / "logo.css").exists():
        (tmp_path / "logo.css").write_text("1")
        with pytest.raises(fhsc.InputError, match=r"overwrite logo\.css"):
            Destination(tmp_path, ("results",)).check(["logo.css"])
        (tmp_path / "logo.css").unlink()
        (tmp_path / "logo.css").hardlink_to(tmp_path / "Logo.css")  # two names for one file, as on macOS
    write(tmp_path, {"logo.css": "2"})
    assert list(read_register(tmp_path)) == ["logo.css"] and (tmp_path / "logo.css").read_text() == "2"


def test_a_register_that_names_a_file_outside_its_folder_is_damaged(tmp_path):
    write(tmp_path / "out", {"a.csv": "1"})
    (tmp_path / "a.csv").write_text("1")
    register = tmp_path / "out" / REGISTER
    register.write_text(register.read_text().replace("a.csv", "../a.csv"))
    with pytest.raises(fhsc.InputError, match="damaged"):
        write(tmp_path / "out", {"b.csv": "2"})
    assert (tmp_path / "a.csv").exists()


def test_a_file_open_in_excel_and_a_file_as_a_folder_are_found_before_any_work(saved, monkeypatch):
    forbid_work(monkeypatch)
    with pytest.raises(fhsc.InputError, match=r"run\.json is a file"):
        run(saved / "run.json" / "below")
    locked(monkeypatch, saved / "regions.csv")
    with pytest.raises(fhsc.InputError, match=r"regions\.csv is open in another program"):
        run(saved)


def crash(monkeypatch, folder, files, at):
    """Stop a swap at its `at`-th move, with no chance to tidy up."""
    calls, rename = [], Path.replace

    def cut(self, target):
        calls.append(target)
        if len(calls) == at:
            raise KeyboardInterrupt
        return rename(self, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", cut)
        patch.setattr(staging, "recover", lambda folder: None)
        write(folder, files)


@pytest.mark.parametrize("at", range(1, 10))
def test_a_crash_at_any_move_is_undone(tmp_path, monkeypatch, at):
    write(tmp_path, {"same.csv": "1", "d/changed.csv": "1", "e/gone.csv": "1"})
    (tmp_path / "d/mine.txt").write_text("mine")
    before = contents(tmp_path)
    crash(monkeypatch, tmp_path, {"same.csv": "1", "d/changed.csv": "2", "f/added.csv": "2"}, at)
    staging.recover(tmp_path)
    assert contents(tmp_path) == before and not (tmp_path / "f").exists()


def test_undoing_a_crash_spares_what_the_user_has_written_since(tmp_path, monkeypatch):
    write(tmp_path, {"a.csv": "old"})
    crash(monkeypatch, tmp_path, {"a.csv": "new", "b.csv": "new"}, 6)
    for name in ("a.csv", "b.csv"):
        (tmp_path / name).write_text("mine")
    with pytest.raises(fhsc.InputError, match=r"would overwrite .*a\.csv"):
        staging.recover(tmp_path)
    (tmp_path / "a.csv").rename(tmp_path / "c.csv")
    staging.recover(tmp_path)
    assert [(tmp_path / name).read_text() for name in ("a.csv", "b.csv", "c.csv")] == ["old", "mine", "mine"]


@posix
def test_the_journal_and_each_folder_are_on_disk_before_the_next_step(tmp_path, monkeypatch):
    write(tmp_path, {"d/a.csv": "1"})
    steps, rename, unlink = [], Path.replace, Path.unlink
    monkeypatch.setattr(os, "fsync", lambda descriptor: steps.append(os.fstat(descriptor).st_ino))
    monkeypatch.setattr(Path, "replace", lambda self, to: steps.append(f"move {self.name}") or rename(self, to))
    monkeypatch.setattr(Path, "unlink", lambda self, **k: steps.append(f"delete {self.name}") or unlink(self, **k))
    write(tmp_path, {"d/b.csv": "2"})
    journal, old, new, end = map(
        steps.index, ["move .journal.json", "move a.csv", "move b.csv", "delete .journal.json"]
    )
    top, inner, file = (path.stat().st_ino for path in (tmp_path, tmp_path / "d", tmp_path / "d/b.csv"))
    assert file in steps[:journal] and top in steps[journal:old] and {top, inner} <= set(steps[new:end])


def test_a_read_only_result_is_replaced_and_blocks_no_later_run(tmp_path, monkeypatch):
    def as_on_windows(name, *, dir_fd=None):
        if not os.stat(name, dir_fd=dir_fd).st_mode & stat.S_IWRITE:
            raise PermissionError(errno.EACCES, "Access is denied")
        unlink(name, dir_fd=dir_fd)

    unlink = os.unlink
    monkeypatch.setattr(os, "unlink", as_on_windows)
    for text in "123":
        write(tmp_path, {"a.csv": text})
        (tmp_path / "a.csv").chmod(stat.S_IREAD)
    assert (tmp_path / "a.csv").read_text() == "3" and len(list(tmp_path.iterdir())) == 2


def test_a_path_that_cannot_be_made_is_found_before_any_work(tmp_path, monkeypatch):
    forbid_work(monkeypatch)
    with pytest.raises(fhsc.InputError, match=r"Can't write the results.*Check the path"):
        run(tmp_path / "new" / ("long" * 100))
    assert not list(tmp_path.iterdir())
    monkeypatch.setattr(os.path, "lexists", lambda path: False)
    with pytest.raises(fhsc.InputError, match="there is no drive"):
        run(tmp_path / "new")


def full_disk(*_, **__):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize(("owner", "name"), [(os, "fsync"), (destination, "write_register"), (Path, "write_text")])
def test_a_full_disk_keeps_the_earlier_results(tmp_path, monkeypatch, owner, name):
    write(tmp_path, {"a.csv": "1"})
    before = contents(tmp_path)
    monkeypatch.setattr(owner, name, full_disk)
    with pytest.raises(fhsc.InputError, match=r"No space left.*free some space"):
        write(tmp_path, {"a.csv": "2"})
    assert contents(tmp_path) == before


def test_a_new_file_that_does_not_fit_is_not_left_in_part(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(fhsc.InputError, match=r"study\.toml.*No space left"):
        write_new_file(tmp_path / "study.toml", "text")
    assert not list(tmp_path.iterdir())


@posix
def test_everything_is_made_with_the_permissions_that_the_folder_hands_down(tmp_path):
    previous = os.umask(0o002)
    try:
        with Destination(tmp_path, ("results",)).staged() as places:
            # On Windows a file keeps the permissions of the folder in which it was made.
            assert {stat.S_IMODE(path.stat().st_mode) & 0o777 for path in tmp_path.rglob("*/")} == {0o775}
            (places["results"] / "details").mkdir()
            (places["results"] / "details" / "a.csv").write_text("1")
    finally:
        os.umask(previous)
    modes = {path.name: path.stat().st_mode & 0o777 for path in tmp_path.rglob("*")}
    assert modes == {"details": 0o775, "a.csv": 0o664, REGISTER: 0o664}


@pytest.mark.parametrize("name", ["estimates.csv", "models.csv", "details/residuals.csv"])
def test_results_that_a_spreadsheet_saved_again_are_refused_by_name(saved, name):
    pd.read_csv(saved / name).to_csv(saved / name, index=False)
    with pytest.raises(fhsc.InputError, match=f"were edited: {name} changed"):
        fhsc.render(saved)


@pytest.mark.parametrize(("name", "old", "new"), [("regions.csv", ",0.4", ",0.5"), ("run.json", '"fh"', '"fh-c1"')])
def test_one_changed_value_is_refused(saved, name, old, new):
    (saved / name).write_bytes((saved / name).read_bytes().replace(old.encode(), new.encode(), 1))
    with pytest.raises(fhsc.InputError, match=f"were edited: {name} changed"):
        fhsc.load(saved)
