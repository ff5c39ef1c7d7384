"""Tables set for the page: cells worded, columns measured, and a table too wide for the paper split.

Measuring here lets the page use a fixed table layout, which cannot overflow and is much faster to set.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby

import pandas as pd
from fontTools.ttLib import TTFont  # type: ignore[import-untyped]

from fhsc.report.blocks import MARKS, WITHHELD, Column, Table
from fhsc.report.files import SEMIBOLD, TEMPLATES
from fhsc.report.words import MISSING, Words

# Lengths are in ems of the table's type, and agree with report.css.
PAGE = 63.0
PADDING = 0.8
MARK = 0.9
GUTTER = 1.2  # before text that follows a number
LONGEST_WORD = 9.0  # a longer one is broken rather than given room
LONGEST_TEXT = 30.0


@dataclass(frozen=True)
class Head:
    text: str
    css: str
    width: float  # percent of the table


@dataclass(frozen=True)
class Grid:
    """Each cell is its text, its quality mark and its classes."""

    groups: list[tuple[str, int]]
    heads: list[Head]
    rows: list[tuple[tuple[str, str, str], ...]]


def cells(column: Column, words: Words) -> list[tuple[str, str, str]]:
    """The text, mark and classes of each cell of a column."""
    css = _css(column)
    if column.style is None:
        return [("" if pd.isna(value) else str(value), "", css) for value in column.values]
    texts = [MISSING if pd.isna(value) else words.number(value, column.style) for value in column.values]
    if column.withheld is not None:
        texts = [WITHHELD if hide else text for text, hide in zip(texts, column.withheld, strict=True)]
    flags = [None] * len(texts) if column.flags is None else column.flags
    return [
        (text, "" if text in (WITHHELD, MISSING) else MARKS.get(str(flag), ""), css)
        for text, flag in zip(texts, flags, strict=True)
    ]


def grids(table: Table, words: Words, *, split: bool = True) -> list[Grid]:
    """The table in as many parts as the width of the page demands. A group of columns stays together."""
    columns = table.columns
    body = [cells(column, words) for column in columns]
    least, wanted = zip(*(_measure(c, texts) for c, texts in zip(columns, body, strict=True)), strict=True)
    stub = list(range(table.stub))
    parts = [stub.copy()]
    for _, run in groupby(range(table.stub, len(columns)), key=lambda i: columns[i].group or i):
        members = list(run)
        too_wide = sum(least[i] for i in stub + members) > PAGE
        for unit in [[i] for i in members] if too_wide else [members]:
            if split and len(parts[-1]) > len(stub) and sum(least[i] for i in parts[-1] + unit) > PAGE:
                parts.append(stub.copy())
            parts[-1] += unit
    result = []
    for part in parts:
        widths = _share([least[i] for i in part], [wanted[i] for i in part], [columns[i] for i in part])
        groups = [(name, len(list(run))) for name, run in groupby(columns[i].group for i in part)]
        heads = [Head(columns[i].head, _css(columns[i]), w) for i, w in zip(part, widths, strict=True)]
        rows = list(zip(*(body[i] for i in part), strict=True))
        result.append(Grid(groups if any(name for name, _ in groups) else [], heads, rows))
    return result


def _css(column: Column) -> str:
    return ("t" if column.style is None else "n") + " f" * (column.flags is not None) + " s" * column.strong


@cache
def _advances() -> dict[str, float]:
    with TTFont(TEMPLATES / SEMIBOLD) as font:
        return {chr(code): font["hmtx"][name][0] / 1000 for code, name in font.getBestCmap().items()}


def _width(text: str) -> float:
    advances = _advances()
    return sum(advances.get(letter, 1.0) for letter in text)


def _longest_word(texts: Sequence[str]) -> float:
    words = {word for text in texts for word in re.split(r"(?<=_)| ", text)}
    return min(LONGEST_WORD, max(map(_width, words), default=0.0))


def _measure(column: Column, body: Sequence[tuple[str, str, str]]) -> tuple[float, float]:
    """The least width of a column, and the width at which its cells would not wrap."""
    texts = list({text for text, _, _ in body})
    widest = max(map(_width, texts), default=0.0)
    head = _longest_word([column.head])
    padding = PADDING + MARK * (column.flags is not None) + GUTTER * (column.style is None) + 0.1
    if column.style is not None:
        least = max(widest, head)
        return least + padding, max(least, min(_width(column.head), 6.0)) + padding
    least = max(head, _longest_word(texts), min(widest, LONGEST_WORD))
    return least + padding, max(least, min(widest, LONGEST_TEXT)) + padding


def _share(least: Sequence[float], wanted: Sequence[float], columns: Sequence[Column]) -> list[float]:
    """Give each column its least, then move towards what each wants, then spread the rest evenly."""
    lacking = sum(wanted) - sum(least)
    granted = min(1.0, max(0.0, PAGE - sum(least)) / lacking) if lacking > 0 else 1.0
    widths = [low + granted * (high - low) for low, high in zip(least, wanted, strict=True)]
    spare = max(0.0, PAGE - sum(widths)) / len(columns)
    total = sum(widths) + spare * len(columns)
    return [round(100 * (width + spare) / total, 2) for width in widths]
