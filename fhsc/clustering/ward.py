"""Ward's hierarchical clustering of weighted points, with no matrix of distances."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fhsc.arrays import Floats, Ints


def ward_partitions(coordinates: Floats, mass: Floats, counts: Iterable[int]) -> dict[int, Ints]:
    """Labels from 0 for each count, all cut from one tree."""
    size = len(mass)
    merges = _merges(coordinates, mass)
    partitions = {}
    for count in counts:
        first, second = merges[: size - count].T
        links = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(size, size))
        partitions[count] = connected_components(links, directed=False)[1].astype(np.intp)
    return partitions


def _merges(coordinates: Floats, mass: Floats) -> Ints:
    """A point from each side of every merge, cheapest first.

    Under Ward's cost a merged group is never cheaper to join than the cheaper of its parts. So all pairs
    that are each other's cheapest partner can merge in one round, and the tree is the usual one.
    """
    # Ties go to the earlier group. Shuffled, evenly spaced points merge in many places a round, not one.
    member = np.random.default_rng(0).permutation(len(mass))
    centres, mass = coordinates[member], mass[member]
    pairs, costs = [], []
    while len(member) > 1:
        partner, cost = _cheapest_partners(centres, mass)
        own = np.arange(len(member))
        first = own[(partner[partner] == own) & (own < partner)]
        second = partner[first]
        pairs.append(np.column_stack([member[first], member[second]]))
        costs.append(cost[first])
        mass[first] += mass[second]
        centres[first] += (centres[second] - centres[first]) * (mass[second] / mass[first])[:, None]
        kept = np.delete(own, second)
        member, centres, mass = member[kept], centres[kept], mass[kept]
    return np.concatenate(pairs)[np.argsort(np.concatenate(costs), kind="stable")]


def _cheapest_partners(centres: Floats, mass: Floats) -> tuple[Ints, Floats]:
    """For each group, the other that adds least to the sum of squares: d² / (1/n_i + 1/n_j)."""
    size = len(mass)
    tree = KDTree(centres)
    partner, cost = np.empty(size, dtype=np.intp), np.empty(size)
    pending, reach = np.arange(size), 6
    while len(pending):
        distance, near = map(np.asarray, tree.query(centres[pending], k=min(reach, size)))
        costs = distance**2 / (1 / mass[pending, None] + 1 / mass[near])
        costs[near == pending[:, None]] = np.inf
        cost[pending] = costs.min(axis=1)
        partner[pending] = np.where(costs == cost[pending, None], near, size).min(axis=1)
        if reach >= size:
            break
        least_beyond = distance[:, -1] ** 2 / (1 / mass[pending] + 1 / mass.min())
        pending, reach = pending[cost[pending] >= least_beyond], 4 * reach
    return partner, cost
