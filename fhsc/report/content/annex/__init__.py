"""The sections of the methodological annex."""
