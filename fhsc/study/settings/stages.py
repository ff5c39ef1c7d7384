"""[[survey.stages]] and [[survey.calibration]]: the sample design beyond its primary sampling units."""

from typing import Annotated, Self

from pydantic import model_validator

from fhsc.study.settings.section import Listed, Name, SettingsTable


class StageSettings(SettingsTable):
    """A stage of sampling within the units of the stage above."""

    unit: Name
    """The units that were drawn. Their codes may restart."""
    stratum: Name | None = None
    """Their strata, within a unit of the stage above."""
    fpc: Name | None = None
    """Each stratum's number of units in the population, or its sampling fraction."""
    sampled_units: Name | None = None
    """How many were drawn in each stratum, if the records lack some."""

    @property
    def columns(self) -> list[str]:
        """Every column that is named."""
        return list(filter(None, (self.unit, self.stratum, self.fpc, self.sampled_units)))


class CalibrationSettings(SettingsTable):
    """An adjustment that made the weights meet known totals."""

    factors: Annotated[tuple[Name, ...], Listed] = ()
    """The columns whose categories were brought to known counts."""
    amounts: Annotated[tuple[Name, ...], Listed] = ()
    """The columns that were brought to known sums."""
    before: Name
    """The weights before it."""
    after: Name
    """The weights after it."""

    @property
    def columns(self) -> list[str]:
        """Every column that is named."""
        return [*self.factors, *self.amounts, self.before, self.after]

    @model_validator(mode="after")
    def _has_totals(self) -> Self:
        if not self.factors and not self.amounts:
            raise ValueError("a calibration needs factors or amounts. Name the columns whose totals the weights meet")
        return self
