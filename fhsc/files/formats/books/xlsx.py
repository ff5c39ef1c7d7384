"""Excel workbooks (.xlsx, .xlsm). calamine reads the values, and the XML is searched for what it leaves out."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook

from fhsc.files.formats.books.page import CODE_FORMAT, Page, Place, check_cells, numbered

_REFERENCE = re.compile(rb"""\sr=["']([A-Z]{1,3})(\d+)""")
_MERGED = re.compile(rb"""<mergeCell\s+ref=["']([A-Z]{1,3})(\d+):[A-Z]{1,3}(\d+)""")
_FORMULA = re.compile(rb"<f[\s>/]")
_ARRAY = re.compile(rb"""<f(?=[^>]*t=["']array)[^>]*ref=["']([A-Z]{1,3})(\d+):([A-Z]{1,3})(\d+)""")
_RESULT = re.compile(rb"<v[^>/]*>([^<]+)</v>")
_TEXT_RESULT = re.compile(rb"""<c[^>]*\st=["'](?:str|inlineStr)""")
_TRUE = ("1", "true")


class XlsxBook:
    """A workbook in the Office Open XML format."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with zipfile.ZipFile(path) as archive:
            main = next(part for kind, part in _parts(archive, "").values() if kind == "officeDocument")
            book, parts = ElementTree.fromstring(archive.read(main)), _parts(archive, main)
            styles = [part for kind, part in parts.values() if kind == "styles" and part in archive.namelist()]
            self._formats = _code_formats(archive.read(styles[0])) if styles else {}
        self._sheets = {}
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            kind, part = parts.get(next((link for key, link in sheet.items() if key.endswith("}id")), ""), ("", ""))
            if kind == "worksheet":
                self._sheets[sheet.attrib["name"]] = part
        self.titles = list(self._sheets)
        # Programs that can't calculate ask Excel to do so on opening the file, and Excel drops the request.
        self._uncalculated = any(
            setting.get("fullCalcOnLoad") in _TRUE or setting.get("calcCompleted", "1") not in _TRUE
            for setting in book.iterfind("{*}calcPr")
        )

    def page(self, title: str, source: str) -> Page:
        """Read a sheet. `source` names it in errors."""
        with zipfile.ZipFile(self._path) as archive:
            xml = _plain(archive.read(self._sheets[title]))
        check_cells(source, _extent(xml))  # calamine sets memory aside for the whole rectangle
        formulas, unsaved = _formulas(xml, source)
        errors = {place: _RESULT.search(cell) for place, cell in _cells(xml, re.compile(rb"""t=["']e["']"""))}
        formats = {
            place: code
            for style, code in self._formats.items()
            for place, _ in _cells(xml, re.compile(rb"""s=["']%d["']""" % style))
        }
        merged = [((int(top), _column(letters)), int(bottom)) for letters, top, bottom in _MERGED.findall(xml)]
        del xml
        with self._path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            rows = numbered(book.get_sheet_by_name(title).to_python(skip_empty_area=False))
        page = Page(rows, merged, formats, formulas, unsaved, self._uncalculated)
        for place, error in errors.items():  # calamine would have #REF! pass for an empty cell
            if error:
                page.put(place, error[1].decode())
        return page


def _parts(archive: zipfile.ZipFile, owner: str) -> dict[str, tuple[str, str]]:
    """The kind and the member name of each part that `owner` links to, by the link's identifier."""
    folder, name = posixpath.split(owner)
    links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    return {
        link.attrib["Id"]: (
            posixpath.basename(link.attrib["Type"]),
            posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
        )
        for link in links
    }


def _code_formats(styles: bytes) -> dict[int, str]:
    root = ElementTree.fromstring(styles)
    codes = {"2": "0.00"}  # built in
    codes |= {one.attrib["numFmtId"]: one.get("formatCode", "") for one in root.iterfind("{*}numFmts/{*}numFmt")}
    used = (codes.get(style.get("numFmtId", ""), "") for style in root.iterfind("{*}cellXfs/{*}xf"))
    return {number: code for number, code in enumerate(used) if CODE_FORMAT.fullmatch(code)}


def _plain(xml: bytes) -> bytes:
    """A sheet's XML as Excel writes it: with no prefix on its tags, and a reference such as B7 in every cell."""
    if prefix := re.search(rb"<(\w+:)sheetData", xml):
        xml = xml.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</")
    if not re.search(rb"<c(?! r=)[\s>/]", xml):
        return xml
    from xlsxwriter.utility import xl_col_to_name

    row = column = 0

    def refer(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        if tag[1] == b"row":
            given = re.search(rb"""\sr=["'](\d+)""", tag[2])
            row, column = int(given[1]) if given else row + 1, -1
            return tag[0]
        column = _column(given[1]) if (given := _REFERENCE.search(tag[2])) else column + 1
        return b'<c r="%s%d"%s' % (xl_col_to_name(column).encode(), row, tag[2])

    return re.sub(rb"<(row|c)(?=[\s>/])([^>]*>)", refer, xml)


@lru_cache(maxsize=16_384)
def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * int(26**power) for power, letter in enumerate(reversed(letters))) - 1


def _cell_at(xml: bytes, position: int) -> tuple[Place, bytes] | None:
    """The cell that holds this position, if any does."""
    start = xml.rfind(b"<c r=", max(0, position - 200_000), position)
    if start < 0 or not (reference := _REFERENCE.match(xml, start + 2)):
        return None
    opened = xml.index(b">", start)
    end = opened if xml[opened - 1] == ord("/") else xml.index(b"</c>", start)
    return ((int(reference[2]), _column(reference[1])), xml[start:end]) if position < end else None


def _cells(xml: bytes, pattern: re.Pattern[bytes]) -> Iterator[tuple[Place, bytes]]:
    """The cells with a tag that holds the pattern."""
    for found in pattern.finditer(xml):
        in_tag = xml.rfind(b"<", 0, found.end()) > xml.rfind(b">", 0, found.start())
        if in_tag and (cell := _cell_at(xml, found.start())):
            yield cell


def _extent(xml: bytes) -> int:
    """The size of the rectangle from A1 that holds every value."""
    height = width = start = 0
    while (end := xml.find(b"</row>", start)) >= 0:
        last = xml.rfind(b"</v>", start, end)
        last = max(last, *(xml.rfind(tag, max(start, last), end) for tag in (b"</is>", b"</f>")))
        if last >= 0 and (cell := _cell_at(xml, last)):
            height, width = max(height, cell[0][0]), max(width, cell[0][1] + 1)
        start = end + 1
    return height * width


def _formulas(xml: bytes, source: str) -> tuple[list[Place], list[Place]]:
    """The cells that formulas fill, and those of them that have no result."""
    formulas: list[Place] = []
    unsaved: list[Place] = []
    for place, cell in _cells(xml, _FORMULA):
        places = [place]
        if array := _ARRAY.search(cell):
            rows, columns = range(int(array[2]), int(array[4]) + 1), range(_column(array[1]), _column(array[3]) + 1)
            check_cells(source, len(formulas) + len(rows) * len(columns))
            places = [(row, column) for row in rows for column in columns]
        formulas += places
        if not (_RESULT.search(cell) or _TEXT_RESULT.match(cell)):
            unsaved += places
    return formulas, unsaved
