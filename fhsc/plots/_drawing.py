"""What the public figures share: part of their docstrings, the language, the fonts, and a new figure by default."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from matplotlib.axes import Axes

from fhsc.errors import bad_argument
from fhsc.report.figures.fonts import warn_of_missing_fonts
from fhsc.report.view import View
from fhsc.results.model import Results

Plot = TypeVar("Plot", bound=Callable[..., Axes])

_PARAMETERS = "Parameters\n----------\n"
_SHARED = """\
results : Results
    From `fhsc.run` or `fhsc.load`.
ax : matplotlib.axes.Axes, optional
    Where to draw; by default, on a new figure.
language : str, optional
    A language other than the study's, such as "es".
"""
_RETURNS = "Returns\n-------\nmatplotlib.axes.Axes\n    The axes drawn on.\n"
_EXAMPLES = "Examples\n--------\n"
_DEMO = '>>> import fhsc\n>>> results = fhsc.load("demo")  # written by: fhsc demo --out demo\n'


def documented(plot: Plot) -> Plot:
    """Add the shared parameters and the result to a docstring. An example that imports nothing starts from the demo."""
    text, _, example = inspect.cleandoc(plot.__doc__ or "").partition(f"\n{_EXAMPLES}")
    summary, _, own = text.partition(f"\n{_PARAMETERS}")
    start = "" if example.startswith(">>> import") else _DEMO
    plot.__doc__ = f"{summary}\n{_PARAMETERS}{_SHARED}{own}\n{_RETURNS}\n{_EXAMPLES}{start}{example}"
    return plot


def draw(drawing: Callable[..., Axes], results: Results, ax: Axes | None, language: str | None, **options: Any) -> Axes:
    """Draw the results on the axes, or on a new figure that is closed again if the drawing fails."""
    if not isinstance(results, Results):
        raise bad_argument(f"results is a {type(results).__name__}. Pass what fhsc.run or fhsc.load returns.")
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
