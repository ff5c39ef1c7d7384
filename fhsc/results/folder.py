"""The output folder: plain CSV and JSON under a format version, with no pickle."""

import json
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from fhsc.errors import InputError, first_few
from fhsc.files.boundaries import Boundaries
from fhsc.results.csv_files import read_csv, write_csv
from fhsc.results.indicator_folders import indicator_folders
from fhsc.results.layout import ASSETS, BOUNDARIES, RDS, RECORD, read_record, table_file
from fhsc.results.lock import locked
from fhsc.results.migration import from_format_1
from fhsc.results.model import FORMAT_VERSION, Results, all_tables, assemble
from fhsc.results.rds import write_rds
from fhsc.results.register import fingerprint, later_release, read_register
from fhsc.results.staging import is_mid_swap, recover


def write_results(results: Results, folder: Path) -> None:
    """Write everything but the report into an empty folder."""
    (folder / BOUNDARIES).parent.mkdir()
    tables = all_tables(results)
    kinds = {name: write_csv(table, folder / table_file(name)) for name, table in tables.items()}
    write_rds(tables, folder / RDS)
    if results.boundaries is not None:
        shapes = json.dumps(results.boundaries.to_geojson(), separators=(",", ":"))
        (folder / BOUNDARIES).write_text(shapes, encoding="utf-8")
    for name, content in results.assets.items():
        path = folder / ASSETS / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    record = json.dumps({**results.run, "tables": kinds}, indent=1, ensure_ascii=False, default=_plain_number)
    (folder / RECORD).write_text(record + "\n", encoding="utf-8", newline="\n")


def load(folder: str | Path) -> Results:
    """Read back the results that `fhsc run` or `fhsc.run` wrote to a folder, in this release or an earlier one.

    If another command is writing to the folder, this waits for it.

    Parameters
    ----------
    folder : str or Path
        The folder that was given as `out`.

    Returns
    -------
    Results
        The tables and the record of the run.

    Raises
    ------
    InputError
        If the results were edited since, or saved again by a spreadsheet: they may no longer be the estimates.

    Examples
    --------
    >>> import fhsc
    >>> import pandas as pd
    >>> areas = pd.DataFrame({"code": list("ABCDEF"), "y": [6.0, 9.0, 10.0, 11.0, 14.0, None], "v": 1.0})
    >>> columns = {"id": "code", "direct": "y", "variance": "v"}
    >>> study = {"areas": columns, "model": {"formula": "1", "models": ["fh"]}}
    >>> results = fhsc.run(study, areas=areas, out="results", report=False)
    >>> fhsc.load("results").estimates.equals(results.estimates)
    True
    """
    folder = Path(folder)
    try:
        with ExitStack() as stack:
            with suppress(OSError):  # a read-only folder takes no lock, and its hashes still show a mix of two runs
                if folder.is_dir():
                    stack.enter_context(locked(folder))
                    recover(folder)
            return _read_results(folder)
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(
            f"Can't read the results in {folder}: {error}.",
            code="unreadable_file",
            file=str(folder),
            remedy="Close the file if it is open in another program, or ask its owner for access.",
        ) from None
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        fault = f"{RECORD}: {error}" if isinstance(error, json.JSONDecodeError | UnicodeError) else str(error)
        raise _damaged(folder, fault) from None


def _read_results(folder: Path) -> Results:
    if is_mid_swap(folder):
        message = f"The results in {folder} are being replaced, or that was cut short."
        remedy = "Try again, or have someone who may write to the folder open them."
        raise InputError(message, code="damaged_folder", file=str(folder), remedy=remedy)
    register, record = read_register(folder), read_record(folder)
    if record is None:
        message, remedy = f"{folder} holds no results: it has no run.json of fhsc.", "Name the folder given as --out."
        if names := indicator_folders(folder):
            message = f"{folder} holds the results of several indicators: {first_few(names)}."
            remedy = f"Name the folder of one, such as {folder / names[0]}."
        raise InputError(message, code="no_results", file=str(folder), remedy=remedy)
    if record["format_version"] > FORMAT_VERSION:
        raise later_release(folder)
    names = [*map(table_file, record["tables"]), RECORD]
    if BOUNDARIES in register or (RECORD not in register and record["settings"]["map"]):
        names += [BOUNDARIES] if (folder / BOUNDARIES).is_file() else []
    contents = {name: (folder / name).read_bytes() for name in names}
    listed = [name for name in names if name in register]
    if edited := [name for name in listed if fingerprint(folder / name, contents[name]) != register[name].sha256]:
        raise _damaged(folder, f"{first_few(edited)} changed after fhsc wrote there")
    files = {name: contents[table_file(name)] for name in record["tables"]}
    if record["format_version"] == 1:
        record, tables = from_format_1(record, files)
    else:
        tables = {name: read_csv(files[name], kinds) for name, kinds in record["tables"].items()}
    del record["tables"]
    shapes = Boundaries.from_geojson(json.loads(contents[BOUNDARIES])) if BOUNDARIES in contents else None
    stored = filter(Path.is_file, sorted((folder / ASSETS).rglob("*")))
    return assemble(tables, record, shapes, {p.relative_to(folder / ASSETS).as_posix(): p.read_bytes() for p in stored})


def _damaged(folder: Path, fault: str) -> InputError:
    return InputError(
        f"The results in {folder} are damaged or were edited: {fault}. A spreadsheet that saves a CSV file drops "
        "leading zeros and digits.",
        code="damaged_folder",
        file=str(folder),
        remedy="Restore the original, or move the edited copy away and run the study again.",
    )


def _plain_number(value: Any) -> Any:
    return value.item()
