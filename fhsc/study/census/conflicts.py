"""The settings that a study with a census must have, and those that only such a study may have."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from fhsc.errors import Notice
from fhsc.study.complaints import setting_fault
from fhsc.study.settings.census import UNIT_MODELS

if TYPE_CHECKING:
    from fhsc.study.schema import Study

_EBP_TRANSFORMS = ("auto", "none", "log", "log-shift", "box-cox")


def unit_models(study: "Study") -> list[str]:
    """The unit-level models that the study names."""
    return [name for name in UNIT_MODELS if name in (study.model.select, *(study.model.models or ()))]


def census_conflicts(study: "Study") -> Iterator[Notice]:
    """The faults that lie between [census], or its absence, and the other tables."""
    survey, census, transform, named = study.survey, study.census, study.model.transform, unit_models(study)
    if census is None:
        needs = {
            "model.models": named and f'the model "{named[0]}"',
            "model.transform": transform in ("log-shift", "box-cox") and f'transform = "{transform}"',
            "survey.statistic": survey and survey.definition.needs_census and f'statistic = "{survey.statistic}"',
        }
        for setting, what in needs.items():
            if what:
                yield setting_fault(setting, f"{what} needs a [census].", "Add one, or choose another.")
        return
    if survey is None:
        yield setting_fault("survey", "[census] needs survey records.", "Add a [survey] table.", "missing_setting")
        return
    if survey.period or study.areas.has_periods:
        remedy = "Run each period as a study of its own, with `where` in [survey], or remove [census]."
        yield setting_fault("census", "a study with a [census] can't have periods.", remedy)
    if not survey.definition.with_census:
        problem = f'statistic = "{survey.statistic}" can\'t be estimated from a [census].'
        yield setting_fault(
            "survey.statistic", problem, 'Remove [census], or add without = ["census"] to the indicator.'
        )
    if not isinstance(survey.poverty_line, float | str | None):
        problem = "with a [census], poverty_line is a number or a column."
        yield setting_fault("survey.poverty_line", problem, "Give the line's value.")
    if study.clusters and study.clusters.use_direct:
        yield setting_fault("clusters.use_direct", "use_direct does not go with a [census].", "Set it to false.")
    if study.groups and len(survey.groups) == len(study.groups.by) and survey.groups != study.groups.by:
        problem = "with a [census], the groups are covariates, which have the same names in both files."
        yield setting_fault("survey.groups", problem, "Rename the columns in one, and remove groups from [survey].")
    if study.groups and study.model.select not in ("auto", *UNIT_MODELS):
        problem = "with groups and a [census], the unit-level model is published."
        yield setting_fault("model.select", problem, "Remove select.")
    if len(named) > 1:
        problem = f"a study fits one unit-level model, and this names {', '.join(named)}."
        yield setting_fault("model.models", problem, "Keep one, or give each an indicator of its own.")
    if transform not in (_EBP_TRANSFORMS if named == ["ebp"] else ("auto", "none") if named == ["bhf"] else ("auto",)):
        problem = f'with a [census], transform is for models = ["ebp"], which takes {", ".join(_EBP_TRANSFORMS[1:])}.'
        yield setting_fault("model.transform", problem, "Change one, or remove transform.")
    if named == ["bhf"] and survey.statistic != "mean":
        yield setting_fault("model.models", '"bhf" estimates only a mean.', 'Use "ebp".')
