"""Moved to `fhsc.geometry.sphere`."""

from fhsc.geometry.sphere import on_sphere

__all__ = ["on_sphere"]
