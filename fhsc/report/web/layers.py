"""What the map can show: a colour class for each area, and the legend of those classes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fhsc.report.figures.classes import (
    BLANK,
    CV_BREAKS,
    CV_RAMP,
    ESTIMATE_RAMP,
    SIGNED_RAMP,
    WITHHELD,
    about_zero,
    breaks,
    classes,
)
from fhsc.report.view import View
from fhsc.report.web.numbers import as_floats
from fhsc.report.web.series import Series, estimate_head
from fhsc.report.web.table import change_head, reported_changes, total_style
from fhsc.values import Bools, Floats, Ints

LAND = "#ffffff"
CHANGE_RAMP = (*SIGNED_RAMP[:3], LAND, *SIGNED_RAMP[4:])  # white in the middle, since grey is for no value
COVERED = 0.12  # the share of the map's frame that all the circles of totals may cover
LARGEST_CIRCLE = 0.05  # its radius, as a share of the map's longer side


@dataclass(frozen=True)
class Layer:
    """One position of the map's switch. A class is named by a prefix and a step, as in explorer.css."""

    key: str
    title: str
    classes: list[tuple[str, str, str]]  # name, colour, label
    of_area: list[str]
    note: str = ""


def layers(view: View, series: Mapping[str, Series]) -> list[Layer]:
    """Estimate, total, precision and change, as far as the results have them, and then each series."""
    words, areas, title = view.words, view.areas, estimate_head(view)
    found = [_graded(view, "estimate", title, areas, "estimate", breaks(as_floats(areas["estimate"])), ESTIMATE_RAMP)]
    if view.has_totals:
        found.append(_totals(view))
    precision = _graded(view, "precision", words("web.map.cv"), areas, "cv", CV_BREAKS, CV_RAMP)
    found.append(replace(precision, note=words("web.map.precision")))
    if (changes := reported_changes(view)) is not None:
        found.append(_changes(view, changes))
    for key, one in series.items():
        peers = [other for other in series.values() if (other.level, other.category) == (one.level, one.category)]
        limits = breaks(np.concatenate([as_floats(other.rows["estimate"]) for other in peers]))
        found.append(_graded(view, key, estimate_head(view, one.name), one.rows, "estimate", limits, ESTIMATE_RAMP))
    return found


def circles(view: View, rows: list[int], width: int, height: int) -> list[tuple[int, int, bool]]:
    """For those rows' totals, the largest first: the place in `rows`, a radius, and whether the total is negative."""
    if not view.has_totals:
        return []
    totals = np.nan_to_num(as_floats(view.areas["total"])[rows])
    if not (sizes := np.abs(totals)).any():
        return []
    per_unit = min(
        COVERED * width * height / (np.pi * sizes.sum()), (LARGEST_CIRCLE * max(width, height)) ** 2 / sizes.max()
    )
    radii = np.ceil(np.sqrt(per_unit * sizes)).astype(int).tolist()
    order = np.argsort(-sizes, kind="stable").tolist()
    return [(place, radii[place], bool(totals[place] < 0)) for place in order if radii[place]]


def _graded(
    view: View, key: str, title: str, rows: pd.DataFrame, column: str, limits: Floats, ramp: Sequence[str]
) -> Layer:
    """Classes between those limits, as on the printed maps. There are no limits where everything is withheld."""
    values, legend = as_floats(rows[column]), []
    if len(limits):
        percent = column == "cv" or (column == "estimate" and view.style.percent)
        scale = classes(view.words, limits, ramp, percent=percent)
        legend = list(zip(scale.colours, scale.labels, strict=True))
    steps = np.where(np.isnan(values), -1, np.digitize(values, limits))
    return _layer(view, key, title, legend, steps, rows["withheld"].to_numpy(bool))


def _changes(view: View, changes: pd.DataFrame) -> Layer:
    """Every change by its size, clear or not. That of a percentage is in points."""
    sizes = as_floats(changes["change"]) * (100 if view.style.percent else 1)
    limits = about_zero(sizes) if np.isfinite(sizes).any() else np.empty(0)
    layer = _graded(view, "change", change_head(view), changes.assign(change=sizes), "change", limits, CHANGE_RAMP)
    return replace(layer, note=view.words("web.map.change"))


def _totals(view: View) -> Layer:
    """Plain land, for circles to stand on: a shaded total would show little but the size of each area."""
    words, areas, note = view.words, view.areas, ""
    drawn = areas[areas["area"].isin(list(view.results.boundaries.shapes if view.results.boundaries else ()))]
    if (totals := drawn["total"]).notna().any():
        row = drawn.iloc[int(np.nanargmax(np.abs(as_floats(totals))))]
        note = words("web.map.circles", largest=words.number(row["total"], total_style(view)), area=view.mention(row))
        if (totals < 0).any():
            note += f" {words('web.map.negative')}"
    steps = np.where(areas["total"].isna(), -1, 0)
    layer = _layer(view, "total", view.total_name, [(LAND, "")], steps, areas["withheld"].to_numpy(bool))
    return replace(layer, note=note)


def _layer(view: View, key: str, title: str, legend: list[tuple[str, str]], steps: Ints, hidden: Bools) -> Layer:
    """`steps` has each area's place in the legend, or −1 where it has no value. Nor has a shape with no area."""
    prefix, missing = key[0] if key.isalpha() else key, (steps < 0) & ~hidden
    entries = [(f"{prefix}{step}", colour, label) for step, (colour, label) in enumerate(legend)]
    if hidden.any():
        entries.append((f"{prefix}x", WITHHELD, view.words("figures.withheld")))
    boundaries = view.results.boundaries
    if missing.any() or (boundaries and {*boundaries.shapes, *boundaries.others} - set(view.areas["area"])):
        entries.append((f"{prefix}n", BLANK, view.words("figures.no_value")))
    names = np.where(hidden, "x", np.where(missing, "n", steps.astype(str)))
    return Layer(key, title, entries, [prefix + name for name in names.tolist()])
