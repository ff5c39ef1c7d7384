"""Moved to `fhsc.study.areas.matching`."""

from fhsc.study.areas.matching import join_records

__all__ = ["join_records"]
