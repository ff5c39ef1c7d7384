"""OpenDocument spreadsheets (.ods). calamine reads the values, and the XML is walked for what it leaves out."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook

from fhsc.files.formats.books.page import Page, Place, check_cells, numbered

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_PARAGRAPH = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}p"
_CODE = re.compile(r"0\d+|\d+[.,]\d{0,3}0")  # a number on show with zeros that its value lacks
_CALCULATORS = re.compile(rb"generator>[^<]*(?:Office|Calligra|Gnumeric)", re.IGNORECASE)


@dataclass
class _CellFacts:
    merged: list[tuple[Place, int]] = field(default_factory=list)
    formats: dict[Place, str] = field(default_factory=dict)
    formulas: list[Place] = field(default_factory=list)
    unsaved: list[Place] = field(default_factory=list)
    errors: dict[Place, str] = field(default_factory=dict)

    def note(self, place: Place, cell: ElementTree.Element) -> None:
        shown = "" if (paragraph := cell.find(_PARAGRAPH)) is None else "".join(paragraph.itertext())
        kind = cell.get(f"{_OFFICE}value-type")
        if (spanned := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
            self.merged.append((place, place[0] + spanned - 1))
        if formula := cell.get(f"{_TABLE}formula"):
            self.formulas.append(place)
            if kind is None and paragraph is None:
                self.unsaved.append(place)
        if cell.get(f"{_CALC}value-type") == "error" or (formula and shown.startswith(("#", "Err:"))):
            self.errors[place] = shown
        elif kind == "float" and _CODE.fullmatch(shown):
            self.formats[place] = re.sub(r"\d", "0", shown).replace(",", ".")


class OdsBook:
    """A workbook in the OpenDocument format."""

    def __init__(self, path: Path) -> None:
        self._details: dict[str, _CellFacts] = {}
        with zipfile.ZipFile(path) as archive:
            about = archive.read("meta.xml") if "meta.xml" in archive.namelist() else b""
            for title, place, cell in _filled_cells(archive, path.name):
                self._details.setdefault(title, _CellFacts()).note(place, cell)
        self._uncalculated = not _CALCULATORS.search(about)
        with path.open("rb") as file:
            self._book = CalamineWorkbook.from_filelike(file)
        self.titles = self._book.sheet_names

    def page(self, title: str, source: str) -> Page:
        """Read a sheet. Its size was checked on opening, since calamine loads every sheet then."""
        rows = numbered(self._book.get_sheet_by_name(title).to_python(skip_empty_area=False))
        details = self._details.get(title, _CellFacts())
        page = Page(rows, details.merged, details.formats, details.formulas, details.unsaved, self._uncalculated)
        for place, error in details.errors.items():  # calamine would have #REF! pass for an empty cell
            page.put(place, error)
        return page


def _filled_cells(archive: zipfile.ZipFile, source: str) -> Iterator[tuple[str, Place, ElementTree.Element]]:
    """Each cell with a value or a formula, and its sheet's title. A run of equal cells or rows is stored once."""
    title, row, width, earlier, extent = "", 1, 0, 0, 0
    with archive.open("content.xml") as file:
        for event, element in ElementTree.iterparse(file, ("start", "end")):
            if event == "start" and element.tag == f"{_TABLE}table":
                title, row, width, earlier, extent = element.get(f"{_TABLE}name", ""), 1, 0, earlier + extent, 0
            elif event == "end" and element.tag == f"{_TABLE}table-row":
                rows, column = range(row, row + int(element.get(f"{_TABLE}number-rows-repeated", 1))), 0
                for cell in element:
                    columns = range(column, column + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
                    column = columns.stop
                    if cell.get(f"{_OFFICE}value-type") or cell.get(f"{_TABLE}formula"):
                        width = max(width, column)
                        extent = width * (rows.stop - 1)
                        check_cells(source, earlier + extent)
                        yield from ((title, (one, other), cell) for one in rows for other in columns)
                row = rows.stop
                element.clear()
