import numpy as np
import pytest
import shapely

from fhsc.geometry.boundaries import Boundaries
from fhsc.geometry.polygons import tidied


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def boundaries(*parts):
    shape = shapely.geometry.shape({"type": "MultiPolygon", "coordinates": parts})
    return Boundaries({"a": tidied(np.array([shape]))[0]})


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ([[box(0, 0, 4, 4), box(2, 1, 3, 3)]], [(16 * 2 - 2 * 2.5) / 14, 2]),
        ([[box(0, 0, 2, 2)], [box(10, 0, 11, 1)[::-1]]], [(4 + 10.5) / 5, 4.5 / 5]),
        ([[box(177, -18, 180, -16)], [box(-180, -18, -179, -16)]], [179, -17]),
        ([[box(179, -18, 180, -16)], [box(-180, -18, -177, -16)]], [-179, -17]),
        ([[box(179, -18, -177, -16)]], [-179, -17]),
        ([[box(179, 0, -177, 4), box(-179, 1, -178, 3)]], [(16 * 181 - 2 * 181.5) / 14 - 360, 2]),
        ([[box(179, -18, 183, -16)]], [181, -17]),
        ([[box(357, 50, 1, 52)]], [359, 51]),
        ([[box(-180, -90, 180, -70)]], [0, -80]),
        ([[box(5e6, 2e6, 5e6 + 900, 2e6 + 10)]], [5e6 + 450, 2e6 + 5]),
    ],
)
def test_centroids_allow_for_holes_islands_and_the_antimeridian(parts, expected):
    np.testing.assert_allclose(boundaries(*parts).centroids(["b", "a", "a"]), [[np.nan] * 2, expected, expected])
