"""Drawings set side by side and saved as one picture for the report."""

import base64
import io
import math
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from matplotlib import style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Canvas
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FixedLocator
from PIL import Image

from fhsc.report.blocks import Figure
from fhsc.report.figures.style import SIZE, letter
from fhsc.report.view import NothingToShow, View

WIDTH = 6.85  # inches between the margins of an A4 page
DPI = 220

Drawing = Callable[[Axes], object]


def figure(
    view: View,
    key: str,
    drawings: Sequence[Drawing],
    *,
    height: float,
    columns: int = 2,
    legend_columns: int = 0,
    share: Literal["x", "y"] | None = None,
    model: str = "",
) -> Figure:
    """The drawings that have something to show, `height` inches a row, worded by the phrases under `key`.

    With `legend_columns`, one legend replaces the panels' own: under them, or beside them if that is 1.
    `share` labels that axis only once.
    """
    with style.context("default"):  # the same picture whatever the user's style
        canvas = Canvas(dpi=DPI)
        FigureCanvasAgg(canvas)
        for draw in drawings:
            ax = canvas.add_subplot()
            try:
                draw(ax)
            except NothingToShow:
                ax.remove()
        if not canvas.axes:
            raise NothingToShow(key)
        columns = min(columns, len(canvas.axes))
        rows = math.ceil(len(canvas.axes) / columns)
        canvas.set_size_inches(WIDTH, height * rows + 0.2 * (share == "x"))
        grid = canvas.add_gridspec(rows, columns)
        for place, ax in enumerate(canvas.axes):
            ax.set_subplotspec(grid[place])
            if share == "y" and place % columns:
                ax.tick_params(labelleft=False)
            if share == "x" and place < len(canvas.axes) - columns:
                ax.set_xlabel("")
        if legend_columns:
            _share_legend(canvas, legend_columns)
        image = _picture(canvas)
    caption, alt, note = (view.words(f"{key}.{part}", model=model) for part in ("caption", "alt", "note"))
    return Figure(caption, alt, image, note)


def _share_legend(canvas: Canvas, columns: int) -> None:
    entries: dict[str, Artist | None] = {}
    for ax in canvas.axes:
        if (box := ax.get_legend()) is not None:
            entries |= {text.get_text(): h for text, h in zip(box.get_texts(), box.legend_handles, strict=True)}
            box.remove()
    handles = [handle for handle in entries.values() if handle is not None]
    beside = columns == 1
    options: dict[str, Any] = {"frameon": False, "fontsize": SIZE, "handlelength": 1.4, "columnspacing": 1.4}
    options["loc"] = "outside right center" if beside else "outside lower center"
    for tried in range(columns, 0, -1):
        shared = canvas.legend(handles, [""] * len(handles), ncols=tried, **options)
        for text, label in zip(shared.get_texts(), entries, strict=True):
            text.set_text(label)
            letter(text)
        size = shared.get_window_extent()
        if tried == 1 or size.width < 0.97 * WIDTH * DPI:
            break
        shared.remove()
    needed, height = size.height / DPI + 0.1, canvas.get_figheight()
    canvas.set_figheight(max(height, needed) if beside else height + needed)


def _thin_ticks(ax: Axes) -> None:
    """Leave out ticks where long numbers would touch."""
    low, high = sorted(ax.get_xlim())
    ticks = [tick for tick in ax.get_xticks() if low <= tick <= high]
    formatter = ax.xaxis.get_major_formatter()
    if len(ticks) > 2 and not isinstance(ax.xaxis.get_major_locator(), FixedLocator):
        needed = (max(len(formatter(tick)) for tick in ticks) + 1) * 0.5 * SIZE / 72 * DPI
        apart = np.diff(ax.xaxis.get_transform().transform(np.array([low, *ticks, high]))).ravel()
        if (room := apart[1:-1].min() / apart.sum() * ax.bbox.width) < needed:
            ax.xaxis.set_major_locator(FixedLocator(ticks[:: math.ceil(needed / room)]))


def _picture(canvas: Canvas) -> str:
    """An opaque PNG. As SVG, the figures took a third of the report's time."""
    surface: Any = canvas.canvas
    ConstrainedLayoutEngine(wspace=0.05, hspace=0.05).execute(canvas)
    for ax in canvas.axes:
        _thin_ticks(ax)
    surface.draw()
    pixels = np.asarray(surface.buffer_rgba())
    buffer = io.BytesIO()
    Image.fromarray(pixels).convert("RGB").save(buffer, format="png")
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode('ascii')}"
