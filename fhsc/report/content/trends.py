"""Change over time: its sentences, tables and figures."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fhsc.errors import first_few
from fhsc.report import tables
from fhsc.report.blocks import Block, Column, Figure, ReportTable, gather, rows_where, sentences
from fhsc.report.content.published import published_note
from fhsc.report.figures import captioned
from fhsc.report.figures.panels import figure
from fhsc.report.figures.trends import common_span, history, trend
from fhsc.report.marks import not_drawn, noted_table
from fhsc.report.view import NothingToShow, View
from fhsc.report.words.wording import COUNT, Style

MOST_TRENDS = 40  # in one figure
COMMON = "‡"  # marks a change between periods that have different areas


def introduction(view: View) -> Iterator[Block]:
    words, periods = view.words, view.periods
    if len(periods) > 1:
        made = words("trends.text", count=len(periods), first=periods[0], last=periods[-1])
        revised = "" if view.published_periods else sentences(made, words("trends.revised"))
        yield sentences(revised, unsurveyed(view, periods))
        yield latest_change(view)
        yield from national_trend(view)


def national_trend(view: View) -> Iterator[Block]:
    if len(view.periods) > 1:
        yield published_note(view)
        rows, drawings = history(view), [partial(trend, view)]
        drawn = figure(view, "figures.captions.national_trend", drawings, height=2.1, legend_columns=3)
        yield drawn.noted(not_drawn(view, rows), changing_areas(view, "nation"))


def unsurveyed(view: View, periods: Sequence[str | None]) -> str:
    """Which of these periods had no survey."""
    names = [period for period in view.unsurveyed_periods if period in periods]
    return view.words("trends.unsurveyed", periods=view.words.listed(names)) if names else ""


def latest_change(view: View) -> str:
    """How the nation changed since the previous period, and how many areas clearly rose and fell."""
    counts = map(str, gather(view, [_counts]))
    if (row := national_change(view)) is None:
        return sentences(*counts)
    common = view.words("trends.common") if row["common_areas"] else ""
    territory = view.words("published.territory") if row["territory_changed"] else ""
    return sentences(_national_sentence(view, row), _total_sentence(view, row), common, territory, *counts)


def national_change(view: View) -> "pd.Series[float] | None":
    """The nation's row of the reported period's changes, if it has one that is not withheld."""
    if not view.previous_period or not view.has("changes"):
        return None
    rows = _aggregate_changes(view).query("level == 'nation' and not withheld")
    return None if rows.empty else rows.iloc[0]


def change_map(view: View) -> Iterator[Block]:
    """The map of clear changes, if there are any."""
    if view.area_changes["direction"].fillna(0).any():
        yield captioned.one_map(view, "change", "figures.captions.change", 4.0)


def region_changes(view: View) -> Iterator[ReportTable]:
    changes = _aggregate_changes(view)
    if (changes["level"] == "region").any():
        marked = zip(tables.region_names(view, changes), _other_areas(changes), strict=True)
        names = Column(view.words("heads.region"), [name + f"\u00a0{COMMON}" * common for name, common in marked])
        nation = rows_where(changes["level"] == "nation")
        yield _table(view, "regions_table", names, changes, view.region_history, ["level", "region"], nation)


def region_trends(view: View) -> Iterator[Block]:
    names = view.regions.loc[view.regions["level"] == "region", "region"].tolist()
    yield _small_trends(view, "region", names).noted(changing_areas(view, "region"))


def capital_changes(view: View) -> Iterator[Block]:
    rows = tables.chosen_areas(view)
    changes, key = view.area_changes.iloc[rows.index], f"chosen_table.{tables.chosen_kind(view)}"
    yield _table(view, key, tables.area_names(view, rows), changes, view.area_history, ["area"], [])


def capital_trends(view: View) -> Iterator[Block]:
    yield _small_trends(view, "area", view.areas.loc[view.areas["capital"].eq(True), "area"].tolist())


def _small_trends(view: View, level: str, names: Sequence[str]) -> Figure:
    if not 0 < len(names) <= MOST_TRENDS:
        raise NothingToShow(f"A figure has room for 1 to {MOST_TRENDS} trends, and there are {len(names)}.")
    histories = {name: history(view, **{level: name}) for name in names}
    names = [name for name in names if histories[name]["estimate"].notna().any()]
    if not names:
        raise NothingToShow("Every one of these trends is suppressed.")
    subjects: list[dict[str, Any]] = [{level: name} for name in names]
    span = common_span([histories[name] for name in names])
    wide_labels = max(map(len, view.periods)) > 5
    columns = 4 if len(names) <= 16 else 5 if len(names) <= 25 or wide_labels else 6
    drawings = [
        partial(trend, view, small=True, span=span, dated=place >= len(names) - columns, **subject)
        for place, subject in enumerate(subjects)
    ]
    height = max(0.68, min(1.3, 4.0 / math.ceil(len(names) / columns)))
    drawn = figure(view, f"figures.captions.{level}_trends", drawings, height=height, columns=columns, legend_columns=3)
    return drawn.noted(not_drawn(view, *histories.values()))


def change_columns(view: View, changes: pd.DataFrame) -> list[Column]:
    """The change with its limits, the chance of a rise, and the direction where that is clear."""
    words, hidden, group = view.words, changes["withheld"], tables.change_name(view, view.words("heads.difference"))
    change = Column(words("heads.estimate"), changes["change"], change_style(view, changes), group, withheld=hidden)
    directions = {1: words("trends.rose"), -1: words("trends.fell")}
    return [
        *tables.with_limits(view, change, changes, changes["mse"] == 0),
        Column(words("heads.rise"), changes["probability_of_rise"], tables.PROBABILITY, withheld=hidden),
        Column(words("heads.direction"), [directions.get(sign) for sign in changes["direction"]]),
    ]


def total_change_columns(view: View, changes: pd.DataFrame) -> list[Column]:
    """The change in the total with its limits, where the results have it."""
    if not view.has_totals or "total_change" not in changes:
        return []
    name, group = view.words("heads.estimate"), view.words("heads.total_change")
    change = Column(name, changes["total_change"], COUNT, group, withheld=changes["withheld"])
    exact = changes["total_change_lower"] == changes["total_change_upper"]
    return tables.with_limits(view, change, changes, exact, "total_change_")


def change_style(view: View, changes: pd.DataFrame) -> Style:
    """How changes are printed: with one more decimal, if a clear one's interval would else seem to end at zero."""
    limits = changes.loc[changes["direction"] != 0, ["lower", "upper"]].to_numpy(float)
    unit = 10.0**-view.style.decimals / (100 if view.style.percent else 1)
    return view.finer_style if (np.abs(limits) < unit / 2).any() else view.style


def _table(
    view: View, key: str, names: Column, changes: pd.DataFrame, history: pd.DataFrame, on: list[str], strong: list[int]
) -> ReportTable:
    """The estimates of the two periods beside their change."""
    previous, period, columns = str(view.previous_period), str(view.period), [names]
    for label in (previous, period):
        rows = changes[on].astype(str).merge(history[history["period"] == label].astype(dict.fromkeys(on, str)), "left")
        group = tables.head(view, "estimate")
        columns.append(Column(label, rows["estimate"], view.style, group, rows["flag"], rows["withheld"].eq(True)))
    caption = view.words(f"trends.{key}", previous=previous, period=period)
    columns += change_columns(view, changes)
    columns += total_change_columns(view, changes) * (view.study.indicator == "count")
    common = view.words("trends.common_note", mark=COMMON) if changes["common_areas"].eq(True).any() else ""
    territory = (
        view.words("published.territory_note", mark=COMMON) if changes["territory_changed"].eq(True).any() else ""
    )
    notes = (view.words("trends.note"), common, territory, unsurveyed(view, [previous, period]))
    return noted_table(view, caption, columns, *notes, strong_rows=strong)


def changing_areas(view: View, level: str) -> str:
    """For a figure of trends: the periods in which the nation, or some region, has other areas than before."""
    rows = view.changes[(view.changes["level"] == level) & _other_areas(view.changes)]
    periods = view.words.listed(period for period in view.periods if period in set(rows["period"]))
    names = first_few(rows["region"].dropna().unique())
    return view.words(f"trends.changing.{level}", periods=periods, names=names) if len(rows) else ""


def _other_areas(changes: pd.DataFrame) -> "pd.Series[bool]":
    """Which changes are between periods with different areas, whether they leave the odd ones out or include them."""
    return changes["common_areas"] | changes["territory_changed"]


def _aggregate_changes(view: View) -> pd.DataFrame:
    """The reported period's changes of the nation, and then of the regions."""
    changes = view.changes
    rows = changes[(changes["level"] != "area") & (changes["period"] == view.period)]
    return rows.sort_values("level", kind="stable")


def _national_sentence(view: View, row: "pd.Series[float]") -> str:
    words = view.words
    sign = int(row["direction"]) or 1  # a clear fall is given by its size
    style = change_style(view, _aggregate_changes(view).head(1))
    change = words.number(sign * row["change"], style)
    change = words("format.points", value=change) if view.style.percent else change
    if row["mse"] > 0:
        lower, upper = (words.number(limit, style) for limit in sorted(sign * row[["lower", "upper"]]))
        change = words("findings.with_interval", value=change, lower=lower, upper=upper)
    key = {1: "rose", -1: "fell", 0: "unclear"}[int(row["direction"])]
    return words(f"trends.nation.{key}", previous=str(view.previous_period), change=change)


def _total_sentence(view: View, row: "pd.Series[float]") -> str:
    """The change in a count's total, which may fall while its rate rises."""
    if view.study.indicator != "count" or pd.isna(row.get("total_change")):
        return ""
    words, direction = view.words, int(row["total_change_lower"] > 0) - int(row["total_change_upper"] < 0)
    sign = direction or 1
    change = words.amount(sign * row["total_change"])
    lower, upper = sorted(sign * row[["total_change_lower", "total_change_upper"]])
    if lower < upper:
        change = words("findings.with_interval", value=change, lower=words.amount(lower), upper=words.amount(upper))
    return words(f"trends.total.{('fell', 'unclear', 'rose')[direction + 1]}", change=change)


def _counts(view: View) -> Iterator[str]:
    words, directions = view.words, view.area_changes.dropna(subset="change")["direction"]
    rose, fell = (int((directions == sign).sum()) for sign in (1, -1))
    if len(directions):
        key = "both" if rose and fell else "rose" if rose else "fell" if fell else "none"
        among = "trends.counts.among_shown" if view.area_changes["withheld"].any() else "trends.counts.among"
        yield words(
            f"trends.counts.{key}",
            among=words(among, total=len(directions), previous=str(view.previous_period)),
            value=words("trends.rate" if view.study.indicator == "count" else "trends.value"),
            rose=rose,
            fell=fell,
        )
