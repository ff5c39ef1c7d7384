"""[benchmark]: the published figures that the estimates must add up to."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, StrictStr, model_validator

from fhsc.study.settings.section import Listed, Name, Number, Numeric, SettingsTable


def _as_text(period: object) -> object:
    """TOML reads a bare year or date as a number or a date."""
    return str(period) if isinstance(period, date | float) else period


class Target(SettingsTable):
    """A figure that the weighted mean of the estimates must meet, nationally or in each group."""

    value: Number | None = None
    """The figure for all areas together."""
    by: Name | None = None
    """The column of groups, each of which has its own figure."""
    column: Name | None = None
    """The column that holds the figures."""
    values: dict[Name, Number] | None = None
    """Each group's figure, as `{ North = 0.3, South = 0.5 }`."""
    internal: bool = False
    """Take the mean of the direct estimates as the figure for the sampled areas."""
    standard_error: Annotated[float, Field(ge=0), Numeric] | Annotated[StrictStr, Field(min_length=1)] | None = None
    """A number or a column. It marks a figure from an independent source, from which the model learns."""
    total: bool | None = None
    """Whether the figure is a sum over `population`, and not a mean. For a count it is, unless set."""
    period: Annotated[Name | None, BeforeValidator(_as_text)] = None
    """The one period that it is for."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        sources = [self.value is not None, bool(self.column), bool(self.values), self.internal]
        misplaced = self.value is not None if self.by else bool(self.values)
        if sum(sources) != 1 or misplaced:
            raise ValueError(
                'write a target as { value = 0.4 }, { by = "region", column = "region_value" }, '
                '{ by = "region", values = { North = 0.3, South = 0.5 } }, { internal = true } '
                'or { by = "region", internal = true }'
            )
        if self.internal and self.standard_error is not None:
            raise ValueError(
                "an internal target comes from the same survey, and a standard_error marks an independent source. "
                "Remove one"
            )
        return self


class BenchmarkSettings(SettingsTable):
    """[benchmark]: the published figures that the estimates must add up to."""

    weights: Name
    """The column of area sizes. It can be left out if [areas] has `weights` or `population`."""
    method: Literal["auto", "projection", "difference", "ratio", "variance"] = "auto"
    """How the gap is shared out. "auto" is "variance", by posterior covariance; "projection" is the paper's."""
    targets: Annotated[tuple[Target, ...], Listed]
    """The figures to meet, on the indicator's scale."""

    @model_validator(mode="after")
    def _has_a_target(self) -> Self:
        if not self.targets:
            raise ValueError("targets is empty. Add one, such as { value = 0.4 }, or remove [benchmark]")
        return self
