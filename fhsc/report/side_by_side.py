"""Moved to workbook.side_by_side."""

from fhsc.report.workbook.side_by_side import write_side_by_side

__all__ = ["write_side_by_side"]
