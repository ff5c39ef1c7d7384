"""Figures for judging the variances, the sampler and the fit."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fhsc.errors import bad_argument, first_few
from fhsc.report.figures.estimates import NORMAL_95
from fhsc.report.figures.palette import GREY, INK, PALE
from fhsc.report.figures.style import cluster_colours, colours, dots, finish, fold, legend, named_ticks, numbers
from fhsc.report.view import NothingToShow, View
from fhsc.values import check_choice

RESIDUALS = ("residual", "random_effect", "loo_residual")


def variance_fit(view: View, ax: Axes) -> Axes:
    """Raw and smoothed sampling variances against the variance function, on logarithmic axes."""
    words, (primary, accent) = view.words, colours(view)
    frame = view.results.direct.dropna(subset=["fitted_variance", "smoothed_variance"])
    frame = frame[frame["fitted_variance"] > 0]
    if frame.empty:
        raise NothingToShow("The variances were not smoothed, so there is no fit to show.")
    usable = frame[(frame["variance"] > 0) & (frame["reason"].fillna("") == "")]
    options = dots(len(frame))
    ax.scatter(usable["fitted_variance"], usable["variance"], color=accent, label=words("figures.raw"), **options)
    used = words("figures.used")
    ax.scatter(frame["fitted_variance"], frame["smoothed_variance"], color=primary, label=used, **options)
    ends = [frame["fitted_variance"].min(), frame["fitted_variance"].max()]
    ax.plot(ends, ends, color=INK, linewidth=0.7, zorder=0.9)
    ax.set(xscale="log", yscale="log")
    for axis in (ax.xaxis, ax.yaxis):
        numbers(view, axis)
    legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, markerscale=1.6, borderaxespad=0.2)
    return finish(ax, x=words("figures.fitted_variance"), y=words("figures.variance"), grid="xy")


def draws(view: View, model: str | None = None, parameter: str | None = None) -> pd.DataFrame:
    """The saved draws of a model, by default the leading one; of one parameter if it is named."""
    frame = view.detail("trace")
    saved = list(frame["model"].unique())
    model = model or (view.leading_model if view.leading_model in saved else saved[0])
    if model not in saved:
        raise NothingToShow(f"The results have no draws of {model!r}. Use one of: {first_few(saved)}.")
    frame = frame[frame["model"] == model]
    if parameter is not None and parameter not in set(frame["parameter"]):
        raise bad_argument(f"parameter is {parameter!r}. Use one of: {first_few(frame['parameter'].unique())}.")
    return frame if parameter is None else frame[frame["parameter"] == parameter]


def trace(view: View, ax: Axes, model: str | None = None, parameter: str | None = None) -> Axes:
    """A parameter's draws, sized by their weights; or the weights of its nodes, where it was integrated on a grid."""
    words, primary = view.words, colours(view)[0]
    frame, title = _one_parameter(view, model, parameter)
    wide = frame["value"].min() > 0 and frame["value"].max() > 10 * frame["value"].median()
    if frame["running_mean"].isna().all():
        nodes = frame[frame["weight"] > 1e-4 * frame["weight"].max()]
        ax.vlines(nodes["value"], 0, nodes["weight"], color=primary, linewidth=1.2, rasterized=True)
        ax.set(xscale="log" if wide else "linear", ylim=(0, None))
        x, y = words("figures.node"), words("figures.node_weight")
    else:
        sizes = np.clip(5 * frame["weight"] / frame["weight"].mean(), 0.5, 40)
        ax.scatter(frame["draw"], frame["value"], s=sizes, color=primary, alpha=0.55, lw=0, rasterized=True)
        ax.set_yscale("log" if wide else "linear")
        x, y = words("figures.draw"), ""
    numbers(view, ax.xaxis)
    numbers(view, ax.yaxis, most=3)
    return finish(ax, x=x, y=y, title=title)


def running_mean(
    view: View, ax: Axes, model: str | None = None, parameter: str | None = None, *, of_nodes: bool = False
) -> Axes:
    """The running weighted mean of a parameter's draws; or `of_nodes`, the heaviest first, where it has no draws."""
    frame, title = _one_parameter(view, model, parameter)
    if nodes := frame["running_mean"].isna().all():
        if not of_nodes:
            raise NothingToShow("That model was integrated by quadrature, which has no running mean. Use trace.")
        frame = frame.sort_values("weight", ascending=False, kind="stable")
        mean = (frame["weight"] * frame["value"]).cumsum() / frame["weight"].cumsum()
        frame = frame.assign(running_mean=mean, draw=np.arange(1, len(frame) + 1))
    frame = frame.iloc[len(frame) // 50 :]  # the mean of the first few draws would set the scale
    ax.plot(frame["draw"], frame["running_mean"], color=colours(view)[1], linewidth=1.1)
    ax.axhline(frame["running_mean"].iloc[-1], color=GREY, linewidth=0.6, zorder=1)
    numbers(view, ax.xaxis)
    numbers(view, ax.yaxis, most=3)
    return finish(
        ax, x=view.words("figures.nodes" if nodes else "figures.draw"), y=view.words("heads.mean"), title=title
    )


def residuals(view: View, ax: Axes, model: str | None = None, kind: str = "residual") -> Axes:
    """Standardised residuals or random effects of the sampled areas, by cluster."""
    check_choice("kind", kind, RESIDUALS)
    words, frame = view.words, view.detail("residuals")
    saved = list(frame["model"].unique())
    model = model or (view.resolved["selected"] if view.resolved["selected"] in saved else saved[0])
    frame = frame[frame["model"] == model].dropna(subset=kind).merge(view.shown[["area", "cluster"]], on="area")
    if frame.empty:
        raise NothingToShow(f"The results have no {kind} for {model!r}. Use one of: {first_few(saved)}.")
    palette = cluster_colours(view)
    if clustered := len(palette) > 1:
        for place, (label, colour) in enumerate(palette.items()):
            values = frame.loc[frame["cluster"].isin([label]), kind]
            spread = place + 0.7 * ((np.arange(len(values)) + 0.5) / max(1, len(values)) - 0.5)
            ax.scatter(spread, values, color=colour, **dots(len(frame)))
            ax.plot([place - 0.4, place + 0.4], [values.median()] * 2, color=INK, linewidth=1.2)
        width = max(3, 40 // len(palette))
        named_ticks(ax.xaxis, range(len(palette)), [fold(label, width) for label in palette])
    else:
        ax.scatter(np.arange(1, len(frame) + 1), frame[kind], color=colours(view)[0], **dots(len(frame)))
        numbers(view, ax.xaxis, whole=True)
    for level in (-2, 0, 2):
        ax.axhline(level, color=GREY, linewidth=0.6, linestyle="--" if level else "-", zorder=0.9)
    reach = max(3.0, 1.08 * float(frame[kind].abs().max()))
    ax.set_ylim(-reach, reach)
    numbers(view, ax.yaxis, most=4)
    x = words("heads.cluster" if clustered else "figures.sampled_areas")
    return finish(ax, x=x, y=words(f"figures.{kind}"), title=view.model_name(model), grid="")


def _one_parameter(view: View, model: str | None, parameter: str | None) -> tuple[pd.DataFrame, str]:
    parameter = parameter or str(draws(view, model)["parameter"].iloc[0])
    return draws(view, model, parameter), fold(view.parameter(parameter), 46)


def calibration(view: View, ax: Axes, measure: str = "coverage") -> Axes:
    """A leave-one-out check by sample size, against the range in which it falls 95% of the time if the model holds."""
    from scipy.special import bdtr

    check_choice("measure", measure, ("coverage", "mean_residual"))
    words, rows = view.words, view.detail("calibration")
    place, count = np.arange(len(rows)), rows["areas"].to_numpy(int)
    if measure == "coverage":  # the binomial's quantiles
        low, high = np.transpose([np.searchsorted(bdtr(np.arange(n + 1), n, 0.95), [0.025, 0.975]) / n for n in count])
    else:
        low, high = np.outer([-NORMAL_95, NORMAL_95], 1 / np.sqrt(count))
    ax.hlines(place, low, high, color=PALE, linewidth=7, label=words("figures.expected"))
    ax.axvline(0.95 if measure == "coverage" else 0, color=GREY, linewidth=0.6)
    ax.plot(rows[measure], place, "o", color=colours(view)[0], markersize=4.5, label=words("figures.observed"))
    named_ticks(ax.yaxis, place, [words.term("figures.sizes", group) for group in rows["group"]])
    ax.set_ylim(len(rows) - 0.4, -0.6)
    numbers(view, ax.xaxis, percent=measure == "coverage")
    legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.2)
    return finish(ax, x=words(f"figures.{measure}"), grid="")
