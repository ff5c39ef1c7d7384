"""Which land is far enough from the rest of a country to need an inset.

Lengths are shares of the mainland's size, so the rules hold for any country and any unit.
"""

import numpy as np

from fhsc.geometry.sphere import flattened
from fhsc.values import Bools, Floats, Ints

MAINLAND, ISLET = 0, -1
CORE = 0.75  # the share of a country, about its middle, that is mainland whatever seas cross it
STRAIT = 0.06  # a narrower sea joins two pieces of land
FAR = 0.25  # a wider sea puts any island in an inset
SPECK = 0.025  # a smaller island gets an inset as soon as it is beyond a strait
ARCHIPELAGO = 0.35  # islands nearer to each other share an inset
MINOR = 0.3  # of an area's surface: no inset is made for less
MOST_INSETS = 8


def pieces(points: Floats, polygon: Ints, area: Ints, surface: Floats) -> Ints:
    """For each polygon: MAINLAND, the number of its inset from 1 in the north, or ISLET for a far-off scrap of land.

    `points` are on the sphere or in a plane, and `polygon` has the polygon of each. `area` and `surface` have each
    polygon's area and size.
    """
    from scipy.spatial import KDTree

    share = surface / np.bincount(area, surface)[area]
    first_points = points[np.unique(polygon, return_index=True)[1]]
    core = _core(first_points, surface / surface.sum() + share / (area.max() + 1))
    piece = np.full(len(surface), MAINLAND)
    if core.all():
        return piece
    mass = _joined(points, polygon, STRAIT * _extent(points[core[polygon]]))
    away = ~np.isin(mass, mass[core])
    if not away.any():
        return piece
    largest = np.zeros(area.max() + 1)
    np.maximum.at(largest, area, surface)
    weight = share + (surface == largest[area])  # an area's largest polygon is never a minor part of it
    size, shore = _extent(points[~away[polygon]]), KDTree(points[~away[polygon]])
    group = _joined(points[away[polygon]], mass[polygon][away[polygon]], ARCHIPELAGO * size)
    insets: list[Bools] = []
    for label in np.unique(group[mass[away]]):
        islands = away & np.isin(mass, np.flatnonzero(group == label))
        held = np.flatnonzero(np.bincount(area[islands], weight[islands]) >= MINOR)
        piece[islands & ~np.isin(area, held)] = ISLET
        if not len(held):
            continue
        islands &= np.isin(area, held)
        parts = [islands]
        if len(held) <= 3:  # a few areas that would be specks in a common inset get one each
            apart = [islands & (area == one) for one in held]
            if all(_extent(points[part[polygon]]) < 0.2 * _extent(points[islands[polygon]]) for part in apart):
                parts = apart
        speck = all(_extent(points[part[polygon]]) < SPECK * size for part in parts)
        if speck or np.min(shore.query(points[islands[polygon]])[0]) > FAR * size:
            insets += parts
    if len(insets) <= MOST_INSETS:  # or else the country is a scatter of islands, best shown as it lies
        for number, part in enumerate(sorted(insets, key=lambda part: -points[part[polygon], -1].max()), 1):
            piece[part] = number
    return piece


def _core(places: Floats, weights: Floats) -> Bools:
    """The polygons nearest to the weighted median that hold CORE of the weight."""
    order = np.argsort(places, axis=0)
    halfway = (np.cumsum(weights[order], axis=0) >= weights.sum() / 2).argmax(axis=0)
    axes = np.arange(places.shape[1])
    distance = np.linalg.norm(places - places[order[halfway, axes], axes], axis=1)
    nearest = np.argsort(distance)
    return np.asarray(distance <= distance[nearest[np.argmax(np.cumsum(weights[nearest]) >= CORE * weights.sum())]])


def _extent(points: Floats) -> float:
    return float(np.ptp(flattened(points), axis=0).max())


def _joined(points: Floats, owner: Ints, reach: float) -> Ints:
    """A group for each owner, such that owners with points within about `reach` share one (single linkage)."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    grid = np.round((points - points.min(axis=0)) / (reach / 4))
    key = grid @ np.cumprod(np.r_[1, grid.max(axis=0)[:-1] + 1])
    _, first, cell = np.unique(key, return_index=True, return_inverse=True)
    near = KDTree(points[first]).query_pairs(reach, output_type="ndarray")
    count = int(owner.max()) + 1
    one, other = np.r_[owner, count + near[:, 0]], count + np.r_[cell, near[:, 1]]
    links = coo_array((np.ones(len(one)), (one, other)), shape=(count + len(first),) * 2)
    return np.asarray(connected_components(links.tocsr(), directed=False)[1][:count], dtype=np.intp)
