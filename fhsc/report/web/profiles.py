"""What a profile shows beyond the area's row of the table: its region and the nation, its trend and its remarks."""

from typing import Any

import pandas as pd

from fhsc.report.content.trends import changing_areas
from fhsc.report.view import NothingToShow, View
from fhsc.report.web.numbers import for_script
from fhsc.report.web.table import WebColumn, estimate_column, level_columns, reported_changes


def nation_columns(view: View) -> list[WebColumn]:
    """The nation's figures, which stand in the profile until an area is chosen. There are none without weights."""
    if not view.has("regions"):
        return []
    nation, changes = view.regions[view.regions["level"] == "nation"], None
    if reported_changes(view) is not None:
        found = view.changes[(view.changes["level"] == "nation") & (view.changes["period"] == view.period)]
        changes = found if len(found) == 1 else None
    return [column for column in level_columns(view, nation, changes) if column.cells and column.key != "precision"]


def group_name(view: View, region: str | None = None) -> str:
    """What a region, or else the nation, is called. Without a population its figure is only a mean."""
    words, mean = view.words, view.only_a_mean
    if region is None:
        return words("whole.name")
    return words("web.region_mean" if mean else "web.region", region=region)


def groups(view: View) -> list[dict[str, Any]]:
    """The nation (whose `region` is None) and each region: its name, estimate and trend."""
    if not view.has("regions"):
        return []
    rows = view.regions
    regions = [
        None if level == "nation" else str(name) for level, name in zip(rows["level"], rows["region"], strict=True)
    ]
    trends = _trends(view, view.region_history, rows, ["level", "region"]) if view.periods else [None] * len(rows)
    return [
        {"region": region, "name": group_name(view, region), "point": point, "trend": trend}
        | ({"note": changing_areas(view, "nation")} if region is None and len(view.periods) > 1 else {})
        for region, point, trend in zip(regions, _points(view, rows), trends, strict=True)
    ]


def area_trends(view: View) -> list[list[list[Any] | None]] | None:
    """For each area, its estimate in every period."""
    try:
        return _trends(view, view.area_history, view.areas, ["area"])
    except NothingToShow:
        return None


def remarks(view: View) -> tuple[list[str], list[int]]:
    """The distinct sets of sentences that qualify an estimate, and which one each area has."""
    words, areas = view.words, view.areas
    shown = ~areas["withheld"]
    exact = areas["treatment"].eq("exact")
    cases = {"withheld": ~shown & ~areas["held_back"], "held_back": areas["held_back"], "enumerated": shown & exact}
    cases["unsampled"] = shown & ~areas["sampled"] & ~exact
    cases |= {doubt: shown & areas[doubt] for doubt in ("extrapolated", "moved_far")}
    if "side" in areas:
        compared = areas["above_nation"].notna()
        sides = {"above": 1, "level": 0, "below": -1}
        cases = {name: compared & (areas["side"] == side) for name, side in sides.items()} | cases
    sentences = [words(f"web.remarks.{case}") for case in cases]
    found: dict[tuple[bool, ...], int] = {}
    chosen = [
        found.setdefault(row, len(found)) for row in zip(*(case.tolist() for case in cases.values()), strict=True)
    ]
    return [" ".join(text for text, holds in zip(sentences, row, strict=True) if holds) for row in found], chosen


def _points(view: View, rows: pd.DataFrame) -> list[list[Any]]:
    """Each row's estimate and limits as numbers, then its estimate and interval as text."""
    numbers = zip(*(for_script(rows[column], view.style) for column in ("estimate", "lower", "upper")), strict=True)
    cells = estimate_column(view, rows).cells
    return [[*three, figure + mark, span] for three, (figure, mark, span) in zip(numbers, cells, strict=True)]


def _trends(view: View, history: pd.DataFrame, rows: pd.DataFrame, keys: list[str]) -> list[Any]:
    def names(frame: pd.DataFrame) -> list[tuple[str, ...]]:
        return list(zip(*(frame[key].astype(object).fillna("") for key in keys), strict=True))

    points = dict(zip(zip(names(history), history["period"], strict=True), _points(view, history), strict=True))
    return [[points.get((name, period)) for period in view.periods] for name in names(rows)]
