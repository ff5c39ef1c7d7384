"""Moved to `fhsc.api.direct` and `fhsc.study.survey.attach`."""

from importlib import import_module
from types import SimpleNamespace
from typing import Any

from fhsc.study.survey import attach


def attach_survey(areas: Any, records: Any, settings: Any, *, indicator: str, population: str | None = None) -> Any:
    study: Any = SimpleNamespace(survey=settings, benchmark=None, indicator=indicator, model_fields_set={"indicator"})
    study.areas = SimpleNamespace(population=population, weights=None)
    found = attach.attach_survey(study, areas, records)
    return found.areas, found.counts


def settle_indicator(study: Any, records: Any) -> Any:
    return study


def __getattr__(name: str) -> Any:
    if name != "direct_estimates":
        raise AttributeError(name)
    return import_module("fhsc.api.direct").direct_estimates
