"""Areas as points, in a form that depends on neither the order of the rows nor the units."""

from dataclasses import dataclass

import numpy as np

from fhsc.arrays import Floats, Ints

GRID = 2.0**-24  # standardised values are rounded to this, which removes the last digits that a unit leaves
MOST_POINTS = 6000
VOTERS = 5


@dataclass(frozen=True)
class Points:
    """The distinct points that are clustered, in sorted order. Identical areas share one."""

    values: Floats  # the standardised covariates, then the direct estimate if it is used
    weights: Floats  # one for each covariate, summing to 1
    mass: Floats  # the number of areas at each point
    of_area: Ints  # each area's point, or -1 for an area that joins its neighbours afterwards

    @property
    def coordinates(self) -> Floats:
        """Positions whose squared distance is Σ_k α_k (x_ik − x_jk)², plus (y_i − y_j)² if y is used."""
        scale = np.ones(self.values.shape[1])
        scale[: len(self.weights)] = np.sqrt(self.weights)
        return self.values * scale


def standardise(values: Floats) -> Floats:
    """Mean 0 and standard deviation 1 over the values that are present, which must not all be equal."""
    present = np.sort(values[~np.isnan(values)])
    unit = np.abs(present).max()
    present = present / unit
    scores: Floats = (values / unit - present.mean()) / present.std(ddof=1)
    return np.round(scores / GRID) * GRID


def distinct_rows(values: Floats) -> tuple[Floats, Ints]:
    """The distinct rows in sorted order, and each row's place among them; quicker than `np.unique`."""
    order = np.lexsort(values.T[::-1])
    ordered = values[order]
    first = np.concatenate([[True], (ordered[1:] != ordered[:-1]).any(axis=1)])
    place = np.empty(len(values), dtype=np.intp)
    place[order] = np.cumsum(first) - 1
    return ordered[first], place


def make_points(covariates: Floats, weights: Floats, direct: Floats | None, seed: int) -> Points:
    """Merge identical areas, leave out those with no direct estimate, and sample if there are too many."""
    values = covariates if direct is None else np.column_stack([covariates, direct])
    complete = ~np.isnan(values[:, -1])
    distinct, place = distinct_rows(values[complete])
    mass = np.bincount(place)
    if len(distinct) > MOST_POINTS:
        mass = np.random.default_rng(seed).multivariate_hypergeometric(mass, MOST_POINTS)
    kept = mass > 0
    of_area = np.full(len(values), -1, dtype=np.intp)
    of_area[complete] = np.where(kept, np.cumsum(kept) - 1, -1)[place]
    return Points(distinct[kept], weights / weights.sum(), mass[kept].astype(np.float64), of_area)


def label_areas(points: Points, covariates: Floats, partitions: dict[int, Ints]) -> dict[int, Ints]:
    """Carry partitions of the points, one for each count, over to the areas.

    An area with no point takes the commonest cluster of its `VOTERS` nearest areas in the covariates.
    Areas that are identical there vote together, and the nearer voter settles a draw.
    """
    from scipy.spatial import KDTree

    labelled = {count: labels[points.of_area] for count, labels in partitions.items()}
    outside = points.of_area < 0
    if not outside.any():
        return labelled

    scale = np.sqrt(points.weights)
    sites, site = distinct_rows(points.values[:, : len(scale)])
    ranks = np.arange(1, min(VOTERS, len(sites)) + 1)
    nearest = np.asarray(KDTree(sites * scale).query(covariates[outside] * scale, k=ranks.tolist())[1])
    voters = np.bincount(site, points.mass)[nearest]
    say = (voters.cumsum(axis=1) - voters < VOTERS) * (1 + 1e-6 * 0.5**ranks)
    for count, labels in partitions.items():
        members = np.bincount(site * count + labels, points.mass, len(sites) * count).reshape(-1, count)
        labelled[count][outside] = np.einsum("av,avc->ac", say, members[nearest]).argmax(axis=1)
    return labelled
