"""Finding the header among the first rows of a sheet, and naming the columns."""

import re
from collections import Counter
from collections.abc import Sequence

from fhsc.errors import InputError, some, warn
from fhsc.inputs.words import name_key

Row = tuple[int, list[str]]  # the row's number in the user's editor, and its cells

SEARCHED_ROWS = 200
NOTE_OPENER = re.compile(
    r"(?:sources?|fuentes?|fontes?|not[ea]s?|notas? t[eé]cnicas?|elaboraci[oó]n|elaborado por|updated"
    r"|actualizado|prepared by)\s*\d*\s*[:.]|[*#†‡©]|(?:\(\w\)|\[\w\]|\w/|/\w)\s+\w",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[-+−$€]?[\d.,'\s]*\d(?:[eE][-+]?\d+)?\s?%?")
_YEAR = re.compile(r"(?:19|20)\d\d")


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number in some notation."""
    return len(cell) < 60 and _NUMBER.fullmatch(cell.strip()) is not None


def filled(cells: Sequence[str]) -> list[str]:
    """The cells that hold something, trimmed."""
    return [text for cell in cells if (text := cell.strip())]


def count_expected(cells: Sequence[str], expected: Sequence[str]) -> int:
    """How many of the expected names a row holds."""
    return len(set(map(name_key, expected)) & set(map(name_key, filled(cells)))) if expected else 0


def locate_header(rows: Sequence[Row], expected: Sequence[str]) -> Row | None:
    """The row with most of the expected names, or else the first that is as wide as the table."""
    used = [(row, cells) for row in rows if (cells := filled(row[1]))]
    if not used:
        return None
    sizes = sorted(len(cells) for _, cells in used)
    usual = sizes[3 * len(sizes) // 4]
    scores = [count_expected(cells, expected) for _, cells in used]
    if best := max(scores):
        found = [pair for pair, score in zip(used, scores, strict=True) if score == best]
        return next((row for row, cells in found if len(cells) >= 0.6 * usual), found[0][0])
    for position, (row, cells) in enumerate(used[:-1]):
        following, below = used[position + 1]
        narrow = len(cells) < max(min(2, usual), 0.6 * usual)
        remark = cells[0].endswith(":") or (NOTE_OPENER.match(cells[0]) and cells[0] != "#")
        words_below = not any(map(is_number, below))
        # A title with commas, or a row of group headings, stands above a fuller row of words.
        outdone = words_below and (len(below) > len(cells) or following[0] > row[0] + 1)
        numbers_later = any(is_number(cell) for _, later in used[position + 2 : position + 9] for cell in later)
        if not (narrow or (remark and words_below) or (outdone and numbers_later)):
            return row
    return used[0][0]


def choose_header(rows: Sequence[Row], expected: Sequence[str], header_row: int | None, source: str) -> Row:
    """The header, with a warning about whatever stands above it unless the user gave its row."""
    if header_row is not None:
        for row in rows:
            if row[0] == header_row and filled(row[1]):
                return row
        raise InputError(f"{source}: header_row is {header_row}, but that row is empty. Rows count from 1.")
    header = locate_header(rows, expected)
    if header is None:
        raise InputError(f"{source} has no table in its first {SEARCHED_ROWS} rows. Set `header_row`.")
    cells = filled(header[1])
    numbers = [cell for cell in cells if is_number(cell) and not _YEAR.fullmatch(cell)]
    if 2 * len(numbers) >= len(cells) and not count_expected(cells, expected):
        raise InputError(
            f"{source}, row {header[0]} holds values ({some(cells, 4)}) where column names were expected. "
            "Add a row of names, or give its number with the setting `header_row`."
        )
    above = [row for row in rows if row[0] < header[0] and filled(row[1])]
    if above := [row for row in above if not filled(row[1])[0].lower().startswith("sep=")]:
        warn(
            "rows_above_header",
            "{source}: the header is row {header}, and the text above it was skipped: {rows}",
            source=source,
            header=header[0],
            rows=quote_rows(above),
        )
    return header


def quote_rows(rows: Sequence[Row]) -> str:
    """Rows for a message: `[1] Poverty by municipality, [2] 2018`."""
    texts = [(number, " ".join(" ".join(filled(cells)).split())) for number, cells in rows]
    return some(f"[{number}] {text if len(text) <= 60 else text[:59] + '…'}" for number, text in texts)


def column_names(cells: Sequence[str]) -> list[str]:
    """Trimmed names; a column that has none is called by its position."""
    names = [" ".join(cell.replace("\ufeff", "").replace("\u200b", "").split()) for cell in cells]
    return [name or f"unnamed_{position}" for position, name in enumerate(names, 1)]


def repeated(names: Sequence[str]) -> list[str]:
    """The names that occur more than once."""
    return [name for name, count in Counter(names).items() if count > 1]
