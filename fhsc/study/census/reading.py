"""The census's households, a chunk at a time, with a count of those that can't be placed."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fhsc.errors import InputError, doubt, quietly
from fhsc.files.chunks import column_header, frame_chunks, read_chunks
from fhsc.files.table import Table
from fhsc.study.areas import Areas, named_columns
from fhsc.study.areas.matching import join_records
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
    return column_header(settings.file[0], [settings.area], settings.reading_options())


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
    _matched: set[str] = field(default_factory=set)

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
        columns = named_columns([settings.area, settings.household_size, *(settings.where or ()), *named])
        for path in settings.file:
            yield from read_chunks(path, columns, [settings.area], settings.reading_options())

    def _wanted(self, table: Table) -> Bools:
        """The rows that `where` keeps. A chunk need not hold every value that it lists, so each is tried alone."""
        kept = np.ones(len(table.frame), dtype=bool)
        for column, wanted in (self.settings.where or {}).items():
            plain = table.with_column(column, numbers_of(table, column)) if isinstance(wanted, dict) else table
            table.stored_codes(column)  # any fault of the column is raised here
            meets = np.zeros(len(kept), dtype=bool)
            for condition in _conditions(wanted):
                with quietly(), suppress(InputError):
                    meets |= in_subpopulation(plain, {column: condition})
                    self._matched.add(f"{column} = {condition}")
            kept &= meets
        return kept

    def _rows(self, table: Table) -> Ints:
        """Each household's row of the area table, or -1."""
        count = len(self.areas.frame)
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
        listed = [
            f"{column} = {one}" for column, all_ in (self.settings.where or {}).items() for one in _conditions(all_)
        ]
        if unmatched := [text for text in listed if text not in self._matched]:
            doubt(
                "census_where_unmatched",
                "In [census], where lists what no household has: {values}.",
                remedy="If a value is misspelt, its households are lost: correct it, or else remove it.",
                setting="census.where",
                values=unmatched,
            )


def _conditions(wanted: object) -> list[object]:
    """A range, or a list for each value by itself."""
    return [[item] for item in wanted] if isinstance(wanted, list) else [wanted]
