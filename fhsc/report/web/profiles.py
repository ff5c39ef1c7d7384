"""What a profile shows beyond the area's row of the table: its region and the nation, its trend and its remarks."""

from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from fhsc.domains import NATION, main_level
from fhsc.report.blocks import MARKS
from fhsc.report.content.trends import changing_areas
from fhsc.report.view import NothingToShow, View
from fhsc.report.web.numbers import for_script
from fhsc.report.web.table import WebColumn, estimate_column, level_columns, reported_changes
from fhsc.report.words.nouns import capitalised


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


def nation(view: View) -> dict[str, Any] | None:
    """The nation's name, estimate and trend."""
    if not view.has("regions") or (rows := view.regions[view.regions["level"] == NATION]).empty:
        return None
    return {
        "name": group_name(view),
        "point": _points(view, rows)[0],
        "trend": _trends(view, view.region_history, rows, ["level"])[0] if view.periods else None,
        "note": changing_areas(view, NATION) if len(view.periods) > 1 else "",
    }


def levels(view: View) -> list[dict[str, Any]]:
    """For each level from the widest down, its regions with their estimates, and which of them each area is in."""
    found = []
    for level in view.levels if view.has("levels") else ():
        rows, called = view.level_rows[view.level_rows["level"] == level], view.level_name(level)
        main = level == main_level(view.levels)
        regions = [
            {"place": place, "name": group_name(view, place) if main else f"{place} ({called})", "point": point}
            for place, point in zip(rows["place"], _points(view, rows), strict=True)
        ]
        title = view.words("web.by_region") if main else capitalised(view.words("groups.level_table", level=called))
        homes = pd.Index(rows["place"]).get_indexer(pd.Index(view.areas["region" if main else level]))
        found.append({"title": title, "regions": regions, "of_area": homes.tolist()})
    return found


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
    sentences = [view.withheld_key if case == "withheld" else words(f"web.remarks.{case}") for case in cases]
    holding = zip(*(case.tolist() for case in cases.values()), strict=True)
    found: dict[str, int] = {}
    texts = (
        " ".join(filter(None, [region, *compress(sentences, holds)]))
        for region, holds in zip(_against_regions(view), holding, strict=True)
    )
    chosen = [found.setdefault(text, len(found)) for text in texts]
    return list(found), chosen


def _against_regions(view: View) -> list[str]:
    """For each area, where its printed interval lies against its region's figure, which is given with its own."""
    words, areas = view.words, view.areas
    if not view.has("regions"):
        return [""] * len(areas)
    regions = view.regions[view.regions["level"] != NATION].dropna(subset="estimate").set_index("region")
    said = {}
    for name, row in regions.iterrows():
        value = view.value(row["estimate"]) + MARKS.get(row["flag"], "")
        if row["mse"] > 0:
            value = words("findings.with_interval", value=value, **{e: view.value(row[e]) for e in ("lower", "upper")})
        for side in ("above", "level", "below"):
            said[name, side] = words(f"web.remarks.region.{side}", region=str(name), value=value)
    figure = view.printed_values(areas["region"].map(regions["estimate"]))
    lower, upper = view.printed_values(areas["lower"]), view.printed_values(areas["upper"])
    sides = np.select([~(areas["mse"] > 0), lower > figure, upper < figure], ["", "above", "below"], "level")
    return [said.get(pair, "") for pair in zip(areas["region"], sides.tolist(), strict=True)]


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
