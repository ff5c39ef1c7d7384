"""The census's households, a chunk at a time, with a count of those that can't be placed."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fhsc.errors import InputError, doubt, quietly
from fhsc.files.chunks import column_header, frame_chunks, read_chunks
from fhsc.files.combined_codes import code_columns
from fhsc.files.table import Table
from fhsc.study.areas import Areas, named_columns
from fhsc.study.areas.matching import in_area_codes, join_records
from fhsc.study.census.covariates import CovariateReader, columns_of, numbers_of, rows_of
from fhsc.study.row_filter import in_subpopulation
from fhsc.study.settings.census import CensusSettings
from fhsc.values import Bools, Floats, Ints

_SOURCE = "the census"
_MOST_CODES = 8  # of unknown areas, for the message


def census_header(settings: CensusSettings, frame: pd.DataFrame | None) -> list[str]:
    """The columns of the frame, or else of the first file."""
    if frame is not None:
        return list(Table.of(frame, _SOURCE).frame.columns)
    if not settings.file:
        remedy = 'Add file = "...", or pass the table as a DataFrame.'
        raise InputError("[census] has no file.", code="missing_setting", setting="census.file", remedy=remedy)
    return column_header(settings.paths[0], code_columns(settings.area), settings.reading_options())


@dataclass(eq=False)
class CensusReader:
    """Goes once through the census's files, or through a `frame` in their place."""

    settings: CensusSettings
    areas: Areas
    covariates: CovariateReader
    frame: pd.DataFrame | None
    _unplaced: int = 0
    _sizeless: int = 0
    _unknown: list[str] = field(default_factory=list)
    _undecided: int = 0
    _matched: dict[str, bool] = field(default_factory=dict)

    def __iter__(self) -> Iterator[tuple[pd.DataFrame, Ints, Floats]]:
        """Each chunk's covariates, rows in the area table and household sizes. A household of nobody is left out."""
        for table in self._tables():
            table = rows_of(table, self._wanted(table))
            if not len(table.frame):
                continue
            row, size = self._rows(table), self._sizes(table)
            self._unplaced += int(np.count_nonzero((row < 0) & (size != 0)))
            self._sizeless += int(np.count_nonzero((row >= 0) & np.isnan(size)))
            if (kept := (row >= 0) & (size > 0)).any():
                yield self.covariates.read(table, kept), row[kept], size[kept]
        self._question()

    def _tables(self) -> Iterator[Table]:
        if self.frame is not None:
            yield from frame_chunks(Table.of(self.frame, _SOURCE))
            return
        settings = self.settings
        named = [name for covariate in self.covariates.covariates for name in columns_of(covariate)]
        columns = named_columns(
            [*code_columns(settings.area), settings.household_size, *(settings.where or ()), *named]
        )
        for path in settings.paths:
            yield from read_chunks(path, columns, code_columns(settings.area), settings.reading_options())

    def _wanted(self, table: Table) -> Bools:
        """The rows that `where` keeps. A chunk need not hold every value that it lists, so each is tried alone."""
        kept, possible = np.ones((2, len(table.frame)), dtype=bool)
        for column, wanted in (self.settings.where or {}).items():
            lists = wanted if isinstance(wanted, dict) else {"any": wanted}
            if lists.keys() & {"min", "max"}:
                values = numbers_of(table, column)
                absent, meets = np.isnan(values), self._meets(table.with_column(column, values), column, wanted)
            else:
                absent = table.codes(column)[0] < 0
                options = [[item] for item in lists.get("any", ())] + [
                    {"like": [item]} for item in lists.get("like", ())
                ]
                meets = np.logical_or.reduce([self._meets(table, column, one) for one in options] or [~absent])
                for item in lists.get("not", ()):
                    meets &= ~self._meets(table, column, [item])
            kept &= meets
            possible &= meets | absent
        self._undecided += int(np.count_nonzero(possible & ~kept))
        return kept

    def _meets(self, table: Table, column: str, condition: Any) -> Bools:
        try:
            with quietly():
                meets = in_subpopulation(table, {column: condition}, "census.where")
        except InputError as error:
            if error.code != "no_records":
                raise
            meets = np.zeros(len(table.frame), dtype=bool)
        text = f"{column} = {condition}"
        self._matched[text] = self._matched.get(text, False) or bool(meets.any())
        return meets

    def _rows(self, table: Table) -> Ints:
        """Each household's row of the area table, or -1."""
        count, table = len(self.areas.frame), in_area_codes(table, self.settings.area, self.areas)
        try:
            row, codes = join_records(table, self.settings.area, self.areas)
            unknown = codes[count:]
        except InputError as error:
            if error.code != "no_code_matches":
                raise
            row, unknown = np.full(len(table.frame), -1), table.stored_codes(self.settings.area)[1]
        self._unknown = sorted({*self._unknown, *unknown})[:_MOST_CODES]
        return np.where(row < count, row, -1)

    def _sizes(self, table: Table) -> Floats:
        if (column := self.settings.household_size) is None:
            return np.ones(len(table.frame))
        size = numbers_of(table, column)
        if (size < 0).any():
            raise table.fault(column, size < 0, "the size is negative", "List codes for no value under `missing`.")
        return size

    def _question(self) -> None:
        if self._unplaced:
            doubt(
                "census_unplaced",
                "Census households with no area code, or one that the area table lacks ({count:,}), are left out of "
                "every figure. Codes: {codes}.",
                remedy="Correct the codes, add the areas to the table, or leave these rows out with where in [census].",
                setting="census.area",
                column=self.settings.area,
                count=self._unplaced,
                codes=self._unknown or "-",
            )
        if self._sizeless:
            doubt(
                "census_sizes_missing",
                "Census households with nothing in '{column}' ({count:,}) are left out of every figure.",
                remedy="Fill in their sizes, with 0 for an empty dwelling.",
                setting="census.household_size",
                column=self.settings.household_size,
                count=self._sizeless,
            )
        if self._undecided:
            doubt(
                "census_where_missing",
                "Census households with no value in a column of where ({count:,}) are left out of every figure.",
                remedy="Fill the values in.",
                setting="census.where",
                count=self._undecided,
            )
        if unmatched := [text for text, matched in self._matched.items() if not matched]:
            doubt(
                "census_where_unmatched",
                "In [census], where lists what no household has: {values}.",
                remedy="If a value is misspelt, its households are lost: correct it, or else remove it.",
                setting="census.where",
                values=unmatched,
            )
