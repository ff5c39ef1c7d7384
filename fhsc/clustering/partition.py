"""Group areas by their covariates: spectral or Ward clustering, with the count chosen at the elbow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Final, Literal

import numpy as np
import pandas as pd

from fhsc.clustering.elbow import Score, Subset, choose_count, choose_subset, subsets, within_squares
from fhsc.clustering.graph import Graph, binned_adjacency, similarity_graph
from fhsc.clustering.kmeans import kmeans
from fhsc.clustering.points import Points, label_areas, make_points
from fhsc.clustering.provenance import record_origin
from fhsc.clustering.result import Clustering as Clustering
from fhsc.clustering.spectral import embed
from fhsc.clustering.variables import Variables, read_variables
from fhsc.clustering.ward import ward_partitions
from fhsc.errors import InputError, first_few, warn
from fhsc.files.table import Table
from fhsc.values import Floats, Ints, check_choice, check_count

DEFAULT_LAPLACIAN: Final = "normalised"  # less prone to tiny clusters: see benchmarks/laplacians.py


@dataclass(frozen=True)
class _Options:
    """The checked arguments of `cluster` that every covariate subset shares."""

    counts: Sequence[int]
    eigenvectors: int  # the same whichever counts are tried, so that `explore` cannot change a partition
    ward: bool
    normalised: bool
    neighbours: int | None
    seed: int


@dataclass(frozen=True)
class _SubsetPartitions:
    """The areas' labels for each number of clusters, from one covariate subset. Ward's method builds no graph."""

    points: Points
    graph: Graph | None
    partitions: Mapping[int, Ints]


def cluster(
    areas: pd.DataFrame | Table,
    covariates: Sequence[str],
    *,
    count: int | Literal["auto"] = "auto",
    weights: Sequence[float] | Mapping[str, float] | None = None,
    direct: str | None = None,
    use_direct: bool = False,
    method: Literal["spectral", "ward"] = "spectral",
    laplacian: Literal["normalised", "unnormalised"] | None = None,
    neighbours: int | None = None,
    max_count: int = 8,
    select_covariates: bool = False,
    explore: bool = True,
    seed: int = 1,
) -> Clustering:
    """Group areas that are alike in their covariates, by spectral clustering or Ward's method.

    The covariates are standardised. For a given seed, neither the order of the rows nor the units change the result.

    Parameters
    ----------
    areas : DataFrame
        One row for each area, sampled or not.
    covariates : list of str
        The columns to cluster on. They must be numeric, with no missing value.
    count : int or "auto", default "auto"
        The number of clusters. "auto" takes the elbow of the within-cluster sum of squares, from 2 to `max_count`.
    weights : list or dict of float, optional
        Each covariate's relative weight in the distance, in order or by name. They are equal by default.
    direct : str, optional
        The column of direct estimates, empty where unsampled. It fills `wss_direct` in the elbow table.
    use_direct : bool, default False
        Whether to cluster on the direct estimates too. That uses the survey twice, so `fit` and `eblup` refuse
        such clusters. A study takes them, and counts the clustering in its errors.
    method : {"spectral", "ward"}, default "spectral"
        k-means on the eigenvectors of a nearest-neighbour graph's Laplacian, or Ward's hierarchical clustering.
    laplacian : {"normalised", "unnormalised"}, optional
        The graph Laplacian of spectral clustering. It is normalised by default.
    neighbours : int, optional
        The number of nearest neighbours in the graph, which is raised if the graph would be disconnected. By default
        it is √n, kept between 5 and 30, for n distinct areas.
    max_count : int, default 8
        The largest number of clusters in the elbow table.
    select_covariates : bool, default False
        Whether to choose a subset of the covariates instead of using them all.
    explore : bool, default True
        Whether the elbow table also covers counts and subsets that cannot be chosen. The partition is the same.
    seed : int, default 1
        The seed of the k-means starts, and of the sample that is clustered if over 6,000 areas are distinct.

    Returns
    -------
    Clustering
        Each area's cluster in `labels`, and the sums of squares of every partition tried in `elbow`.

    References
    ----------
    Fúquene-Patiño. Fully Bayesian spectral clustering and benchmarking with uncertainty quantification for small
    area estimation.

    von Luxburg (2007). A tutorial on spectral clustering. Statistics and Computing 17, 395-416.

    Examples
    --------
    Sixty synthetic areas at three levels of poverty:

    >>> import fhsc
    >>> import numpy as np
    >>> import pandas as pd
    >>> poverty = np.repeat([0.1, 0.4, 0.8], [30, 20, 10]) + np.random.default_rng(1).normal(0, 0.02, 60)
    >>> fhsc.cluster(pd.DataFrame({"poverty": poverty}), ["poverty"])
    <Clustering of 60 areas on poverty: 3 clusters, of sizes 30, 20, 10>
    """
    laplacian = DEFAULT_LAPLACIAN if laplacian is None else laplacian
    check_choice("method", method, ("spectral", "ward"))
    check_choice("laplacian", laplacian, ("normalised", "unnormalised"))
    fixed_count = None if count == "auto" else check_count('count, unless "auto",', count, 1)
    largest = max(check_count("max_count", max_count, 2), fixed_count or 1)
    options = _Options(
        counts=range(1, largest + 1) if explore or fixed_count is None else [fixed_count],
        eigenvectors=largest,
        ward=method == "ward",
        normalised=laplacian == "normalised",
        neighbours=None if neighbours is None else check_count("neighbours", neighbours, 1),
        seed=check_count("seed", seed, 0),
    )
    table = Table.of(areas)
    names = [covariates] if isinstance(covariates, str) else covariates
    variables = read_variables(table, names, weights, direct, use_direct)

    full_set = tuple(range(len(variables.names)))
    tried = subsets(len(full_set)) if explore or select_covariates else [full_set]
    by_subset = {subset: _partition_subset(variables, subset, options) for subset in tried}
    if fixed_count is not None and fixed_count not in by_subset[full_set].partitions:
        raise InputError(
            f"{table.source} has only {len(by_subset[full_set].points.mass)} different areas in "
            f"{first_few(variables.names)}, too few for {fixed_count} clusters. Lower the count, or add a covariate.",
            code="too_few_areas",
            setting="clusters.count",
        )

    scores = {
        (subset, clusters): _score(variables, labels)
        for subset, partitioned in by_subset.items()
        for clusters, labels in partitioned.partitions.items()
    }
    eligible = {key: score for key, score in scores.items() if select_covariates or key[0] == full_set}
    chosen = choose_count(eligible) if fixed_count is None else fixed_count
    total = _score(variables, np.zeros(len(variables.rows), dtype=np.intp)).criterion
    subset = choose_subset(eligible, chosen, total)

    partitioned = by_subset[subset]
    graph = partitioned.graph or similarity_graph(partitioned.points, options.neighbours)
    if neighbours is not None and graph.neighbours > neighbours and not options.ward:
        warn(
            "neighbours_raised",
            "With {asked} neighbours the similarity graph falls into pieces, so {used} were used.",
            asked=neighbours,
            used=graph.neighbours,
        )
    used = variables.covariates[:, subset]
    labels = _renumber(partitioned.partitions[chosen], used)
    order = np.lexsort([used[:, 0], labels])
    if variables.used_direct is not None:
        order = order[~np.isnan(variables.used_direct[order])]
    in_order = labels[np.argsort(variables.rows)]
    record_origin(in_order, table.frame.index, use_direct=use_direct)
    return Clustering(
        labels=pd.Series(in_order, index=table.frame.index, name="cluster"),
        covariates=tuple(variables.names[index] for index in subset),
        count=chosen,
        neighbours=graph.neighbours,
        elbow=_elbow_table(variables.names, scores, (subset, chosen)),
        adjacency=binned_adjacency(graph, partitioned.points, order),
    )


def _partition_subset(variables: Variables, subset: Subset, options: _Options) -> _SubsetPartitions:
    """Partition the areas on one covariate subset into each number of clusters, from one tree or one embedding."""
    covariates = variables.covariates[:, subset]
    points = make_points(covariates, variables.weights[list(subset)], variables.used_direct, options.seed)
    size = len(points.mass)
    counts = [count for count in options.counts if count <= size]
    graph = None
    if size == 1:
        partitions = {count: np.zeros(1, dtype=np.intp) for count in counts}
    elif options.ward:
        partitions = ward_partitions(points.coordinates, points.mass, counts)
    else:
        graph = similarity_graph(points, options.neighbours)
        vectors = embed(graph, points.mass, min(options.eigenvectors, size), normalised=options.normalised)
        partitions = {count: kmeans(vectors[:, :count], points.mass, count, options.seed) for count in counts}
    return _SubsetPartitions(points, graph, label_areas(points, covariates, partitions))


def _score(variables: Variables, labels: Ints) -> Score:
    """A partition's sums of squares. They cover all covariates, not only its own, so that subsets can be compared."""
    scale = np.sqrt(variables.weights / variables.weights.sum())
    on_covariates = within_squares(variables.covariates * scale, labels)

    def on_sampled(values: Floats) -> float:
        sampled = ~np.isnan(values)
        return within_squares(values[sampled, None], labels[sampled]) if sampled.any() else np.nan

    return Score(
        wss_covariates=on_covariates,
        wss_direct=np.nan if variables.direct is None else on_sampled(variables.direct),
        criterion=on_covariates if variables.used_direct is None else on_sampled(variables.used_direct),
        smallest=int(np.bincount(labels).min()),
    )


def _renumber(labels: Ints, covariates: Floats) -> Ints:
    """Number clusters from 1 by the mean of the first covariate, then of the next."""
    means = [np.bincount(labels, column) / np.bincount(labels) for column in covariates.T]
    return np.argsort(np.lexsort(means[::-1]))[labels] + 1


def _elbow_table(
    names: Sequence[str], scores: Mapping[tuple[Subset, int], Score], chosen: tuple[Subset, int]
) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "covariates": [" + ".join(names[index] for index in subset) for subset, _ in scores],
            "count": [count for _, count in scores],
            "wss_covariates": [score.wss_covariates for score in scores.values()],
            "wss_direct": [score.wss_direct for score in scores.values()],
            "chosen": [key == chosen for key in scores],
        }
    )
