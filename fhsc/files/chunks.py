"""Reading a table of any length a piece at a time, as a census needs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fhsc.errors import InputError, quietly
from fhsc.files import wide
from fhsc.files.encoding import find_encoding, telling_sample
from fhsc.files.formats.statistical import READSTAT, read_readstat
from fhsc.files.numerals import Notation
from fhsc.files.reading import open_table
from fhsc.files.refusal import refusal
from fhsc.files.table import Table
from fhsc.files.words import find_name

CHUNK_ROWS = 1 << 18
_TEXT_BYTES = 1 << 23


def column_header(path: Path, columns: Sequence[str], options: Mapping[str, Any]) -> list[str]:
    """The file's column names. `columns` are some that it should have, and `options` are those of `open_table`."""
    with quietly():
        header = wide.peek_header(path, columns, options, least_bytes=0 if path.suffix.lower() == ".parquet" else None)
        return header or list(open_table(path, columns=columns, text=columns, **options).frame.columns)


def read_chunks(path: Path, columns: Sequence[str], text: Sequence[str], options: Mapping[str, Any]) -> Iterator[Table]:
    """These columns, of which `text` hold codes. A small file, or one that can't be read in parts, is one chunk."""
    header = wide.peek_header(path, columns, options)
    if header is None:
        yield open_table(path, columns=columns, text=text, only=True, **options)
        return
    names = list(dict.fromkeys(find_name(column, header, source=path.name) for column in columns))
    notation = Notation.declared(options["decimal"], options["thousands"], options["missing"])
    empty, suffix = Table(pd.DataFrame(), path.name, notation=notation), path.suffix.lower()
    try:
        if suffix == ".parquet":
            yield from _numbered(_parquet(path, names, empty), 1)
        elif suffix in READSTAT:
            yield from _numbered(_statistical(path, names, empty, options["encoding"]), 1)
        else:
            yield from _delimited(path, names, empty, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries' own messages quote the line at fault, which is a household's record
        remedy = "Check that it is whole, in one encoding, and that every row has as many cells as the header."
        raise refusal(path.name, f"can't be read to its end ({type(error).__name__})", remedy) from None


def frame_chunks(table: Table) -> Iterator[Table]:
    """A table that is in memory already, in chunks of the same size."""
    for start in range(0, len(table.frame), CHUNK_ROWS):
        yield replace(table, frame=table.frame.iloc[start : start + CHUNK_ROWS])


def _numbered(chunks: Iterator[Table], first: int) -> Iterator[Table]:
    for chunk in chunks:
        yield replace(chunk, rows=np.arange(first, first + len(chunk.frame)))
        first += len(chunk.frame)


def _parquet(path: Path, names: list[str], empty: Table) -> Iterator[Table]:
    from pyarrow import parquet

    with parquet.ParquetFile(path, read_dictionary=names, pre_buffer=False) as file:
        for batch in file.iter_batches(CHUNK_ROWS, columns=names):
            yield replace(empty, frame=batch.to_pandas(ignore_metadata=True))


def _statistical(path: Path, names: list[str], empty: Table, encoding: str | None) -> Iterator[Table]:
    start, length = 0, 4 * CHUNK_ROWS  # ReadStat goes through a compressed file from its start for each
    while len((stored := read_readstat(path, wanted=names, encoding=encoding, rows=(start, length))).frame):
        labels = {name: words for name, words in stored.value_labels.items() if words}
        yield replace(empty, frame=stored.frame, value_labels=labels, unreadable=stored.unreadable)
        if len(stored.frame) < length:
            return
        start += length


def _delimited(path: Path, names: list[str], empty: Table, options: Mapping[str, Any]) -> Iterator[Table]:
    """Every column as categories of text, so that numbers are read as in any other file, and each only once."""
    from pyarrow import csv

    opening = wide.opening_rows(path, names, options)
    assert opening is not None
    header, first = [name.strip() for name in opening.header], int(opening.rows[0])
    places = [str(header.index(name)) for name in names]
    encoding = find_encoding(telling_sample(path), path.name, options["encoding"])
    reading = csv.ReadOptions(
        block_size=_TEXT_BYTES,
        skip_rows=first - 1,
        column_names=[str(place) for place in range(len(header))],
        encoding="utf8" if encoding.startswith("utf-8") else encoding,
    )
    parsing = csv.ParseOptions(delimiter=opening.delimiter, newlines_in_values=True)
    types = dict.fromkeys(places, pa.dictionary(pa.int32(), pa.string()))
    empty = replace(empty, notation=replace(empty.notation, point_is_usual=opening.delimiter == ","))
    with csv.open_csv(path, reading, parsing, csv.ConvertOptions(column_types=types, include_columns=places)) as file:
        yield from _numbered((replace(empty, frame=batch.rename_columns(names).to_pandas()) for batch in file), first)
