"""Cross-validation that repeats the clustering. Clusters that use the direct estimates flatter other criteria."""

from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np
from scipy.special import logsumexp

from fhsc.errors import quietly
from fhsc.models.data import ModelData
from fhsc.models.fitted import Fitted
from fhsc.models.marginals import Marginals
from fhsc.models.propagation import Observations, Sites
from fhsc.study.formula.design import has_full_rank
from fhsc.values import Bools, Floats, Ints

_FOLDS = 10


def held_out_densities(
    data: ModelData, refit: Callable[[ModelData], Mapping[str, Fitted]], seed: int
) -> dict[str, Floats]:
    """log p(y_i | the other folds) of the sampled areas, for each model that `refit` fits to the data less a fold."""
    rng = np.random.default_rng(seed)
    order = _sampled_by_value(data)
    fold = np.full(len(data.y), -1)
    fold[order] = rng.permutation(len(order)) % _FOLDS
    densities: dict[str, Floats] = defaultdict(lambda: np.full(len(data.y), np.nan))
    with quietly():
        for held in (fold == number for number in range(min(_FOLDS, len(order)))):
            held &= ~_indispensable(data, held)
            for name, fit in refit(data.without(held)).items():
                densities[name][held] = _log_density(data, held, fit.marginals.rows(held))
    return {name: np.nan_to_num(values[data.sampled]) for name, values in densities.items()}


def _indispensable(data: ModelData, held: Bools) -> Bools:
    """Those of a fold that must stay in for the coefficients to be estimable. They are not scored."""
    kept = np.zeros_like(held)
    if not has_full_rank(data.predictors[data.sampled & ~held]):
        for row in np.flatnonzero(held):
            trial = held & ~kept & (np.arange(len(held)) <= row)
            kept[row] = not has_full_rank(data.predictors[data.sampled & ~trial])
    return kept


def _sampled_by_value(data: ModelData) -> Ints:
    rows = np.flatnonzero(data.sampled)
    return rows[np.lexsort((*data.predictors[rows].T, data.y[rows], data.variance[rows]))]


def _log_density(data: ModelData, rows: Bools, marginals: Marginals) -> Floats:
    """The predictive log density of these areas' direct estimates, given what is known of their true values."""
    sites = Sites(data.y[rows, None], 1 / data.variance[rows, None])
    parts = Observations.of(data, np.flatnonzero(rows)).tilt(marginals.means, marginals.variances, sites).log_density
    return np.asarray(logsumexp(parts, b=marginals.weights, axis=1))
