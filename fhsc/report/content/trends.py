"""Change over time: its sentences, tables and figures."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fhsc.errors import first_few
from fhsc.report import tables
from fhsc.report.blocks import Block, Column, ReportTable, gather, sentences
from fhsc.report.figures import captioned
from fhsc.report.marks import noted_table
from fhsc.report.view import NothingToShow, View
from fhsc.report.words.wording import COUNT, Style

COMMON = "‡"  # marks a change that is over the areas which both periods have


def introduction(view: View) -> Iterator[Block]:
    words, periods = view.words, view.periods
    if len(periods) > 1:
        made = words("trends.text", count=len(periods), first=periods[0], last=periods[-1])
        yield sentences(made, words("trends.revised"), unsurveyed(view, periods))
        yield latest_change(view)
        drawn = captioned.national_trend(view)
        yield replace(drawn, note=sentences(drawn.note, changing_areas(view, "nation")))


def unsurveyed(view: View, periods: Sequence[str | None]) -> str:
    """Which of these periods had no survey."""
    names = [period for period in view.unsurveyed_periods if period in periods]
    return view.words("trends.unsurveyed", periods=view.words.listed(names)) if names else ""


def latest_change(view: View) -> str:
    """How the nation changed since the previous period, and how many areas clearly rose and fell."""
    return sentences(*map(str, gather(view, [_national_sentence, _total_sentence, _common_sentence, _counts])))


def national_change(view: View) -> "pd.Series[float]":
    """The nation's row of the reported period's changes."""
    rows = _aggregate_changes(view).query("level == 'nation' and not withheld")
    if rows.empty:
        raise NothingToShow("The results have no change for the nation.")
    return rows.iloc[0]


def change_map(view: View) -> Iterator[Block]:
    """The map of clear changes, if there are any."""
    if view.area_changes["direction"].fillna(0).any():
        yield captioned.change_map(view, height=4.0)


def region_changes(view: View) -> Iterator[Block]:
    changes = _aggregate_changes(view)
    if (changes["level"] == "region").any():
        marked = zip(tables.region_names(view, changes), changes["common_areas"], strict=True)
        names = Column(view.words("heads.region"), [name + f"\u00a0{COMMON}" * common for name, common in marked])
        nation = np.flatnonzero(changes["level"] == "nation").tolist()
        yield _table(view, "regions_table", names, changes, view.region_history, ["level", "region"], nation)


def region_trends(view: View) -> Iterator[Block]:
    drawn = captioned.region_trends(view)
    yield replace(drawn, note=sentences(drawn.note, changing_areas(view, "region")))


def capital_changes(view: View) -> Iterator[Block]:
    rows = tables.chosen_areas(view)
    changes, key = view.area_changes.iloc[rows.index], f"chosen_table.{tables.chosen_kind(view)}"
    yield _table(view, key, tables.area_names(view, rows), changes, view.area_history, ["area"], [])


def capital_trends(view: View) -> Iterator[Block]:
    yield captioned.capital_trends(view)


def change_columns(view: View, changes: pd.DataFrame) -> list[Column]:
    """The change with its limits, the chance of a rise, and the direction where that is clear."""
    words, hidden, group = view.words, changes["withheld"], tables.change_name(view, view.words("heads.difference"))
    style = change_style(view, changes)
    exact, directions = changes["mse"] == 0, {1: words("trends.rose"), -1: words("trends.fell")}
    return [
        Column(words("heads.estimate"), changes["change"], style, group, withheld=hidden, strong=True),
        *(
            Column(words(f"heads.{limit}"), changes[limit], style, group, withheld=hidden, blank=exact)
            for limit in ("lower", "upper")
        ),
        Column(words("heads.rise"), changes["probability_of_rise"], tables.PROBABILITY, withheld=hidden),
        Column(words("heads.direction"), [directions.get(sign) for sign in changes["direction"]]),
    ]


def total_change_columns(view: View, changes: pd.DataFrame) -> list[Column]:
    """The change in the total with its limits, where the results have it."""
    if not view.has_totals or "total_change" not in changes:
        return []
    words, hidden, exact = (
        view.words,
        changes["withheld"],
        changes["total_change_lower"] == changes["total_change_upper"],
    )
    base = Column("", None, COUNT, words("heads.total_change"), withheld=hidden)
    return [
        replace(base, head=words("heads.estimate"), values=changes["total_change"], strong=True),
        *(
            replace(base, head=words(f"heads.{limit}"), values=changes[f"total_change_{limit}"], blank=exact)
            for limit in ("lower", "upper")
        ),
    ]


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
    notes = (view.words("trends.note"), common, unsurveyed(view, [previous, period]))
    return noted_table(view, caption, columns, *notes, strong_rows=strong)


def changing_areas(view: View, level: str) -> str:
    """For a figure of trends: the periods in which the nation, or some region, has other areas than before."""
    rows = view.changes[(view.changes["level"] == level) & view.changes["common_areas"]]
    periods = view.words.listed(period for period in view.periods if period in set(rows["period"]))
    names = first_few(rows["region"].dropna().unique())
    return view.words(f"trends.changing.{level}", periods=periods, names=names) if len(rows) else ""


def _aggregate_changes(view: View) -> pd.DataFrame:
    """The reported period's changes of the nation, and then of the regions."""
    changes = view.changes
    rows = changes[(changes["level"] != "area") & (changes["period"] == view.period)]
    return rows.sort_values("level", kind="stable")


def _national_sentence(view: View) -> Iterator[str]:
    words, row = view.words, national_change(view)
    sign = int(row["direction"]) or 1  # a clear fall is given by its size
    style = change_style(view, _aggregate_changes(view).head(1))
    change = words.number(sign * row["change"], style)
    change = words("format.points", value=change) if view.style.percent else change
    if row["mse"] > 0:
        lower, upper = (words.number(limit, style) for limit in sorted(sign * row[["lower", "upper"]]))
        change = words("findings.with_interval", value=change, lower=lower, upper=upper)
    key = {1: "rose", -1: "fell", 0: "unclear"}[int(row["direction"])]
    yield words(f"trends.nation.{key}", previous=str(view.previous_period), change=change)


def _total_sentence(view: View) -> Iterator[str]:
    """The change in a count's total, which may fall while its rate rises."""
    words, row = view.words, national_change(view)
    if view.study.indicator == "count" and pd.notna(row.get("total_change")):
        direction = int(row["total_change_lower"] > 0) - int(row["total_change_upper"] < 0)
        sign = direction or 1
        change = words.amount(sign * row["total_change"])
        lower, upper = sorted(sign * row[["total_change_lower", "total_change_upper"]])
        if lower < upper:
            change = words("findings.with_interval", value=change, lower=words.amount(lower), upper=words.amount(upper))
        yield words(f"trends.total.{('fell', 'unclear', 'rose')[direction + 1]}", change=change)


def _common_sentence(view: View) -> Iterator[str]:
    yield view.words("trends.common") if national_change(view)["common_areas"] else ""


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
