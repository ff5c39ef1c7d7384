"""Where the study's tables and boundaries are, and how to read them."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from fhsc.study.settings.section import Listed, Name, Numeric, SettingsTable, StudyPath


def _marks(value: object) -> object:
    """Marks for a missing value are compared as text, so -99 may be written without quotes."""
    if isinstance(value, list | tuple):
        return [str(mark) if type(mark) in (int, float) else mark for mark in value]
    return value


class TableSettings(SettingsTable):
    """Where a table is, and how to read it where that can't be told from the file."""

    file: StudyPath | None = None
    """The table, relative to the study file."""
    sheet: Annotated[int, Field(ge=1), Numeric] | Name | None = None
    """A workbook's sheet, by name or counting from 1."""
    encoding: Name | None = None
    """Needed for text that is not UTF-8, UTF-16 or Windows-1252."""
    delimiter: str | None = None
    """Needed if it is not a comma, semicolon, tab or bar."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the file does not show it."""
    thousands: Literal["", ".", ",", " ", "'"] | None = None
    """The thousands separator, likewise."""
    header_row: Annotated[int, Field(ge=1), Numeric] | None = None
    """The row of column names, counting from 1."""
    missing: Annotated[tuple[str, ...], BeforeValidator(_marks), Listed] = ()
    """Further marks for no value, such as -99."""

    @model_validator(mode="after")
    def _separators_differ(self) -> Self:
        if self.decimal is not None and self.decimal == self.thousands:
            raise ValueError(f"decimal and thousands are both {self.decimal!r}. Change one")
        return self

    def reading_options(self) -> dict[str, Any]:
        """The keywords for `open_table`."""
        return {key: getattr(self, key) for key in TableSettings.model_fields if key != "file"}


class MapSettings(SettingsTable):
    """[map]: the boundaries of the areas."""

    file: StudyPath | None = None
    """The boundaries."""
    id: Name
    """The property that holds the area code."""
    layer: Name | None = None
    """The layer, in a file that has several."""
