"""The page's map: what templates/web/map.html draws, and what map.js needs besides."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from fhsc.domains import AREA, REGION
from fhsc.geometry.sheet import map_sheet
from fhsc.report.blocks import rows_where
from fhsc.report.content.trends import latest_change
from fhsc.report.figures.classes import BLANK
from fhsc.report.view import View
from fhsc.report.web.drawing import MapOutlines, border_path, map_outlines
from fhsc.report.web.layers import circles, layers
from fhsc.report.web.series import Series
from fhsc.report.web.table import DIRECTIONS, WebColumn, change_column, reported_changes

LARGEST_ARROW = 0.014  # half its width, as a share of the map's longer side


def page_map(
    view: View, anchors: list[str], estimates: WebColumn, series: Mapping[str, Series]
) -> tuple[dict[str, Any] | None, dict[str, Any] | None]:
    """The template's values and the script's. Neither exists without boundaries."""
    boundaries, areas = view.results.boundaries, view.areas
    if boundaries is None or not boundaries.shapes:
        return None, None
    sheet, shown = map_sheet(boundaries), layers(view, series)
    found, outlines = pd.Index(areas["area"]).get_indexer(pd.Index(sheet.areas)), map_outlines(sheet)
    places, rows = np.flatnonzero(found >= 0).tolist(), found[found >= 0].tolist()
    points, labels = [outlines.anchors[place] for place in places], areas["label"].tolist()

    @cache
    def borders(level: str, *only: str) -> str:
        regions = areas[level].reindex(found)
        around = rows_where(regions.isin(only)) if only else None
        return border_path(sheet, regions.tolist(), outlines.tolerance, around)

    drawn = {
        "outlines": outlines,
        "layers": shown,
        "shapes": [
            (
                anchors[row],
                f"{labels[row]}: {''.join(estimates.cells[row][:2])}",
                " ".join(layer.of_area[row] for layer in shown),
                outlines.paths[place],
            )
            for place, row in zip(places, rows, strict=True)
        ],
        "blank": ("".join(outlines.paths[place] for place in np.flatnonzero(found < 0)), BLANK),
        "borders": borders(REGION),
        "level_borders": {key: borders(one.level) for key, one in series.items() if one.level != AREA},
        "circles": [(rows[i], *points[i], *disc) for i, *disc in circles(view, rows, outlines.width, outlines.height)],
        "changes": None,
    }
    if (changes := reported_changes(view)) is not None:
        directions = changes["direction"].to_numpy()
        kinds = [_clear_changes(view, directions, direction) for direction in DIRECTIONS]
        drawn["changes"] = {
            "summary": latest_change(view),
            "arrows": _arrows(outlines, points, directions[rows].tolist()),
            "kinds": [kind | {"outline": kind["regions"] and borders(REGION, *kind["regions"])} for kind in kinds],
        }
    neighbours: list[list[int]] = [[] for _ in anchors]
    row_of = found.tolist()
    for place, row in zip(places, rows, strict=True):
        neighbours[row] = [row_of[other] for other in sheet.adjacent[place] if row_of[other] >= 0]
    return drawn, {
        "layers": [layer.key for layer in shown],
        "rows": rows,
        "anchors": points,
        "neighbours": neighbours,
        "capitals": rows_where(areas["capital"]),
        "metres": outlines.metres_per_step,
    }


def _clear_changes(view: View, directions: Any, direction: int) -> dict[str, Any]:
    """How many areas clearly rose, or fell, and the regions that did, from the largest change down."""
    changes, name = view.changes, "rise" if direction > 0 else "fall"
    rows = changes[(changes["level"] == REGION) & (changes["period"] == view.period)]
    rows = rows[rows["direction"] == direction].sort_values("change", ascending=direction < 0)
    count = int((directions == direction).sum())
    return {
        "name": name,
        "mark": DIRECTIONS[direction],
        "label": view.words("figures.counted", label=view.words(f"web.map.{name}"), number=count),
        "regions": dict(zip(rows["region"], change_column(view, rows).cells, strict=True)),
    }


def _arrows(outlines: MapOutlines, points: list[list[int]], directions: list[int]) -> list[str]:
    """A triangle on each area that clearly changed, which points up for a rise. They shrink where they are many."""
    room = np.sqrt(outlines.width * outlines.height / max(1, sum(map(abs, directions))))
    half = max(1, round(min(LARGEST_ARROW * max(outlines.width, outlines.height), room / 8)))
    return [
        f"M{x - half} {y + sign * half}h{2 * half}l{-half} {-2 * sign * half}z"
        for (x, y), sign in zip(points, directions, strict=True)
        if sign
    ]
