"""Periods: reading their labels, and which area and period each row of a table stands for."""

from fhsc.study.periods.panel import Panel, row_names
from fhsc.study.periods.reading import Periods, match_periods, read_periods

__all__ = ["Panel", "Periods", "match_periods", "read_periods", "row_names"]
