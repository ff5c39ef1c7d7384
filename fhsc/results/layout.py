"""Where each file of a study's results lies within its folder."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fhsc.results.model import MAIN_TABLES
from fhsc.study.schema import Study

RECORD, RDS, BOUNDARIES, ASSETS = "run.json", "results.rds", "details/boundaries.geojson", "details/assets"
REPORT_FILES = ("report.html", "report.pdf", "estimates.xlsx")
PUBLIC_FILES = tuple(
    f"public/{name}" for name in ("index.html", "bulletin.pdf", "estimates.xlsx", "estimates.csv", "estimates.gpkg")
)
CELL_TABLES = ("groups", "shares", "margins", "gaps", "ratios", "group_changes", "direct_covariance")
TOP_TABLES = (*MAIN_TABLES, *CELL_TABLES[:-1], "regions", "benchmark", "changes", "r_check")
_DETAIL_TABLES = (
    *("adjacency", "clustering", "convergence", "covariates", "densities", "eblup", "elbow", "gvf", "outliers"),
    *("residuals", "sensitivity", "tests", "trace", "calibration", "curves", "projection", "spatial_effect"),
    "variance_shares",
    "left_out",
    "withheld",
    "draws",
    "target_areas",
    *("census", "census_covariates", "census_residuals"),
)


def table_file(name: str) -> str:
    """The name of a table's CSV file within the folder."""
    file = f"{Path(name).name}.csv"
    return file if name in TOP_TABLES else f"details/{file}"


def planned_files(study: Study, assets: Iterable[str], *, report: bool, with_r: bool) -> list[str]:
    """Every file that a run of this study may write, so that a clash is found before any model is fitted."""
    optional = {
        table_file("regions"): bool(
            study.areas.weights or study.areas.population or study.benchmark or study.groups or study.census
        ),
        table_file("benchmark"): study.benchmark is not None,
        table_file("changes"): bool(study.areas.has_periods or (study.survey and study.survey.period)),
        **dict.fromkeys(map(table_file, CELL_TABLES), bool(study.groups or study.has_shares)),
        table_file("r_check"): with_r,
        BOUNDARIES: study.map is not None,
        **dict.fromkeys((*REPORT_FILES, *PUBLIC_FILES), report),
    }
    return [
        *map(table_file, (*MAIN_TABLES, *_DETAIL_TABLES)),
        *(RECORD, RDS),
        *(name for name, written in optional.items() if written),
        *(f"{ASSETS}/{name}" for name in assets),
    ]


def read_record(folder: Path) -> dict[str, Any] | None:
    """The content of run.json, or None if there is none or it is another program's."""
    if not (folder / RECORD).is_file():
        return None
    record = json.loads((folder / RECORD).read_bytes())
    return record if isinstance(record, dict) and "format_version" in record else None
