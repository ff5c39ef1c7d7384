"""Moved to `fhsc.study.checks.units`."""

from fhsc.study.checks.units import question_units

__all__ = ["question_units"]
