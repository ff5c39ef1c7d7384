"""The shapes of a study's areas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from fhsc.geometry.polygons import Shapes, centres, is_projected
from fhsc.values import Floats


@dataclass(frozen=True, eq=False)
class Boundaries:
    """A shapely multipolygon for each code of the area table that has one.

    They are in longitude and latitude, unless their file was projected and did not say how.
    """

    shapes: Mapping[str, shapely.MultiPolygon]
    without_shape: tuple[str, ...] = ()  # in the table, and not on the map
    without_area: tuple[str, ...] = ()  # on the map, and not in the table
    others: Mapping[str, shapely.MultiPolygon] = field(default_factory=dict)  # those of them that maps draw in grey
    crs: str | None = None  # the coordinate reference system of the file
    originals: Mapping[str, shapely.MultiPolygon] = field(default_factory=dict)  # in it, where `shapes` were moved

    def as_given(self) -> tuple[Mapping[str, shapely.MultiPolygon], str | None]:
        """The shapes in their file's coordinates, and that system. Degrees that name none are taken as WGS 84."""
        return self.originals or self.shapes, self.crs or (None if self.projected else "EPSG:4326")

    @cached_property
    def array(self) -> Shapes:
        """The shapes in their order, for shapely's functions."""
        return np.array(list(self.shapes.values()), dtype=object)

    @cached_property
    def projected(self) -> bool:
        """Whether the coordinates are planar, and not degrees."""
        return is_projected(self.array)

    def centroids(self, codes: Sequence[str]) -> Floats:
        """The centre of mass of each area, as rows of x and y; NaN where it has no shape."""
        points = centres(self.array, degrees=not self.projected)
        if not self.projected:  # back into the file's own range: from -180, or from 0
            west = -180 if (shapely.bounds(self.array)[:, 0] < 0).any() else 0
            points[:, 0] += 360 * (points[:, 0] < west) - 360 * (points[:, 0] > west + 360)
        found = dict(zip(self.shapes, points, strict=True))
        return np.array([found.get(code, (np.nan, np.nan)) for code in codes], dtype=float).reshape(-1, 2)

    def to_geojson(self) -> dict[str, Any]:
        """A FeatureCollection with the property `area`, and all the rest as foreign members."""
        return {
            "type": "FeatureCollection",
            "without_shape": list(self.without_shape),
            "without_area": list(self.without_area),
            "features": _features(self.shapes),
            "others": _features(self.others),
            "file_crs": self.crs,
            "originals": _features(self.originals),
        }

    @classmethod
    def from_geojson(cls, collection: Mapping[str, Any]) -> "Boundaries":
        """The inverse of `to_geojson`."""
        shapes, others, originals = (
            {item["properties"]["area"]: shapely.geometry.shape(item["geometry"]) for item in collection.get(key, ())}
            for key in ("features", "others", "originals")
        )
        without_shape, without_area = (tuple(collection.get(key, ())) for key in ("without_shape", "without_area"))
        return cls(shapes, without_shape, without_area, others, collection.get("file_crs"), originals)


def _features(shapes: Mapping[str, shapely.MultiPolygon]) -> list[dict[str, Any]]:
    return [
        {"type": "Feature", "properties": {"area": area}, "geometry": shapely.geometry.mapping(shape)}
        for area, shape in shapes.items()
    ]
