"""A fictional island: a mosaic of areas inside a ragged coast, gathered into contiguous regions."""

import heapq
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree, Voronoi

from fhsc.values import Bools, Floats, Ints

CENTRE = np.array([-22.0, -14.0])  # longitude and latitude, in the open South Atlantic
DEGREES = 5.0  # to a unit of the plane on which the island is drawn


@dataclass(frozen=True)
class Geography:
    """Where the areas lie, roughly within the unit disc, with their regions and capitals."""

    positions: Floats
    region: Ints
    capital: Bools


def smooth_field(positions: Floats, reach: float, generator: np.random.Generator) -> Floats:
    """A random spatial field with mean 0 and variance 1 over the positions, correlated over about `reach`."""
    waves = generator.normal(scale=1 / reach, size=(2, 40))
    field: Floats = np.cos(positions @ waves + generator.uniform(0, 2 * np.pi, 40)).sum(axis=1)
    return (field - float(field.mean())) / float(field.std())


def island(size: int, regions: int, generator: np.random.Generator) -> tuple[Geography, list[Floats]]:
    """A layout and each area's closed, counter-clockwise ring in degrees."""
    mosaic = Voronoi(_sites(4 * size, generator))
    sites = mosaic.points
    first, second = mosaic.ridge_points.T
    length = np.hypot(*(sites[first] - sites[second]).T) * generator.uniform(0.6, 1.4, len(first))
    one_way = sparse.csr_array((length, (first, second)), shape=(len(sites), len(sites)))
    borders = sparse.csr_array(one_way + one_way.T)

    along, across = (sites @ np.array([[0.8, -0.6], [0.6, 0.8]])).T
    height = 0.1 * smooth_field(sites, 0.25, generator) + 0.06 * smooth_field(sites, 0.08, generator)
    land = _raise_land(height - np.hypot(along / 1.15, across / 0.85), borders, size)
    cells = np.flatnonzero(land)

    seats = _spread(sites[cells], regions, generator)
    seat = dijkstra(borders[cells][:, cells], indices=seats).argmin(axis=0)
    layout = Geography(sites[cells], seat, np.isin(np.arange(size), seats))
    return layout, _rings(mosaic, land, generator)


def _sites(count: int, generator: np.random.Generator) -> Floats:
    """Evenly spaced sites, closer together in some parts of a square than in others."""
    cloud = generator.uniform(-1.5, 1.5, (16 * count, 2))
    density = np.exp(0.7 * np.tanh(smooth_field(cloud, 0.4, generator)) - 0.4 * (cloud**2).sum(axis=1))
    sites = cloud[generator.choice(len(cloud), count, replace=False, p=density / density.sum())]
    return _relax(sites, cloud, 2)


def _relax(sites: Floats, cloud: Floats, steps: int) -> Floats:
    """Move each site to the middle of the points of the cloud that are nearest to it."""
    for _ in range(steps):
        owner = np.asarray(KDTree(sites).query(cloud)[1])
        totals = np.column_stack([np.bincount(owner, axis, len(sites)) for axis in cloud.T])
        sites = (totals + sites) / (np.bincount(owner, minlength=len(sites)) + 1)[:, None]
    return sites


def _spread(positions: Floats, count: int, generator: np.random.Generator) -> Ints:
    """Some well-spaced positions, from north to south."""
    centres = _relax(positions[generator.choice(len(positions), count, replace=False)], positions, 8)
    chosen: list[int] = []
    for centre in centres[np.argsort(-centres[:, 1])]:
        distance = np.hypot(*(positions - centre).T)
        distance[chosen] = np.inf
        chosen.append(int(distance.argmin()))
    return np.array(chosen)


def _raise_land(height: Floats, borders: "sparse.csr_array[np.float64]", size: int) -> Bools:
    """Grow one piece of land from the summit, always by the highest cell on its shore."""
    land = np.zeros(len(height), dtype=bool)
    shore = [(0.0, int(height.argmax()))]
    grown: list[int] = []
    while len(grown) < size:
        cell = heapq.heappop(shore)[1]
        if not land[cell]:
            land[cell] = True
            grown.append(cell)
            for other in borders.indices[borders.indptr[cell] : borders.indptr[cell + 1]]:
                heapq.heappush(shore, (-height[other], int(other)))
    return land


def _rings(mosaic: Voronoi, land: Bools, generator: np.random.Generator) -> list[Floats]:
    """Each cell's outline. A border is roughened once, so that both of its areas draw the same line."""
    lines: dict[tuple[int, int], Floats] = {}
    for sides, (start, end) in zip(land[mosaic.ridge_points], mosaic.ridge_vertices, strict=True):
        if sides.any():
            line = _roughen(mosaic.vertices[[start, end]], 1 if sides.all() else 3, generator)
            lines[start, end], lines[end, start] = line, line[::-1]

    rings = []
    for cell in np.flatnonzero(land):
        corners = np.array(mosaic.regions[mosaic.point_region[cell]])
        east, north = (mosaic.vertices[corners] - mosaic.points[cell]).T
        turn = corners[np.argsort(np.arctan2(north, east))].tolist()
        outline = np.concatenate([lines[edge][:-1] for edge in zip(turn, turn[1:] + turn[:1], strict=True)])
        ring = np.round(CENTRE + DEGREES * outline, 3)
        ring = ring[(ring != np.roll(ring, 1, axis=0)).any(axis=1)]
        rings.append(np.concatenate([ring, ring[:1]]))
    return rings


def _roughen(line: Floats, depth: int, generator: np.random.Generator) -> Floats:
    """Halve the segments `depth` times, pushing each new point a little to one side."""
    for _ in range(depth):
        step = line[1:] - line[:-1]
        if np.abs(step).max() < 0.006:
            break
        finer = np.empty((2 * len(line) - 1, 2))
        finer[::2] = line
        finer[1::2] = line[:-1] + step / 2 + step[:, ::-1] * [-1, 1] * generator.uniform(-0.16, 0.16, (len(step), 1))
        line = finer
    return line
