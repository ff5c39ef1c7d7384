"""Excel workbooks, through openpyxl."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fhsc.errors import InputError, some, warn
from fhsc.inputs import limits
from fhsc.inputs.codes import code_text
from fhsc.inputs.formats.header import (
    SEARCHED_ROWS,
    Row,
    choose_header,
    count_expected,
    filled,
    locate_header,
)
from fhsc.inputs.formats.layout import Sheet
from fhsc.inputs.words import find_name

_SMALLER = "Save the table as CSV, which has far higher limits."
_MERGED_DOWN = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3})(\d{1,7}):\1(\d{1,7})"')
_UNCALCULATED = re.compile(rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')


def check_archive(path: Path, limit: int) -> list[str]:
    """The members of a zip file that unpacks to a sane size. zipfile holds each to the size it declares."""
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    size = sum(member.file_size for member in members)
    allowed = min(limit, max(20 * limits.MEGABYTE, limits.PACKING_RATIO * path.stat().st_size))
    if size > allowed:
        raise InputError(
            f"{path.name} is too large: it unpacks to {size:,} bytes, and the limit is {limit:,}, or "
            f"{limits.PACKING_RATIO} times the file's own size. Save only what the study needs in a new file."
        )
    return [member.filename for member in members]


def read_workbook(path: Path, *, columns: Sequence[str], sheet: str | int | None, header_row: int | None) -> Sheet:
    """The cells below the header of one sheet, with numbers as they are stored and not as they show."""
    if "[Content_Types].xml" not in check_archive(path, limits.WORKBOOK_BYTES):
        raise InputError(f"{path.name} is not an .xlsx workbook. Unpack it, or save it as .xlsx or CSV.")
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it drops
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        page = _choose_sheet(book.worksheets, sheet, columns, path.name)
        source = path.name if len(book.worksheets) == 1 else f"{path.name}, sheet '{page.title}'"
        rows = dict(_rows(page, source))
        merged, uncalculated = _scan(page)
    head = _as_text([row for row in rows.items() if row[0] <= (header_row or 0) + SEARCHED_ROWS])
    number, header = choose_header(head, columns, header_row, source)
    _check_formulas(uncalculated, number, header, columns, source)
    for column, top, bottom in merged:  # a region's name is often merged down the rows of its areas
        value = rows[top][column] if len(rows.get(top, ())) > column else ""
        if top > number and value != "":
            for row in range(top + 1, min(bottom, next(reversed(rows))) + 1):
                if row in rows:
                    rows[row] += [""] * (column + 1 - len(rows[row]))
                    rows[row][column] = value
    body = {row: cells for row, cells in rows.items() if row > number}
    width = max([len(header), *map(len, body.values())])
    limits.check_limit(source, width * len(body), limits.WORKBOOK_CELLS, "cells", _SMALLER)
    frame = pd.DataFrame(
        [cells + [""] * (width - len(cells)) for cells in body.values()], columns=range(width), dtype=object
    )
    return Sheet(header + [""] * (width - len(header)), frame, np.array(list(body), dtype=np.intp), source)


def _rows(page: Any, source: str) -> Iterator[tuple[int, list[object]]]:
    page.reset_dimensions()  # some programs declare a wrong range, which would cut the table short
    seen = 0
    for number, cells in enumerate(page.iter_rows(), 1):
        seen += max(len(cells), 10)
        limits.check_limit(source, seen, limits.WORKBOOK_CELLS, "cells", _SMALLER)
        values = [_value(cell) for cell in cells]
        while values and values[-1] == "":
            values.pop()
        if values:
            yield number, values


def _value(cell: Any) -> object:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return value.replace("_x000D_", "")
    if type(value) is int and cell.has_style and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))  # a code whose leading zeros are a format
    return value


def _as_text(rows: Sequence[tuple[int, list[object]]]) -> list[Row]:
    return [(number, [code_text(cell) for cell in cells]) for number, cells in rows]


def _choose_sheet(pages: list[Any], wanted: str | int | None, columns: Sequence[str], source: str) -> Any:
    titles = [page.title for page in pages]
    if isinstance(wanted, int) and str(wanted) not in titles:
        if not 1 <= wanted <= len(pages):
            raise InputError(f"{source} has no sheet {wanted}. Counting from 1, it has: {some(titles, 20)}.")
        return pages[wanted - 1]
    if wanted is not None:
        return pages[titles.index(find_name(str(wanted), titles, source=source, kind="sheet"))]
    if len(pages) == 1:
        return pages[0]
    merits = []
    for page in pages:
        head = _as_text(list(islice(_rows(page, source), SEARCHED_ROWS)))
        _, header = locate_header(head, columns) or (0, [])
        tabular = sum(len(filled(cells)) > 1 for _, cells in head) > 1
        merits.append((count_expected(header, columns), tabular, bool(head)))
    best = [page for page, merit in zip(pages, merits, strict=True) if merit == max(merits)]
    if len(best) > 1:
        raise InputError(
            f"{source}: the table could be on any of the sheets {some((page.title for page in best), 20)}. "
            "Name one with the setting `sheet`."
        )
    if others := [title for title, merit in zip(titles, merits, strict=True) if merit[2] and merit < max(merits)]:
        warn(
            "sheet_chosen",
            "{source}: the sheet '{sheet}' was read, and not {others}.",
            source=source,
            sheet=best[0].title,
            others=some(others),
        )
    return best[0]


def _scan(page: Any) -> tuple[list[tuple[int, int, int]], dict[int, int]]:
    """What openpyxl's fast mode leaves out: cells merged downwards, and formulas saved with no result."""
    from openpyxl.utils import column_index_from_string

    merged, uncalculated, rest = set(), {}, b""
    with page.parent._archive.open(page._worksheet_path) as file:
        while chunk := file.read(1 << 22):
            text, rest = rest + chunk, chunk[-10_000:]
            for letters, top, bottom in _MERGED_DOWN.findall(text):
                merged.add((column_index_from_string(letters.decode()) - 1, int(top), int(bottom)))
            for letters, row in _UNCALCULATED.findall(text) if b"<f" in text else ():
                uncalculated[column_index_from_string(letters.decode()) - 1] = int(row)
    covered = sum(bottom - top for _, top, bottom in merged)
    limits.check_limit(page.title, covered, limits.WORKBOOK_CELLS, "merged cells", _SMALLER)
    return sorted(merged), uncalculated


def _check_formulas(
    uncalculated: dict[int, int], number: int, header: list[str], columns: Sequence[str], source: str
) -> None:
    for column, row in uncalculated.items():
        if row > number and column < len(header) and (not columns or count_expected([header[column]], columns)):
            raise InputError(
                f"{source}, column '{header[column]}', row {row}: the formula was saved without its result. "
                "Open the workbook in a spreadsheet program and save it again."
            )
