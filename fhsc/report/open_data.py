"""The published estimates for other programs: a CSV file, and a GeoPackage on the study's own boundaries."""

import io
import warnings
from pathlib import Path

import pandas as pd
import shapely

from fhsc.report.view import View

_FIGURES = ["estimate", "lower", "upper", "mse", "cv"]
_TOTALS = ["population", "total", "total_lower", "total_upper"]
_STATUS = ["flag", "sampled", "extrapolated", "withheld"]


def open_table(view: View, rows: pd.DataFrame) -> pd.DataFrame:
    """Those rows of the areas, under the column names of the results' estimates.csv. A withheld figure is missing."""
    names = ["area", "name", "region", *view.resolved.get("levels", ()), "period"]
    table = rows.filter(list(dict.fromkeys([*names, *_FIGURES, *(_TOTALS if view.has_totals else ()), *_STATUS])))
    if "category" in view.resolved:
        table = table.assign(category=view.resolved["category"])
    return table.assign(synthetic=True) if view.study.report.synthetic else table


def write_geopackage(view: View, path: Path) -> bool:
    """Write a feature for each area in the reported period. Without boundaries, return False."""
    import pyogrio

    if (boundaries := view.results.boundaries) is None or not boundaries.shapes:
        return False
    table, content = open_table(view, view.areas), io.BytesIO()
    shapes, crs = boundaries.as_given()
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # that planar shapes name no system
        pyogrio.raw.write(
            content,
            shapely.to_wkb([shapes.get(area) for area in table["area"]]),
            [column.to_numpy() for _, column in table.items()],
            list(table.columns),
            driver="GPKG",
            layer="estimates",
            geometry_type="MultiPolygon",
            crs=crs,
            dataset_options={"VERSION": "1.2"},  # which older GIS programs open with no complaint
        )
    path.write_bytes(content.getbuffer())
    return True
