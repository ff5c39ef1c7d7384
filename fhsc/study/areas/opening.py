"""Opening a study's tables, and gathering the faults of their columns."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from fhsc.errors import InputError
from fhsc.files.reading import open_table
from fhsc.files.table import Table
from fhsc.files.words import name_key
from fhsc.study.settings.files import TableSettings

T = TypeVar("T")


def named_columns(columns: Iterable[str | None]) -> list[str]:
    """The columns that some settings name, each once."""
    return list(dict.fromkeys(column for column in columns if column))


def open_study_table(settings: TableSettings, name: str, columns: list[str], text: list[str], *, only: bool) -> Table:
    """Open the file of the study's table [`name`] with its reading options. The rest is as for `open_table`."""
    if settings.file is None:
        remedy = 'Add file = "...", or pass the table as a DataFrame.'
        raise InputError(f"[{name}] has no file.", code="missing_setting", setting=f"{name}.file", remedy=remedy)
    return open_table(settings.file, columns=columns, text=text, only=only, **settings.reading_options())


@dataclass
class ColumnFaults:
    """The errors found in a table so far. A column at fault is not read again, so one fault is reported once."""

    errors: list[InputError] = field(default_factory=list)
    _barred: set[str] = field(default_factory=set)

    def bar(self, columns: Iterable[str | None]) -> None:
        """Skip every later step that needs one of these columns."""
        self._barred.update(map(name_key, named_columns(columns)))

    def sound(self, *columns: str | None) -> bool:
        """Whether none of these columns is at fault."""
        return self._barred.isdisjoint(map(name_key, named_columns(columns)))

    def attempt(self, columns: list[str | None], step: Callable[..., T], *arguments: Any) -> T | None:
        """The result of a step that needs these columns. It is None if one is at fault, or if the step finds it so."""
        if not self.sound(*columns):
            return None
        try:
            return step(*arguments)
        except InputError as error:
            self.errors.append(error)
            self.bar(columns[:1])
            return None

    def stop(self) -> None:
        """Raise all the errors as one, if there are any."""
        if self.errors:
            raise InputError.of(list({f.message: f for error in self.errors for f in error.faults}.values()))
