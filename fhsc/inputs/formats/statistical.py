"""Files that keep their own column types: Stata, SPSS, SAS, Parquet and R."""

import bz2
import gzip
import lzma
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fhsc.errors import InputError, some
from fhsc.inputs import limits
from fhsc.inputs.words import find_name, spellings

ValueLabels = dict[str, Mapping[Any, str]]

READSTAT = {
    ".dta": "dta",
    ".sav": "sav",
    ".zsav": "sav",
    ".por": "por",
    ".sas7bdat": "sas7bdat",
    ".xpt": "xport",
}
R_SUFFIXES = (".rds", ".rdata", ".rda")
_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def _needed(names: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """The columns to load: those wanted, or all of them if one is absent and an error must list them."""
    found = [spellings(name, names) for name in wanted]
    if not found or not all(found):
        return list(names)
    return [name for name in names if any(name in options for options in found)]


def read_readstat(path: Path, *, wanted: Sequence[str], encoding: str | None) -> tuple[pd.DataFrame, ValueLabels]:
    """The stored codes, with user-defined missing values as missing, and each column's value labels."""
    import pyreadstat

    kind = READSTAT[path.suffix.lower()]
    read = getattr(pyreadstat, f"read_{kind}")
    options = {"encoding": encoding} if encoding and kind != "por" else {}

    def load(**more: object) -> tuple[pd.DataFrame, Any]:
        try:
            frame, about = read(str(path), **options, **more)
        except (UnicodeError, pyreadstat.ReadstatError) as error:
            if not isinstance(error, UnicodeError) and "encoding" not in str(error):
                raise
            raise InputError(
                f"{path.name} holds text in another encoding than it declares. Name the right one with the "
                'setting `encoding`, such as "windows-1252".'
            ) from error
        return frame, about

    _, about = load(metadataonly=True)
    names = _needed(about.column_names, wanted)
    limits.check_shape(path.name, about.number_rows or 0, len(names))
    frame, about = load(usecols=names)
    return frame, dict(about.variable_value_labels)


def read_parquet(path: Path, *, wanted: Sequence[str]) -> pd.DataFrame:
    """The columns as stored; an index that pandas saved under a name is one of them."""
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        stored = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]
        about = file.schema_arrow.pandas_metadata or {}
        # pandas describes an index of consecutive numbers instead of storing it.
        ranges = [index for index in about.get("index_columns", []) if isinstance(index, dict) and index["name"]]
        names = _needed(stored, wanted)
        limits.check_shape(path.name, file.metadata.num_rows, len(names))
        frame: pd.DataFrame = file.read(columns=names).to_pandas(ignore_metadata=True, integer_object_nulls=True)
    for index in ranges:
        values = range(index["start"], index["stop"], index["step"])
        if index["name"] not in frame and len(values) == len(frame):
            frame.insert(0, index["name"], np.array(values))
    return frame


def read_r(path: Path, *, name: str | int | None) -> tuple[pd.DataFrame, ValueLabels]:
    """The data frame in an .rds file, or the one named in an .RData file. No R code is run."""
    import rdata

    parsed = rdata.parser.parse_data(_unpack(path), extension=".rds" if path.suffix.lower() == ".rds" else ".rda")
    constructors = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "data.frame": _RFrame,
        "haven_labelled": _Labelled,
        "haven_labelled_spss": _Labelled,
        "integer64": _integer64,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes such as tibble, which fall back on data.frame
        content: Any = rdata.conversion.convert(parsed, constructor_dict=constructors, default_encoding="utf-8")
    objects = content if isinstance(content, dict) else {path.stem: content}
    frames = {str(key): value for key, value in objects.items() if isinstance(value, _RFrame)}
    if not frames:
        raise InputError(f"{path.name} holds no data frame. In R, save one with saveRDS(as.data.frame(x), file).")
    if name is None and len(frames) > 1:
        raise InputError(f"{path.name} holds the data frames {some(frames)}. Name one with the setting `sheet`.")
    key = next(iter(frames)) if name is None else find_name(str(name), list(frames), source=path.name, kind="table")
    limits.check_shape(path.name, *frames[key].frame.shape)
    return frames[key].frame, frames[key].labels


def _unpack(path: Path) -> bytes:
    """The file's content, measured before any of it is kept."""
    with path.open("rb") as file:
        start = file.read(6)
    opener = next((opener for mark, opener in _UNPACKERS.items() if start.startswith(mark)), open)
    size = 0
    with opener(path, "rb") as file:
        while chunk := file.read(1 << 22):
            size += len(chunk)
            limits.check_limit(path.name, size, limits.R_BYTES, "bytes unpacked", "Save it as Parquet or CSV.")
        file.seek(0)
        content: bytes = file.read()
    if content.startswith(tuple(_UNPACKERS)):
        raise InputError(f"{path.name} is packed twice. Unpack it once.")
    return content


def _integer64(values: Any, attributes: Mapping[str, Any]) -> Any:
    """bit64, which data.table uses for long codes, keeps an integer in the bits of a double."""
    whole = np.asarray(values, dtype=np.float64).view(np.int64)
    return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)


class _Labelled:
    """A column that R's haven read from Stata or SPSS."""

    def __init__(self, values: Any, attributes: Mapping[str, Any]) -> None:
        column = _r_column(values)
        absent = column.isin(np.asarray(attributes.get("na_values", [])))
        if "na_range" in attributes:
            absent |= column.between(*np.asarray(attributes["na_range"])).fillna(False)
        self.column = column.mask(absent)
        labels = attributes.get("labels")
        self.labels = {}
        if labels is not None and hasattr(labels, "coords"):  # rdata gives a named vector as a DataArray
            words = labels.coords[labels.dims[0]].values.tolist()
            self.labels = dict(zip(labels.values.tolist(), words, strict=True))


def _r_column(values: Any) -> "pd.Series[Any]":
    if isinstance(values, _Labelled):
        return values.column
    if isinstance(values, np.ma.MaskedArray):
        kind = {"i": "Int64", "b": "boolean"}.get(values.dtype.kind)
        return pd.Series(values.data.ravel(), dtype=kind).mask(np.ma.getmaskarray(values).ravel())
    if hasattr(values, "coords"):
        values = values.values
    if isinstance(values, np.ndarray) and values.ndim > 1:  # scale() leaves a matrix of one column
        values = values[:, 0] if values.shape[1:] == (1,) else list(values)
    return pd.Series(values)


class _RFrame:
    """An R data frame, with row names that are text as the column `row_names`."""

    def __init__(self, columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> None:
        self.labels: ValueLabels = {
            str(name): values.labels for name, values in columns.items() if isinstance(values, _Labelled)
        }
        names = [str(name) for name in attributes["names"]]
        self.frame = pd.DataFrame(
            {str(name): _r_column(values) for name, values in columns.items() if not isinstance(values, _RFrame)}
        )
        # rdata keeps one of the columns that share a name, so repeat it for the name to be refused if used.
        self.frame = self.frame[[name for name in names if name in self.frame]]
        row_names = np.asarray(attributes["row.names"])
        if row_names.dtype.kind == "U" and "row_names" not in names:
            self.frame.insert(0, "row_names", row_names)
