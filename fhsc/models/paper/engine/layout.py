"""The data in the order, units and basis that the engine works in."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fhsc.models.data import ModelData
from fhsc.models.paper.engine.statistics import SufficientStatistics, tabulate
from fhsc.models.paper.variants import RANK_TOLERANCE
from fhsc.values import Floats, Ints


@dataclass(frozen=True, eq=False)
class SortedData:
    """Rows are sorted by cluster, sampled areas first, and then by value, so input order changes nothing.

    `y` is standardised, and 0 where unsampled. An area's `features` are 1 and its covariates less their
    cluster's mean, after the change of basis z = (x − `centre`) @ `basis`. `cluster_spread` is the variance of the
    standardised direct estimates in each cluster.
    """

    order: Ints
    starts: Ints
    sampled_counts: Ints
    y: Floats
    precision: Floats
    features: Floats
    cluster_means: Floats
    cluster: Ints
    region: Ints | None
    region_count: int
    location: float
    scale: float
    centre: Floats
    basis: Floats
    cluster_spread: Floats

    @cached_property
    def statistics(self) -> SufficientStatistics:
        rows = np.flatnonzero(self.precision > 0)
        rows = rows[np.lexsort((-self.precision[rows], self.cluster[rows]))]
        columns, region = (
            np.column_stack([self.features, self.y])[rows],
            None if self.region is None else self.region[rows],
        )
        return tabulate(columns, 1 / self.precision[rows], self.cluster[rows], region, self.region_count)

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    def sampled_rows(self, cluster: int) -> slice:
        return slice(self.starts[cluster], self.starts[cluster] + self.sampled_counts[cluster])

    def blocks(self, most: int) -> Iterator[tuple[int, slice, bool]]:
        """Runs of at most `most` rows: their cluster, their place, and whether they are sampled."""
        for cluster in range(len(self.sampled_counts)):
            rows = self.sampled_rows(cluster)
            for low, high, sampled in (
                (rows.start, rows.stop, True),
                (rows.stop, self.starts[cluster + 1], False),
            ):
                for start in range(low, high, most):
                    yield cluster, slice(start, min(start + most, high)), sampled

    def restore(self, values: Floats) -> Floats:
        """Rows back in the input's order."""
        restored = np.empty_like(values)
        restored[self.order] = values
        return restored


def lay_out(data: ModelData, *, clustered: bool, region_effect: bool) -> SortedData:
    """Arrange the data for the models that do, or do not, use the clusters."""
    cluster = data.cluster if clustered else np.zeros_like(data.cluster)
    region = data.region if region_effect else None
    y = np.where(data.sampled, data.y, 0.0)
    ties = () if data.region is None else (data.region,)
    order = np.lexsort((*ties, *data.predictors.T[1:], y, data.variance, cluster))
    cluster, sampled, y = cluster[order], data.sampled[order], y[order]
    region = None if region is None else region[order]
    starts = np.concatenate([[0], np.cumsum(np.bincount(cluster))])

    location, scale = float(y[sampled].mean()), float(y[sampled].std(ddof=1))
    y = np.where(sampled, (y - location) / scale, 0.0)
    variance = data.variance[order] / scale**2

    covariates = data.predictors[order, 1:]
    centre, basis, means = _well_scaled_basis(covariates, covariates[sampled], starts)
    features = np.column_stack([np.ones(len(y)), (covariates - centre) @ basis - means[cluster]])
    region_count = 0 if region is None else len(data.region_labels)
    sums = [np.bincount(cluster[sampled], y[sampled] ** power) for power in range(3)]
    return SortedData(
        order=order,
        starts=starts,
        sampled_counts=np.bincount(cluster[sampled]),
        y=y,
        precision=1 / variance,
        features=features,
        cluster_means=means,
        cluster=cluster,
        region=region,
        region_count=region_count,
        location=location,
        scale=scale,
        centre=centre,
        basis=basis,
        cluster_spread=sums[2] / sums[0] - (sums[1] / sums[0]) ** 2,
    )


def with_sites(layout: SortedData, value: Floats, precision: Floats) -> SortedData:
    """The layout with these pseudo-observations, on the link's scale, for its sampled rows. Its units stay."""
    sampled, (y, weight) = layout.precision > 0, np.zeros((2, len(layout.y)))
    y[sampled], weight[sampled] = (value - layout.location) / layout.scale, precision * layout.scale**2
    return replace(layout, y=y, precision=weight)


def _well_scaled_basis(covariates: Floats, sampled: Floats, starts: Ints) -> tuple[Floats, Floats, Floats]:
    """Whiten the covariates, then turn them so that the cluster means are exactly 0 on as many axes as can be.

    As γ → 0, X̃ keeps only its cluster means. In this basis the columns that vanish are merely rescaled,
    which a Cholesky factorisation does not mind; in any other they become collinear.
    """
    means = np.add.reduceat(covariates, starts[:-1]) / np.diff(starts)[:, None]
    centre = means.mean(axis=0)
    if covariates.shape[1] == 0:
        return centre, np.empty((0, 0)), means
    spread = sampled.std(axis=0)
    triangle = np.linalg.qr((sampled - sampled.mean(axis=0)) / (spread * np.sqrt(len(sampled))), mode="r")
    whitening = np.linalg.inv(triangle) / spread[:, None]
    _, singular, turn = np.linalg.svd((means - centre) @ whitening)
    basis = whitening @ turn.T
    means = (means - centre) @ basis
    means[:, np.count_nonzero(singular > RANK_TOLERANCE) :] = 0.0
    return centre, basis, means
