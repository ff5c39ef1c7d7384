"""Figures of the areas' ranks with their intervals. Rank 1 is the highest value."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fhsc.report.figures.palette import PALE, SLATE
from fhsc.report.figures.style import colours, finish, fold, legend, named_ticks, numbers
from fhsc.report.view import NothingToShow, View
from fhsc.values import check_choice

NAMED = 20  # areas at either end


def ranked(view: View) -> pd.DataFrame:
    """The areas that are shown, in order of their median rank."""
    if not view.has_ranks:
        raise NothingToShow("The results have no ranks. Run the study again.")
    rows = view.areas.dropna(subset=["rank", "rank_lower", "rank_upper"]).sort_values(
        ["rank", "estimate"], ascending=[True, False], kind="stable"
    )
    if rows.empty:
        raise NothingToShow("Every estimate is suppressed.")
    return rows


def ranks(view: View, ax: Axes, show: str = "all") -> Axes:
    """The ranks with their intervals: of all areas, or of those at one end."""
    check_choice("show", show, ("all", "highest", "lowest"))
    return _every_rank(view, ax) if show == "all" else _one_end(view, ax, show)


def _every_rank(view: View, ax: Axes) -> Axes:
    """The interval of every area's rank."""
    words, rows = view.words, ranked(view)
    place, width = np.arange(1, len(rows) + 1), float(np.clip(260 / len(rows), 0.3, 3.0))
    ax.plot([], [], color=SLATE, linewidth=2.2, label=words("figures.interval"))
    ax.hlines(place, rows["rank_lower"], rows["rank_upper"], color=PALE if len(rows) > 100 else SLATE, lw=width)
    if view.shows_single_ranks:
        ax.plot(rows["rank"], place, "-" if len(rows) > 100 else "o", color=colours(view)[0], markersize=3, lw=1.2)
    ax.set_ylim(1.01 * len(rows) + 0.5, 0.5 - 0.01 * len(rows))
    named_ticks(ax.yaxis, [], [])
    _rank_axis(view, ax, 1, len(view.areas))
    legend(ax, loc="upper right")
    return finish(
        ax,
        x=words("figures.rank"),
        y=words("figures.from_highest"),
        title=words(view.among_shown("figures.all")),
        grid="x",
    )


def _one_end(view: View, ax: Axes, end: str) -> Axes:
    """The areas with the highest or the lowest estimates by name, with the intervals of their ranks."""
    words, rows = view.words, ranked(view)[:: 1 if end == "highest" else -1][:NAMED]
    place = np.arange(len(rows))
    ax.hlines(
        place,
        rows["rank_lower"],
        rows["rank_upper"],
        color=SLATE,
        lw=2.2,
        capstyle="round",
        label=words("figures.interval"),
    )
    if view.shows_single_ranks:
        ax.plot(rows["rank"], place, "o", color=colours(view)[0], markersize=3.5, label=words("figures.own_rank"))
    named_ticks(ax.yaxis, place, [fold(label, 36, lines=1) for label in rows["label"]])
    ax.set_ylim(len(rows) - 0.4, -0.6)
    _rank_axis(view, ax, rows["rank_lower"].min(), rows["rank_upper"].max())
    legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    return finish(
        ax, x=words("figures.rank"), title=words(view.among_shown(f"figures.{end}"), number=len(rows)), grid="x"
    )


def _rank_axis(view: View, ax: Axes, first: float, last: float) -> None:
    """Round ranks between these two, with 1 in place of 0."""
    room = max(0.5, 0.025 * (last - first))
    ax.set_xlim(first - room, last + room)
    numbers(view, ax.xaxis, whole=True, most=5)
    ticks = sorted({max(1, int(tick)) for tick in ax.xaxis.get_major_locator()() if tick <= len(view.areas)})
    named_ticks(ax.xaxis, ticks, map(view.words.number, ticks))
