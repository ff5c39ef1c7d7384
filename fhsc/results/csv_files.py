"""Tables as CSV files that read back exactly, given the kind of each column."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import csv

_TYPES = {"text": pa.string(), "number": pa.float64(), "integer": pa.int64(), "boolean": pa.bool_()}


def write_csv(table: pd.DataFrame, path: Path) -> dict[str, str]:
    """Write UTF-8 with full precision, and return the columns' kinds. Text is quoted; no value is empty."""
    kinds = {str(name): _kind(column) for name, column in table.items()}
    columns = {name: pa.array(table[name], _TYPES[kind], from_pandas=True) for name, kind in kinds.items()}
    with path.open("wb") as file:
        file.write(table.head(0).to_csv(index=False, lineterminator="\n").encode())
        csv.write_csv(pa.table(columns), file, csv.WriteOptions(include_header=False))
    return kinds


def read_csv(path: Path, kinds: Mapping[str, str]) -> pd.DataFrame:
    """The inverse of `write_csv`."""
    options = csv.ConvertOptions(
        column_types={name: _TYPES[kind] for name, kind in kinds.items()},
        include_columns=list(kinds),
        null_values=[""],
        strings_can_be_null=True,
        quoted_strings_can_be_null=False,
    )
    with path.open("rb") as file:
        table = csv.read_csv(file, parse_options=csv.ParseOptions(newlines_in_values=True), convert_options=options)
    frame: pd.DataFrame = table.to_pandas()
    undecided = [name for name, kind in kinds.items() if kind == "boolean" and table[name].null_count]
    return frame.astype(dict.fromkeys(undecided, "boolean"))


def _kind(column: "pd.Series[Any]") -> str:
    if pd.api.types.is_bool_dtype(column):
        return "boolean"
    if pd.api.types.is_integer_dtype(column):
        return "integer"
    return "number" if pd.api.types.is_float_dtype(column) else "text"
