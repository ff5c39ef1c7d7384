"""Excel 97-2003 workbooks (.xls), through xlrd, which unlike calamine tells errors and number formats."""

import io
import struct
from pathlib import Path
from typing import Any

import xlrd

from fhsc.files.formats.books.page import CODE_FORMAT, Page, Place, check_cells, numbered
from fhsc.files.refusal import refusal

_FORMULA, _END_OF_SHEET, _START_OF_SHEET = 0x0006, 0x000A, 0x0809  # record types
_XLWT_OWNER = b"\x5c\x00\x70\x00None"  # the record of who saved the file


class XlsBook:
    """A workbook in Excel's old binary format."""

    def __init__(self, path: Path) -> None:
        content = path.read_bytes()
        try:
            self._book = xlrd.open_workbook(
                file_contents=content, logfile=io.StringIO(), formatting_info=True, on_demand=True, ragged_rows=True
            )
        except xlrd.XLRDError as error:
            if "encrypted" in str(error) or "EncryptedPackage".encode("utf-16-le") in content:
                raise refusal(path.name, "has a password", "Save a copy of it with none.") from error
            raise
        self.titles: list[str] = self._book.sheet_names()

    def page(self, title: str, source: str) -> Page:
        """Read a sheet. `source` names it in errors."""
        book, sheet = self._book, self._book.sheet_by_name(title)
        check_cells(source, sheet.nrows * sheet.ncols)
        codes = [getattr(book.format_map.get(style.format_key), "format_str", None) or "" for style in book.xf_list]
        shown = {style: code for style, code in enumerate(codes) if CODE_FORMAT.fullmatch(code)}
        rows, formats = [], {}
        for number, cells in enumerate(sheet.get_rows(), 1):
            rows.append([self._value(cell) for cell in cells])
            for column, cell in enumerate(cells):
                if cell.xf_index in shown:
                    formats[number, column] = shown[cell.xf_index]
        merged = [((top + 1, left), bottom) for top, bottom, left, _ in sheet.merged_cells]
        by_xlwt = _XLWT_OWNER in book.mem[:4096]  # which saves every formula with an empty result
        return Page(numbered(rows), merged, formats, self._formulas(sheet.number), uncalculated=by_xlwt)

    def _value(self, cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            try:
                return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            except OverflowError:  # an amount in a cell that is formatted as a date
                return cell.value
        return cell.value

    def _formulas(self, number: int) -> list[Place]:
        """Where a sheet's formulas are. xlrd gives only their results, so its records are walked here."""
        stream, position, depth, places = self._book.mem, self._book._sh_abs_posn[number], 0, []
        while position + 8 <= len(stream):
            kind, size, row, column = struct.unpack_from("<4H", stream, position)
            depth += (kind == _START_OF_SHEET) - (kind == _END_OF_SHEET)  # a chart nests in its sheet
            if not depth:
                break
            if kind == _FORMULA:
                places.append((row + 1, column))
            position += 4 + size
        return places
