"""Moved to words.language."""

from fhsc.report.words.language import check_language

__all__ = ["check_language"]
