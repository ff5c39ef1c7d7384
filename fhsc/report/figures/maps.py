"""Maps of the areas: the whole country under one theme, and the surroundings of one area."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import Affine2D

from fhsc.geometry.sheet import SIDE, Box
from fhsc.report.figures.basemap import area_paths, frame, furnish, rows_on, shade, sheet_of, short_name
from fhsc.report.figures.classes import BLANK, round_step
from fhsc.report.figures.labels import TYPE, PlaceNames
from fhsc.report.figures.style import colours, finish, fold, legend, letter
from fhsc.report.figures.themes import LAND, THEMES, Theme
from fhsc.report.view import NothingToShow, View
from fhsc.values import check_choice

MARGIN = 12.0  # round the sheet, in its units
GUTTER = 70.0  # for names on the east coast
ASIDE = 280.0  # the width of the column for the key and the small map of the sample
LEAST_HEIGHT = 700.0  # that this column needs
CAPTION_LINE = 32.0  # of the words under the small map


def area_map(
    view: View,
    ax: Axes,
    value: str = "estimate",
    *,
    titled: bool = True,
    alone: bool | None = None,
    under: bool = False,
) -> Axes:
    """A map of one of THEMES, with its key beside it or `under` it.

    A map that stands `alone`, as one with no title does, has a scale. If it is of the estimates or their CVs, it
    names the capitals, and a small map beside it shows which areas were sampled.
    """
    check_choice("value", value, THEMES)
    sheet, alone = sheet_of(view), not titled if alone is None else alone
    theme = THEMES[value](view)
    shade(view, ax, _fills(view, theme), weight=1.0 if alone else 0.65)
    frame(ax, (-MARGIN, -MARGIN, sheet.width + MARGIN, sheet.height + MARGIN))
    key = _swatches(theme, view)
    options: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1.0, 0.5), "handlelength": 1.4}
    if under:
        options |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "labelspacing": 0.3}
        options |= {"ncols": 4} if alone else {}
    if value == "total":
        circles = _circles(view, ax, largest=26 if alone else 19)
        key = [circles[0], *key, *circles[1:]] if under else circles + key  # a legend is filled column by column
        options |= {"labelspacing": 1.5, "handletextpad": 1.1, "columnspacing": 0.8, "borderpad": 0.9}
        options |= {"ncols": 3 if under else 1}
    column: list[Box] = []
    if alone and value in ("estimate", "cv") and has_unsampled(view):
        left, bottom = _small_map_of_sample(view, ax)
        options |= {"loc": "lower left", "bbox_to_anchor": (left, bottom), "bbox_transform": ax.transData}
        options |= {"borderaxespad": 0, "borderpad": 0, "labelspacing": 0.35}
        column = [(left - MARGIN / 2, -SIDE, 2 * SIDE, 2 * SIDE)]
    if alone:
        furnish(view, ax, capitals=value in ("estimate", "cv"), keep_clear=column)
        key += ax.get_legend_handles_labels()[0]
    legend(ax, key, **options)
    return finish(ax, title=_title(view, value) if titled else "", grid="")


def plain_map(view: View, ax: Axes, theme: Theme, title: str = "", level: str = "region") -> Axes:
    """A map of any theme, with the borders of that level and its key beside it."""
    sheet = sheet_of(view)
    shade(view, ax, _fills(view, theme), weight=0.65, level=level)
    frame(ax, (-MARGIN, -MARGIN, sheet.width + MARGIN, sheet.height + MARGIN))
    legend(ax, _swatches(theme, view), loc="center left", bbox_to_anchor=(1.0, 0.5), handlelength=1.4)
    return finish(ax, title=fold(title, 40), grid="")


def surroundings(view: View, ax: Axes, area: str) -> Axes:
    """The published estimates about one area, which is outlined, with its name and its neighbours'."""
    sheet, place = sheet_of(view), _shape_of(view, area)
    theme, near = THEMES["estimate"](view), [place, *sheet.adjacent[place]]
    low, high = sheet.bounds[place, :2], sheet.bounds[place, 2:]
    middle, own = (low + high) / 2, float((high - low).max())
    distance = np.abs(sheet.anchors[near] - middle).max(axis=1)
    # Far enough for most neighbours, but not for a vast one.
    reach = float(np.clip(1.2 * np.quantile(distance[1:], 0.7), 0.8 * own, 1.3 * own)) if len(near) > 1 else 0.9 * own
    shade(view, ax, _fills(view, theme), weight=1.8)
    outline = area_paths(sheet)[place : place + 1]
    lines = PathCollection(
        outline * 2, facecolors="none", edgecolors=["white", colours(view)[1]], linewidths=[3.2, 1.7]
    )
    ax.add_collection(lines, autolim=False).set_joinstyle("round")
    frame(ax, (*(middle - reach), *(middle + reach)))
    near = [other for other, far in zip(near, distance, strict=True) if far < reach]
    labels = view.areas["name"].fillna(view.areas["area"]).reindex(rows_on(view, sheet)[near]).dropna()
    places = sheet.anchors[np.array(near)[rows_on(view, sheet)[near] >= 0]]
    ax.add_artist(PlaceNames(places, [short_name(name) for name in labels], np.zeros((0, 4)), centred=True))
    legend(ax, _swatches(theme, view), loc="center left", bbox_to_anchor=(1.0, 0.5), handlelength=1.4)
    return finish(ax, grid="")


def locator(view: View, ax: Axes, area: str) -> Axes:
    """The whole country, with one area filled and ringed."""
    sheet, place, accent = sheet_of(view), _shape_of(view, area), colours(view)[1]
    shade(view, ax, [accent if other == place else LAND for other in range(len(sheet.areas))], weight=0.5)
    if np.ptp(sheet.bounds[place].reshape(2, 2), axis=0).max() < 80:
        ring: dict[str, Any] = {
            "markersize": 13,
            "markerfacecolor": "none",
            "markeredgecolor": accent,
            "markeredgewidth": 1.4,
        }
        ax.plot(*sheet.anchors[place], "o", clip_on=False, **ring)
    frame(ax, (-3 * MARGIN, -3 * MARGIN, sheet.width + 3 * MARGIN, sheet.height + 3 * MARGIN))
    return finish(ax, grid="")


def proportions(view: View) -> float:
    """The map's height over its width."""
    sheet = sheet_of(view)
    return sheet.height / sheet.width


def has_unsampled(view: View) -> bool:
    """Whether some area has no sample, so that the main map has the small one beside it."""
    return not view.areas["sampled"].all()


def _shape_of(view: View, area: str) -> int:
    code, sheet = view.areas["area"].iloc[view.positions([str(area)], "area")[0]], sheet_of(view)
    if code not in sheet.areas:
        raise NothingToShow(f"Area {code} has no shape. Add it to the file that [map] names.")
    return sheet.areas.index(code)


def _fills(view: View, theme: Theme) -> Sequence[str]:
    return [str(fill) for fill in np.append(theme.fills, BLANK)[rows_on(view, sheet_of(view))]]


def _swatches(theme: Theme, view: View) -> list[Artist]:
    key = theme.key
    if (rows_on(view, sheet_of(view)) < 0).any() and BLANK not in dict(key):
        key = [*key, (BLANK, view.words("flags.none"))]
    return [Patch(facecolor=colour, edgecolor="#5c6670", linewidth=0.3, label=label) for colour, label in key]


def _title(view: View, value: str) -> str:
    if value == "total":
        return fold(view.total_name, 48)
    return view.words(f"figures.map.{value}", start=view.previous_period or "", end=view.period or "")


def _small_map_of_sample(view: View, ax: Axes) -> tuple[float, float]:
    """Draw it to the right, and return the corner above it. Marks on the main map would bury its colours."""
    sheet, sampled = sheet_of(view), view.areas["sampled"]
    spare = max(0.0, LEAST_HEIGHT - sheet.height) / 2
    left, bottom, scale = sheet.width + GUTTER, -spare, min(ASIDE / sheet.width, 0.33)
    caption = fold(view.words("figures.sampled_of", sampled=int(sampled.sum()), total=len(sampled)), 26, lines=5)
    base = bottom + CAPTION_LINE * (caption.count("\n") + 1) + MARGIN
    moved = Affine2D().scale(scale).translate(left, base)
    shade(view, ax, _fills(view, THEMES["sampled"](view)), weight=0.3, moved=moved)
    letter(ax.text(left, base - MARGIN, caption, va="top"), size=TYPE + 0.5)
    ax.set_xlim(right=left + ASIDE)
    ax.set_ylim(min(ax.get_ylim()[0], bottom - MARGIN), sheet.height + spare + MARGIN)
    return left, base + scale * sheet.height + 3 * MARGIN


def _circles(view: View, ax: Axes, largest: float) -> list[Artist]:
    """Draw circles with surfaces in proportion to the totals, at most `largest` points across; return their key."""
    sheet, primary = sheet_of(view), colours(view)[0]
    totals = view.areas["total"].reindex(rows_on(view, sheet)).fillna(0).to_numpy(float)
    top = float(view.areas["total"].max())
    unit = min(largest**2 / top, 14 * largest**2 / float(view.areas["total"].sum()))  # or together they hide the land
    order = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]
    sizes = unit * totals[order]
    (x, y), edges = sheet.anchors[order].T, np.where(sizes > 6, 0.3, 0.0).tolist()
    ax.scatter(
        x,
        y,
        s=sizes,
        color=primary,
        alpha=0.6,
        edgecolors="white",
        linewidths=edges,
        zorder=4,
        clip_on=False,
    )
    style: dict[str, Any] = {"linestyle": "", "marker": "o", "color": primary, "alpha": 0.6, "markeredgewidth": 0}
    marks = [round_step(top / 2) / share for share in (1, 5, 50)]
    return [Line2D([], [], markersize=np.sqrt(unit * mark), label=view.words.brief(mark), **style) for mark in marks]
