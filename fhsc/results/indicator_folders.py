"""The subfolders that an earlier run of several indicators wrote, which go when a later run no longer has them."""

import csv
from collections.abc import Iterable
from pathlib import Path

from fhsc.errors import InputError
from fhsc.results.register import REGISTER, WrittenFile, fingerprint, is_plain_file, read_register, stays_inside

SUMMARY, WORKBOOK = "batch.csv", "indicators.xlsx"
LIST_KIND = "indicator-list"  # batch.csv is registered so when it lists indicators, and as "batch" for studies
STUDY_KINDS = ("results", "report", "profiles")


def indicator_folders(folder: Path) -> list[str]:
    """The subfolders of the indicators that batch.csv lists as done. There are none if that file was edited."""
    path = folder / SUMMARY
    try:
        entry = read_register(folder).get(SUMMARY)
        if entry is None or entry.kind != LIST_KIND or not is_plain_file(path) or fingerprint(path) != entry.sha256:
            return []
        with path.open(encoding="utf-8-sig", newline="") as file:
            names = [row["folder"] for row in csv.DictReader(file) if row["status"] == "done"]
    except OSError:
        return []
    return [name for name in names if stays_inside(folder, name)]


def spare_workbook(folder: Path) -> None:
    """Refuse to replace one indicator's results while indicators.xlsx, above them, shows their figures."""
    folder = folder.resolve()
    if (workbook := folder.parent / WORKBOOK).is_file() and folder.name in indicator_folders(folder.parent):
        raise InputError(
            f"{folder} is one of several indicators, and {workbook} would keep its earlier figures.",
            code="file_in_the_way",
            file=str(workbook),
            remedy="Run the whole list again, name another folder, or delete that workbook.",
        )


def files_within(folder: Path, subfolders: Iterable[str]) -> dict[str, WrittenFile]:
    """A study's files in each subfolder, as its own register lists them, by their names within `folder`."""
    files: dict[str, WrittenFile] = {}
    for name in subfolders:
        if (folder / name).is_symlink() or not (register := read_register(folder / name)):
            continue
        own = {f"{name}/{inner}": file for inner, file in register.items() if file.kind in STUDY_KINDS}
        if len(own) == len(register):
            own[f"{name}/{REGISTER}"] = WrittenFile("results", fingerprint(folder / name / REGISTER))
        files |= own
    return files
