"""Criteria, diagnostics, quality flags and the comparison with R."""
