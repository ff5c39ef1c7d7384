"""One sheet of a workbook, in the form that the readers of .xlsx, .xls and .ods share."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from fhsc.files import limits

Place = tuple[int, int]  # a row counting from 1, and a column counting from 0

CODE_FORMAT = re.compile(r"00+|0+\.0{1,4}")  # the number formats that show a code: 05001, or 11.00


@dataclass(frozen=True)
class Page:
    """The cells of a sheet, with what the file says about some of them."""

    rows: dict[int, list[Any]]  # those that hold something, in order, with "" for an empty cell
    merged: Sequence[tuple[Place, int]] = ()  # the first cell and the last row of each merged range
    formats: Mapping[Place, str] = field(default_factory=dict)  # those that match CODE_FORMAT
    formulas: Sequence[Place] = ()
    unsaved: Sequence[Place] = ()  # the formulas that have no result at all
    uncalculated: bool = False  # whether the file shows that its writer did not calculate formulas

    def get(self, place: Place) -> Any:
        """A cell's value."""
        cells = self.rows.get(place[0], ())
        return cells[place[1]] if place[1] < len(cells) else ""

    def put(self, place: Place, value: object) -> None:
        """Set a cell's value."""
        cells = self.rows.setdefault(place[0], [])
        cells += [""] * (place[1] + 1 - len(cells))
        cells[place[1]] = value


class Book(Protocol):
    """An open workbook."""

    titles: list[str]

    def page(self, title: str, source: str) -> Page:
        """Read a sheet. `source` names it in errors."""


def numbered(rows: Iterable[list[Any]]) -> dict[int, list[Any]]:
    """The rows that hold something, by number and without their last empty cells."""
    found = {}
    for number, cells in enumerate(rows, 1):
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            found[number] = cells
    return found


def check_cells(source: str, count: int, unit: str = "cells") -> None:
    """Refuse a sheet that is too large."""
    remedy = "Clear any stray cell far from the table, or save the table as CSV, which has far higher limits."
    limits.check_limit(source, count, limits.WORKBOOK_CELLS, unit, remedy)
