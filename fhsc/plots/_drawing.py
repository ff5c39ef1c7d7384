"""What the public figures share: the language, the fonts, and a new figure where no axes are given."""

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes

from fhsc.errors import InputError
from fhsc.report.figures.fonts import warn_of_missing_fonts
from fhsc.report.view import View
from fhsc.results.model import Results


def draw(drawing: Callable[..., Axes], results: Results, ax: Axes | None, language: str | None, **options: Any) -> Axes:
    """Draw the results on the axes, or on a new figure that is closed again if the drawing fails."""
    if not isinstance(results, Results):
        raise InputError(
            f"results is a {type(results).__name__}. Pass what fhsc.run or fhsc.load returns.", code="bad_argument"
        )
    view = View.of(results, language)
    warn_of_missing_fonts(view)
    if ax is not None:
        return drawing(view, ax, **options)
    from matplotlib import pyplot

    figure, new = pyplot.subplots(layout="compressed")
    try:
        return drawing(view, new, **options)
    except Exception:
        pyplot.close(figure)
        raise
