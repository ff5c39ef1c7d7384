"""All that is known of older folders: `load` gives their record and tables the shape of today's.

Releases before 0.3.0 wrote format 1, and all called themselves 0.1.0. Its CSV files put no apostrophe before text,
and the first of those releases kept no fhsc-files.json.
"""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from fhsc.errors import Notice
from fhsc.results.csv_files import read_csv

_SETTINGS: dict[str, dict[str, Any]] = {
    "areas": dict.fromkeys(["population", "weights", "longitude"]),
    "quality": {"least_records": 5},
    "model": {"spatial": "auto", "nonlinear": "auto"},
    "survey": {"statistic": "mean"}
    | dict.fromkeys(["period", "denominator", "poverty_line", "where", "fpc", "replicate_weights", "replicate_type"]),
    "report": {"withheld_mark": "x"}
    | dict.fromkeys(["areas_called", "regions_called", "territory", "counted", "worst"])
    | dict.fromkeys(["definition", "unit", "covers", "reference_period"]),
}
_COLUMNS: dict[str, dict[str, Any]] = {
    "estimates": {"extrapolated": False, "moved_far": False},
    "regions": {"source": "model"},
    "benchmark": {"standard_error": np.nan, "z": np.nan, "disagrees": False},
}


def from_format_1(
    record: Mapping[str, Any], files: Mapping[str, bytes]
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The record and the tables, from run.json and the content of each table's file."""
    tables = {name: _table(name, files[name], kinds) for name, kinds in record["tables"].items()}
    settings, resolved = record["settings"], record["resolved"]
    report = settings | {name: added | settings[name] for name, added in _SETTINGS.items() if settings[name]}
    unrecorded = {
        "indicator": settings["indicator"],
        "indicator_inferred": False,
        "likelihood": "normal",
        "eblup_transform": resolved["transform"],
        "quality_unknown": [],
        "benchmark_method": settings["benchmark"]["method"] if resolved["benchmarked"] else None,
    }
    rule = {"requirements": []} | resolved["quality"]
    if rule["name"] in ("ine-chile", "eclac", "eclac-proportions") and not rule["requirements"]:
        rule["name"] = "earlier"  # it had the institution's limits, but not its requirements of a sample
    return {
        **record,
        "report": report | {"cautions": "extrapolated" in record["tables"]["estimates"]},
        "resolved": unrecorded | resolved | {"quality": rule},
        "notices": [asdict(Notice(**item)) | {"rows": []} for item in record["notices"]],
    }, tables


def _table(name: str, content: bytes, kinds: Mapping[str, str]) -> pd.DataFrame:
    """A folder may have no hashes, but a spreadsheet that saved a table shows by the quotes that it dropped."""
    table = read_csv(content, kinds, guarded=False)
    texts = sum(table[column].count() for column, kind in kinds.items() if kind == "text")
    if content.count(b'"') < 2 * texts:
        raise ValueError(f"{name}.csv was saved by another program")
    return table.assign(**{column: value for column, value in _COLUMNS.get(name, {}).items() if column not in table})
