"""Moved to `fhsc.study.periods`."""

from fhsc.study.periods import Panel

__all__ = ["Panel"]
