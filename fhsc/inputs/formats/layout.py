"""Separating the records of a sheet from the empty rows, notes and totals that people put around them.

A row is dropped only on evidence that it is no record, and never without a warning unless it is empty.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from fhsc.arrays import Bools, Ints
from fhsc.errors import InputError, some, warn
from fhsc.inputs.codes import code_text
from fhsc.inputs.columns import split_cells
from fhsc.inputs.formats.header import NOTE_OPENER, Row, column_names, filled, is_number, quote_rows
from fhsc.inputs.numerals import Notation, is_missing, mask, matches
from fhsc.inputs.words import fold

_SEARCHED_NOTES = 100
_SEARCHED_TOTALS = 200_000  # longer tables are records, which nobody subtotals
_TOTAL = re.compile(
    r"(?:grand? |sub ?|national |country )?(?:total(?:es|s)?|suma?)"
    r"(?: (?:general|geral|nacional|national|pais|country))?[:*]?"
)


@dataclass(frozen=True)
class Sheet:
    """The rows below a header, as they were saved."""

    header: list[str]  # one cell for each column of the body
    body: pd.DataFrame
    rows: Ints
    source: str
    uneven: Mapping[int, list[str]] = field(default_factory=dict)  # by row, lines with another cell count
    width: int = 0  # the cells of a line that have a place in the header
    delimiter: str | None = None


def records(sheet: Sheet) -> tuple[pd.DataFrame, Ints]:
    """The records under their column names, and the row number of each."""
    keep = _has_content(sheet.body)
    keep[np.searchsorted(sheet.rows, [number for number, cells in sheet.uneven.items() if filled(cells)])] = True
    for find in (_repeated_headers, _units, _notes, _totals):
        if keep.any():
            keep[find(sheet, np.flatnonzero(keep))] = False
    if not keep.any():
        raise InputError(f"{sheet.source} has a header and no rows below it. Check the file.")
    _check_uneven(sheet, keep)
    count = int(keep.sum())
    body = sheet.body.iloc[:count] if keep[:count].all() else sheet.body[keep]
    used = [
        position
        for position, name in enumerate(sheet.header)
        if name.strip() or _has_content(body.iloc[:, [position]]).any()
    ]
    names = column_names(sheet.header)
    body = body.iloc[:, used].set_axis([names[position] for position in used], axis="columns")
    return body.reset_index(drop=True), sheet.rows[keep]


def _has_content(body: pd.DataFrame) -> Bools:
    found = np.zeros(len(body), dtype=bool)
    for position in range(body.shape[1]):
        rest = np.flatnonzero(~found)
        if not len(rest):
            break
        cells, stored = split_cells(_take(body.iloc[:, [position]], rest).iloc[:, 0] if position else body.iloc[:, 0])
        found[rest] = mask(pc.not_equal(cells, "")) | ~np.isnan(stored)
    return found


def _take(body: pd.DataFrame, positions: Sequence[int] | Ints) -> pd.DataFrame:
    """Rows by ascending position. Slicing first spares Arrow from joining millions of cells to pick a few."""
    places = np.asarray(positions, dtype=np.intp)
    return body.iloc[places[0] : places[-1] + 1].iloc[places - places[0]] if len(places) else body.iloc[:0]


def _read_rows(sheet: Sheet, positions: Sequence[int] | Ints) -> list[Row]:
    values = _take(sheet.body, positions).to_numpy(dtype=object)
    numbers = sheet.rows[list(positions)].tolist()
    return [(number, [code_text(cell) for cell in cells]) for number, cells in zip(numbers, values, strict=True)]


def _repeated_headers(sheet: Sheet, live: Ints) -> list[int]:
    """Copies of the header, left by page breaks or by pasting files together."""
    header = [code_text(cell) for cell in sheet.header]
    first = next(position for position, name in enumerate(header) if name)
    suspects = np.flatnonzero(mask(pc.equal(split_cells(sheet.body.iloc[:, first])[0], header[first])))
    rows = _read_rows(sheet, suspects[:10_000])
    found = [int(position) for position, row in zip(suspects, rows, strict=False) if row[1] == header]
    if found:
        warn(
            "repeated_header",
            "{source}: rows that repeat the header were skipped: {rows}",
            source=sheet.source,
            rows=some(sheet.rows[found]),
        )
    return found


def _numeric_columns(sheet: Sheet, live: Ints) -> list[bool]:
    sample = [cells for _, cells in _read_rows(sheet, live[: min(200, max(1, len(live) - 1))])]
    columns = [filled(column) for column in zip(*sample, strict=True)]
    return [2 * sum(map(is_number, column)) > len(column) for column in columns]


def _units(sheet: Sheet, live: Ints) -> list[int]:
    """A first row that has no code, no name and no number, only words above the columns of numbers."""
    if len(live) < 3 or (row := _read_rows(sheet, live[:1])[0])[1][0]:
        return []
    cells = zip(row[1], _numeric_columns(sheet, live[1:]), strict=True)
    if not all(numeric and not is_number(cell) for cell, numeric in cells if cell):
        return []
    warn(
        "units_skipped",
        "{source}: the row of units under the header was skipped: {rows}",
        source=sheet.source,
        rows=quote_rows([row]),
    )
    return [int(live[0])]


def _notes(sheet: Sheet, live: Ints) -> list[int]:
    """The lines of prose that end the sheet."""
    numeric = _numeric_columns(sheet, live)
    tail = live[1:][-_SEARCHED_NOTES:]
    rows = _read_rows(sheet, tail)
    start = len(rows)
    while start and _has_no_values(rows[start - 1], numeric, sheet):
        start -= 1
    if start == len(rows):
        return []
    # A row without values may be an area without data, so each must show that it can't be one.
    above = live[: len(live) - len(rows) + start]
    sample = [cells for _, cells in _read_rows(sheet, above[:2000])]
    found: list[int] = []
    last_record = sheet.rows[above[-1]]
    for position, (number, cells) in zip(tail[start:].tolist(), rows[start:], strict=True):
        line = sheet.uneven.get(number, cells)
        lead = next((place for place, cell in enumerate(cells) if cell), 0)
        text = " ".join(filled(line))
        alone = len(filled(line)) == 1 and len(cells) > 1
        apart = number > last_record + 1  # below an empty row or another note
        if (
            (NOTE_OPENER.match(text) and (" " in text or text.endswith(":")))
            or (alone and (text.endswith(":") or not any(map(str.isalnum, text))))
            or (numeric[lead] and _is_prose(cells[lead]) and (alone or apart or number in sheet.uneven))
            or (alone and _unlike_labels(text, filled([row[lead] for row in sample]), apart=apart))
        ):
            found.append(position)
        else:
            last_record = number
    if found:
        skipped = [(number, sheet.uneven.get(number, cells)) for number, cells in _read_rows(sheet, found)]
        warn(
            "notes_below_table",
            "{source}: the notes below the table were skipped: {rows}",
            source=sheet.source,
            rows=quote_rows(skipped),
        )
    return found


def _has_no_values(row: Row, numeric: list[bool], sheet: Sheet) -> bool:
    """Whether the row has at most a code, or is a sentence that the delimiter cut up."""
    number, cells = row
    line = filled(sheet.uneven.get(number, cells))
    values = [cell for cell, wanted in zip(cells, numeric, strict=True) if wanted and is_number(cell)]
    if line and NOTE_OPENER.match(line[0]):
        return len(values) <= 1 and (len(values) < sum(numeric) or line[0][0].isalpha())
    cut_up = number in sheet.uneven and bool(line) and " " in line[0]
    return not values or len(line) == 1 or (cut_up and len(values) == 1)


def _is_prose(text: str) -> bool:
    return len(re.findall(r"[^\W\d]{2,}\S*", text)) > 1


def _unlike_labels(text: str, labels: list[str], *, apart: bool) -> bool:
    """Whether a lone text is too wordy to be one more label of its column."""
    most = max((len(label.split()) for label in labels), default=0)
    coded = most <= 1 and all(len(label) <= 3 or any(map(str.isdigit, label)) for label in labels)
    wordy = len(text.split()) >= max(7, most + 3) or (": " in text and ": " not in "".join(labels))
    return _is_prose(text) and (coded or (apart and wordy))


def _totals(sheet: Sheet, live: Ints) -> list[int]:
    """A first or last row that is called a total. Others that look like totals are kept, with a warning."""
    if len(live) < 3:
        return []
    ends = live[[0, -1]]
    searched = live if len(live) <= _SEARCHED_TOTALS else np.append(live[:1], live[-_SEARCHED_NOTES:])
    found, doubtful = [], []
    for column in range(min(3, sheet.body.shape[1])):
        cells, _ = split_cells(_take(sheet.body.iloc[:, [column]], searched).iloc[:, 0])
        hits = searched[matches(cells, r"(?i)^(?:grand? |sub ?|national |country )?(?:total(?:es|s)?|suma?)\b")]
        if len(hits) > len(searched) / 2 or (len(hits) > 1 and len(pc.unique(cells)) < 2 * len(hits)):
            continue  # "Total" is one of the column's categories
        for position, (_, row) in zip(hits[:500].tolist(), _read_rows(sheet, hits[:500]), strict=True):
            before = split_cells(pd.Series(row[:column], dtype=object))[0]
            uncoded = (is_missing(before, Notation()) | matches(before, "^0+$")).all()
            if uncoded and position in ends and _TOTAL.fullmatch(fold(row[column])):
                found.append(position)
            elif fold(row[column]).strip(":") not in ("sum", "suma") and (uncoded or len(hits) == 1):
                doubtful.append(position)
    if found := sorted(set(found)):
        rows = quote_rows(_read_rows(sheet, found))
        warn("total_skipped", "{source}: a row of totals was skipped: {rows}", source=sheet.source, rows=rows)
    if doubtful := sorted(set(doubtful) - set(found)):
        warn(
            "total_kept",
            "{source}: these rows may be totals, and were read as data. Remove any that is one: {rows}",
            source=sheet.source,
            rows=quote_rows(_read_rows(sheet, doubtful)),
        )
    return found


def _check_uneven(sheet: Sheet, keep: Bools) -> None:
    """Refuse values beyond the header, since the row has shifted; warn of other uneven rows."""
    numbers = np.array(sorted(sheet.uneven), dtype=np.intp)
    numbers = numbers[keep[np.searchsorted(sheet.rows, numbers)]]
    if long := [number for number in numbers.tolist() if filled(sheet.uneven[number][sheet.width :])]:
        raise InputError(
            f"{sheet.source}, {'row' if len(long) == 1 else 'rows'} {some(long)}: there are more values than "
            f"the {sheet.width} columns of the header. Put quotes round any value that holds "
            f"{sheet.delimiter!r}, name every column, or check the settings `delimiter` and `header_row`."
        )
    if len(numbers):
        warn(
            "uneven_rows",
            "{source}: some rows have fewer or more cells than the rest, and were read from the left. "
            "Check that no value has shifted in rows {rows}.",
            source=sheet.source,
            rows=some(numbers.tolist()),
        )
