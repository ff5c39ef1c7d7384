"""Tables set for the page: cells worded, columns measured, and a table too wide for the paper split.

Measuring here lets the page use a fixed table layout, which cannot overflow and is much faster to set.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import groupby

import pandas as pd
from fontTools.ttLib import TTFont  # type: ignore[import-untyped]

from fhsc.report.blocks import EXTRAPOLATED, MARKS, Column, ReportTable
from fhsc.report.files import SEMIBOLD, TEMPLATES
from fhsc.report.words.wording import MISSING, Words

# Lengths are in ems of the table's type, and agree with report.css.
PAGE = 63.0
SMALLEST = 0.86  # the type shrinks this far before a table is split
PADDING = 0.9
MARK = 0.9
GUTTER = 1.2  # before text that follows a number
LONGEST_WORD = 9.0  # a longer one is broken rather than given room
LONGEST_TEXT = 30.0

Cell = tuple[str, str, str]  # text, quality mark, classes


@dataclass(frozen=True)
class Head:
    text: str
    css: str
    width: float  # percent of the table


@dataclass(frozen=True)
class Grid:
    """One part of a table, with the scale of its type."""

    groups: list[tuple[str, int]]
    heads: list[Head]
    rows: list[tuple[Cell, ...]]
    scale: float


def _cells(column: Column, css: str, words: Words) -> list[Cell]:
    if column.style is None:
        names = ["" if pd.isna(value) else str(value) for value in column.values]
        if column.extrapolated is not None:
            marks = zip(names, column.extrapolated, strict=True)
            names = [f"{name}\u00a0{EXTRAPOLATED}" if marked else name for name, marked in marks]
        return [(name, "", css) for name in names]
    texts = [MISSING if pd.isna(value) else words.number(value, column.style) for value in column.values]
    for mask, instead in ((column.blank, ""), (column.withheld, words.withheld_mark)):
        if mask is not None:
            texts = [instead if hide else text for text, hide in zip(texts, mask, strict=True)]
    flags = [None] * len(texts) if column.flags is None else column.flags
    return [
        (text, "" if text in (words.withheld_mark, MISSING) else MARKS.get(str(flag), ""), css)
        for text, flag in zip(texts, flags, strict=True)
    ]


def grids(table: ReportTable, words: Words, *, split: bool = True) -> list[Grid]:
    """The table in as many parts as the width of the page demands. A group of columns stays together."""
    columns = table.columns
    classes = [_classes(columns, place) for place in range(len(columns))]
    body = [_cells(column, css, words) for column, css in zip(columns, classes, strict=True)]
    least, wanted = _measure_all(columns, body)
    stub, widest = list(range(table.stub)), PAGE / SMALLEST if split else math.inf
    runs = [list(run) for _, run in groupby(range(table.stub, len(columns)), lambda i: columns[i].group or i)]
    parts: list[list[int]] = [[]]
    for run in reversed(runs):  # from the right, where the columns are that matter most
        for unit in [[i] for i in reversed(run)] if sum(least[i] for i in stub + run) > widest else [run]:
            if parts[0] and sum(least[i] for i in stub + unit + parts[0]) > widest:
                parts.insert(0, [])
            parts[0] = unit + parts[0]
    result = []
    for part in (stub + part for part in parts):
        room = max(PAGE, sum(least[i] for i in part))
        widths = _share([least[i] for i in part], [wanted[i] for i in part], room)
        groups = [(name, len(list(run))) for name, run in groupby(columns[i].group for i in part)]
        heads = [Head(columns[i].head, classes[i], w) for i, w in zip(part, widths, strict=True)]
        rows = list(zip(*(body[i] for i in part), strict=True))
        result.append(Grid(groups if any(name for name, _ in groups) else [], heads, rows, PAGE / room))
    return result


def _classes(columns: Sequence[Column], place: int) -> str:
    """The column's classes in report.css: t text, n number, f room for marks, s strong, g first of a group."""
    column = columns[place]
    marked = column.flags is not None and any(str(flag) in MARKS for flag in column.flags)
    opens = bool(column.group) and column.group != columns[place - 1].group
    applies = {"t": column.style is None, "n": column.style is not None, "f": marked, "s": column.strong, "g": opens}
    return " ".join(name for name, holds in applies.items() if holds)


@cache
def _advances() -> dict[str, float]:
    with TTFont(TEMPLATES / SEMIBOLD) as font:
        metrics = font["hmtx"]
        return {chr(code): metrics[name][0] / 1000 for code, name in font.getBestCmap().items()}


@lru_cache(maxsize=4096)
def _width(text: str) -> float:
    """The width of a text in ems, in bold type, which is the wider."""
    advances = _advances()
    return sum(advances.get(letter, 1.0) for letter in text)


def _longest_word(texts: Sequence[str]) -> float:
    words = {word for text in texts for word in re.split(r"(?<=_)| ", text)}
    return min(LONGEST_WORD, max(map(_width, words), default=0.0))


def _measure_all(columns: Sequence[Column], body: Sequence[Sequence[Cell]]) -> tuple[list[float], list[float]]:
    """The least width of each column, and the width at which its cells would not wrap."""
    least, wanted = [], []
    for place, column in enumerate(columns):
        texts = list({text for text, _, _ in body[place]})
        widest, head = max(map(_width, texts), default=0.0), _longest_word([column.head])
        padding = PADDING + MARK * (column.flags is not None)
        if column.style is None:
            padding += GUTTER * (place > 0 and columns[place - 1].style is not None)
            low, high = max(head, min(widest, LONGEST_WORD)), min(widest, LONGEST_TEXT)
        else:
            low, high = max(head, widest), min(_width(column.head), max(6.0, _width(column.head) / 2.4))
        least.append(low + padding)
        wanted.append(max(low, high) + padding)
    for name, run in groupby(range(len(columns)), lambda i: columns[i].group):
        members = list(run)
        lacking = max(0.0, _longest_word([name]) + PADDING - sum(least[i] for i in members))
        least[members[0]] += lacking
        wanted[members[0]] += lacking
    return least, wanted


def _share(least: Sequence[float], wanted: Sequence[float], room: float) -> list[float]:
    """Give each column its least, then move towards what each wants, then spread the rest evenly."""
    lacking = sum(wanted) - sum(least)
    granted = min(1.0, (room - sum(least)) / lacking) if lacking > 0 else 1.0
    widths = [low + granted * (high - low) for low, high in zip(least, wanted, strict=True)]
    spare = (room - sum(widths)) / len(widths)
    return [round(100 * (width + spare) / room, 2) for width in widths]
