"""What a profile says of its area: headline figures, sentences, pictures and a table."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from fhsc.report import tables
from fhsc.report.blocks import MARKS, Column, Figure, ReportTable, sentences
from fhsc.report.content.trends import change_style
from fhsc.report.figures import estimates, maps, trends
from fhsc.report.figures.basemap import sheet_of
from fhsc.report.figures.fonts import width
from fhsc.report.figures.panels import Drawing, picture
from fhsc.report.figures.style import fold
from fhsc.report.marks import noted_table
from fhsc.report.view import NothingToShow, View
from fhsc.report.words.wording import COUNT, Style

MOST_NEIGHBOURS = 7  # in the table
PAGE_HEIGHTS = {"a4": 842, "letter": 792, "legal": 1008}  # points
FIXED = 265  # points for the margins, captions, heads and legends

Row: TypeAlias = "pd.Series[Any]"


@dataclass(frozen=True)
class Profile:
    """`place` is the region, code and period under the name. Each tile is a figure, what it is, and its interval."""

    name: str
    place: list[str]
    tiles: list[tuple[str, str, str]]
    text: str
    figures: list[Figure]
    table: ReportTable


def profile(view: View, position: int) -> Profile:
    """The profile of the area in that row of `view.areas`."""
    words, row, change = view.words, view.areas.iloc[position], None
    with suppress(NothingToShow):
        change = view.area_changes.iloc[position]
    named = pd.notna(row["name"]) and row["name"] != row["area"]
    name = words("profile.unnamed", code=row["area"]) if view.is_code(row) else row["name" if named else "area"]
    place = [row["region"], words("profile.code", code=row["area"]) if named else "", view.period]
    text = (
        words("profile.held_back" if row["held_back"] else "profile.withheld")
        if row["withheld"]
        else sentences(*_findings(view, row, change), *_basis(view, row))
    )
    parts = [str(part) for part in place if pd.notna(part) and part]
    page = Profile(name, parts, list(_tiles(view, row, change)), text, [], _table(view, row))
    return replace(page, figures=list(_figures(view, row, _room(view, page))))


def _room(view: View, page: Profile) -> float:
    """The inches of the page that its words leave for pictures, by the sizes of type in profile.css."""

    def points(text: str, size: float, breadth: float = 490) -> float:
        return 1.3 * size * math.ceil(1.08 * width(text, size) / breadth)

    beside_logo, tile = 355, 490 / len(page.tiles) - 15
    used = points(view.title[:150], 9.5, beside_logo) + points(page.name[:90], 14, beside_logo)
    used += points(" · ".join(page.place), 9.5, beside_logo) + points(page.text, 9.5)
    used += max(points(term[:60], 8.5, tile) + points(interval, 7.5, tile) for _, term, interval in page.tiles)
    used += sum(points(name, 7.8, 200) + 3.5 for name in page.table.columns[0].values)
    used += points(page.table.note, 7.5) + points(view.source, 7.5)
    return (PAGE_HEIGHTS[view.study.report.paper.lower()] - FIXED - used) / 72


def _tiles(view: View, row: Row, change: "Row | None") -> Iterator[tuple[str, str, str]]:
    words = view.words

    def interval(low: str, high: str, exact: bool) -> str:
        fixed = "profile.exact" if row["treatment"] == "exact" else "profile.fixed"
        return words(fixed) if exact else words("profile.interval", lower=low, upper=high)

    if row["withheld"]:
        yield view.withheld_mark, words("heads.published"), words("figures.withheld")
        return
    mark = MARKS.get(row["flag"], "")
    limits = interval(view.value(row["lower"]), view.value(row["upper"]), row["exact"])
    yield view.value(row["estimate"]) + mark, words("heads.published"), limits
    if totals := tables.total_columns(view, view.areas.loc[[row.name]]):
        total, low, high = (words.number(column.values.iloc[0], column.style or COUNT) for column in totals)
        yield total + mark, view.total_name, interval(low, high, row["total_lower"] == row["total_upper"])
    if view.has_ranks:
        rank, low, high = (words.number(row[key]) for key in ("rank", "rank_lower", "rank_upper"))
        if view.shows_single_ranks:
            yield rank, words("profile.rank", total=len(view.areas)), interval(low, high, False)
        else:
            span = words("figures.between", low=low, high=high)
            yield span, words("profile.rank_range", total=len(view.areas)), words("figures.interval")
    if change is not None and pd.notna(change["change"]):
        style = change_style(view, change.to_frame().T)
        size, low, high = (_signed(view, change[key], style) for key in ("change", "lower", "upper"))
        since = tables.change_name(view, words("profile.change", period=view.previous_period or ""))
        yield size, since, interval(low, high, change["mse"] == 0)


def _signed(view: View, value: float, style: Style) -> str:
    text = view.words.number(value, style)
    return "+" + text if value > 0 and text != view.words.number(0, style) else text


def _findings(view: View, row: Row, change: "Row | None") -> Iterator[str]:
    """How the area stands against the nation, the other areas and its own past, as far as that is clear."""
    words = view.words
    if "side" in row and pd.notna(row["above_nation"]):
        yield words(f"profile.side.{('below', 'level', 'above')[int(row['side']) + 1]}")
    if view.has_ranks:
        yield words("profile.tenth", tenth=view.tenth_name, chance=words.quantity(row[view.tenth], tables.TENTH_CHANCE))
    if change is not None and pd.notna(change["change"]):
        key = ("fell", "unclear", "rose")[int(change["direction"]) + 1]
        subject = words("profile.rate" if view.study.indicator == "count" else "profile.value")
        yield words(f"profile.direction.{key}", subject=subject, period=view.previous_period or "")


def _basis(view: View, row: Row) -> Iterator[str]:
    """What the estimate rests on, and what to beware of."""
    words = view.words
    if row["treatment"] == "exact":
        yield words("profile.enumerated")
    elif not row["sampled"]:
        yield words("profile.unsampled")
    elif pd.isna(row["direct"]):
        yield words("profile.sampled")
    else:
        key = "profile.direct_unreliable" if row["direct_flag"] == "unreliable" else "profile.direct"
        yield words(key, direct=view.value(row["direct"]))
    if row["flag"] in MARKS:
        yield words(f"profile.{row['flag']}")
    yield from (words(f"profile.{doubt}") for doubt in ("extrapolated", "moved_far") if row[doubt])


def _figures(view: View, row: Row, room: float) -> Iterator[Figure]:
    """The maps and the charts, which share that many inches."""
    words, area, mapped = view.words, row["area"], False
    with suppress(NothingToShow):
        drawings: list[Drawing] = [partial(draw, view, area=area) for draw in (maps.locator, maps.surroundings)]
        image = picture(drawings, height=float(np.clip(0.6 * room, 1.6, 3.0)), legend_columns=1)
        mapped = True
        yield Figure(words("profile.map.caption"), words("profile.map.alt"), image)
    charts = {} if row["withheld"] else {"standing": partial(estimates.standing, view, area=area)}
    if view.periods and trends.history(view, area=area)["estimate"].notna().any():
        charts["trend"] = partial(trends.trend, view, area=area, titled=False)
    if charts:
        image = picture(
            list(charts.values()), height=float(np.clip(0.4 * room if mapped else room, 1.1, 3.4)), legend_columns=6
        )
        key = "both" if len(charts) > 1 else next(iter(charts))
        yield Figure(words(f"profile.{key}.caption"), words(f"profile.{key}.alt"), image)


def _neighbours(view: View, row: Row) -> pd.DataFrame:
    """The areas that border on this one, the longest border first."""
    codes: list[str] = []
    with suppress(NothingToShow):
        sheet = sheet_of(view)
        codes = sheet.neighbours(row["area"]) if row["area"] in sheet.areas else []
    rows = pd.Index(view.areas["area"]).get_indexer(pd.Index(codes))
    return view.areas.take(rows[rows >= 0])


def _table(view: View, row: Row) -> ReportTable:
    """The area, its neighbours, its region and the nation."""
    words, neighbours = view.words, _neighbours(view, row)
    rows = pd.concat([view.areas.loc[[row.name]], neighbours.head(MOST_NEIGHBOURS)])
    if view.has("regions"):
        wider = view.regions[(view.regions["level"] == "nation") | (view.regions["region"] == row["region"])]
        wider = wider.sort_values("level", ascending=False)
        names = [words("profile.region", region=fold(row["region"], 36, lines=1))] if len(wider) > 1 else []
        rows = pd.concat([rows, wider.assign(label=[*names, view.nation_name], extrapolated=False)])
    names = [fold(label, 48, lines=1) for label in rows["label"]]
    columns = [Column(words("heads.area"), names, extrapolated=rows["extrapolated"])]
    columns += [replace(column, group="") for column in tables.published_columns(view, rows)[:4]]
    columns += [replace(column, head=words("heads.total"), group="") for column in tables.total_columns(view, rows)[:1]]
    more = len(neighbours) - MOST_NEIGHBOURS
    note = words("profile.more", shown=MOST_NEIGHBOURS, total=len(neighbours)) if more > 0 else ""
    caption = words("profile.table_neighbours" if len(neighbours) else "profile.table")
    return noted_table(view, caption, columns, note, strong_rows=[0])
