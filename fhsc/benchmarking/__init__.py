"""Constraints, and the adjustments that meet them."""
