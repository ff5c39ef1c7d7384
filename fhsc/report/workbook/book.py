"""A workbook in the study's house style: numbers at full precision under display formats, and text that stays text."""

import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import count, groupby, product
from typing import Any

import pandas as pd

from fhsc.errors import InputError
from fhsc.report.blocks import Column, ReportTable
from fhsc.report.view import View
from fhsc.report.words.wording import Style

MOST_ROWS, MOST_COLUMNS, LONGEST_CELL, LONGEST_NAME = 1_048_576, 16_384, 32_767, 31  # Excel's limits
LONGEST_NOTE = 2400  # characters in a row of notes: more would not show, since a row's height is limited too
HEAD_ROW = 4  # from 0, under the title, the caption, a blank row and the heads of column groups
NARROWEST, WIDEST = 14, 100  # columns, in characters
FLAG_FILLS = {"caution": "#fff3cd", "unreliable": "#f8d7da"}


class StyledBook:
    """An XlsxWriter workbook to which whole sheets are added. `key` names a sheet, by the phrases of [workbook]."""

    def __init__(self, view: View, workbook: Any) -> None:
        self._view, self._workbook = view, workbook
        self._look = cache(lambda **options: workbook.add_format(options))
        workbook.set_properties({"title": view.title, "author": view.study.report.office or ""})

    def add_table(self, key: str, table: ReportTable) -> None:
        """A table too long or too wide for one sheet goes on in further ones, each with its heads and row names."""
        stub, rest = table.columns[: table.stub], table.columns[table.stub :]
        height, width = MOST_ROWS - HEAD_ROW - 1, MOST_COLUMNS - table.stub
        tops, lefts = range(0, len(stub[0].values) or 1, height), range(0, len(rest) or 1, width)
        for number, (top, left) in enumerate(product(tops, lefts), 1):
            columns = [_rows(column, slice(top, top + height)) for column in (*stub, *rest[left : left + width])]
            caption, total = table.caption, len(tops) * len(lefts)
            if total > 1:
                caption = self._view.words("workbook.part", caption=caption, number=number, total=total)
            self._write_table(self._add_sheet(key), replace(table, caption=caption, columns=columns))

    def add_notes(self, key: str, notes: Sequence[tuple[str, str]]) -> None:
        """Terms with their texts. A long text goes on in further rows."""
        sheet, look, row = self._add_sheet(key), self._look, 2
        sheet.set_column(0, 0, 26)
        sheet.set_column(1, 1, 120)
        for term, text in notes:
            for number, piece in enumerate(textwrap.wrap(text, LONGEST_NOTE, replace_whitespace=False)):
                sheet.set_row(row, 15 * sum(len(line) // 120 + 1 for line in piece.split("\n")) + 4)
                _write_text(sheet, row, 0, "" if number else term, look(bold=True, valign="top", text_wrap=True))
                _write_text(sheet, row, 1, piece, look(text_wrap=True, valign="top"))
                row += 1

    def _add_sheet(self, key: str) -> Any:
        """A sheet under the study's title, with a name that Excel allows and that no other has."""
        report = self._view.study.report
        wanted = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", self._view.words(f"workbook.{key}")).strip() or key
        taken = {"history", *(sheet.name.casefold() for sheet in self._workbook.worksheets())}
        ends = (f" ({number})" if number > 1 else "" for number in count(1))
        names = (wanted[: LONGEST_NAME - len(end)].rstrip() + end for end in ends)
        sheet = self._workbook.add_worksheet(next(name for name in names if name.casefold() not in taken))
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.set_paper({"A4": 9, "letter": 1, "legal": 5}[report.paper])
        sheet.fit_to_pages(1, 0)
        sheet.set_row(0, 24)
        _write_text(
            sheet, 0, 0, self._view.title, self._look(bold=True, font_size=14, font_color=report.colours.primary)
        )
        return sheet

    def _write_table(self, sheet: Any, table: ReportTable) -> None:
        view, look, columns = self._view, self._look, table.columns
        _write_text(sheet, 1, 0, f"{table.caption}. {view.source}", look(font_color="#52606d"))
        indents = [int(c.style is None and i > 0 and columns[i - 1].style is not None) for i, c in enumerate(columns)]
        self._write_heads(sheet, columns, indents)
        cells = [_cells(c, look, indent, view.withheld_mark) for c, indent in zip(columns, indents, strict=True)]
        for row, line in enumerate(zip(*cells, strict=True), HEAD_ROW + 1):
            for place, (value, style) in enumerate(line):
                if isinstance(value, str):
                    _write_text(sheet, row, place, value, style)
                elif value is not None:
                    sheet.write_number(row, place, value, style)
        sheet.freeze_panes(HEAD_ROW + 1, table.stub)
        sheet.autofilter(HEAD_ROW, 0, HEAD_ROW + len(columns[0].values), len(columns) - 1)
        sheet.repeat_rows(HEAD_ROW - 1, HEAD_ROW)

    def _write_heads(self, sheet: Any, columns: Sequence[Column], indents: Sequence[int]) -> None:
        primary, start = self._view.study.report.colours.primary, 0
        banner = {"bold": True, "font_color": "white", "bg_color": primary, "text_wrap": True, "valign": "vcenter"}
        sheet.set_row(HEAD_ROW - 1, 32)
        for group, run in groupby(column.group for column in columns):
            span = len(list(run))
            centred = self._look(align="center", bottom=int(bool(group)), bottom_color="white", **banner)
            if span > 1:
                sheet.merge_range(HEAD_ROW - 1, start, HEAD_ROW - 1, start + span - 1, "", centred)
            _write_text(sheet, HEAD_ROW - 1, start, group, centred)
            start += span
        widths = [_width(self._view, column) for column in columns]
        lines = max(len(textwrap.wrap(column.head, width - 3)) for column, width in zip(columns, widths, strict=True))
        sheet.set_row(HEAD_ROW, 15 * lines + 16)  # with room for the filter's button
        for place, column in enumerate(columns):
            align = "left" if column.style is None else "right"
            _write_text(sheet, HEAD_ROW, place, column.head, self._look(align=align, indent=indents[place], **banner))
            sheet.set_column(place, place, widths[place])


def _write_text(sheet: Any, row: int, place: int, text: str, style: Any) -> None:
    if len(text) > LONGEST_CELL:
        raise InputError(
            f"The text that begins {text[:40]!r} has {len(text):,} characters, and a cell of a workbook holds "
            f"{LONGEST_CELL:,}.",
            code="past_limit",
            remedy="Shorten it. If it is a name, look for a quotation mark that is not closed in the area table.",
        )
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for its own markup
        sheet.write_rich_string(row, place, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(row, place, text, style)


def _rows(column: Column, rows: slice) -> Column:
    arrays = {name: getattr(column, name) for name in ("values", "flags", "withheld", "blank")}
    kept: dict[str, Any] = {name: list(array)[rows] for name, array in arrays.items() if array is not None}
    return replace(column, **kept)


def _number_format(style: Style) -> str:
    if style.significant is not None:
        return "0.00E+00"
    return "#,##0" + ("." + "0" * style.decimals if style.decimals else "") + ("%" if style.percent else "")


def _width(view: View, column: Column) -> int:
    """Room for the longest cell, which as a number would otherwise show as ####, and each word of the head."""
    values = pd.Series(column.values).dropna()
    if column.style is None:
        texts = [str(value) for value in values.unique()]
    else:
        texts = [view.words.number(value, column.style) for value in (values.min(), values.max())]
    longest = max(map(len, texts + column.head.split()), default=0)
    return min(WIDEST, max(NARROWEST, longest + 3))


def _cells(column: Column, look: Any, indent: int, mark: str) -> Iterator[tuple[str | float | None, Any]]:
    if column.style is None:
        text = look(num_format="@", align="left", indent=indent)
        yield from ((None if pd.isna(value) else str(value), text) for value in column.values)
        return
    options = {"num_format": _number_format(column.style), "bold": column.strong, "align": "right"}
    plain, fills = (
        look(**options),
        {flag: look(bg_color=fill, **options) for flag, fill in FLAG_FILLS.items()},
    )
    none = [False] * len(column.values)
    masks = (none if mask is None else mask for mask in (column.flags, column.withheld, column.blank))
    for value, flag, hidden, blank in zip(column.values, *masks, strict=True):
        if hidden or blank:
            yield mark if hidden else None, plain
        else:
            yield (
                (float(value) if pd.notna(value) and math.isfinite(value) else None),
                fills.get(str(flag), plain),
            )
