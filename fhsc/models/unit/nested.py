"""The nested-error model y = Xβ + u_area + e (Battese, Harter and Fuller, 1988), by restricted maximum likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import minimize_scalar

from fhsc.errors import InputError, first_few
from fhsc.values import Floats, Ints

_COLLINEAR = 1e-7  # the part of a column's length that the columns before it leave


@dataclass(frozen=True, eq=False)
class NestedFit:
    """The estimates. `effects` are the areas' predicted u, and `reliance` their γ, which is 0 with no sample.

    `deviance` is −2 times the restricted log likelihood, up to a constant of the design.
    """

    coefficients: Floats
    area_variance: float
    household_variance: float
    effects: Floats
    reliance: Floats
    deviance: float


class NestedRegression:
    """A survey's design, reduced once so that each response costs little more than its cross-products."""

    def __init__(self, predictors: Floats, names: list[str], area: Ints, areas: int) -> None:
        self.predictors, self.area, self.counts = predictors, area, np.bincount(area, minlength=areas)
        if len(predictors) <= len(names) or not 1 < np.count_nonzero(self.counts) < len(area):
            raise InputError(
                "The nested-error model needs more households than coefficients, two sampled areas, and an area with "
                "two households.",
                code="bad_formula",
                setting="model.formula",
            )
        self._basis, self._triangle = np.linalg.qr(predictors)
        redundant = np.abs(np.diagonal(self._triangle)) <= _COLLINEAR * np.linalg.norm(predictors, axis=0)
        if redundant.any():
            raise InputError(
                f"In the survey, these covariates follow from the others: {first_few(np.array(names)[redundant])}.",
                code="bad_formula",
                setting="model.formula",
                remedy="Remove them from the formula.",
            )
        self._sums = sparse.csr_array((np.ones(len(area)), (area, np.arange(len(area)))), shape=(areas, len(area)))
        self._basis_sums = self._sums @ self._basis

    def fit(self, y: Floats) -> NestedFit:
        """The fit at the best share of the variance that lies between areas."""
        ordinary = self._basis.T @ y
        residual = y - self._basis @ ordinary
        sums, squares, freedom = self._sums @ residual, residual @ residual, len(y) - len(ordinary)

        def solved(ratio: float) -> tuple[float, Floats, float]:
            discount = ratio / (1 + ratio * self.counts)
            weighted = self._basis_sums.T * discount
            information, cross = np.eye(len(ordinary)) - weighted @ self._basis_sums, -weighted @ sums
            change = np.linalg.solve(information, cross)
            variance = (squares - discount @ sums**2 - cross @ change) / freedom
            logs = np.log1p(ratio * self.counts).sum() + np.linalg.slogdet(information)[1]
            return freedom * np.log(variance) + logs, change, variance

        share = minimize_scalar(
            lambda share: solved(share / (1 - share))[0], bounds=(0, 1 - 1e-9), options={"xatol": 1e-9}
        ).x
        ratio = share / (1 - share)
        deviance, change, variance = solved(ratio)
        discount = ratio / (1 + ratio * self.counts)
        return NestedFit(
            coefficients=np.linalg.solve(self._triangle, ordinary + change).astype(float),
            area_variance=ratio * variance,
            household_variance=variance,
            effects=discount * (sums - self._basis_sums @ change),
            reliance=discount * self.counts,
            deviance=deviance,
        )
