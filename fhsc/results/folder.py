"""The output folder: plain CSV and JSON under a format version, with no pickle."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fhsc.errors import InputError
from fhsc.inputs.boundaries import Boundaries
from fhsc.results.csv_files import read_csv, write_csv
from fhsc.results.model import FORMAT_VERSION, MAIN_TABLES, Results, all_tables, assemble
from fhsc.results.rds import write_rds
from fhsc.results.staging import check_folder, recover

_RECORD, _DETAILS = "run.json", "details"
_TOP_TABLES = (*MAIN_TABLES, "regions", "benchmark", "r_check")
REPORT_FILES = ("report.pdf", "report.html", "estimates.xlsx")
_OWN = (_RECORD, _DETAILS, "results.rds", *(f"{name}.csv" for name in _TOP_TABLES), *REPORT_FILES)


def write_results(results: Results, folder: Path) -> None:
    """Write everything but the report into an empty folder."""
    (folder / _DETAILS).mkdir()
    tables = all_tables(results)
    kinds = {name: write_csv(table, _table_path(folder, name)) for name, table in tables.items()}
    write_rds({name: table for name, table in tables.items() if name in _TOP_TABLES}, folder / "results.rds")
    if results.boundaries is not None:
        shapes = json.dumps(results.boundaries.to_geojson(), separators=(",", ":"))
        (folder / _DETAILS / "boundaries.geojson").write_text(shapes, encoding="utf-8")
    for name, content in results.assets.items():
        path = folder / _DETAILS / "assets" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    record = json.dumps({**results.run, "tables": kinds}, indent=1, ensure_ascii=False, default=_plain_number)
    (folder / _RECORD).write_text(record + "\n", encoding="utf-8", newline="\n")


def load(folder: str | Path) -> Results:
    """Read back the results that `fhsc run` or `fhsc.run` wrote to a folder."""
    folder = Path(folder)
    try:
        recover(folder)
        record = _read_record(folder)
        if record is None:
            raise InputError(f"{folder} holds no results: it has no run.json. Name the folder given as --out.")
        if record["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder} holds results of format {record['format_version']}, and this fhsc reads up to "
                f"format {FORMAT_VERSION}. Upgrade fhsc."
            )
        tables = {name: read_csv(_table_path(folder, name), kinds) for name, kinds in record.pop("tables").items()}
        shapes, assets = folder / _DETAILS / "boundaries.geojson", folder / _DETAILS / "assets"
        return assemble(
            tables,
            record,
            Boundaries.from_geojson(json.loads(shapes.read_bytes())) if shapes.is_file() else None,
            {p.relative_to(assets).as_posix(): p.read_bytes() for p in sorted(assets.rglob("*")) if p.is_file()},
        )
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"The results in {folder} are damaged or were edited ({error}). Run the study again."
        ) from None


def replaceable(folder: Path, inputs: Iterable[Path | None]) -> tuple[str, ...]:
    """What an earlier run left in the folder. It is an error if a new run would overwrite anything else."""
    check_folder(folder)
    for path in inputs:
        if path and any(path.resolve().is_relative_to((folder / name).resolve()) for name in _OWN):
            raise InputError(f"The results would overwrite the input {path}. Name another folder for them.")
    try:
        recover(folder)
        earlier = _read_record(folder) is not None
    except (OSError, ValueError):
        earlier = False
    if earlier:
        return _OWN
    if (folder / _DETAILS).exists() and not (folder / _DETAILS / "convergence.csv").exists():
        raise InputError(f"The results would overwrite {folder / _DETAILS}. Move it, or name another folder.")
    return ()


def _read_record(folder: Path) -> dict[str, Any] | None:
    if not (folder / _RECORD).is_file():
        return None
    record = json.loads((folder / _RECORD).read_bytes())
    return record if isinstance(record, dict) and "format_version" in record else None


def _table_path(folder: Path, name: str) -> Path:
    file = f"{Path(name).name}.csv"
    return folder / file if name in _TOP_TABLES else folder / _DETAILS / file


def _plain_number(value: Any) -> Any:
    return value.item()
