"""The marks beside the figures of a table, and the note that explains those that it has."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fhsc.report.blocks import EXTRAPOLATED, MARKS, Column, ReportTable, sentences
from fhsc.report.view import View
from fhsc.report.words.wording import CV


def noted_table(
    view: View, caption: str, columns: Sequence[Column], *notes: str, stub: int = 1, strong_rows: Sequence[int] = ()
) -> ReportTable:
    """A table whose note is these sentences, and then the key to its marks."""
    return ReportTable(caption, columns, sentences(*notes, key_to_marks(view, columns)), stub, strong_rows)


def key_to_marks(view: View, columns: Sequence[Column]) -> str:
    """What each mark in these columns means."""
    words, measure = view.words, view.rule.measure
    flags = {flag for column in columns for flag in _printed_flags(column)}.intersection(MARKS)
    has_cv = any(column.style == CV for column in columns)

    def any_is(mask: str) -> bool:
        return any(np.any(getattr(column, mask)) for column in columns)

    return sentences(
        words("notes.cv") if has_cv else "",
        *(words(f"notes.{flag}", mark=mark) for flag, mark in MARKS.items() if flag in flags),
        view.withheld_key if any_is("withheld") else "",
        words("notes.extrapolated", mark=EXTRAPOLATED) if any_is("extrapolated") else "",
        view.exact_key if any_is("blank") else "",
        words(f"notes.{measure.removeprefix('eclac_')}") if measure != "cv" and has_cv and flags else "",
    )


def not_drawn(view: View, *rows: pd.DataFrame) -> str:
    """The note that a figure leaves something out, if any of the rows that it draws from is withheld."""
    return view.words("notes.not_drawn") if any(frame["withheld"].eq(True).any() for frame in rows) else ""


def _printed_flags(column: Column) -> set[str]:
    if column.flags is None:
        return set()
    shown = pd.notna(np.asarray(column.values, dtype=float))
    if column.withheld is not None:
        shown &= ~np.asarray(column.withheld, dtype=bool)
    return set(np.asarray(column.flags, dtype=object)[shown])
