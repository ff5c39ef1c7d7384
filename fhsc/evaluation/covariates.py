"""Stepwise selection of covariates, by the Bayesian information criterion (BIC) of the Fay-Herriot model.

The best of many useless candidates would pass the plain BIC. So each term that is taken from p candidates costs a
further 2 log p, which is about what the best of p gains by chance (Foster and George, 1994).
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from fhsc.errors import InputError, quietly
from fhsc.files.table import Table
from fhsc.models.data import ModelData
from fhsc.models.eblup.fit import fit_eblup
from fhsc.study.formula.design import design_matrix


def select_covariates(
    table: Table, data: ModelData, formula: str, candidates: Sequence[str], *, among: int = 0, rows_per_area: float = 1
) -> tuple[ModelData, str, pd.DataFrame]:
    """Add or drop one candidate at a time while that lowers the BIC of `fh`. The formula's own terms always stay.

    `among` is the number of terms that the candidates were shortlisted from. An area's rows in several periods share
    its effect, so with `rows_per_area` they count as one observation together.

    Returns the data with the chosen design matrix, its formula, and a table of the terms: the `step` at which each
    entered, the BIC with it (`criterion`), and whether it was `chosen`.
    """
    for candidate in candidates:  # bad values in a candidate raise here, since `bic` would hide them
        design_matrix(table, candidate, sampled=data.sampled)

    def formula_with(chosen: frozenset[str]) -> str:
        return " + ".join([formula, *(term for term in candidates if term in chosen)])

    def with_terms(chosen: frozenset[str]) -> ModelData:
        predictors = design_matrix(table, formula_with(chosen), sampled=data.sampled)
        return replace(data, predictors=predictors.matrix, terms=predictors.terms)

    @cache
    def bic(chosen: frozenset[str]) -> float:
        with quietly():
            try:
                fit = fit_eblup(with_terms(chosen), method="ml")
            except InputError:  # collinear with the terms already in, or one too many for the sampled areas
                return np.inf
        parameters, areas = fit.aic / 2 + fit.log_likelihood, data.sampled.sum() / rows_per_area
        search = 2 * len(chosen) * np.log(max(among, len(candidates)))
        return float(-2 * fit.log_likelihood / rows_per_area + parameters * np.log(areas) + search)

    chosen: frozenset[str] = frozenset()
    entered: dict[str, tuple[int, float]] = {}
    step = 0
    while True:
        best = min(candidates, key=lambda term: bic(chosen ^ {term}))
        if bic(chosen ^ {best}) >= bic(chosen) - 1e-6:
            break
        chosen, step = chosen ^ {best}, step + 1
        entered[best] = step, bic(chosen)
    rows = [(0, formula, bic(frozenset()), True)]
    rows += sorted((entered[term][0], term, entered[term][1], True) for term in chosen)
    rows += [(step + 1, term, bic(chosen | {term}), False) for term in candidates if term not in chosen]
    steps = pd.DataFrame(rows, columns=["step", "term", "criterion", "chosen"]).replace(np.inf, np.nan)
    return with_terms(chosen), formula_with(chosen), steps
