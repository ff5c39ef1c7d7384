"""Areas that lack a covariate: the error that stops the run, or the warnings when they are left out."""

import numpy as np
import pandas as pd

from fhsc.errors import first_few, quietly, warn
from fhsc.files.table import Table
from fhsc.study.formula.covariates import missing_cells
from fhsc.study.schema import Study
from fhsc.values import Bools, Floats

_OFFER = (
    'Fill it in, or set missing_covariates = "leave_out" in [areas] to leave out and list the areas that lack '
    "a covariate."
)


def lacking_covariates(study: Study, table: Table, covariates: list[str]) -> "pd.Series[str]":
    """The covariates that each incomplete row lacks, by its position. Any is an error unless the study allows it."""
    gaps = {table.find(name): missing_cells(table, name) for name in covariates}
    for name, absent in gaps.items():
        if absent.all():
            raise table.fault(
                name, absent, "the value is missing in every area", "Remove the covariate, or fill it in."
            )
        if absent.any() and study.areas.missing_covariates == "stop":
            raise table.fault(name, absent, "the value is missing", _OFFER)
    rows = np.flatnonzero(np.any([np.zeros(len(table.frame), dtype=bool), *gaps.values()], axis=0))
    if len(rows) == len(table.frame):
        name = max(gaps, key=lambda name: gaps[name].sum())
        raise table.fault(name, gaps[name], "no area has every covariate", "Remove those that are most often missing.")
    return pd.Series([", ".join(name for name in gaps if gaps[name][row]) for row in rows], index=rows, dtype=object)


def warn_of_leaving_out(study: Study, table: Table, lacking: "pd.Series[str]", names: list[str]) -> None:
    """Name the rows that are left out, and say what that does to the figures of regions, the nation and targets."""
    out = np.isin(np.arange(len(names)), lacking.index)
    warn(
        "areas_left_out",
        "Areas that lack a covariate were left out, and have no estimate ({count}): {areas}.",
        count=len(lacking),
        areas=first_few((f"{names[row]} [{lacking[row]}]" for row in lacking.index), 20),
    )
    column = study.areas.weights or (study.benchmark.weights if study.benchmark else None)
    if column is None:
        return
    weights = np.abs(table.numbers(column))
    if not (weights[out] != 0).any():
        return
    known = not np.isnan(weights[out]).any() and np.nansum(weights) > 0
    warn(
        "aggregates_incomplete",
        "The means and totals of the nation and its regions do not cover the areas that were left out, which hold "
        "{share} of '{column}'.",
        share=("" if known else "≥ ") + f"{100 * np.nansum(weights[out]) / max(np.nansum(weights), 1e-300):.3g}%",
        column=table.find(column),
    )
    if bound := _targets_affected(study, table, out, weights):
        warn(
            "targets_cover_left_out",
            "Areas that were left out belong to these benchmark targets: {targets}. The other areas are made to meet "
            "them alone, which biases their estimates, most of all for a total. Give targets that exclude the areas "
            "left out.",
            targets=first_few(bound, 20),
        )


def _targets_affected(study: Study, table: Table, out: Bools, weights: Floats) -> list[str]:
    """The outside targets whose groups lose an area. An internal one is computed from the areas that remain."""
    found = []
    for target in study.benchmark.targets if study.benchmark else ():
        if target.value is not None:
            found.append(f"value = {target.value:.10g}")
        elif target.by and not target.internal:
            with quietly():  # the groups that remain are read again, with their warnings
                groups = table.names(target.by)[out & (weights != 0)]
            found += [f"{table.find(target.by)} = {group}" for group in groups if group is not None]
    return list(dict.fromkeys(found))
