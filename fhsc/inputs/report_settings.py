"""The `[report]` table of a study file."""

import datetime
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, StringConstraints

from fhsc.inputs.section import Section, StudyPath

Colour = Annotated[str, StringConstraints(pattern=r"^#[0-9a-fA-F]{6}$")]


def _as_text(code: object) -> object:
    return str(code) if type(code) is int else code


AreaCode = Annotated[str, BeforeValidator(_as_text)]


class Colours(Section):
    """House colours, as `#rrggbb`. Maps keep their own colour-blind-safe scales."""

    primary: Colour = "#14406b"
    accent: Colour = "#c8571b"


class ReportSettings(Section):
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
