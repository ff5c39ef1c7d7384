"""Figures ready for the report, sized and captioned. Each raises NothingToShow if the results cannot give it.

`height` is the most inches that a figure may take.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from fhsc.report.blocks import Figure, sentences
from fhsc.report.figures import diagnostics, effects, maps, trends
from fhsc.report.figures import ranks as rank_figures
from fhsc.report.figures.basemap import sheet_of
from fhsc.report.figures.panels import WIDTH, Drawing, picture
from fhsc.report.figures.themes import THEMES
from fhsc.report.tables import head
from fhsc.report.view import NothingToShow, View

PAIRED = 3.3  # the most inches for two maps side by side
KEY_UNDER = 0.6  # inches for the key under a wide map
MOST_TRENDS = 40  # in one figure


def main_map(view: View, height: float = 7.4) -> Figure:
    """The published estimates, with capitals, a scale, and a small map of the sample."""
    words, sheet, aside = view.words, sheet_of(view), maps.has_unsampled(view)
    if aside:
        breadth = sheet.width + maps.GUTTER + maps.ASIDE
        height = min(height, WIDTH * (max(sheet.height, maps.LEAST_HEIGHT) + 2 * maps.MARGIN) / breadth)
    wide = WIDTH * maps.proportions(view) + KEY_UNDER
    under = not aside and wide <= height
    figure = _one_map(
        view, "estimate", "maps.final", wide if under else height, key_beside=not (aside or under), under=under
    )
    caption = (
        words("format.of_measured", caption=figure.caption, measured=view.measured) if view.measured else figure.caption
    )
    return replace(
        figure, caption=caption, note=sentences(figure.note, words("figures.notes.unsampled") if aside else "")
    )


def direct_and_published(view: View) -> Figure:
    """The direct and the published estimates on one scale."""
    return _pair(view, "maps.estimates", ("direct", "estimate"))


def cv_maps(view: View) -> Figure:
    """The CVs of the direct and the published estimates on one scale."""
    return _pair(view, "maps.cvs", ("direct_cv", "cv"))


def cluster_map(view: View, height: float = 4.0) -> Figure:
    """The clusters."""
    return _one_map(view, "cluster", "maps.clusters", height)


def nation_map(view: View, height: float = 4.3) -> Figure:
    """The areas that are clearly above or below the nation."""
    return _one_map(view, "nation", "figures.captions.nation", height)


def total_map(view: View, height: float = 4.3) -> Figure:
    """The totals as circles."""
    return _one_map(view, "total", "figures.captions.total", height)


def nation_and_total_maps(view: View) -> Figure:
    """Those two side by side, or the one that the results can give."""
    values = []
    for value in ("nation", "total"):
        with suppress(NothingToShow):
            THEMES[value](view)
            values.append(value)
    if len(values) < 2:
        return total_map(view) if "total" in values else nation_map(view)
    drawings = [partial(maps.area_map, view, value=value, under=True) for value in values]
    image, words = picture(drawings, height=_paired_height(view) + 0.7), view.words
    caption, alt = (words(f"figures.captions.nation_and_total.{part}") for part in ("caption", "alt"))
    return Figure(caption, alt, image, sentences(*(words(f"figures.captions.{value}.note") for value in values)))


def change_map(view: View, height: float = 4.3) -> Figure:
    """The areas whose change from the period before is clear of its error."""
    return _one_map(view, "change", "figures.captions.change", height)


def spatial_effect(view: View, height: float = 4.0) -> Figure:
    """FH-GP's spatial effect."""
    return _one_map(view, "spatial_effect", "figures.captions.spatial_effect", height)


def variance_shares(view: View) -> Figure:
    """The share of each of FH-GP's parts in the variance."""
    height = 0.2 + 0.2 * len(view.detail("variance_shares"))
    figure = _worded(
        view, "figures.captions.variance_shares", picture([partial(effects.variance_shares, view)], height=height)
    )
    if len(view.periods) > 1:  # a change that all areas share is then one of the parts
        return replace(figure, caption=view.words("figures.captions.variance_shares.caption_periods"))
    return figure


def curves(view: View) -> Figure:
    """The curve of each covariate in FH-GP."""
    drawings = [partial(effects.curve, view, term=term) for term in effects.curve_terms(view)]
    columns = len(drawings) if len(drawings) <= 4 else 3 if len(drawings) in (5, 6, 9) else 4
    height = min(1.7 if len(drawings) <= 4 else 1.3, 8 / math.ceil(len(drawings) / columns))
    return _worded(
        view, "figures.captions.curves", picture(drawings, height=height, columns=columns, legend_columns=2, share="y")
    )


def ranks(view: View, end: str = "highest") -> Figure:
    """The intervals of the ranks: of the areas at one end by name, and of all areas if there are more."""
    count = len(rank_figures.ranked(view))
    drawings: list[Drawing] = [partial(rank_figures.ranks, view, show=end)]
    drawings += [partial(rank_figures.ranks, view)] * (count > rank_figures.NAMED)
    height = 0.7 + 0.135 * min(count, rank_figures.NAMED)
    return _worded(view, "figures.captions.ranks", picture(drawings, height=height, legend_columns=2))


def calibration(view: View) -> Figure:
    """The leave-one-out coverage and mean residual, by sample size."""
    height = 0.5 + 0.22 * len(view.detail("calibration"))
    drawings = [partial(diagnostics.calibration, view, measure=measure) for measure in ("coverage", "mean_residual")]
    return _worded(view, "figures.captions.calibration", picture(drawings, height=height, legend_columns=2, share="y"))


def national_trend(view: View) -> Figure:
    """The nation's estimate in each period."""
    rows = trends.history(view)
    figure = _worded(
        view, "figures.captions.national_trend", picture([partial(trends.trend, view)], height=2.1, legend_columns=3)
    )
    return noting_withheld(view, figure, rows)


def region_trends(view: View) -> Figure:
    """A small trend for each region."""
    trends.history(view)
    return _small_trends(view, "region", view.regions.loc[view.regions["level"] == "region", "region"].tolist())


def capital_trends(view: View) -> Figure:
    """A small trend for each capital."""
    return _small_trends(view, "area", view.areas.loc[view.areas["capital"].eq(True), "area"].tolist())


def _small_trends(view: View, level: str, names: Sequence[str]) -> Figure:
    if not 0 < len(names) <= MOST_TRENDS:
        raise NothingToShow(f"A figure has room for 1 to {MOST_TRENDS} trends, and there are {len(names)}.")
    histories = {name: trends.history(view, **{level: name}) for name in names}
    names = [name for name in names if histories[name]["estimate"].notna().any()]
    if not names:
        raise NothingToShow("Every one of these trends is suppressed.")
    subjects: list[dict[str, Any]] = [{level: name} for name in names]
    span = trends.common_span([histories[name] for name in names])
    wide_labels = max(map(len, view.periods)) > 5
    columns = 4 if len(names) <= 16 else 5 if len(names) <= 25 or wide_labels else 6
    drawings = [
        partial(trends.trend, view, small=True, span=span, dated=place >= len(names) - columns, **subject)
        for place, subject in enumerate(subjects)
    ]
    height = max(0.68, min(1.3, 4.0 / math.ceil(len(names) / columns)))
    image = picture(drawings, height=height, columns=columns, legend_columns=3)
    figure = _worded(view, f"figures.captions.{level}_trends", image)
    return noting_withheld(view, figure, *histories.values())


def noting_withheld(view: View, figure: Figure, *rows: pd.DataFrame) -> Figure:
    """The figure with a note that it leaves something out, if any of the rows that it draws from is withheld."""
    withheld = any(frame["withheld"].eq(True).any() for frame in rows)
    return replace(figure, note=sentences(figure.note, view.words("notes.not_drawn") if withheld else ""))


def _one_map(
    view: View, value: str, key: str, height: float, *, key_beside: bool = True, under: bool = False
) -> Figure:
    THEMES[value](view)  # for its own reason, if there is nothing to show
    if key_beside:
        height = min(height, max(2.2, 5.2 * maps.proportions(view)))
    figure = _worded(
        view, key, picture([partial(maps.area_map, view, value=value, titled=False, under=under)], height=height)
    )
    insets = view.words("figures.notes.insets") if sheet_of(view).insets else ""
    return replace(figure, note=sentences(figure.note, insets))


def _pair(view: View, key: str, values: Sequence[str]) -> Figure:
    drawings = [partial(maps.area_map, view, value=value) for value in values]
    return _worded(view, key, picture(drawings, height=_paired_height(view), legend_columns=5))


def _paired_height(view: View) -> float:
    return min(max(3.3 * maps.proportions(view) + 0.3, 1.6), PAIRED - 0.3 * (view.study.report.paper == "letter"))


def _worded(view: View, key: str, image: str) -> Figure:
    """The picture with the caption, alternative text and note that the language has under `key`."""
    values = {"start": view.previous_period or "", "end": view.period or "", "total": view.total_name}
    values |= {
        "estimate": head(view, "estimate"),
        "scale": view.words.term("figures.scales", view.resolved["transform"]),
    }
    caption, alt, note = (view.words(f"{key}.{part}", **values) for part in ("caption", "alt", "note"))
    return Figure(caption, alt, image, note)
