"""The columns that a clustering reads, checked and standardised."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fhsc.clustering.points import standardise
from fhsc.errors import InputError, bad_setting, first_few
from fhsc.files.table import Table
from fhsc.values import Floats, Ints


@dataclass(frozen=True)
class Variables:
    """The variables of a clustering, with the areas sorted by value so that the input's order can't matter."""

    names: tuple[str, ...]
    weights: Floats  # positive
    covariates: Floats  # standardised
    direct: Floats | None  # on its own scale, NaN where unsampled
    used_direct: Floats | None  # standardised; None unless the clusters are to use it
    rows: Ints  # each area's position in the input


def read_variables(
    table: Table,
    covariates: Sequence[str],
    weights: Sequence[float] | Mapping[str, float] | None,
    direct: str | None,
    use_direct: bool,
) -> Variables:
    """Read the covariates that have a positive weight, and the direct estimates if they are named."""
    names = [table.find(name) for name in covariates]
    if not names:
        raise bad_setting(
            "clusters.covariates", "Clustering needs at least one covariate. Name the columns to cluster on."
        )
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise bad_setting(
            "clusters.covariates", f"The clustering covariates repeat {first_few(repeated)}. Name each once."
        )
    if use_direct and direct is None:
        raise bad_setting(
            "clusters.use_direct", "use_direct needs the direct estimates. Name their column with `direct`."
        )
    given = _read_weights(table, names, weights)
    names = [name for name, weight in zip(names, given, strict=True) if weight > 0]

    columns = [
        _standardised_column(
            table, name, table.numbers(name, complete=True), "Leave it out of the clustering covariates"
        )
        for name in names
    ]
    estimates = None if direct is None else table.numbers(direct)
    used = None
    if use_direct and direct is not None and estimates is not None:
        used = _standardised_column(table, direct, estimates, "Turn use_direct off")
    rows = np.lexsort([*columns, *([] if estimates is None else [estimates])][::-1])
    return Variables(
        names=tuple(names),
        weights=given[given > 0],
        covariates=np.column_stack(columns)[rows],
        direct=None if estimates is None else estimates[rows],
        used_direct=None if used is None else used[rows],
        rows=rows,
    )


def _standardised_column(table: Table, name: str, values: Floats, remedy: str) -> Floats:
    """The column's z-scores, or an error if it is constant."""
    present = values[~np.isnan(values)]
    if len(present) < 2 or np.ptp(present) <= 1e-14 * np.abs(present).max():
        raise InputError(
            f"{table.source}, column '{name}': it has fewer than two different values, "
            f"so it cannot tell areas apart. {remedy}.",
            code="bad_value",
            file=table.source,
            column=name,
        )
    return standardise(values)


def _read_weights(table: Table, names: Sequence[str], weights: Sequence[float] | Mapping[str, float] | None) -> Floats:
    if weights is None:
        return np.ones(len(names))
    remedy = f"Give one number, zero or more, for each of {first_few(names)}, with at least one above zero."
    if isinstance(weights, Mapping):
        by_name = {table.find(name): weight for name, weight in weights.items()}
        if set(by_name) != set(names):
            raise bad_setting("clusters.weights", f"The clustering weights are for {first_few(by_name)}. {remedy}")
        weights = [by_name[name] for name in names]
    fault = bad_setting("clusters.weights", f"The clustering weights are {weights}. {remedy}")
    try:
        values = np.asarray(weights, dtype=np.float64)
    except (TypeError, ValueError):
        raise fault from None
    if values.shape != (len(names),) or not (np.isfinite(values) & (values >= 0)).all() or not values.any():
        raise fault
    return values
