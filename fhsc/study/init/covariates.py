"""A first formula: the columns that could be covariates, and the few that best predict the direct estimates."""

from collections.abc import Collection
from contextlib import suppress

import numpy as np

from fhsc.errors import InputError
from fhsc.files.table import Table
from fhsc.study.formula.design import design_matrix
from fhsc.study.formula.parser import quote_column
from fhsc.study.headers import NO_COVARIATE, REGION, error_stem, header_key, header_words, matches
from fhsc.values import Bools, Floats

MAX_COVARIATES = 4
_MAX_LEVELS = 12
_AREAS_PER_COEFFICIENT = 8
_SKEWED = 20  # the largest value over the median, as of a population, beyond which a column enters by its logarithm
_RESTATES_OUTCOME = 0.98  # correlation
_GENERAL = frozenset({"rate", "share", "mean", "tasa", "media", "promedio", "porcentaje", "proporcion", "pct"})


def estimates_with_errors(table: Table) -> list[str]:
    """The columns that have an error of their own, and so are estimates from a survey."""
    stems = {stem for column in table.frame.columns if (stem := error_stem(column)) != header_key(column)}
    return [column for column in table.frame.columns if header_key(column) in stems]


def possible_terms(table: Table, used: Collection[str], measured: str) -> dict[str, str]:
    """Each column that could be a covariate, with its term: complete, varying, and not from the survey.

    `used` are the columns that have another role, and `measured` is the header of the indicator.
    """
    outcome = set(header_words(measured)) - _GENERAL
    terms = {}
    for column in table.frame.columns:
        taken = column in used or "`" in column or not column.strip()
        derived = matches(column, NO_COVARIATE) or matches(column, f"*({REGION})*")
        if taken or derived or any(word in outcome and word.isalpha() for word in header_words(column)):
            continue
        with suppress(InputError):
            levels = table.codes(column, complete=True)[1]
            numeric = table.is_numeric(column)
            few = len(levels) <= _MAX_LEVELS
            if few and len(levels) > 1 and (not numeric or (len(levels) > 2 and "".join(levels).isdecimal())):
                terms[column] = f"C({quote_column(column)})"
            elif numeric and len(levels) > 1:
                values = table.numbers(column, complete=True)
                skewed = values.min() > 0 and values.max() > _SKEWED * np.median(values)
                terms[column] = f"log({quote_column(column)})" if skewed else quote_column(column)
    return terms


def choose_covariates(table: Table, terms: dict[str, str], direct: Floats, sampled: Bools) -> list[str]:
    """A few columns, added one by one while they lower the BIC of least squares on the direct estimates."""
    outcome, count = direct[sampled], int(sampled.sum())

    def score(columns: list[str]) -> float:
        try:
            formula = " + ".join(["1", *(terms[column] for column in columns)])
            covariates = design_matrix(table, formula, sampled=sampled).matrix[sampled, 1:]
        except InputError:
            return np.inf
        width = covariates.shape[1]
        if count < _AREAS_PER_COEFFICIENT * width:
            return np.inf
        basis = np.linalg.qr(covariates - covariates.mean(axis=0))[0]
        explained = np.sum((basis.T @ (outcome - outcome.mean())) ** 2) / (count * outcome.var())
        if len(columns) == 1 and explained > _RESTATES_OUTCOME**2:
            return np.inf
        return float(count * np.log(max(1 - explained, 1e-12)) + width * np.log(count))

    if count < _AREAS_PER_COEFFICIENT or not np.ptp(outcome):
        return []
    remaining = [column for column in terms if np.isfinite(score([column]))]
    chosen: list[str] = []
    best = 0.0
    while remaining and len(chosen) < MAX_COVARIATES:
        value, column = min((score([*chosen, column]), column) for column in remaining)
        if value >= best:
            break
        best = value
        chosen.append(column)
        remaining.remove(column)
    return chosen
