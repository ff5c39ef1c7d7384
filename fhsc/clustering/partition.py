"""Group areas by their covariates: spectral or Ward clustering, with the count chosen at the elbow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Final, Literal

import numpy as np
import pandas as pd

from fhsc.arrays import Floats, Ints
from fhsc.clustering.elbow import Score, Subset, choose_count, choose_subset, subsets, within_squares
from fhsc.clustering.graph import Graph, binned_adjacency, similarity_graph
from fhsc.clustering.kmeans import kmeans
from fhsc.clustering.points import Points, label_areas, make_points
from fhsc.clustering.spectral import embed
from fhsc.clustering.variables import Variables, read_variables
from fhsc.clustering.ward import ward_partitions
from fhsc.errors import InputError, some, warn
from fhsc.inputs.options import check_choice, check_count
from fhsc.inputs.table import Table

DEFAULT_LAPLACIAN: Final = "normalised"  # less prone to tiny clusters: see benchmarks/laplacians.py


@dataclass(frozen=True, eq=False)
class Clustering:
    """A partition of the areas, and the evidence for it.

    Attributes:
        labels: Each area's cluster, from 1, by rising mean of the first covariate, on the input's index.
        covariates: The covariates that the partition uses.
        count: The number of clusters.
        neighbours: The number of nearest neighbours in the similarity graph.
        elbow: `covariates`, `count`, `wss_covariates`, `wss_direct` and `chosen` for each partition tried.
        adjacency: `row`, `column` and `weight` of the similarity matrix, ordered by cluster and binned.
            With `use_direct` it covers the sampled areas alone.
    """

    labels: "pd.Series[int]"
    covariates: tuple[str, ...]
    count: int
    neighbours: int
    elbow: pd.DataFrame
    adjacency: pd.DataFrame


@dataclass(frozen=True)
class _Options:
    counts: Sequence[int]
    eigenvectors: int  # the same whichever counts are tried, so that `explore` cannot change a partition
    ward: bool
    normalised: bool
    neighbours: int | None
    seed: int


@dataclass(frozen=True)
class _Trial:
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
    """Cluster areas on standardised covariates. Row order and units do not change the result.

    Args:
        areas: One row for each area, sampled or not.
        covariates: Numeric columns with no missing value.
        count: The number of clusters, or "auto" for the elbow between 2 and `max_count`.
        weights: Each covariate's relative weight, in order or by name. Equal by default.
        direct: The column of direct estimates, empty where unsampled, for `wss_direct` in the elbow table.
        use_direct: Let the direct estimates shape the clusters and their choice. This uses the data twice,
            so an MSE that takes the clusters as given is then too small.
        method: "spectral" or "ward".
        laplacian: "normalised" (the default) or "unnormalised".
        neighbours: The least number of nearest neighbours; more are taken if that connects the graph.
        max_count: The largest count in the elbow table.
        select_covariates: Choose a subset of the covariates instead of using them all.
        explore: If false, skip the counts and subsets that cannot be chosen. The partition is the same.
        seed: Seeds k-means, and the sample that stands for a table of over 6,000 distinct areas.
    """
    laplacian = DEFAULT_LAPLACIAN if laplacian is None else laplacian
    check_choice("method", method, ("spectral", "ward"))
    check_choice("laplacian", laplacian, ("normalised", "unnormalised"))
    asked = None if count == "auto" else check_count('count, unless "auto",', count, 1)
    largest = max(check_count("max_count", max_count, 2), asked or 1)
    options = _Options(
        counts=range(1, largest + 1) if explore or asked is None else [asked],
        eigenvectors=largest,
        ward=method == "ward",
        normalised=laplacian == "normalised",
        neighbours=None if neighbours is None else check_count("neighbours", neighbours, 1),
        seed=check_count("seed", seed, 0),
    )
    table = Table.of(areas)
    names = [covariates] if isinstance(covariates, str) else covariates
    variables = read_variables(table, names, weights, direct, use_direct)

    every = tuple(range(len(variables.names)))
    tried = subsets(len(every)) if explore or select_covariates else [every]
    trials = {subset: _try_subset(variables, subset, options) for subset in tried}
    if asked is not None and asked not in trials[every].partitions:
        raise InputError(
            f"{table.source} has only {len(trials[every].points.mass)} different areas in "
            f"{some(variables.names)}, too few for {asked} clusters. Lower the count, or add a covariate."
        )

    scores = {
        (subset, clusters): _score(variables, labels)
        for subset, trial in trials.items()
        for clusters, labels in trial.partitions.items()
    }
    eligible = {key: score for key, score in scores.items() if select_covariates or key[0] == every}
    chosen = choose_count(eligible) if asked is None else asked
    total = _score(variables, np.zeros(len(variables.rows), dtype=np.intp)).criterion
    subset = choose_subset(eligible, chosen, total)

    trial = trials[subset]
    graph = trial.graph or similarity_graph(trial.points, options.neighbours)
    if neighbours is not None and graph.neighbours > neighbours and not options.ward:
        warn(
            "neighbours_raised",
            "With {asked} neighbours the similarity graph falls into pieces, so {used} were used.",
            asked=neighbours,
            used=graph.neighbours,
        )
    used = variables.covariates[:, subset]
    labels = _renumber(trial.partitions[chosen], used)
    order = np.lexsort([used[:, 0], labels])
    if variables.used_direct is not None:
        order = order[~np.isnan(variables.used_direct[order])]
    return Clustering(
        labels=pd.Series(labels[np.argsort(variables.rows)], index=table.frame.index, name="cluster"),
        covariates=tuple(variables.names[index] for index in subset),
        count=chosen,
        neighbours=graph.neighbours,
        elbow=_elbow_table(variables.names, scores, (subset, chosen)),
        adjacency=binned_adjacency(graph, trial.points, order),
    )


def _try_subset(variables: Variables, subset: Subset, options: _Options) -> _Trial:
    """Every count's partition of the areas on one subset, from one tree or one eigen-decomposition."""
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
        partitions = {
            count: kmeans(vectors[:, :count], points.mass, count, np.random.default_rng(options.seed))
            for count in counts
        }
    return _Trial(points, graph, label_areas(points, covariates, partitions))


def _score(variables: Variables, labels: Ints) -> Score:
    """Sums of squares over all the covariates, whichever made the partition, so that subsets compare."""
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
