"""Benchmark targets as Python callers give them: lists, Series and matrices."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from fhsc.benchmarking.constraints import Constraints, matrix_constraints
from fhsc.errors import bad_argument


def as_entries(targets: Any) -> Any:
    """Targets as a study file holds them: in a list, with each group's figure in a dictionary."""
    if not isinstance(targets, list | tuple):
        return [_as_entry(targets)] if isinstance(targets, Mapping) else targets
    return [_as_entry(entry) for entry in targets]


def _as_entry(entry: Any) -> Any:
    if not isinstance(entry, Mapping) or not isinstance(values := entry.get("values"), pd.Series):
        return entry
    if values.index.has_duplicates:
        raise bad_argument("The `values` of a target name a group twice. Give one figure for each group.")
    return {**entry, "values": {str(group): figure for group, figure in values.items()}}


def _aligned(values: Any, labels: "pd.Index[Any]", fault: str) -> Any:
    """A Series, or the rows of a DataFrame, in the order of these labels."""
    if values.index.equals(labels):
        return values
    if labels.has_duplicates or values.index.has_duplicates or set(values.index) != set(labels):
        raise bad_argument(f"{fault} Label them alike, or pass arrays that are in the same order.")
    return values.reindex(labels)


def any_constraints(matrix: Any, targets: Any, errors: Any, index: "pd.Index[Any]") -> Constraints:
    """The rows of a matrix as constraints, aligned on the areas' index wherever they are labelled."""
    fault = "The columns of `matrix` are not the table's index."
    if isinstance(matrix, pd.DataFrame):
        if isinstance(errors, pd.Series):
            errors = _aligned(errors, matrix.index, "The rows of `matrix` are not the index of `standard_error`.")
        if isinstance(targets, pd.Series):
            targets = _aligned(targets, matrix.index, "The rows of `matrix` are not the index of `targets`.")
        matrix = _aligned(matrix.T, index, fault).T
    elif isinstance(matrix, pd.Series):
        matrix = _aligned(matrix, index, fault)
    elif isinstance(matrix, list | tuple):
        matrix = [_aligned(row, index, fault) if isinstance(row, pd.Series) else row for row in matrix]
    try:
        cells: Any = matrix if sparse.issparse(matrix) else np.atleast_2d(np.asarray(matrix, dtype=float))
        rows = sparse.csr_array(cells)
        figures = np.atleast_1d(np.asarray(targets, dtype=float))
    except (TypeError, ValueError):
        raise bad_argument("With `matrix`, it and `targets` must hold numbers alone.") from None
    if figures.ndim != 1 or not len(figures) or rows.shape != (len(figures), len(index)):
        raise bad_argument(
            f"`matrix` has shape {rows.shape}. It needs a row for each of the {figures.size} targets, and a column "
            f"for each of the {len(index)} areas."
        )
    if not (np.isfinite(rows.data).all() and np.isfinite(figures).all()):
        raise bad_argument("`matrix` or `targets` has a missing or infinite value. Fill it in.")
    if errors is None:
        return matrix_constraints(rows, figures)
    errors = np.asarray(errors)
    if (
        errors.dtype.kind not in "fiu"
        or errors.shape not in ((), figures.shape)
        or not ((errors >= 0) & (errors < np.inf)).all()
    ):
        raise bad_argument("`standard_error` must be a number of 0 or more, or one such for each row of `matrix`.")
    return matrix_constraints(rows, figures, errors * np.ones(len(figures)))
