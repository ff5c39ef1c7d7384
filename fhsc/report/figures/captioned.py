"""Maps ready for the report, sized and captioned. Each raises NothingToShow if the results cannot give it.

`height` is the most inches that a map may take.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import pandas as pd

from fhsc.report.blocks import Figure, sentences
from fhsc.report.figures import maps
from fhsc.report.figures.basemap import sheet_of
from fhsc.report.figures.panels import WIDTH, figure, picture
from fhsc.report.figures.themes import THEMES, of_rows
from fhsc.report.view import NothingToShow, View

PAIRED = 3.3  # the most inches for two maps side by side
KEY_UNDER = 0.6  # inches for the key under a wide map


def main_map(view: View, height: float) -> Figure:
    """The published estimates, with capitals, a scale, and a small map of the sample."""
    words, sheet, aside = view.words, sheet_of(view), maps.has_unsampled(view)
    if aside:
        breadth = sheet.width + maps.GUTTER + maps.ASIDE
        height = min(height, WIDTH * (max(sheet.height, maps.LEAST_HEIGHT) + 2 * maps.MARGIN) / breadth)
    wide = WIDTH * maps.proportions(view) + KEY_UNDER
    under = not aside and wide <= height
    drawn = one_map(view, "estimate", "maps.final", wide if under else height, beside=not (aside or under), under=under)
    if view.measured:
        drawn = replace(drawn, caption=words("format.of_measured", caption=drawn.caption, measured=view.measured))
    return drawn.noted(words("figures.notes.unsampled") if aside else "")


def nation_and_total_maps(view: View) -> Figure:
    """The areas that are clearly above or below the nation beside the totals, or whichever the results give."""
    values = []
    for value in ("nation", "total"):
        with suppress(NothingToShow):
            THEMES[value](view)
            values.append(value)
    if len(values) < 2:
        value = "total" if "total" in values else "nation"
        return one_map(view, value, f"figures.captions.{value}", 4.3)
    drawings = [partial(maps.area_map, view, value=value, under=True) for value in values]
    image, words = picture(drawings, height=_paired_height(view) + 0.7), view.words
    caption, alt = (words(f"figures.captions.nation_and_total.{part}") for part in ("caption", "alt"))
    return Figure(caption, alt, image, sentences(*(words(f"figures.captions.{value}.note") for value in values)))


def one_map(view: View, value: str, key: str, height: float, *, beside: bool = True, under: bool = False) -> Figure:
    """A map of one of THEMES, worded by the phrases under `key`, with its legend `beside` or `under` it."""
    THEMES[value](view)  # for its own reason, if there is nothing to show
    if beside:
        height = min(height, max(2.2, 5.2 * maps.proportions(view)))
    drawn = figure(view, key, [partial(maps.area_map, view, value=value, titled=False, under=under)], height=height)
    return drawn.noted(view.words("figures.notes.insets") if sheet_of(view).insets else "")


def paired_maps(view: View, key: str, values: Sequence[str]) -> Figure:
    """The maps of a direct and a published value, on one scale."""
    drawings = [partial(maps.area_map, view, value=value) for value in values]
    return figure(view, key, drawings, height=_paired_height(view), legend_columns=5)


def maps_by(view: View, panels: Mapping[str, pd.DataFrame], key: str, *, shared: bool) -> Figure:
    """A map for each title, of its rows by area code. They have `shared` classes, or each its own."""
    every, drawings = pd.concat(panels.values())["estimate"], []
    for title, rows in panels.items():
        with suppress(NothingToShow):
            theme = of_rows(view, rows.reindex(view.areas["area"]), every if shared else rows["estimate"])
            drawings.append(partial(maps.plain_map, view, theme=theme, title=title))
    height = min(_paired_height(view), 7.5 / math.ceil(len(panels) / 2)) if shared else 2.2
    return figure(view, key, drawings, height=height, legend_columns=5 if shared else 0)


def level_map(view: View, level: str) -> Figure:
    """The estimates of one level's regions."""
    rows = view.level_rows[view.level_rows["level"] == level].set_index("place")
    theme = of_rows(view, rows.reindex(view.areas[level]), rows["estimate"])
    image = picture([partial(maps.plain_map, view, theme=theme, level=level)], height=_paired_height(view))
    caption, alt = (view.words(f"groups.level_map.{part}", level=view.level_name(level)) for part in ("caption", "alt"))
    return Figure(caption, alt, image)


def _paired_height(view: View) -> float:
    return min(max(3.3 * maps.proportions(view) + 0.3, 1.6), PAIRED - 0.3 * (view.study.report.paper == "letter"))
