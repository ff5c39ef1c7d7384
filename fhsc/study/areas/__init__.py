"""The area table: reading it, joining further files to it, and checking its columns."""

from fhsc.study.areas.frame import Areas, repeat_for_periods
from fhsc.study.areas.opening import named_columns, open_study_table
from fhsc.study.areas.reading import read_areas

__all__ = ["Areas", "named_columns", "open_study_table", "read_areas", "repeat_for_periods"]
