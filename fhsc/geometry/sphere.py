"""Longitudes and latitudes as points of a sphere, and from there on a plane."""

import numpy as np

from fhsc.values import Floats

EARTH_RADIUS = 6371.0  # km


def on_sphere(longitude: Floats, latitude: Floats) -> Floats:
    """Degrees as points of the unit sphere, on which the antimeridian and the poles need no care. NaN stays NaN."""
    east, north = np.radians(longitude), np.radians(latitude)
    points = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    return np.where(np.isnan(east + north)[:, None], np.nan, points)


def flattened(points: Floats, about: Floats | None = None) -> Floats:
    """Points of the unit sphere in Lambert's azimuthal equal-area projection, with north up.

    Its centre is the middle of the points `about`, or else of these. Points with two coordinates are planar, and stay.
    """
    if points.shape[1] == 2:
        return points
    about = points if about is None else about
    middle = about.min(axis=0) + about.max(axis=0)
    longitude, latitude = np.arctan2(middle[1], middle[0]), np.arctan2(middle[2], np.hypot(*middle[:2]))
    up = on_sphere(np.degrees([longitude]), np.degrees([latitude]))[0]
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    stretch = np.sqrt(2 / np.maximum(1 + points @ up, 1e-6))
    return np.asarray(stretch[:, None] * (points @ np.column_stack([east, np.cross(up, east)])))
