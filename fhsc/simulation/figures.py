"""A study's summary as dot plots, with 95% Monte Carlo intervals."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fhsc.simulation.estimators import EBLUP, PUBLISHED
from fhsc.simulation.periods import ALONE
from fhsc.simulation.scores import ALL, DIRECT

_SCENARIOS = {"area_count": "{} areas", "correlation": "correlation {}", "rho": "ρ = {}"}
_MEASURES = {  # the title, and the ideal value where there is one
    "true_mse": ("True MSE\n(mean squared deviation)", None),
    "reported_mse": ("Reported MSE", None),
    "mse_ratio": ("Reported over true MSE", 1.0),
    "coverage": ("Coverage of\n95% intervals", 0.95),
    "absolute_deviation": ("Mean absolute deviation", None),
}
_BLUE, _ORANGE, _GREY, _RULE = "#0072b2", "#d55e00", "#7b8794", "#e1e5ea"


def draw_figures(summary: pd.DataFrame, title: str) -> dict[str, Figure]:
    """`summary` shows every estimator, and `sizes` the main ones by size of area, where sizes are known."""
    whole = summary[summary["size"] == ALL]
    if "area_count" in summary:  # the direct estimator's known variance would only stretch the axes
        whole = whole[whole["estimator"] != DIRECT]
    figures = {"summary": _dot_plots(whole, title)}
    by_size = summary[(summary["size"] != ALL) & summary["estimator"].isin([DIRECT, EBLUP, ALONE, PUBLISHED])]
    if len(by_size):
        figures["sizes"] = _dot_plots(by_size, title)
    return figures


def _dot_plots(table: pd.DataFrame, title: str) -> Figure:
    blocks = list(table.groupby([key for key in ("quantity", "areas") if key in table], sort=False))
    heights = [0.21 * len(block) + 0.9 for _, block in blocks]
    figure = Figure(figsize=(13, sum(heights) + 0.9), layout="constrained")
    grid = figure.subplots(len(blocks), len(_MEASURES), sharey="row", squeeze=False, height_ratios=heights)
    for axes, (kind, block) in zip(grid, blocks, strict=True):
        for ax, measure in zip(axes, _MEASURES, strict=True):
            _panel(ax, block, measure)
        axes[1].sharex(axes[0])
        axes[1].autoscale(axis="x")
        axes[0].set_yticks(range(len(block)), [_label(row) for _, row in block.iterrows()])
        axes[0].set_ylim(len(block) - 0.4, -0.6)
        axes[0].set_ylabel(",\n".join(map(str, kind)).capitalize() + " areas", fontweight="bold")
    lines = [textwrap.shorten(line, 125, placeholder="…") for line in title.splitlines()]
    figure.suptitle("\n".join(lines), x=0.01, ha="left", fontweight="bold", parse_math=False)
    note = "Bars are 95% Monte Carlo intervals, and dashed lines ideal values."
    if table["benchmarked"].any():
        note += " Squares are benchmarked."
    figure.supxlabel(note, fontsize=9, color=_GREY)
    return figure


def _panel(ax: Axes, block: pd.DataFrame, measure: str) -> None:
    title, ideal = _MEASURES[measure]
    values, reach = block[measure].to_numpy(), 1.96 * block[f"{measure}_mcse"].fillna(0).to_numpy()
    for moved, colour, marker in ((False, _BLUE, "o"), (True, _ORANGE, "s")):
        rows = np.flatnonzero(block["benchmarked"] == moved)
        ax.errorbar(values[rows], rows, xerr=reach[rows], fmt=marker, color=colour, markersize=4, linewidth=1.2)
    if ideal is not None:
        ax.axvline(ideal, color=_GREY, linestyle="--", linewidth=1)
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.set_title(title, fontsize=10)
    ax.tick_params(labelsize=9, length=0)
    ax.grid(color=_RULE, linewidth=0.6)
    ax.spines[:].set_visible(False)


def _label(row: "pd.Series[Any]") -> str:
    parts = [words.format(row[key]) for key, words in _SCENARIOS.items() if key in row]
    parts.append(str(row["estimator"]))
    if row["size"] != ALL:
        parts.append(f"{row['size']} quarter")
    return ", ".join(parts)
