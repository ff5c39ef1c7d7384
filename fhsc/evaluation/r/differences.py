"""R's fit of one of the EBLUP models, and how far ours is from it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fhsc.models.data import ModelData
from fhsc.models.eblup.result import Eblup
from fhsc.models.paper.variants import Variant
from fhsc.r_bridge import Session, fay_herriot
from fhsc.values import Bools, Floats


@dataclass(frozen=True, eq=False)
class Reference:
    """R's results, shaped like an `Eblup`'s. Estimates and MSEs are NaN where the package gives none."""

    sigma2: Floats
    coefficients: Floats
    estimate: Floats
    mse: Floats


def fit_in_r(session: Session, data: ModelData, model: Variant, *, package: str, method: str) -> Reference:
    """Fit the model in R. A model whose clusters share nothing is fitted cluster by cluster."""
    covariates = [f"x{k}" for k in range(1, len(data.terms))]
    areas = pd.DataFrame(data.predictors[:, 1:], columns=covariates)
    areas = areas.assign(direct=data.y, variance=data.variance, cluster=data.cluster)
    cluster = "cluster" if model.own_variance and not model.own_coefficients else None
    fits = [
        fay_herriot.fit(session, areas[rows], covariates, package=package, method=method, cluster=cluster)
        for rows in _groups(data, own=model.own_coefficients)
    ]
    predicted = pd.concat([fit.areas for fit in fits]).sort_index()
    return Reference(
        sigma2=np.concatenate([fit.sigma2 for fit in fits]),
        coefficients=np.array([fit.coefficients for fit in fits]),
        estimate=predicted["estimate"].to_numpy(),
        mse=predicted["mse"].to_numpy(),
    )


def differences(data: ModelData, ours: Eblup, theirs: Reference) -> dict[str, float]:
    """The largest relative difference in each quantity.

    A variance, a coefficient or an estimate can rightly be 0, where any rounding would be an infinite
    relative error. So each is measured against its standard error when that is the larger.
    """
    shared = len(theirs.sigma2) == 1
    weight = 1 / (data.variance + (theirs.sigma2 if shared else theirs.sigma2[data.cluster]))
    sigma2_error = [np.sqrt(2) / np.linalg.norm(weight[rows]) for rows in _groups(data, own=not shared)]
    errors, mse = [], theirs.mse.copy()
    for rows in _groups(data, own=len(theirs.coefficients) > 1):
        orthogonal, triangle = np.linalg.qr((data.predictors * np.sqrt(weight)[:, None])[rows & data.sampled])
        errors.append(np.linalg.norm(np.linalg.inv(triangle), axis=1))
        if ours.method == "fh":
            known = rows & data.sampled
            mse[known] = np.maximum(mse[known], _least_mse(data.variance[known], weight[known], orthogonal))
    return {
        "variance": relative_difference(ours.sigma2, theirs.sigma2, np.array(sigma2_error)),
        "coefficients": relative_difference(ours.coefficients, theirs.coefficients, np.array(errors)),
        "eblup": estimate_difference(data, ours.model_estimate, theirs.estimate),
        "mspe": _by_area(data, ours.model_mse, mse, 0.0),
    }


def estimate_difference(data: ModelData, ours: Floats, theirs: Floats) -> float:
    """The largest relative difference in estimates on the model's scale, over at least the median standard error."""
    return _by_area(data, ours, theirs, float(np.sqrt(np.median(data.variance[data.sampled]))))


def relative_difference(ours: Floats, theirs: Floats, floor: Floats | float) -> float:
    """max |ours − theirs| / max(|theirs|, floor). It is NaN, which passes no tolerance, if any value is."""
    return float(np.max(np.abs(ours - theirs) / np.maximum(np.abs(theirs), floor)))


def _least_mse(variance: Floats, weight: Floats, orthogonal: Floats) -> Floats:
    """The terms g2 + g3 of Prasad and Rao's approximation, which are the floor of our mean squared prediction error.

    The bias term of the moment estimator can take sae's figure below them, and even below 0.
    """
    g2 = (orthogonal**2).sum(axis=1) / weight
    g3 = 2 * len(weight) / weight.sum() ** 2 * weight
    return np.asarray((variance * weight) ** 2 * (g2 + g3))


def _by_area(data: ModelData, ours: Floats, theirs: Floats, floor: float) -> float:
    """The largest relative difference over the sampled areas, and those unsampled ones that R predicts."""
    rows = data.sampled | ~np.isnan(theirs)
    return relative_difference(ours[rows], theirs[rows], floor)


def _groups(data: ModelData, *, own: bool) -> list[Bools]:
    """The rows of each cluster if it has its `own` parameters, and otherwise all rows as one group."""
    if own:
        return [data.cluster == code for code in range(len(data.cluster_labels))]
    return [np.ones(len(data.y), dtype=bool)]
