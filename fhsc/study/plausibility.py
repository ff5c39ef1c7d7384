"""Moved to `fhsc.study.checks.sampling_errors`."""

from fhsc.study.checks.sampling_errors import implausible_errors, median_cv

__all__ = ["implausible_errors", "median_cv"]
