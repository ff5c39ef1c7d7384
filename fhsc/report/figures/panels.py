"""Drawings set side by side and saved as one picture for the report."""

import base64
import io
import math
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from matplotlib import style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Canvas
from matplotlib.layout_engine import ConstrainedLayoutEngine
from PIL import Image

from fhsc.report.blocks import Figure
from fhsc.report.figures.style import SIZE, letter
from fhsc.report.view import NothingToShow, View

WIDTH = 6.85  # inches between the margins of an A4 page
DPI = 300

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

    With `legend_columns`, one legend under the panels replaces their own. `share` labels that axis only once.
    """
    with style.context("default"):  # the same picture whatever the user's style
        canvas = Canvas(dpi=DPI)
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
        canvas.set_size_inches(WIDTH, height * rows + 0.4 * bool(legend_columns or share == "x"))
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
    shared = canvas.legend(
        handles,
        [""] * len(handles),
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=SIZE,
        handlelength=1.4,
        columnspacing=1.4,
    )
    for text, label in zip(shared.get_texts(), entries, strict=True):
        text.set_text(label)
        letter(text)


def _picture(canvas: Canvas) -> str:
    """An opaque PNG, which goes into the PDF as it is. As SVG, the figures took a third of the report's time."""
    surface = FigureCanvasAgg(canvas)
    ConstrainedLayoutEngine(wspace=0.05, hspace=0.05).execute(canvas)
    surface.draw()  # type: ignore[no-untyped-call]
    pixels = np.asarray(surface.buffer_rgba())  # type: ignore[no-untyped-call]
    buffer = io.BytesIO()
    Image.fromarray(pixels).convert("RGB").save(buffer, format="png")
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode('ascii')}"
