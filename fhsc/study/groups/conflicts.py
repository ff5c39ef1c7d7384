"""The faults that lie between [groups] or [shares] and the study's other tables."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from fhsc.errors import Notice
from fhsc.study.complaints import setting_fault

if TYPE_CHECKING:
    from fhsc.study.schema import Study


def group_conflicts(study: "Study") -> Iterator[Notice]:
    """Those of a study with groups or shares, and of settings that need either."""
    groups, survey = study.groups, study.survey
    if not study.has_shares and (study.shares.reported or study.shares.ratios):
        yield setting_fault("shares", "[shares] is for categories.", 'Set statistic = "shares" in [survey].')
    if study.has_shares and study.benchmark and study.benchmark.method not in ("auto", "ratio"):
        problem = "Shares meet their targets by ratios, so that they still add up to 1."
        yield setting_fault("benchmark.method", problem, "Remove method from [benchmark].")
    if study.has_shares and study.indicator in ("real", "positive"):
        yield setting_fault("indicator", "Shares are proportions.", "Remove indicator.")
    if survey and len(survey.groups) != len(groups.by if groups else ()):
        remedy = "Give it one column for each of by in [groups], or remove it."
        yield setting_fault("survey.groups", "[survey] groups does not match [groups].", remedy)
    if study.census and study.has_shares:
        remedy = "Remove [census], or estimate each category as one of [[indicators]], with its own yes."
        yield setting_fault("census", "A study with a [census] has no shares.", remedy)
    if groups is None:
        return
    if study.areas.id is None:
        yield setting_fault("areas.id", "[areas] id is missing, and [groups] needs it.", "Name the column of codes.")
    if survey and groups.direct:
        problem = "[survey] computes the direct estimates, but [groups] also gives direct."
        yield setting_fault("groups.direct", problem, "Remove either [survey] or the sample's keys in [groups].")
    if not survey and not groups.direct:
        remedy = "Name their columns in [groups] with direct and variance, or add a [survey] table."
        yield setting_fault("groups.direct", "the groups have no direct estimates.", remedy, "missing_setting")
    if survey and not survey.definition.additive:
        problem = f"The {survey.statistic} of an area is not the mean of its groups', so they can't add up."
        yield setting_fault("groups", problem, "Estimate each group as one of [[indicators]], with its own where.")
    periods = study.areas.has_periods or bool(survey and survey.period)
    if groups.period and not periods:
        yield setting_fault("groups.period", "[groups] has periods, but the study has none.", "Name theirs too.")
    if periods and groups.direct and not groups.period:
        remedy = "Name their column with period in [groups]."
        yield setting_fault("groups.period", "The groups' direct estimates have no periods.", remedy, "missing_setting")
