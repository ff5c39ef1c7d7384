"""Moved to `fhsc.study.checks.indicator_kind`."""

from fhsc.study.areas import Areas
from fhsc.study.checks.indicator_kind import with_indicator
from fhsc.study.schema import Study
from fhsc.values import infer_indicator


def modelled_study(study: Study, areas: Areas) -> Study:
    return with_indicator(study, areas, infer_indicator(areas.frame["direct"].to_numpy()))
