"""Moved to `fhsc.study.periods`."""

from fhsc.study.periods import row_names

__all__ = ["row_names"]
