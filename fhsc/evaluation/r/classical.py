"""The spatial EBLUP against sae's, and Ybarra and Lohr's against emdi's.

Neither package takes unsampled areas in full, so both sides fit the sampled ones alone, with an intercept.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from fhsc.errors import quietly
from fhsc.evaluation.r.differences import estimate_difference, relative_difference
from fhsc.evaluation.r.rows import CheckRow, RGrader
from fhsc.models.catalogue import SPATIAL_EBLUP, YBARRA_LOHR_EBLUP
from fhsc.models.data import ModelData
from fhsc.models.eblup.fit import fit_eblup
from fhsc.models.eblup.result import Eblup
from fhsc.models.eblup.spatial.model import row_standardised
from fhsc.models.eblup.support import SPATIAL, YBARRA_LOHR
from fhsc.r_bridge import Session

TOLERANCE = 1e-6
MOST_SAMPLED = 1500  # beyond, the packages' square matrices take from many minutes to hours
MOST_JACKKNIFED = 100  # emdi's jackknife takes minutes beyond this
_QUANTITIES = ("variance", "coefficients", "eblup", "mspe")


def check_classical(grader: RGrader, data: ModelData, method: str) -> list[CheckRow]:
    """The rows of whichever of the two the data have the inputs for."""
    if data.neighbours is None and data.covariate_variances is None:
        return []
    data = _standardised(data.rows(np.flatnonzero(data.sampled)))
    note, rows, too_many = "On the sampled areas alone.", [], len(data.y) > MOST_SAMPLED
    if too_many:
        note = f"R's packages are too slow for more than {MOST_SAMPLED} sampled areas."
    if data.neighbours is not None:
        measure = None if too_many else partial(_spatial, data, method if method == "ml" else "reml")
        rows += grader.rows(SPATIAL_EBLUP, "sae", _QUANTITIES, TOLERANCE, measure, note=note)
    if data.covariate_variances is not None:
        jackknife = len(data.y) <= MOST_JACKKNIFED
        emdi = partial(grader.rows, YBARRA_LOHR_EBLUP, "emdi")
        measure = None if too_many else partial(_ybarra_lohr, data, jackknife)
        rows += emdi(_QUANTITIES if jackknife else _QUANTITIES[:-1], TOLERANCE, measure, note=note)
        if not jackknife:
            rows += emdi(["mspe"], TOLERANCE, note=f"emdi's jackknife is too slow beyond {MOST_JACKKNIFED} areas.")
    return rows


def _standardised(data: ModelData) -> ModelData:
    """Centred and scaled, since the packages' tolerances are absolute and they invert XᵀX as it comes."""
    unit, centre = np.sqrt(np.median(data.variance)), np.append(0.0, data.predictors[:, 1:].mean(axis=0))
    spread = np.append(1.0, data.predictors[:, 1:].std(axis=0))
    return replace(
        data,
        y=(data.y - data.y.mean()) / unit,
        variance=data.variance / unit**2,
        predictors=(data.predictors - centre) / spread,
        covariate_variances=None if data.covariate_variances is None else data.covariate_variances / spread**2,
        through_origin=False,
    )


def _columns(data: ModelData) -> dict[str, Any]:
    return {"direct": data.y, "variance": data.variance} | {f"x{k}": x for k, x in enumerate(data.predictors.T[1:], 1)}


def _spatial(data: ModelData, method: str, session: Session) -> dict[str, float]:
    assert data.neighbours is not None
    entries = sparse.coo_array(row_standardised(data.neighbours))
    weights = {"row": entries.row + 1.0, "column": entries.col + 1.0, "weight": entries.data}
    theirs = session.call("sae_spatial", _columns(data) | weights | {"method": [method.upper()]})
    with quietly():
        return _differences(fit_eblup(data, model=SPATIAL, method=method), theirs)


def _ybarra_lohr(data: ModelData, jackknife: bool, session: Session) -> dict[str, float]:
    assert data.covariate_variances is not None
    more = {"errors": data.covariate_variances.ravel(order="F"), "jackknife": np.array([float(jackknife)])}
    theirs = session.call("emdi_ybarra_lohr", _columns(data) | more)
    with quietly():
        return _differences(fit_eblup(data, model=YBARRA_LOHR), theirs)


def _differences(ours: Eblup, theirs: dict[str, Any]) -> dict[str, float]:
    """A parameter is measured against its standard error where that is the larger. R's MSE is given our limits."""
    mean, error = (ours.parameters[name].to_numpy() for name in ("mean", "sd"))
    parts = {"variance": slice(-ours.coefficients.size), "coefficients": slice(-ours.coefficients.size, None)}
    found = {name: relative_difference(mean[at], theirs["parameters"][at], error[at]) for name, at in parts.items()}
    assert ours._solution.mse_limits is not None
    return found | {
        "eblup": estimate_difference(ours._data, ours.model_estimate, theirs["estimate"]),
        "mspe": relative_difference(ours.model_mse, np.clip(theirs["mse"], *ours._solution.mse_limits), 0.0),
    }
