"""[report] and [quality]: how the results are shown and flagged."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints, model_validator

from fhsc.study.settings.section import Name, Numeric, SettingsTable, StudyPath

Colour = Annotated[str, StringConstraints(pattern=r"^#[0-9a-fA-F]{6}$")]


def _as_text(code: object) -> object:
    return str(code) if type(code) is int else code


def _period_as_text(period: object) -> object:
    """A year or a date may be written without quotes."""
    return period.isoformat() if isinstance(period, datetime.date) else _as_text(period)


def _not_a_figure(mark: str) -> str:
    if not mark or len(mark) > 8 or any(character.isdigit() for character in mark):
        raise ValueError(f'{mark!r} cannot stand for a withheld figure. Use up to 8 characters and no digit, as "F"')
    if mark in ("*", "**", "†", "–"):
        raise ValueError(f'{mark!r} has another meaning in the tables. Use a mark such as "F" or ".."')
    return mark


AreaCode = Annotated[str, BeforeValidator(_as_text)]


class Noun(SettingsTable):
    """A word for the areas or the regions that the report does not know."""

    singular: Name
    plural: Name
    gender: Literal["masculine", "feminine"] | None = None


class Colours(SettingsTable):
    """House colours, as `#rrggbb`. Maps keep their own colour-blind-safe scales."""

    primary: Colour = "#14406b"
    accent: Colour = "#c8571b"


class ReportSettings(SettingsTable):
    """How the publication looks. Nothing here changes an estimate."""

    office: str | None = None
    logo: StudyPath | None = None
    date: datetime.date | str | None = None
    source: str | None = None
    synthetic: bool = False
    paper: Literal["A4", "letter", "legal"] = "A4"
    colours: Colours = Field(default_factory=Colours)
    templates: StudyPath | None = None
    pdfa: bool = False
    full_table: bool | None = None  # None: only where the areas are few
    percent: bool = True
    decimals: Annotated[int, Field(ge=0, le=10)] | None = None
    labels: dict[str, str] = Field(default_factory=dict)
    areas: tuple[AreaCode, ...] = ()
    posterior_areas: tuple[AreaCode, ...] = ()
    period: Annotated[Name | None, BeforeValidator(_period_as_text)] = None  # None: the latest
    areas_called: Name | Noun | None = None
    regions_called: Name | Noun | None = None
    territory: Name | None = None  # None: the areas make up a country
    counted: Name | None = None
    worst: Literal["highest", "lowest"] | None = None  # None: neither end is called the worse
    withheld_mark: Annotated[str, StringConstraints(strip_whitespace=True), AfterValidator(_not_a_figure)] = "x"


class QualitySettings(SettingsTable):
    """[quality]: the limits at which an estimate is flagged."""

    rule: Name | None = None
    caution: Annotated[float, Field(gt=0), Numeric] | None = None
    unreliable: Annotated[float, Field(gt=0), Numeric] | None = None
    suppress: bool = False
    least_records: Annotated[int, Field(ge=1), Numeric] = 5

    @model_validator(mode="after")
    def _ordered_fractions(self) -> Self:
        for key, limit in (("caution", self.caution), ("unreliable", self.unreliable)):
            if limit is not None and limit > 1:
                raise ValueError(f"{key} = {limit:g} looks like a percentage. Write {limit / 100:g}")
        if self.caution and self.unreliable and self.caution > self.unreliable:
            raise ValueError("caution is above unreliable. Swap them")
        return self
