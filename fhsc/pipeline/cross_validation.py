"""Cross-validation that repeats the clustering. Clusters that use the direct estimates flatter other criteria."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from fhsc.arrays import Bools, Floats, Ints
from fhsc.errors import collect
from fhsc.inputs.formula import has_full_rank
from fhsc.models.data import ModelData
from fhsc.models.marginals import Marginals
from fhsc.pipeline.fitting import refit
from fhsc.pipeline.inputs import Prepared, reclustered

_FOLDS = 10


def held_out_densities(prepared: Prepared, names: Sequence[str], region_effect: bool) -> dict[str, Floats]:
    """log p(y_i | the other folds) for each model, where y_i has no say in the clustering either."""
    data = prepared.data
    rng = np.random.default_rng(prepared.study.seed)
    order = _sampled_by_value(data)
    fold = np.full(len(data.y), -1)
    fold[order] = rng.permutation(len(order)) % _FOLDS
    densities = {name: np.full(len(data.y), np.nan) for name in names}
    with collect():
        for held in (fold == number for number in range(min(_FOLDS, len(order)))):
            held &= ~_indispensable(data, held)
            rest = reclustered(prepared, data.without(held))
            for name, fit in refit(prepared.study, rest, names, region_effect).items():
                densities[name][held] = _log_density(fit.marginals.rows(held), data.y[held], data.variance[held])
    return {name: np.nan_to_num(values[data.sampled]) for name, values in densities.items()}


def _indispensable(data: ModelData, held: Bools) -> Bools:
    """Those of a fold that must stay in for the coefficients to be estimable. They are not scored."""
    kept = np.zeros_like(held)
    if not has_full_rank(data.design[data.sampled & ~held]):
        for row in np.flatnonzero(held):
            trial = held & ~kept & (np.arange(len(held)) <= row)
            kept[row] = not has_full_rank(data.design[data.sampled & ~trial])
    return kept


def _sampled_by_value(data: ModelData) -> Ints:
    rows = np.flatnonzero(data.sampled)
    return rows[np.lexsort((*data.design[rows].T, data.y[rows], data.variance[rows]))]


def _log_density(marginals: Marginals, y: Floats, sampling: Floats) -> Floats:
    variance = marginals.variances + sampling[:, None]
    parts = -((y[:, None] - marginals.means) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
    return np.asarray(logsumexp(parts, b=marginals.weights, axis=1))
