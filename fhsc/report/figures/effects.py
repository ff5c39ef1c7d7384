"""Figures of the parts of FH-GP. All are on the scale of its link."""

import numpy as np
from matplotlib.axes import Axes

from fhsc.errors import bad_argument, first_few
from fhsc.report.figures.palette import GREY, PALE, SLATE
from fhsc.report.figures.style import colours, finish, fold, legend, letter, named_ticks, numbers
from fhsc.report.view import View
from fhsc.report.words.wording import Style

SHARE = Style(0, percent=True, never_zero=True)


def curve_terms(view: View) -> list[str]:
    """The covariates that have a curve."""
    return [str(term) for term in view.detail("curves")["term"].unique()]


def curve(view: View, ax: Axes, term: str | None = None) -> Axes:
    """A covariate's effect with its 95% band, on a vertical scale that all the curves share."""
    words, curves, terms = view.words, view.detail("curves"), curve_terms(view)
    term = terms[0] if term is None else term
    if term not in terms:
        raise bad_argument(f"term is {term!r}. Use one of: {first_few(terms, 20)}.")
    rows = curves[curves["term"] == term].sort_values("value")
    ax.fill_between(rows["value"], rows["lower"], rows["upper"], color=PALE, lw=0, label=words("figures.interval"))
    ax.plot(rows["value"], rows["effect"], color=colours(view)[0], linewidth=1.4, label=words("figures.effect"))
    ax.axhline(0, color=GREY, linewidth=0.6, zorder=1.5)
    low, high = min(curves["lower"].min(), 0), max(curves["upper"].max(), 0)
    room = 0.05 * (high - low) or 1.0
    ax.set_ylim(low - room, high + room)
    ax.margins(x=0)
    numbers(view, ax.xaxis, most=4)
    numbers(view, ax.yaxis, most=4)
    legend(ax, loc="best")
    return finish(ax, x=fold(view.label(term), 30), y=words("figures.effect"))


def variance_shares(view: View, ax: Axes) -> Axes:
    """Each part's share of the variance between areas, the largest first and the unexplained part last."""
    words = view.words
    rows = view.detail("variance_shares").assign(own=lambda frame: frame["part"] == "area")
    rows = rows.sort_values(["own", "share"], ascending=[True, False], kind="stable")
    place, shares = np.arange(len(rows)), rows["share"].to_numpy(float)
    ax.barh(place, shares, height=0.66, color=np.where(rows["own"], SLATE, colours(view)[0]).tolist())
    for row, share in zip(place.tolist(), shares, strict=True):
        letter(ax.text(max(share, 0) + 0.01 * shares.max(), row, words.quantity(share, SHARE), va="center_baseline"))
    named_ticks(ax.yaxis, place, [words.term("figures.parts", part) for part in rows["part"]])
    named_ticks(ax.xaxis, [], [])
    ax.set_xlim(0, 1.12 * shares.max())
    ax.set_ylim(len(rows) - 0.5, -0.5)
    finish(ax, grid="")
    ax.spines["bottom"].set_visible(False)
    return ax
