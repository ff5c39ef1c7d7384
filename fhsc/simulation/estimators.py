"""The estimators that a replicate scores: each model, the published estimate, and the classical EBLUP."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.linalg import qr

from fhsc.errors import quietly
from fhsc.evaluation.comparison import model_weights
from fhsc.evaluation.criteria import loo_log_densities
from fhsc.models.catalogue import MODELS
from fhsc.models.data import ModelData
from fhsc.models.eblup.fit import fit_eblup
from fhsc.models.fitted import STACK
from fhsc.models.links import LINKS
from fhsc.models.paper.variants import LEAST_AREAS
from fhsc.pipeline.estimation import Estimation, combine_fits, eligible
from fhsc.simulation.scores import Estimator
from fhsc.values import Floats

PUBLISHED, EBLUP = "published", "eblup"
_HELD_OUT, _IN_SAMPLE = ("loo", STACK), ("dic", "epd_absolute", "epd_squared")


def fitted_estimators(estimation: Estimation) -> list[Estimator]:
    """Every model, plain and benchmarked, and the published estimate, with its CPMSE too if that is not its MSE."""
    estimators = [
        Estimator.of(name, fit)
        for fits in (estimation.fits, estimation.adjusted)
        for name, fit in fits.items()
        if name in MODELS
    ]
    estimators.append(published_estimator(PUBLISHED, estimation))
    if estimation.bootstrap is not None:
        estimators.append(Estimator.of(f"{PUBLISHED}_cpmse", estimation.final))
    return estimators


def criterion_estimators(estimation: Estimation) -> list[Estimator]:
    """What each `select` would have published. Clusters that use the direct estimates leave it two choices."""
    prepared = estimation.prepared
    study = prepared.study
    fits, adjusted, held_out = estimation.fits, estimation.adjusted, estimation.held_out
    candidates = eligible(study, adjusted or fits)
    predictive = held_out or {name: loo_log_densities(fit) for name, fit in candidates.items()}
    estimators = []
    for criterion in _HELD_OUT if prepared.clusters_use_direct else _HELD_OUT + _IN_SAMPLE:
        weights = model_weights(candidates, predictive, criterion, study.seed)
        chosen = estimation
        if weights != estimation.weights:
            chosen = combine_fits(prepared, fits, adjusted, estimation.options, criterion, weights, held_out)
        estimators.append(published_estimator(f"select_{criterion}", chosen))
    return estimators


def reference_eblup(data: ModelData, survey: pd.DataFrame) -> Estimator:
    """The REML EBLUP with a dummy for each region, on the arcsine scale where effective sizes are known.

    A region with no sampled area has no coefficient, so its areas take the fit without dummies.
    """
    direct, size = survey["direct"].to_numpy(), survey["effective_size"].to_numpy()
    data = data.as_normal()
    if not np.isnan(size).all():
        arcsine = LINKS["arcsine"]
        variance = np.where(np.isnan(size), np.inf, 1 / (4 * size))
        data = replace(data, y=arcsine.forward(direct), variance=variance, link=arcsine)
    with quietly():  # its warnings are not the study's
        table = fit_eblup(data).estimates
        if data.region is not None and (dummies := _region_dummies(data)).size:
            terms = (*data.terms, *(f"region {number}" for number in range(dummies.shape[1])))
            wider = fit_eblup(replace(data, predictors=np.hstack([data.predictors, dummies]), terms=terms)).estimates
            seen = np.isin(data.region, data.region[data.sampled])
            table = pd.DataFrame(np.where(seen[:, None], wider, table), columns=table.columns)
    estimate, mse, lower, upper = (table[name].to_numpy() for name in ("estimate", "mse", "lower", "upper"))
    return Estimator(EBLUP, False, estimate, mse, (lower, upper))


def published_estimator(name: str, estimation: Estimation) -> Estimator:
    """What estimates.csv would hold."""
    return Estimator(name, bool(estimation.adjusted), estimation.final.estimate, estimation.mse, estimation.interval)


def _region_dummies(data: ModelData) -> Floats:
    """The region dummies that are not collinear with the covariates, or none if the sample is too small for them."""
    assert data.region is not None
    dummies = (data.region[:, None] == np.unique(data.region[data.sampled])).astype(float)
    basis, seen = np.linalg.qr(data.predictors[data.sampled])[0], dummies[data.sampled]
    _, triangle, order = qr(seen - basis @ (basis.T @ seen), mode="economic", pivoting=True)
    rank = int((np.abs(np.diag(triangle)) > 1e-6).sum())
    spare = len(seen) - len(data.terms) - rank
    return np.asarray(dummies[:, np.sort(order[: rank if spare >= LEAST_AREAS else 0])])
