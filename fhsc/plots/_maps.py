"""Maps of the areas."""

from typing import Literal

from matplotlib.axes import Axes

from fhsc.plots._drawing import documented, draw
from fhsc.report.figures import maps
from fhsc.results.model import Results

Value = Literal[
    "estimate", "direct", "cv", "direct_cv", "cluster", "total", "nation", "change", "spatial_effect", "sampled"
]


@documented
def area_map(
    results: Results, *, ax: Axes | None = None, language: str | None = None, value: Value = "estimate"
) -> Axes:
    """A map of one value, with region borders, a scale, and insets for far-off islands.

    Direct and published values share their classes. A map of the estimates or their coefficients of variation (CVs)
    also names the capitals, and has a small map of the sampled areas beside it.

    Parameters
    ----------
    value : str, default "estimate"
        "estimate" or "direct"; "cv" or "direct_cv"; "total", as circles; "nation", for the areas clearly above or below
        it; "change", for those that clearly rose or fell; "spatial_effect", of FH-GP; "cluster"; or "sampled".

    Examples
    --------
    >>> ax = fhsc.plots.area_map(results, value="cv")
    >>> [text.get_text() for text in ax.get_legend().get_texts()][:2]
    ['Under 5%', '5 to 10%']
    """
    return draw(maps.area_map, results, ax, language, value=value, alone=True)


@documented
def surroundings(results: Results, *, ax: Axes | None = None, language: str | None = None, area: str) -> Axes:
    """A close-up map of the published estimates about one area, with its neighbours named.

    Parameters
    ----------
    area : str
        The area's code.

    Examples
    --------
    >>> ax = fhsc.plots.surroundings(results, area=results.estimates["area"][0])
    >>> ax.get_aspect()
    1.0
    """
    return draw(maps.surroundings, results, ax, language, area=area)
