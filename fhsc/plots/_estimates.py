"""The published estimates, with their uncertainty."""

from typing import Literal

from matplotlib.axes import Axes

from fhsc.plots._drawing import documented, draw
from fhsc.report.figures import estimates, trends
from fhsc.report.figures import ranks as rank_figures
from fhsc.results.model import Results


@documented
def ranked_estimates(results: Results, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The published estimates in rising order, with their intervals and the direct estimates.

    Examples
    --------
    >>> ax = fhsc.plots.ranked_estimates(results)
    >>> ax.get_ylabel()
    'Estimate (%)'
    """
    return draw(estimates.ranked_estimates, results, ax, language)


@documented
def regions(results: Results, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The regional estimates with their intervals, against the national one.

    Examples
    --------
    >>> ax = fhsc.plots.regions(results)
    >>> len(ax.get_yticks())
    27
    """
    return draw(estimates.regions, results, ax, language)


@documented
def posterior(
    results: Results, *, ax: Axes | None = None, language: str | None = None, area: str | None = None
) -> Axes:
    """The posterior density of one area, plain and benchmarked, and its direct estimate.

    Parameters
    ----------
    area : str, optional
        The area's code. Densities are saved for the areas in `[report] posterior_areas`; the default is the first of
        them.

    Examples
    --------
    >>> ax = fhsc.plots.posterior(results)
    >>> [text.get_text() for text in ax.get_legend().get_texts()][0]
    'Posterior distribution'
    """
    return draw(estimates.posterior, results, ax, language, area=area)


@documented
def benchmark_shifts(results: Results, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """How far benchmarking moved each area.

    Examples
    --------
    >>> ax = fhsc.plots.benchmark_shifts(results)
    >>> ax.get_ylabel()
    'Adjustment (points)'
    """
    return draw(estimates.benchmark_shifts, results, ax, language)


@documented
def ranks(
    results: Results,
    *,
    ax: Axes | None = None,
    language: str | None = None,
    show: Literal["all", "highest", "lowest"] = "all",
) -> Axes:
    """The areas' ranks with their 95% intervals. Rank 1 is the highest estimate.

    Parameters
    ----------
    show : {"all", "highest", "lowest"}, default "all"
        Every area, or the 20 at one end by name.

    Examples
    --------
    >>> ax = fhsc.plots.ranks(results, show="lowest")
    >>> ax.get_title("left")
    'The 20 lowest'
    """
    return draw(rank_figures.ranks, results, ax, language, show=show)


@documented
def standing(results: Results, *, ax: Axes | None = None, language: str | None = None, area: str) -> Axes:
    """One area's estimate and interval among the estimates of all areas.

    Parameters
    ----------
    area : str
        The area's code.

    Examples
    --------
    >>> ax = fhsc.plots.standing(results, area=results.estimates["area"][0])
    >>> ax.get_ylabel()
    'Estimate (%)'
    """
    return draw(estimates.standing, results, ax, language, area=area)


@documented
def trend(
    results: Results,
    *,
    ax: Axes | None = None,
    language: str | None = None,
    area: str | None = None,
    region: str | None = None,
) -> Axes:
    """The estimate in each period with its 95% band: of the nation, a region or an area.

    Parameters
    ----------
    area : str, optional
        An area's code.
    region : str, optional
        A region's name. With neither, the trend is the nation's.

    Examples
    --------
    >>> import fhsc
    >>> areas = fhsc.example(years=3).areas.query("variance > 0").sort_values("code").head(120)
    >>> columns = {"id": "code", "period": "year", "direct": "direct", "variance": "variance", "weights": "households"}
    >>> study = {"areas": columns, "variance": {"correlation": 0}, "model": {"formula": "deprivation"}}
    >>> results = fhsc.run(study | {"accept": "rows_absent_in_periods"}, areas=areas)
    >>> ax = fhsc.plots.trend(results)
    >>> [label.get_text() for label in ax.get_xticklabels()]
    ['2023', '2024', '2025']
    """
    return draw(trends.trend, results, ax, language, area=area, region=region)
