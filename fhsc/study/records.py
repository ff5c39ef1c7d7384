"""Moved to `fhsc.study.survey.reading`."""

from fhsc.study.survey.reading import read_records, read_survey

__all__ = ["read_records", "read_survey"]
