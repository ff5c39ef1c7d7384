"""The CSV file that the page offers: the published figures, with the page's headings, units and suppression."""

import base64
import csv
import io
import math
import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fhsc.domains import CATEGORY
from fhsc.report.tables import EXCEEDANCE, TENTH_CHANCE, change_name, head
from fhsc.report.view import View
from fhsc.report.web.numbers import rounded
from fhsc.report.web.series import estimate_head, series_of
from fhsc.report.web.table import total_style
from fhsc.report.words.nouns import capitalised
from fhsc.report.words.wording import COUNT, CV, ONE_DECIMAL, Style

_ESTIMATE = ("estimate", "lower", "upper")
_FORMULA = re.compile(r"(?![+-]?\d+(\.\d+)?$)\s*[=+\-@]")


def csv_link(view: View) -> tuple[str, str]:
    """The file's name and its content as a data URI, which a browser saves with no script and no server."""
    name = view.words("web.csv.synthetic_file" if view.study.report.synthetic else "web.csv.file")
    return name, "data:text/csv;charset=utf-8;base64," + base64.b64encode(csv_text(view).encode("utf-8-sig")).decode()


def csv_text(view: View) -> str:
    """A row for each area and period. A language with a decimal comma gets semicolons, as its spreadsheets expect."""
    words = view.words
    rows = view.area_history if view.periods else view.areas
    comma = "," in words.number(0.5, ONE_DECIMAL)
    columns: list[tuple[str, Any]] = [(words("heads.code"), rows["area"])]
    if (rows["name"] != rows["area"]).any():
        columns.append((words("heads.area"), rows["name"]))
    if len(view.levels) > 1:
        columns += [(capitalised(view.level_name(level)), rows[level]) for level in view.levels]
    elif rows["region"].notna().any():
        columns.append((words("heads.region"), rows["region"]))
    if view.periods:
        columns.append((words("web.heads.period"), rows["period"]))
    if CATEGORY in view.resolved:
        columns.append((words("groups.category"), [view.label(view.resolved[CATEGORY])] * len(rows)))
    table: list[tuple[str, list[str]]] = [(name, [_as_text(value) for value in values]) for name, values in columns]
    for name, values, style in _figures(view, rows):
        table.append((name, _as_numbers(values, style, "," if comma else ".")))
    table.append((words("heads.flag"), _quality(view, rows)))
    for key, name in (("sampled", "web.heads.sampled"), ("extrapolated", "heads.extrapolated")):
        if key == "sampled" or rows[key].any():
            table.append((words(name), np.where(rows[key], words("format.yes"), words("format.no")).tolist()))
    for one in series_of(view, rows).values():
        for name, values, style in _with_limits(view, estimate_head(view, one.name), one.rows, _ESTIMATE, view.style):
            table.append((name, _as_numbers(values, style, "," if comma else ".")))
        table.append((f"{one.name} · {words('heads.flag')}", _quality(view, one.rows)))
    if view.study.report.synthetic:
        table.append((words("web.heads.note"), [words("cover.synthetic")] * len(rows)))
    text = io.StringIO()
    writer = csv.writer(text, delimiter=";" if comma else ",")
    writer.writerow([_as_text(name) for name, _ in table])
    writer.writerows(zip(*(values for _, values in table), strict=True))
    return text.getvalue()


def _quality(view: View, rows: pd.DataFrame) -> list[str]:
    grades = {flag: view.words(f"flags.{flag}") for flag in rows["flag"].dropna().unique()}
    withheld = view.words("figures.withheld")
    return [
        withheld if hide else grades.get(flag, "") for flag, hide in zip(rows["flag"], rows["withheld"], strict=True)
    ]


def _with_limits(
    view: View, name: str, rows: pd.DataFrame, keys: tuple[str, str, str], style: Style
) -> list[tuple[str, Any, Style]]:
    names = [name, view.words("web.csv.lower", head=name), view.words("web.csv.upper", head=name)]
    return [(text, rows[key], style) for text, key in zip(names, keys, strict=True)]


def _figures(view: View, rows: pd.DataFrame) -> list[tuple[str, Any, Style]]:
    words, with_limits = view.words, partial(_with_limits, view)
    figures = with_limits(head(view, "estimate"), rows, _ESTIMATE, view.style)
    figures.append((words("heads.cv"), rows["cv"], CV))
    if view.has_totals:
        figures += with_limits(view.total_name, rows, ("total", "total_lower", "total_upper"), total_style(view))
    if "rank" in rows:
        ranks = with_limits(words("web.heads.rank"), rows, ("rank", "rank_lower", "rank_upper"), COUNT)
        if not rows["withheld"].any():  # or the gaps between single ranks would place the withheld areas
            figures.append((words("figures.own_rank"), rows["rank"], COUNT))
        figures += ranks[1:]
    if view.tenth in rows:
        figures.append((words("web.heads.tenth", tenth=view.tenth_name), rows[view.tenth], TENTH_CHANCE))
    if "exceedance" in rows and (threshold := view.study.model.threshold) is not None:
        figures.append((words("heads.exceedance", threshold=view.value(threshold)), rows["exceedance"], EXCEEDANCE))
    if len(view.all_periods.details.get("changes", ())):
        keys, name = ["area", "period"], words("web.csv.change")
        changes = view.as_subtracted(view.changes[view.changes["level"] == "area"], more_decimals=2)
        changes = rows[keys].merge(changes, how="left", on=keys)
        name = change_name(view, name)
        figures += with_limits(name, changes, ("change", "lower", "upper"), view.style)
    direct = head(view, "direct_estimate")
    figures.append((direct, rows["direct"], view.style))
    return [*figures, (words("web.csv.direct_cv"), rows["direct_cv"], CV)]


def _as_numbers(values: Any, style: Style, point: str) -> list[str]:
    places = style.decimals + 2
    return [
        f"{value:.{places}f}".rstrip("0").rstrip(".").replace(".", point) if math.isfinite(value) else ""
        for value in (rounded(values, style) + 0.0).tolist()
    ]


def _as_text(value: Any) -> str:
    """A cell of text, with an apostrophe before one that a spreadsheet would run as a formula, such as `=1+1`."""
    text = "" if pd.isna(value) else str(value)
    return "'" + text if _FORMULA.match(text) else text
