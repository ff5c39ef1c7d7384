"""Unit-level models: fitted to the households of a survey, and applied to those of a census."""
