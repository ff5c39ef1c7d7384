"""Tables as an .rds file, which R opens with `readRDS`. R is not needed to write it."""

import gzip
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype
from rdata.conversion import convert_python_to_r_data
from rdata.conversion.to_r import DEFAULT_CLASS_MAP, build_r_object
from rdata.missing import R_FLOAT_NA, R_INT_NA
from rdata.parser import CharFlags, RObject, RObjectType
from rdata.unparser import UnparserXDR  # type: ignore[attr-defined]


def write_rds(tables: Mapping[str, pd.DataFrame], path: Path | str) -> None:
    """Write a named list of data frames. Text stays text, and every kind of missing value becomes NA."""
    constructors = {**DEFAULT_CLASS_MAP, pd.DataFrame: _data_frame}
    data = convert_python_to_r_data(dict(tables), constructor_dict=constructors)
    # Doubles hardly compress, so a higher level would only be slower. No time stamp: equal runs, equal files.
    with Path(path).open("wb") as raw, gzip.GzipFile("", "wb", 1, raw, mtime=0) as file:
        _Unparser(file).unparse_r_data(data)


def _data_frame(frame: pd.DataFrame, converter: Any) -> RObject:
    attributes = {
        "names": np.array([str(name) for name in frame.columns], dtype=object),
        "class": "data.frame",
        "row.names": np.array([R_INT_NA, -len(frame)] if len(frame) else [], dtype=np.int32),  # R's 1..n
    }
    return build_r_object(
        RObjectType.VEC,
        value=[_column(values) for _, values in frame.items()],
        is_object=True,
        attributes=converter.convert_to_r_attributes(attributes),
    )


def _column(values: "pd.Series[Any]") -> RObject:
    kind = infer_dtype(values, skipna=True)
    if kind not in {"boolean", "integer", "integer-na", "floating", "mixed-integer-float"} or (
        values.dtype == object and values.isna().all()
    ):
        codes, texts = pd.factorize(values)
        return build_r_object(RObjectType.STR, value=(codes, [str(text) for text in texts]))
    missing = values.isna().to_numpy()
    numbers = np.full(len(values), R_FLOAT_NA)
    numbers[~missing] = values[~missing].to_numpy(dtype=float)
    if kind == "boolean" or (kind == "integer" and (np.abs(numbers[~missing]) < 2**31).all()):
        whole = np.full(len(values), R_INT_NA, dtype=np.int32)
        whole[~missing] = numbers[~missing]
        return build_r_object(RObjectType.LGL if kind == "boolean" else RObjectType.INT, value=whole)
    return build_r_object(RObjectType.REAL, value=numbers)


class _Unparser(UnparserXDR):
    """rdata writes text cell by cell, far too slowly for a long table. This encodes each value once."""

    def unparse_r_object(self, obj: RObject) -> None:
        if obj.info.type is not RObjectType.STR or not isinstance(obj.value, tuple):
            return super().unparse_r_object(obj)
        codes, texts = obj.value
        # The last cell is NA, which the code -1 picks.
        cells = np.array([_cell(text) for text in [*texts, None]], dtype=object)
        self.unparse_int(RObjectType.STR.value)
        self.unparse_int(len(codes))
        self.file.write(b"".join(cells[codes]))
        return None


def _cell(text: str | None) -> bytes:
    """One string as R stores it: its type and encoding, its length, then its bytes."""
    if text is None:
        return struct.pack(">ii", RObjectType.CHAR.value, -1)
    encoded = text.replace("\0", "").encode("utf-8", errors="replace")  # R's strings cannot hold NUL
    encoding = CharFlags.ASCII if encoded.isascii() else CharFlags.UTF8
    return struct.pack(">ii", RObjectType.CHAR.value | encoding << 12, len(encoded)) + encoded
