"""Many studies at once, as when one survey gives dozens of indicators."""

import glob
import os
import time
import unicodedata
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from fhsc.api.studies import execute
from fhsc.errors import InputError, collect
from fhsc.results.csv_files import write_csv
from fhsc.results.staging import check_folder, staged
from fhsc.workers import Failure, check_workers, progress_meter, run_tasks

_SUMMARY = "batch.csv"
_COLUMNS: dict[str, Any] = {
    "study": object,
    "folder": object,
    "status": object,
    "title": object,
    "selected": object,
    "areas": "Int64",
    "sampled": "Int64",
    "median_cv": float,
    "unreliable": "Int64",
    "warnings": "Int64",
    "seconds": float,
    "error": object,
}


def run_batch(
    studies: str | Path | Iterable[str | Path],
    *,
    out: str | Path,
    report: bool = True,
    workers: int | None = None,
    dask: str | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Run many studies in parallel, each into its own subfolder. One that fails does not stop the others.

    Args:
        studies: The study files. Wildcards are expanded.
        out: The folder for the subfolders and batch.csv.
        report: Whether each also gets report.pdf, report.html and estimates.xlsx.
        workers: How many processes; by default, one for each core.
        dask: The address of a Dask scheduler, whose workers must see these files at the same paths.
        progress: Whether to show progress on standard error.

    Returns:
        batch.csv: a row for each study, whose `status` is "done", "bad_input" or "failed", with the `error`.
    """
    check_workers(workers, dask)
    files, folder = _study_files(studies), Path(out).absolute()
    check_folder(Path(out))
    names = folder_names(files)
    jobs = [(file.absolute(), folder / name) for file, name in zip(files, names, strict=True)]
    rows: list[dict[str, Any]] = [
        {"study": str(file), "folder": name, "status": "not_run"} for file, name in zip(files, names, strict=True)
    ]
    outcomes = run_tasks(partial(_run_one, report=report), jobs, workers=workers, dask=dask, isolate=True)
    with progress_meter("Studies", 0, len(jobs), shown=progress) as advance:
        for position, outcome in outcomes:
            if isinstance(outcome, Failure):
                rows[position] |= {"status": "bad_input" if outcome.bad_input else "failed", "error": outcome.message}
            else:
                rows[position] |= outcome
            table = _write_summary(rows, folder)
            advance()
    return table


def folder_names(files: Sequence[Path]) -> list[str]:
    """Each file's stem, led by as many of its folders as tell it from the others, and numbered if none do."""
    parts = [(*Path(os.path.abspath(file)).parent.parts[1:], file.stem) for file in files]  # noqa: PTH100
    rivals: dict[str, list[tuple[str, ...]]] = {}
    for path in parts:
        rivals.setdefault(_folded(path[-1]), []).append(path)
    names, used = [], {_SUMMARY}
    for path in parts:
        others = [other for other in rivals[_folded(path[-1])] if _folded(*other) != _folded(*path)]
        depth = 1
        while depth < len(path) and any(_folded(*other[-depth:]) == _folded(*path[-depth:]) for other in others):
            depth += 1
        name = stem = "-".join(path[-depth:]).strip(". ") or "study"
        number = 1
        while _folded(name) in used:
            number += 1
            name = f"{stem}-{number}"
        used.add(_folded(name))
        names.append(name)
    return names


def _folded(*parts: str) -> str:
    """A path as file systems compare it on Windows and macOS."""
    return unicodedata.normalize("NFC", "/".join(parts)).casefold()


def _study_files(studies: str | Path | Iterable[str | Path]) -> list[Path]:
    """Windows shells leave wildcards to the program. One that matches nothing stays, to be reported."""
    files: dict[Path, Path] = {}
    for study in [studies] if isinstance(studies, str | Path) else studies:
        if not isinstance(study, str | Path):
            raise InputError(f"A batch takes the paths of study files, and was given a {type(study).__name__}.")
        matches = [] if os.path.lexists(study) else sorted(glob.glob(str(study), recursive=True))  # noqa: PTH207
        for file in map(Path, matches or [str(study)]):
            files.setdefault(file.parent.resolve() / file.name, file)
    if not files:
        raise InputError("There are no studies to run. Name one study file or more.")
    return list(files.values())


def _run_one(job: tuple[Path, Path], *, report: bool) -> dict[str, Any]:
    start = time.perf_counter()
    with collect():  # the warnings are in the study's own run.json and report
        try:
            results = execute(job[0], out=job[1], report=report)
        except OSError as error:
            raise InputError(str(error)) from None
    areas = results.estimates
    return {
        "status": "done",
        "title": results.run["settings"]["title"],
        "selected": results.run["resolved"]["selected"],
        "areas": len(areas),
        "sampled": int(areas["sampled"].sum()),
        "median_cv": float(areas["cv"].median()),
        "unreliable": int((areas["flag"] == "unreliable").sum()),
        "warnings": len(results.warnings),
        "seconds": round(time.perf_counter() - start, 2),
    }


def _write_summary(rows: Sequence[dict[str, Any]], folder: Path) -> pd.DataFrame:
    """Written as each study ends, so that it is true of the folder even if the batch is cut short."""
    table = pd.DataFrame(
        {name: pd.Series([row.get(name) for row in rows], dtype=kind) for name, kind in _COLUMNS.items()}
    )
    with staged(folder) as staging:
        write_csv(table, staging / _SUMMARY)
    return table
