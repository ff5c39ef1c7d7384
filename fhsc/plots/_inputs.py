"""What goes into the models: the sampling variances and the clusters."""

from typing import Literal

from matplotlib.axes import Axes

from fhsc.plots._drawing import documented, draw
from fhsc.report.figures import clusters, diagnostics
from fhsc.results.model import Results


@documented
def variance_fit(results: Results, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """Raw and smoothed sampling variances against the fitted variance function.

    Examples
    --------
    >>> ax = fhsc.plots.variance_fit(results)
    >>> ax.get_yscale()
    'log'
    """
    return draw(diagnostics.variance_fit, results, ax, language)


@documented
def elbow(
    results: Results,
    *,
    ax: Axes | None = None,
    language: str | None = None,
    on: Literal["covariates", "direct"] = "covariates",
) -> Axes:
    """The within-cluster sum of squares by number of clusters, for each set of covariates.

    Parameters
    ----------
    on : {"covariates", "direct"}, default "covariates"
        What the sum of squares is of: the covariates, or the direct estimates.

    Examples
    --------
    >>> ax = fhsc.plots.elbow(results, on="direct")
    >>> ax.get_xlabel()
    'Number of clusters'
    """
    return draw(clusters.elbow, results, ax, language, on=on)


@documented
def adjacency(results: Results, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The similarity graph as a matrix, with the areas in order of cluster.

    Examples
    --------
    >>> ax = fhsc.plots.adjacency(results)
    >>> len(ax.patches)  # a square for each cluster
    3
    """
    return draw(clusters.adjacency, results, ax, language)


@documented
def cluster_scatter(results: Results, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The areas by cluster, on the first two clustering covariates, or on one and the direct estimate.

    Examples
    --------
    >>> ax = fhsc.plots.cluster_scatter(results)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['Cluster 1', 'Cluster 2', 'Cluster 3']
    """
    return draw(clusters.cluster_scatter, results, ax, language)
