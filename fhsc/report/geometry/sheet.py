"""Moved to `fhsc.geometry.sheet`."""

from fhsc.geometry.sheet import map_sheet

__all__ = ["map_sheet"]
