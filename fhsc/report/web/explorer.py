"""Everything that templates/web/explorer.html sets: the rows of the table, the map, and the data of its scripts."""

from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup

from fhsc.files.words import natural_key
from fhsc.geometry.sheet import map_sheet
from fhsc.report.blocks import EXTRAPOLATED, rows_where, sentences
from fhsc.report.content import ranking, trends
from fhsc.report.content.chapters import every_area
from fhsc.report.files import TEMPLATES
from fhsc.report.view import View
from fhsc.report.web import profiles
from fhsc.report.web.download import csv_link
from fhsc.report.web.drawing import map_outlines
from fhsc.report.web.layers import circles, layers
from fhsc.report.web.numbers import for_script
from fhsc.report.web.table import WebColumn, area_columns

_SCRIPT_PHRASES = (
    *("close", "compared", "copied", "heads.period", "interval", "link", "map.whole", "map.zoom_in", "map.zoom_out"),
    *("by_region", "neighbours", "no_match", "no_shape", "trend", "trend_figures"),
)


def explorer(view: View) -> dict[str, Any]:
    """The template's values. Texts are plain, for the template to escape."""
    areas, columns = view.areas, area_columns(view)
    codes, names = areas["area"].tolist(), areas["name"].fillna(areas["area"]).tolist()
    anchors = [f"area-{quote(code, safe='')}" for code in codes]
    regions = sorted(areas["region"].dropna().unique(), key=natural_key)
    daggers = np.where(areas["extrapolated"], f"\u00a0{EXTRAPOLATED}", "").tolist()
    cells = zip(*(column.cells for column in columns), strict=True)
    drawn, for_map = _map(view, anchors, columns[0])
    data = _script_data(view, columns, regions) | {"map": for_map}
    csv_name, csv = csv_link(view)
    return {
        "period": view.period,
        "named": names != codes,
        "regions": regions,
        "columns": columns,
        "rows": zip(anchors, codes, names, daggers, areas["region"].astype(object).fillna(""), cells, strict=True),
        "note": _note(view),
        "nation": profiles.nation_columns(view),
        "nation_name": profiles.group_name(view),
        "map": drawn,
        "leaflet": _leaflet() if drawn else None,
        "data": htmlsafe_json_dumps(data, separators=(",", ":"), ensure_ascii=False, allow_nan=False),
        "csv": csv,
        "csv_name": csv_name,
    }


def _note(view: View) -> str:
    return sentences(every_area(view, view.areas).note, ranking.rank_note(view) if view.has_ranks else "")


def _script_data(view: View, columns: list[WebColumn], regions: list[str]) -> dict[str, Any]:
    words, areas = view.words, view.areas
    remarks, remark = profiles.remarks(view)
    phrases = {key.rpartition(".")[2]: words(f"web.{key}") for key in _SCRIPT_PHRASES}
    phrases |= {  # the scripts fill in the fields that are left in braces
        "map": words("web.map.alt"),
        "page": words("web.page", page="{page}", pages="{pages}"),
        "reference": words("web.reference", name="{name}"),
        "status": words("all_areas.status", found="{found}", total=len(areas)),
        "unknown": words("web.unknown", code="{code}"),
    }
    return {
        "words": phrases,
        "subject": " · ".join(
            filter(None, [view.title, view.period, words("cover.synthetic") if view.study.report.synthetic else ""])
        ),
        "codes": areas["area"].tolist(),
        "regions": regions,
        "region": pd.Index(regions).get_indexer(pd.Index(areas["region"])).tolist(),
        "order": {column.key: column.order for column in columns},
        "lower": for_script(areas["lower"], view.style),
        "upper": for_script(areas["upper"], view.style),
        "remarks": remarks,
        "remark": remark,
        "groups": profiles.groups(view),
        "periods": {
            "labels": view.periods,
            "times": list(view.resolved.get("period_times") or ()),
            "predicted": [period in view.unsurveyed_periods for period in view.periods],
            "note": trends.unsurveyed(view, view.periods),
        },
        "trends": profiles.area_trends(view),
    }


def _map(view: View, anchors: list[str], estimates: WebColumn) -> tuple[dict[str, Any] | None, dict[str, Any] | None]:
    """The map as the template draws it, and what its script needs besides. Neither exists without boundaries."""
    boundaries, areas = view.results.boundaries, view.areas
    if boundaries is None or not boundaries.shapes:
        return None, None
    sheet, shown = map_sheet(boundaries), layers(view)
    found = pd.Index(areas["area"]).get_indexer(pd.Index(sheet.areas))
    outlines = map_outlines(sheet, areas["region"].reindex(found).tolist())
    # An area may have a shape and no estimate for the reported period.
    places, rows = np.flatnonzero(found >= 0).tolist(), found[found >= 0].tolist()
    points, labels = [outlines.anchors[place] for place in places], areas["label"].tolist()
    shapes = [
        (
            anchors[row],
            f"{labels[row]}: {''.join(estimates.cells[row][:2])}",
            " ".join(layer.of_area[row] for layer in shown),
            outlines.paths[place],
        )
        for place, row in zip(places, rows, strict=True)
    ]
    discs = [(rows[i], *points[i], *disc) for i, *disc in circles(view, rows, outlines.width, outlines.height)]
    neighbours: list[list[int]] = [[] for _ in anchors]
    row_of = found.tolist()
    for place, row in zip(places, rows, strict=True):
        neighbours[row] = [row_of[other] for other in sheet.adjacent[place] if row_of[other] >= 0]
    capitals = rows_where(areas["capital"])
    return (
        {"outlines": outlines, "layers": shown, "shapes": shapes, "circles": discs},
        {
            "rows": rows,
            "anchors": points,
            "neighbours": neighbours,
            "capitals": capitals,
            "metres": outlines.metres_per_step,
        },
    )


def _leaflet() -> Markup:
    """Leaflet's script after its licence, which must go with every copy. Its source map is not shipped."""
    licence, script = ((TEMPLATES / "web" / "leaflet" / name).read_text("utf-8") for name in ("LICENSE", "leaflet.js"))
    return Markup(f"/* Leaflet\n{licence}*/\n{script.partition('//# sourceMappingURL')[0]}")
