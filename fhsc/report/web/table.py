"""The columns of the page's table. An area's profile repeats its row."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fhsc.domains import AREA
from fhsc.report.blocks import MARKS
from fhsc.report.content.published import change_label
from fhsc.report.content.trends import change_style
from fhsc.report.tables import EXCEEDANCE, TENTH_CHANCE, change_name, head
from fhsc.report.view import NothingToShow, View
from fhsc.report.web.numbers import as_floats, for_script, ranges, texts
from fhsc.report.web.series import Series, estimate_head
from fhsc.report.words.wording import COUNT, CV, MISSING, Style

DIRECTIONS = {1: "▲", -1: "▼"}  # the marks of clear changes


@dataclass(frozen=True)
class WebColumn:
    """A figure for each row, with its quality mark and a detail under it, such as its interval."""

    key: str
    head: str
    detail_head: str
    cells: list[tuple[str, str, str]]  # figure, mark, detail
    order: list[float | None]  # what the rows are sorted by


def area_columns(view: View, series: Mapping[str, Series]) -> list[WebColumn]:
    """The columns that the results have, in the rows of `view.areas`."""
    words, areas = view.words, view.areas
    hidden = areas["withheld"]
    columns = level_columns(view, areas, reported_changes(view))
    columns[1:1] = [_series_column(view, key, one) for key, one in series.items()]
    if "rank" in areas:
        columns.append(_rank(view))
    if view.tenth in areas:
        text = words("web.heads.tenth", tenth=view.tenth_name)
        columns.append(_column(view, "tenth", text, areas[view.tenth], TENTH_CHANCE, hidden))
    if "exceedance" in areas and (threshold := view.study.model.threshold) is not None:
        text = words("heads.exceedance", threshold=view.value(threshold))
        columns.append(_column(view, "exceedance", text, areas["exceedance"], EXCEEDANCE, hidden))
    cvs = ["" if text == MISSING else text for text in texts(view, areas["direct_cv"], CV)]
    text, hidden = head(view, "direct_estimate"), areas["direct_withheld"]
    detail = (words("heads.cv"), cvs)
    return [*columns, _column(view, "direct", text, areas["direct"], view.style, hidden, detail, areas["direct_flag"])]


def level_columns(view: View, rows: pd.DataFrame, changes: pd.DataFrame | None) -> list[WebColumn]:
    """The figures that areas, regions and the nation all have: estimate, total, CV and change."""
    words, hidden, flags = view.words, rows["withheld"], rows["flag"]
    columns = [estimate_column(view, rows)]
    if view.has_totals and "total" in rows:
        style = total_style(view)
        detail = _interval(view, rows, "total_", style)
        columns.append(_column(view, "total", view.total_name, rows["total"], style, hidden, detail, flags))
    grades = {flag: words(f"flags.{flag}") for flag in flags.dropna().unique()}
    detail = (words("heads.flag"), [grades.get(flag, "") for flag in flags])
    columns.append(_column(view, "precision", words("heads.cv"), rows["cv"], CV, hidden, detail))
    if changes is not None:
        columns.append(change_column(view, changes))
    return columns


def estimate_column(view: View, rows: pd.DataFrame) -> WebColumn:
    """The published estimates of those rows, with their intervals."""
    detail, text = _interval(view, rows, "", view.style), estimate_head(view)
    return _column(view, "estimate", text, rows["estimate"], view.style, rows["withheld"], detail, rows["flag"])


def change_column(view: View, changes: pd.DataFrame) -> WebColumn:
    """Those changes with their signs and intervals. A clear one has the mark of its direction."""
    style, name = change_style(view, changes), change_label(view, change_head(view), changes)
    detail, zero = _interval(view, changes, "", style), view.words.number(0, style)
    column = _column(view, "change", name, changes["change"], style, changes["withheld"], detail)
    cells = [
        (f"+{text}" if change > 0 and text != zero else text, DIRECTIONS.get(direction, ""), span)
        for change, direction, (text, _, span) in zip(
            changes["change"], changes["direction"], column.cells, strict=True
        )
    ]
    return replace(column, cells=cells)


def reported_changes(view: View) -> pd.DataFrame | None:
    """Each area's change into the reported period, if the results have it."""
    try:
        return view.area_changes
    except NothingToShow:
        return None


def change_head(view: View) -> str:
    """`Change since 2019 (points)`."""
    return change_name(view, view.words("web.heads.change", period=view.previous_period or ""))


def total_style(view: View) -> Style:
    """Whole numbers, unless a typical total is so small that they would hide it."""
    typical = view.areas["total"].dropna().abs().median() if view.areas["total"].notna().any() else 0.0
    return Style(min(10, 1 - int(np.floor(np.log10(typical))))) if 0 < typical < 10 else COUNT


def _series_column(view: View, key: str, series: Series) -> WebColumn:
    column = estimate_column(view, series.rows)
    cells = column.cells
    if series.level != AREA:
        named = zip(cells, series.rows["place"], strict=True)
        cells = [(figure, mark, span and f"{span} ({place})") for (figure, mark, span), place in named]
    return replace(column, key=key, head=estimate_head(view, series.name), cells=cells)


def _rank(view: View) -> WebColumn:
    words, areas = view.words, view.areas
    text = words("web.heads.median_rank_of" if view.shows_single_ranks else "web.heads.rank_of", total=len(areas))
    spans = ranges(view, areas["rank_lower"], areas["rank_upper"], COUNT)
    if view.shows_single_ranks:
        return _column(view, "rank", text, areas["rank"], COUNT, areas["withheld"], (words("web.interval"), spans))
    cells = [(span or view.withheld_mark, "", "") for span in spans]
    middle = (as_floats(areas["rank_lower"]) + as_floats(areas["rank_upper"])) / 2
    return WebColumn("rank", text, words("web.interval"), cells, for_script(middle, COUNT))


def _interval(view: View, rows: pd.DataFrame, prefix: str, style: Style) -> tuple[str, list[str]]:
    """The head and the text of intervals. An exact figure has none."""
    spans = ranges(view, rows[f"{prefix}lower"], rows[f"{prefix}upper"], style)
    fixed = view.words("web.fixed")
    return view.words("web.interval"), [fixed if mse == 0 else s for s, mse in zip(spans, rows["mse"], strict=True)]


def _column(
    view: View,
    key: str,
    heading: str,
    values: Any,
    style: Style,
    withheld: Any,
    detail: tuple[str, list[str]] | None = None,
    flags: Any = None,
) -> WebColumn:
    figures, blank = texts(view, values, style), [""] * len(values)
    detail_head, details = detail or ("", blank)
    marks = blank if flags is None else [MARKS.get(str(flag), "") for flag in flags]
    hidden = (view.withheld_mark, "", "")
    cells = [
        hidden if hide else (figure, "" if figure == MISSING else mark, text)
        for figure, mark, text, hide in zip(figures, marks, details, withheld, strict=True)
    ]
    return WebColumn(key, heading, detail_head, cells, for_script(values, style))
