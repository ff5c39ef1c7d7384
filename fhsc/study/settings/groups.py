"""[groups] and [shares]: the groups of people and the categories of an answer that split each area."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from fhsc.study.settings.areas import Unit
from fhsc.study.settings.files import TableSettings
from fhsc.study.settings.section import Code, Listed, Name, Numeric, SettingsTable, distinct

Names = Annotated[tuple[Name, ...], Field(min_length=1), AfterValidator(distinct), Listed]

# The keys that describe each group's sample, as those of the same names in [areas] do each area's.
GROUP_SAMPLE_KEYS = ("direct", "variance", "standard_error", "sample_size", "effective_size", "psu_count")


class GroupSettings(TableSettings):
    """[groups]: the table that has a row for each area and group. A study with a [census] needs only `by`."""

    by: Names
    """The columns of groups, such as `["sex", "age"]`, in this table and in the records."""
    area: Code = "area"
    """Its area codes."""
    population: Name = "population"
    """The indicator's denominator in each group. A group with no row has none."""
    population_unit: Annotated[float, Field(gt=0), Numeric] | None = None
    """How many people 1 stands for in `population`, such as 1000."""
    period: Name | None = None
    """Its periods. Without it, every period has the same population."""
    reference: dict[Name, Name] = Field(default_factory=dict)
    """The group from which gaps are measured, as `{ sex = "men" }`. By default, the largest."""
    direct: Name | None = None
    """Each group's direct estimate, in a study with no [survey]."""
    unit: Unit | None = None
    """That of the direct estimate and its error, as in [areas]."""
    variance: Name | None = None
    """Its sampling variance. Give this or `standard_error`."""
    standard_error: Name | None = None
    """Its standard error."""
    sample_size: Name | None = None
    """The number of records."""
    effective_size: Name | None = None
    """The sample size over the design effect."""
    psu_count: Name | None = None
    """The number of primary sampling units."""
    correlation: Annotated[float, Field(ge=0, lt=1), Numeric] | None = None
    """That between the sampling errors of two groups of an area, in place of what the input shows."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.variance and self.standard_error:
            raise ValueError("variance and standard_error are both given. Keep one")
        if any(getattr(self, key) for key in GROUP_SAMPLE_KEYS) and not (
            self.direct and (self.variance or self.standard_error)
        ):
            raise ValueError("a table of direct estimates needs direct, and variance or standard_error. Name both")
        if stray := [column for column in self.reference if column not in self.by]:
            raise ValueError(f"reference names {stray[0]!r}, which is not in by. Use one of: {', '.join(self.by)}")
        return self


class CategoryRatio(SettingsTable):
    """The share of some categories among others, such as the unemployed among the labour force."""

    of: Names
    """The categories above the line."""
    among: Names
    """Those below it."""


class ShareSettings(SettingsTable):
    """[shares]: what to make of the categories of `statistic = "shares"`."""

    reported: Name | None = None
    """The category that estimates.csv and the report are about. By default, the first."""
    ratios: dict[Name, CategoryRatio] = Field(default_factory=dict)
    """By name, as `{ unemployment = { of = ["unemployed"], among = ["employed", "unemployed"] } }`."""
