"""Whether clusters that a user gives rest on the direct estimates. Their posterior variance would be far too small."""

import numpy as np
from scipy.special import chdtr

from fhsc.clustering.provenance import rests_on_direct
from fhsc.errors import doubt
from fhsc.models.data import ModelData
from fhsc.values import Bools, Floats

_BEYOND_CHANCE = 1e-5
_CLEARLY_LESS = 0.7  # scatter, over what the sampling variances alone would give


def question_clusters(data: ModelData) -> None:
    """Doubt clusters that `fhsc.cluster` made with `use_direct`, or that explain even the sampling errors."""
    if len(data.cluster_labels) > 1 and (rests_on_direct(data.cluster, data.index) or _explain_errors(data)):
        doubt(
            "clusters_use_direct",
            "The clusters were made from the direct estimates, or follow them more closely than their sampling errors "
            "allow. Taken as given, they make the errors and intervals several times too small.",
            remedy="Cluster on covariates alone, or run a study with use_direct = true in [clusters], which counts the "
            "clustering in the MSE.",
            setting="clusters.use_direct",
        )


def _explain_errors(data: ModelData) -> bool:
    """Whether the estimates scatter too little for their variances about the clusters, and not about the formula."""
    rows = data.sampled & ~data.on_bound
    members = data.cluster[:, None] == np.arange(len(data.cluster_labels))
    (within, freedom), (overall, more) = (
        _scatter(data, rows, x) for x in (np.hstack([data.predictors, members]), data.predictors)
    )
    too_close = within < _CLEARLY_LESS * freedom * min(overall / max(more, 1), 1.0)
    return bool(too_close and chdtr(freedom, within) < _BEYOND_CHANCE)


def _scatter(data: ModelData, rows: Bools, predictors: Floats) -> tuple[float, int]:
    """The weighted sum of squared residuals, and its degrees of freedom."""
    sd = np.sqrt(data.variance[rows])
    columns, y = predictors[rows] / np.abs(predictors).max(axis=0) / sd[:, None], data.y[rows] / sd
    coefficients, _, rank, _ = np.linalg.lstsq(columns, y, rcond=1e-10)
    return float(((y - columns @ coefficients) ** 2).sum()), len(y) - int(rank)
