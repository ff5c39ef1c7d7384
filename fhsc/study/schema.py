"""The settings of a study, and the checks that involve more than one of its tables."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from fhsc.errors import InputError
from fhsc.files.toml_file import read_toml
from fhsc.study.complaints import explain
from fhsc.study.settings.areas import AreaSettings
from fhsc.study.settings.benchmark import BenchmarkSettings, Target
from fhsc.study.settings.files import MapSettings
from fhsc.study.settings.model import ClusterSettings, ModelSettings
from fhsc.study.settings.report import QualitySettings, ReportSettings
from fhsc.study.settings.section import Listed, Name, Numeric, SettingsTable
from fhsc.study.settings.survey import SurveySettings, VarianceSettings

Indicator = Literal["real", "positive", "proportion", "count"]

# The keys of [areas] that describe the sample, and that [survey] computes instead.
SAMPLE_COLUMNS = (
    "direct",
    "variance",
    "standard_error",
    "cv",
    "margin_of_error",
    "sample_size",
    "effective_size",
    "psu_count",
    "degrees_of_freedom",
)
SAMPLE_KEYS = (*SAMPLE_COLUMNS, "cv_unit", "confidence")


def _blank_as_none(title: object) -> object:
    return None if isinstance(title, str) and not title.strip() else title


def _language_code(code: str) -> str:
    if not re.fullmatch(r"[A-Za-z]{2,3}([-_][A-Za-z0-9]{2,8})*", code):
        raise ValueError(f'{code!r} is not a language code. Write "en" for English, or "es" for Spanish')
    return re.sub(r"^[A-Za-z]+", lambda language: language[0].lower(), code)


class Study(SettingsTable):
    """The settings of a study, table by table as in the study file."""

    title: Annotated[Name | None, BeforeValidator(_blank_as_none)] = None
    language: Annotated[str, AfterValidator(_language_code)] = "en"
    seed: Annotated[int, Field(ge=0, le=2**32 - 1), Numeric] = 1
    indicator: Indicator = "real"
    accept: Annotated[tuple[Name, ...], Listed] = ()
    areas: AreaSettings
    survey: SurveySettings | None = None
    variance: VarianceSettings = Field(default_factory=VarianceSettings)
    clusters: ClusterSettings | None = None
    model: ModelSettings
    benchmark: BenchmarkSettings | None = None
    map: MapSettings | None = None
    quality: QualitySettings = Field(default_factory=QualitySettings)
    report: ReportSettings = Field(default_factory=ReportSettings)

    @model_validator(mode="before")
    @classmethod
    def _benchmark_weights_default_to_the_areas(cls, given: object) -> object:
        if not isinstance(given, Mapping):
            return given
        areas, benchmark = given.get("areas"), given.get("benchmark")
        areas = dict(areas) if isinstance(areas, Mapping | AreaSettings) else {}
        weights = areas.get("weights") or areas.get("population")
        if weights and isinstance(benchmark, Mapping) and benchmark.get("weights") is None:
            return {**given, "benchmark": {**benchmark, "weights": weights}}
        return given

    @model_validator(mode="after")
    def _statistic_implies_indicator(self) -> Self:
        if self.survey and "indicator" not in self.model_fields_set:
            self.__dict__["indicator"] = self.survey.implied_indicator(self.model.transform)  # and it stays unset
        return self

    @model_validator(mode="after")
    def _one_source_of_direct_estimates(self) -> Self:
        given = [key for key in SAMPLE_KEYS if getattr(self.areas, key)]
        if self.survey:
            if given:
                raise ValueError(
                    f"[survey] computes the direct estimates, but [areas] also gives {', '.join(given)}. "
                    "Remove either [survey] or those keys"
                )
        elif not self.areas.direct:
            raise ValueError(
                "there are no direct estimates. Name their columns in [areas] with direct and variance "
                "(or standard_error), or add a [survey] table to compute them from records"
            )
        elif not self.areas.error_column:
            raise ValueError(
                "[areas] gives direct but no variance. Name its column with variance or standard_error, "
                "or give cv or margin_of_error"
            )
        return self

    @model_validator(mode="after")
    def _rows_can_be_matched(self) -> Self:
        areas = self.areas
        needs = {"[survey]": self.survey, "[map]": self.map, "join": areas.join, "period": areas.period}
        if areas.id is None and (user := next((name for name, given in needs.items() if given), None)):
            raise ValueError(f"[areas] id is missing, and {user} needs it. Name the column of area codes with id")
        if self.survey and areas.has_periods and not getattr(self.survey, "period", None):
            raise ValueError(
                "[areas] has periods, but [survey] has none. Name the records' periods with period in [survey]"
            )
        return self

    @model_validator(mode="after")
    def _a_count_has_its_population(self) -> Self:
        if self.indicator != "count":
            return self
        if not self.areas.population:
            raise ValueError(
                'indicator = "count" is modelled as a rate, and needs its denominator. Name the column of each '
                "area's population with population in [areas]"
            )
        if self.areas.population == self.areas.direct:
            raise ValueError(
                f"direct and population are both the column {self.areas.direct!r}. Name the column of each"
            )
        statistic = self.survey.statistic if self.survey else "mean"
        if statistic not in ("mean", "ratio", "poverty_rate"):
            raise ValueError(f'statistic = "{statistic}" does not add up to a count. Remove indicator = "count"')
        return self

    def input_files(self) -> list[tuple[str, Path]]:
        """Every data file that the study names, after its role: "areas", "join", "survey" or "map"."""
        sections = [("areas", self.areas), *(("join", entry) for entry in self.areas.join)]
        files = [(role, section.file) for role, section in sections]
        files += [("survey", self.survey.file if self.survey else None), ("map", self.map.file if self.map else None)]
        return list(dict.fromkeys((role, file) for role, file in files if file))

    @model_validator(mode="after")
    def _models_have_what_they_need(self) -> Self:
        model = self.model
        if model.region_effect is True and not self.areas.region:
            raise ValueError(
                "[model] region_effect = true needs regions. Name their column with region in [areas], "
                "or set region_effect = false"
            )
        if model.transform in ("arcsine", "logit") and self.indicator not in ("proportion", "count"):
            raise ValueError(
                f'[model] transform = "{model.transform}" is for proportions. Put indicator = "proportion" '
                "at the top of the study, or choose another transform"
            )
        return self

    @model_validator(mode="after")
    def _figures_are_on_the_indicators_scale(self) -> Self:
        figures = [] if self.model.threshold is None else [("[model] threshold", self.model.threshold)]
        for target in self.benchmark.targets if self.benchmark else ():
            if is_total(self, target):
                continue
            if target.value is not None:
                figures.append(("[benchmark] target value", target.value))
            figures += [(f"[benchmark] target for {k!r}", v) for k, v in (target.values or {}).items()]
        for place, figure in figures:
            if self.indicator == "proportion" and 1 < figure <= 100:
                raise ValueError(
                    f"{place} = {figure:g} looks like a percentage, but a proportion runs from 0 to 1. "
                    f"Write {figure / 100:g}"
                )
            if self.indicator == "proportion" and not 0 <= figure <= 1:
                total = ", or add total = true if it is a number of people" if figure > 1 and "target" in place else ""
                raise ValueError(f"{place} = {figure:.12g} is not a proportion. Give a value from 0 to 1{total}")
            if self.indicator in ("positive", "count") and figure < 0:
                raise ValueError(f'{place} = {figure:g} is negative, but indicator is "{self.indicator}". Correct one')
        return self


def is_total(study: Study, target: Target) -> bool:
    """Whether a benchmark target may be a total, and so lie outside the range of the indicator."""
    return study.indicator == "count" or bool(target.total)


def parse_study(mapping: Mapping[str, Any], *, folder: Path | str | None = None) -> Study:
    """Check a study given as nested dictionaries. Paths are relative to `folder`, or the current one."""
    return _validated(mapping, Path(folder or ".").absolute(), "the study")


def read_study(path: Path | str) -> Study:
    """Read and check a study file. Its paths are relative to the file."""
    path = Path(path)
    study = _validated(read_toml(path), path.absolute().parent, path.name)
    for name, section in (("areas", study.areas), ("survey", study.survey), ("map", study.map)):
        if section is not None and section.file is None:
            raise InputError(f'{path.name}: [{name}] has no file. Add file = "...", relative to the study file.')
    return study


def parse_targets(targets: object) -> tuple[Target, ...]:
    """Check benchmark targets that are written as in a study file."""
    try:
        return BenchmarkSettings.model_validate({"weights": "given apart", "targets": targets}).targets
    except ValidationError as error:
        raise InputError(explain(error, BenchmarkSettings, "the benchmark")) from None


def _validated(mapping: Mapping[str, Any], folder: Path, source: str) -> Study:
    try:
        return Study.model_validate(mapping, context={"folder": folder})
    except ValidationError as error:
        raise InputError(explain(error, Study, source)) from None
