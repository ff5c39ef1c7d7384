"""What the map can show: a colour class for each area, and the legend of those classes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fhsc.report.figures.classes import BLANK, CV_BREAKS, CV_RAMP, ESTIMATE_RAMP, SIGNED_RAMP, WITHHELD, breaks, classes
from fhsc.report.tables import head
from fhsc.report.view import View
from fhsc.report.web.numbers import as_floats
from fhsc.report.web.table import change_head, reported_changes, total_style
from fhsc.values import Bools, Floats, Ints

LAND = "#ffffff"
FALL, STEADY, RISE = SIGNED_RAMP[1::2]
COVERED = 0.12  # the share of the map's frame that all the circles of totals may cover
LARGEST_CIRCLE = 0.05  # its radius, as a share of the map's longer side


@dataclass(frozen=True)
class Layer:
    """One position of the map's switch. Classes are named as in explorer.css: `key`'s first letter, then a step."""

    key: str
    title: str
    classes: list[tuple[str, str, str]]  # name, colour, label
    of_area: list[str]
    note: str = ""


def layers(view: View) -> list[Layer]:
    """Estimate, total, precision and change: those that the results have."""
    words, areas = view.words, view.areas
    estimates = as_floats(areas["estimate"])
    found = [_graded(view, "estimate", head(view, "estimate"), estimates, breaks(estimates), ESTIMATE_RAMP)]
    if view.has_totals:
        found.append(_totals(view))
    found.append(_graded(view, "precision", words("web.map.cv"), as_floats(areas["cv"]), CV_BREAKS, CV_RAMP))
    if (changes := reported_changes(view)) is not None:
        key = [(FALL, words("web.map.fall")), (STEADY, words("web.map.steady")), (RISE, words("web.map.rise"))]
        steps = np.where(changes["change"].isna(), -1, changes["direction"] + 1)
        hidden = changes["withheld"].to_numpy(bool)
        found.append(_layer(view, "change", change_head(view), key, steps, hidden, words("web.map.change")))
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


def _graded(view: View, key: str, title: str, values: Floats, limits: Floats, ramp: Sequence[str]) -> Layer:
    """Classes between those limits, as on the printed maps. There are no limits where everything is withheld."""
    precision, legend = key == "precision", []
    if len(limits):
        scale = classes(view.words, limits, ramp, percent=precision or view.style.percent)
        legend = list(zip(scale.colours, scale.labels, strict=True))
    steps = np.where(np.isnan(values), -1, np.digitize(values, limits))
    note = view.words("web.map.precision") if precision else ""
    return _layer(view, key, title, legend, steps, view.areas["withheld"].to_numpy(bool), note)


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
    return _layer(view, "total", view.total_name, [(LAND, "")], steps, areas["withheld"].to_numpy(bool), note)


def _layer(
    view: View, key: str, title: str, legend: list[tuple[str, str]], steps: Ints, hidden: Bools, note: str
) -> Layer:
    """`steps` has each area's place in the legend, or −1 where it has no value."""
    letter, missing = key[0], (steps < 0) & ~hidden
    entries = [(f"{letter}{step}", colour, label) for step, (colour, label) in enumerate(legend)]
    if hidden.any():
        entries.append((f"{letter}x", WITHHELD, view.words("figures.withheld")))
    if missing.any():
        entries.append((f"{letter}n", BLANK, view.words("figures.no_value")))
    names = np.where(hidden, "x", np.where(missing, "n", steps.astype(str)))
    return Layer(key, title, entries, [letter + name for name in names.tolist()], note)
