"""The look of the figures, set on each artist so that Matplotlib's global state is left alone."""

import textwrap
from collections.abc import Sequence
from functools import cache
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.font_manager import FontProperties, get_font
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from fhsc.report.files import REGULAR, SEMIBOLD, TEMPLATES
from fhsc.report.view import View

INK = "#1f2933"
GREY = "#7b8794"
RULE = "#e1e5ea"
BLANK = "#e4e4e4"
SIZE = 8.5
# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
CATEGORIES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#333333")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")


def colours(view: View) -> tuple[str, str]:
    """The primary and the accent colour."""
    return view.study.report.colours.primary, view.study.report.colours.accent


def cluster_colours(view: View) -> dict[str, Any]:
    """A colour for each cluster, in the clusters' natural order."""
    from matplotlib import colormaps

    labels = sorted(view.areas["cluster"].dropna().unique(), key=lambda c: (len(c) * c.isdigit(), c))
    if len(labels) <= len(CATEGORIES):
        return dict(zip(labels, CATEGORIES, strict=False))
    return {label: colormaps["viridis"](i / (len(labels) - 1)) for i, label in enumerate(labels)}


def dots(count: int) -> dict[str, Any]:
    """Scatter options that suit that many points."""
    return {"s": 16 if count < 100 else 8 if count < 2000 else 2, "linewidths": 0, "rasterized": count > 2000}


def fold(text: str, width: int, lines: int = 2) -> str:
    """A user's text in a few lines that fit a figure."""
    folded = textwrap.wrap(text, width)
    return "\n".join(folded[:lines]) + "…" * (len(folded) > lines)


def numbers(view: View, axis: Axis, *, percent: bool = False, whole: bool = False, most: int = 6) -> None:
    """Round ticks in the language's format. Call it after the data are drawn and the scale is set."""
    if axis.get_scale() == "log":
        low, high = sorted(axis.get_view_interval())
        if high / low < 4:
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        else:
            axis.set_major_locator(
                LogLocator(subs=(1, 2, 5) if high / low < 10 ** (most / 2.5) else (1,), numticks=most + 1)
            )
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole))
    span = abs(float(axis.get_view_interval()[1] - axis.get_view_interval()[0]))
    zero = 0.0 if axis.get_scale() == "log" else span * 1e-9

    def tick(value: float, _: int) -> str:
        return view.words.brief(value if abs(value) > zero else 0.0, percent=percent)

    axis.set_major_formatter(FuncFormatter(tick))


def legend(ax: Axes, handles: Sequence[Artist] | None = None, **options: Any) -> None:
    """A frameless legend. Labels are passed by name, since Matplotlib hides those that begin with `_`."""
    handles = ax.get_legend_handles_labels()[0] if handles is None else handles
    box = ax.legend(handles, [""] * len(handles), frameon=False, fontsize=SIZE, alignment="left", **options)
    for text, handle in zip(box.get_texts(), handles, strict=True):
        text.set_text(str(handle.get_label()))


def finish(ax: Axes, *, x: str = "", y: str = "", title: str = "", grid: str = "y") -> Axes:
    """Label the axes and give everything on them the house style."""
    ax.set(xlabel=x, ylabel=y)
    heading = ax.set_title(title, loc="left")
    for side, spine in ax.spines.items():
        spine.set(visible=side in ("bottom", "left"), color=GREY, linewidth=0.6)
    ax.tick_params(which="both", color=GREY, length=2.5, width=0.6, labelsize=SIZE, labelcolor=INK)
    ax.tick_params(which="minor", length=0)
    ax.set_axisbelow(True)
    ax.grid(False)
    for axis in (ax.xaxis,) * ("x" in grid) + (ax.yaxis,) * ("y" in grid):
        axis.grid(True, color=RULE, linewidth=0.6)
    for text in ax.findobj(Text):
        letter(text)
    letter(heading, strong=True)
    return ax


def letter(text: Text, *, strong: bool = False) -> None:
    """Set text in the report's font, never as mathematics. Other scripts go to Matplotlib's own font."""
    size = SIZE + strong
    if set(map(ord, text.get_text().replace("\n", ""))) <= _letters():
        text.set_fontproperties(FontProperties(fname=TEMPLATES / (SEMIBOLD if strong else REGULAR), size=size))
    else:
        text.set_fontsize(size - 1)
    text.set_parse_math(False)
    text.set_usetex(False)
    text.set_color(INK)


@cache
def _letters() -> frozenset[int]:
    return frozenset(get_font(str(TEMPLATES / REGULAR)).get_charmap())
