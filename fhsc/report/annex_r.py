"""Moved to content.annex.r."""

from fhsc.report.content.annex.r import r_scope, r_verdict

__all__ = ["r_scope", "r_verdict"]
