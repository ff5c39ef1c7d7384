"""Figures for judging a model of households. No point in them is a household."""

import numpy as np
from matplotlib.axes import Axes

from fhsc.report.figures.estimates import NORMAL_95
from fhsc.report.figures.palette import INK, PALE
from fhsc.report.figures.style import colours, dots, finish, numbers
from fhsc.report.view import NothingToShow, View
from fhsc.study.settings.census import UNIT_MODELS


def area_level_model(view: View) -> str:
    """The stack of a census study's area-level models, or else the one that predicts best."""
    if not view.has("census"):
        raise NothingToShow("The study has no [census], so the published estimates are the area-level ones.")
    criteria = view.results.criteria
    others = criteria[~criteria["model"].isin(UNIT_MODELS)].sort_values("loo", ascending=False)["model"].tolist()
    return "stack" if "stack" in others else str(others[0])


def residuals(view: View, ax: Axes, by: str) -> Axes:
    """Bins of households: their residuals' mean and spread against the prediction, or against normal ones."""
    words, primary, bins = view.words, colours(view)[0], view.detail("census_residuals").query("by == @by")
    x, y = bins["position"], bins["residual"]
    if by == "prediction":
        ax.fill_between(x, y - bins["sd"], y + bins["sd"], color=PALE, linewidth=0)
        margin = NORMAL_95 * bins["sd"] / np.sqrt(bins["households"])
        ax.vlines(x, y - margin, y + margin, color=primary)
        ax.axhline(0, color=INK, linewidth=0.7)
    else:
        ax.plot([x.min(), x.max()], [x.min(), x.max()], color=INK, linewidth=0.7)
    ax.scatter(x, y, s=10, color=primary, zorder=3)
    numbers(view, ax.xaxis)
    numbers(view, ax.yaxis)
    return finish(ax, x=words(f"census.residuals.by_{by}"), y=words("census.residuals.mean"))


def agreement(view: View, ax: Axes, other: str) -> Axes:
    """The published estimates against the "direct" or the "area_level" ones."""
    published = view.areas["estimate"].to_numpy(float)
    values = (view.areas["direct"] if other == "direct" else view.fit(area_level_model(view))["estimate"]).to_numpy(
        float
    )
    if not (shown := ~np.isnan(values + published)).any():
        raise NothingToShow("Every estimate is suppressed, so there is nothing to compare.")
    ax.scatter(values[shown], published[shown], color=colours(view)[0], **dots(int(shown.sum())))
    ends = [published[shown].min(), published[shown].max()]
    ax.plot(ends, ends, color=INK, linewidth=0.7, zorder=0.9)
    for axis in (ax.xaxis, ax.yaxis):
        numbers(view, axis, percent=view.style.percent)
    return finish(ax, x=view.words(f"figures.map.{other}"), y=view.words("figures.map.estimate"), grid="xy")
