"""What `fh-gp` found, for people: its parameters, its spatial effect, its curves, and each part's share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fhsc.models.data import ModelData
from fhsc.models.gp.algebra import LatentModel
from fhsc.models.gp.grid import AreaGrid
from fhsc.models.marginals import NORMAL_REACH
from fhsc.models.posterior import PARAMETER_COLUMNS, Convergence
from fhsc.values import Bools, Floats

_CURVE_POINTS = 41
_FIELDS = ("short_range_variance", "long_range_variance")
_MOST_ROWS = 3000  # that stand for all areas in a mean or a variance over them


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The posterior of β: its mean at each weighted point (columns), and its mean covariance within the points."""

    means: Floats
    weights: Floats
    within: Floats

    @cached_property
    def mean(self) -> Floats:
        return self.means @ self.weights

    @cached_property
    def covariance(self) -> Floats:
        gaps = self.means - self.mean[:, None]
        return np.asarray(self.within + (gaps * self.weights) @ gaps.T)

    def combine(self, rows: Floats, columns: Bools) -> tuple[Floats, Floats]:
        """The mean and standard deviation of `rows` @ β[columns]."""
        variance = np.einsum("ij,ij->i", rows @ self.covariance[np.ix_(columns, columns)], rows)
        return rows @ self.mean[columns], np.sqrt(np.maximum(variance, 0.0))


def parameter_table(
    model: LatentModel, data: ModelData, coefficients: Coefficients, variances: Floats, convergence: Convergence
) -> pd.DataFrame:
    """The terms' variances, whose fourth roots are nearly normal, and the linear coefficients in their own units."""
    weights, values = coefficients.weights, model.scale**2 * variances
    centre = weights @ values**0.25
    reach = NORMAL_REACH * np.sqrt(weights @ (values**0.25 - centre) ** 2)
    of_variances = {
        "parameter": [term.name for term in model.terms],
        "mean": weights @ values,
        "sd": np.sqrt(weights @ (values - weights @ values) ** 2),
        "lower": np.maximum(centre - reach, 0.0) ** 4,
        "upper": (centre + reach) ** 4,
        "median": centre**4,
    }
    covariates = data.predictors[:, 1:]
    back = np.diag(np.append(1.0, 1 / (covariates.std(axis=0) * np.sqrt(covariates.shape[1]))))
    back[0, 1:] = -covariates.mean(axis=0) * np.diagonal(back)[1:]
    columns = _columns(model, "coefficient_variance")
    columns[0] = True
    mean, sd = coefficients.combine(back, columns)
    mean[0] += model.level
    of_coefficients = {"parameter": data.terms, "mean": mean, "sd": sd, "median": mean, **_interval(mean, sd)}
    table = pd.concat([pd.DataFrame(of_variances), pd.DataFrame(of_coefficients)], ignore_index=True)
    if convergence.sampler == "importance":
        table["ess"] = convergence.ess
    return table.reindex(columns=PARAMETER_COLUMNS)


def detail_tables(
    model: LatentModel, grid: AreaGrid, coefficients: Coefficients, variances: Floats
) -> dict[str, pd.DataFrame]:
    """`variance_shares`, and `curves` and `spatial_effect` where the model has them. All are on the link's scale."""
    tables = {"variance_shares": _shares(model, coefficients, coefficients.weights @ variances)}
    if curves := _curves(model, grid.areas, coefficients):
        tables["curves"] = pd.concat(curves, ignore_index=True)
    if (columns := _columns(model, *_FIELDS)).any():
        features = model.features[:: model.slices, columns]
        effect, sd = coefficients.combine(features - features.mean(axis=0), columns)
        area = grid.cell // grid.slices
        tables["spatial_effect"] = pd.DataFrame({"row": np.arange(len(area)), "effect": effect[area], "sd": sd[area]})
    return tables


def _shares(model: LatentModel, coefficients: Coefficients, variances: Floats) -> pd.DataFrame:
    """Each part's expected variance between areas. The parts are correlated, so shares are of their sum."""
    by_area = model.features.reshape(-1, model.slices, model.features.shape[1])
    features = by_area[:: max(len(model.features) // _MOST_ROWS, 1)].reshape(-1, by_area.shape[-1])
    second_moment = coefficients.covariance + np.outer(coefficients.mean, coefficients.mean)
    products = np.atleast_2d(np.cov(features.T, ddof=0)) * second_moment
    own = model.scale**2 * variances * model.own.mean(axis=0)
    found = {}
    for part in dict.fromkeys(term.part for term in model.terms):
        columns = _columns(model, *(term.name for term in model.terms if term.part == part))
        found[part] = products[np.ix_(columns, columns)].sum() + own[[term.part == part for term in model.terms]].sum()
    table = pd.DataFrame({"part": list(found), "variance": list(found.values())})
    return table.assign(share=table["variance"] / table["variance"].sum())


def _curves(model: LatentModel, data: ModelData, coefficients: Coefficients) -> list[pd.DataFrame]:
    """Each covariate's line and curve together, about their mean, at areas that are evenly spaced in rank."""
    labels = np.array(["", *(label for term in model.terms for label in term.labels or [""] * term.features.shape[1])])
    frames = []
    for name, values in zip(data.terms[1:], data.predictors[:, 1:].T, strict=True):
        if (columns := labels == name).sum() > 1:
            rows = np.argsort(values)[np.linspace(0, len(values) - 1, _CURVE_POINTS).astype(np.intp)]
            rows = rows[np.unique(values[rows], return_index=True)[1]]
            features = model.features[:: model.slices, columns]
            effect, sd = coefficients.combine(features[rows] - features.mean(axis=0), columns)
            frames.append(
                pd.DataFrame({"term": name, "value": values[rows], "effect": effect, **_interval(effect, sd)})
            )
    return frames


def _columns(model: LatentModel, *names: str) -> Bools:
    """Which features belong to these terms."""
    return np.append(False, np.array([term.name in names for term in model.terms])[model.term_of])


def _interval(mean: Floats, sd: Floats) -> dict[str, Floats]:
    return {"lower": mean - NORMAL_REACH * sd, "upper": mean + NORMAL_REACH * sd}
