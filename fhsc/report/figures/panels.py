"""Drawings set side by side and saved as one picture for the report."""

import base64
import io
import math
from collections.abc import Callable, Sequence

from matplotlib import style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from fhsc.report.blocks import Figure
from fhsc.report.figures.style import SIZE, letter
from fhsc.report.view import NothingToShow, View

WIDTH = 6.85  # inches between the margins of an A4 page
DPI = 240

Drawing = Callable[[Axes], object]


def figure(
    view: View,
    key: str,
    drawings: Sequence[Drawing],
    *,
    height: float,
    columns: int = 2,
    legend_columns: int = 0,
    share_y: bool = False,
    vector: bool = True,
    **values: str | int,
) -> Figure:
    """The drawings that have something to show, `height` inches a row, worded by the phrases under `key`.

    With `legend_columns`, one legend under the panels replaces their own.
    """
    with style.context(["default", {"svg.hashsalt": "fhsc"}]):  # the same picture whatever the user's style
        columns = min(columns, len(drawings))
        rows = math.ceil(len(drawings) / max(1, columns))
        canvas = Canvas(figsize=(WIDTH, height * rows + 0.45 * bool(legend_columns)), layout="constrained")
        shown = []
        for place, draw in enumerate(drawings):
            ax = canvas.add_subplot(rows, columns, place + 1)
            try:
                draw(ax)
            except NothingToShow:
                continue
            shown.append(draw)
            if share_y and place % columns:
                ax.tick_params(labelleft=False)
        if not shown:
            raise NothingToShow(key)
        if len(shown) < len(drawings):
            options = {"legend_columns": legend_columns, "share_y": share_y, "vector": vector}
            return figure(view, key, shown, height=height, columns=columns, **options, **values)  # type: ignore[arg-type]
        if legend_columns:
            _share_legend(canvas, legend_columns)
        image = _save(canvas, vector)
    caption, alt, note = (view.words(f"{key}.{part}", **values) for part in ("caption", "alt", "note"))
    return Figure(caption, alt, image, WIDTH, float(canvas.get_figheight()), note)


def _share_legend(canvas: Canvas, columns: int) -> None:
    entries: dict[str, Artist | None] = {}
    for ax in canvas.axes:
        if (box := ax.get_legend()) is not None:
            entries |= {
                text.get_text(): h for text, h in zip(box.get_texts(), box.legend_handles, strict=True)
            }
            box.remove()
    handles = [handle for handle in entries.values() if handle is not None]
    shared = canvas.legend(
        handles, [""] * len(handles), loc="outside lower center", ncols=columns, frameon=False, fontsize=SIZE
    )
    for text, label in zip(shared.get_texts(), entries, strict=True):
        text.set_text(label)
        letter(text)


def _save(canvas: Canvas, vector: bool) -> str:
    buffer = io.BytesIO()
    if vector:
        canvas.savefig(
            buffer, format="svg", dpi=DPI, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    else:
        canvas.savefig(buffer, format="png", dpi=DPI, metadata={"Software": None})
    kind = "svg+xml" if vector else "png"
    return f"data:image/{kind};base64,{base64.b64encode(buffer.getvalue()).decode('ascii')}"
