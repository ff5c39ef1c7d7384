"""Figures of the estimates themselves, with their uncertainty."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fhsc.errors import first_few
from fhsc.report.figures.palette import CATEGORIES, GREY, INK, PALE, SLATE
from fhsc.report.figures.style import colours, dots, finish, fold, legend, named_ticks, numbers
from fhsc.report.tables import head
from fhsc.report.view import NothingToShow, View

NORMAL_95 = 1.959964
MOST_NAMED = 60  # regions whose names fit beside a figure


def ranked_estimates(view: View, ax: Axes) -> Axes:
    """The published estimates in rising order, with their intervals and the direct estimates."""
    words, (primary, accent) = view.words, colours(view)
    areas = view.areas.dropna(subset="estimate").sort_values("estimate", kind="stable")
    if areas.empty:
        raise NothingToShow("Every estimate is suppressed.")
    rank, options = np.arange(1, len(areas) + 1), dots(len(areas))
    width = float(np.clip(520 / len(areas), 0.3, 3.0))
    ax.plot([], [], color=PALE, linewidth=5, label=words("figures.interval"))
    ax.vlines(rank, areas["lower"], areas["upper"], color=PALE, linewidth=width)
    if areas["direct"].notna().any():
        ax.scatter(rank, areas["direct"], color=accent, label=words("heads.direct_estimate"), zorder=3, **options)
    ax.scatter(rank, areas["estimate"], color=primary, label=words("heads.published"), zorder=4, **options)
    ax.margins(x=0.01)
    numbers(view, ax.xaxis, whole=True)
    numbers(view, ax.yaxis, percent=view.style.percent, most=8)
    legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, markerscale=1.6, borderaxespad=0.2)
    return finish(ax, x=words("figures.ranked_areas"), y=head(view, "estimate"))


def regions(view: View, ax: Axes) -> Axes:
    """The regions' estimates with their intervals, against the nation's."""
    words, (primary, accent) = view.words, colours(view)
    frame = view.regions.dropna(subset="estimate")
    rows = frame[frame["level"] == "region"].sort_values("estimate", kind="stable")
    if rows.empty:
        raise NothingToShow("The results have no regional estimates. Name a region column under [areas].")
    place = np.arange(len(rows))
    ax.hlines(place, rows["lower"], rows["upper"], color=SLATE, lw=2.2, label=words("figures.interval"))
    ax.plot(rows["estimate"], place, "o", color=primary, markersize=4, label=words("heads.published"))
    for value in frame.loc[frame["level"] == "nation", "estimate"]:
        ax.axvline(value, color=accent, linewidth=0.9, label=view.nation_name, zorder=1)
    if len(rows) <= MOST_NAMED:
        named_ticks(ax.yaxis, place, [fold(name, 58, lines=1) for name in rows["region"]])
    else:
        ax.set_yticks([])
    ax.set_ylim(-0.7, len(rows) - 0.3)
    numbers(view, ax.xaxis, percent=view.style.percent)
    legend(ax, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0.2)
    return finish(ax, x=head(view, "estimate"), grid="x")


def density_areas(view: View) -> list[str]:
    """The areas whose posterior densities were saved and may be shown."""
    withheld = set(view.areas.loc[view.areas["withheld"], "area"])
    areas = [area for area in view.detail("densities")["area"].unique() if area not in withheld]
    if not areas:
        raise NothingToShow("Every area with a saved density is suppressed.")
    return areas


def posterior(view: View, ax: Axes, area: str | None = None) -> Axes:
    """One area's posterior density, plain and benchmarked, over its direct estimate and interval."""
    words, (primary, accent) = view.words, colours(view)
    saved = density_areas(view)
    row = view.areas.iloc[view.positions([saved[0] if area is None else str(area)], "area")[0]]
    if row["area"] not in saved:
        raise NothingToShow(
            f"Area {row['area']} has no density to show; these have: {first_few(saved)}. "
            "Name it in [report] posterior_areas and run the study again."
        )
    curves = view.detail("densities")
    curves = curves[curves["area"] == row["area"]]
    height = float(curves.loc[~curves["benchmarked"], "density"].max())
    for moved, curve in curves.groupby("benchmarked"):
        colour = accent if moved else primary
        label = words("figures.benchmarked" if moved else "figures.posterior")
        ax.plot(curve["value"], curve["density"], "--" if moved else "-", color=colour, lw=1.3, label=label)
        ax.fill_between(curve["value"], curve["density"], color=colour, alpha=0.12 * (not moved), linewidth=0)
    top = min(float(curves["density"].max()), 3 * height)  # a benchmark can pin an area to a spike
    if pd.notna(row["direct"]) and pd.notna(row["direct_variance"]):
        reach = NORMAL_95 * np.sqrt(row["direct_variance"])
        ends = [row["direct"] - reach, row["direct"], row["direct"] + reach]
        label = words("figures.direct_interval")
        ax.plot(ends, [-0.08 * top] * 3, "o-", markevery=[1], markersize=4, lw=1.1, color=INK, label=label)
    ax.axhline(0, color=GREY, linewidth=0.4)
    ax.set(ylim=(-0.16 * top, 1.06 * top), yticks=[])
    numbers(view, ax.xaxis, percent=view.style.percent, most=5)
    legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    title = f"{words('heads.area')} {row['area']}" if view.is_code(row) else row["label"]
    finish(ax, x=head(view, "estimate"), title=fold(title, 27, lines=3), grid="")
    ax.spines["left"].set_visible(False)
    return ax


def benchmark_shifts(view: View, ax: Axes) -> Axes:
    """Each area's adjustment against its estimate before benchmarking."""
    if not view.resolved["benchmarked"]:
        raise NothingToShow("The results are not benchmarked. Add a [benchmark] table to the study.")
    words, areas = view.words, view.areas.dropna(subset="estimate")
    if areas.empty:
        raise NothingToShow("Every estimate is suppressed.")
    for sampled, colour in ((False, CATEGORIES[1]), (True, colours(view)[0])):
        if len(rows := areas[areas["sampled"] == sampled]):
            label = words("figures.sampled" if sampled else "figures.unsampled_points")
            shift = rows["estimate"] - rows["unbenchmarked"]
            ax.scatter(rows["unbenchmarked"], shift, color=colour, label=label, **dots(len(areas)))
    ax.axhline(0, color=INK, linewidth=0.7)
    for axis in (ax.xaxis, ax.yaxis):
        numbers(view, axis, percent=view.style.percent)
    legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, markerscale=1.6, borderaxespad=0.2)
    return finish(ax, x=head(view, "before"), y=head(view, "shift", points=True))


def standing(view: View, ax: Axes, area: str) -> Axes:
    """One area's estimate and interval on the line of all estimates in rising order."""
    words, accent = view.words, colours(view)[1]
    row = view.areas.iloc[view.positions([str(area)], "area")[0]]
    if row["withheld"]:
        raise NothingToShow(f"The estimate of area {row['area']} is suppressed.")
    areas = view.areas.dropna(subset="estimate").sort_values("estimate", kind="stable")
    place = int(np.argmax(areas["area"] == row["area"]))
    every = {"linewidth": 2.2} if len(areas) > 60 else {"linestyle": "", "marker": "o", "markersize": 3}
    ax.plot(areas["estimate"].to_numpy(), color=SLATE, label=words(view.among_shown("figures.all")), **every)
    if view.has("regions"):
        for value in view.regions.loc[view.regions["level"] == "nation", "estimate"].dropna():
            ax.axhline(value, color=GREY, linestyle="--", linewidth=1, label=view.nation_name)
    ax.vlines(place, row["lower"], row["upper"], color=accent, linewidth=1.6, zorder=3)
    label = fold(row["name"] if pd.notna(row["name"]) else row["area"], 34, lines=1)
    ax.plot(place, row["estimate"], "o", color=accent, markersize=5, zorder=4, label=label)
    ax.margins(x=0.03)
    named_ticks(ax.xaxis, [], [])
    numbers(view, ax.yaxis, percent=view.style.percent, most=5)
    legend(ax, loc="upper left")
    return finish(ax, x=words("figures.ranked_areas"), y=head(view, "estimate"))
