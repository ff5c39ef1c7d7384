"""The SAR Fay-Herriot model at given parameters.

The area effects are u = ρWu + v with Var(v) = σ²I, where each row of W sums to 1, or to 0 for an island. Write
R = I − ρW, C = RᵀR, Λ = diag(1 / D) with 0 for an unsampled area, and K = C + σ²Λ. Then Var(u) = G = σ²C⁻¹,
Var(u | y) = σ²K⁻¹, V⁻¹ = ΛK⁻¹C and |V| = |D| |K| / |C|. Only the sparse R and K are factorised, and σ² may be 0.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from fhsc.models.eblup.regression import Regression, factorise
from fhsc.models.eblup.spatial.algebra import inverse_diagonal, log_determinant, solve_columns, sparse_factor
from fhsc.values import Floats


def row_standardised(neighbours: sparse.csr_array) -> sparse.csr_array:
    """W, from the weights of each area's neighbours."""
    totals = neighbours.sum(axis=1)
    return sparse.csr_array(sparse.diags_array(1 / np.where(totals > 0, totals, 1.0)) @ neighbours)


@dataclass(frozen=True, eq=False)
class Autoregression:
    """What depends on ρ alone."""

    weights: sparse.csr_array
    rho: float

    @cached_property
    def root(self) -> sparse.csr_array:
        """R"""
        return sparse.csr_array(sparse.eye_array(self.weights.shape[0], format="csr") - self.rho * self.weights)

    @cached_property
    def precision(self) -> sparse.csc_array:
        """C"""
        return sparse.csc_array(self.root.T @ self.root)

    @cached_property
    def slope(self) -> sparse.csr_array:
        """∂C / ∂ρ"""
        half = self.weights.T @ self.root
        return sparse.csr_array(-half - half.T)

    @cached_property
    def factor(self) -> SuperLU:
        return sparse_factor(self.root)

    @cached_property
    def log_determinant(self) -> float:
        """log |C|"""
        return 2 * log_determinant(self.factor)

    def solve(self, values: Floats) -> Floats:
        """C⁻¹ @ values"""
        return solve_columns(values, partial(self.factor.solve, trans="T"), self.factor.solve)


@dataclass(frozen=True, eq=False)
class SpatialFit:
    """The generalised least squares fit at σ² and ρ. X is the regression's basis, and matrices have a row an area."""

    regression: Regression
    field: Autoregression
    sigma2: float

    @cached_property
    def sampling_precision(self) -> Floats:
        """The diagonal of Λ."""
        precision = np.zeros(len(self.regression.group))
        precision[self.regression.rows] = 1 / self.regression.variance
        return precision

    @cached_property
    def system(self) -> sparse.csc_array:
        """K"""
        return sparse.csc_array(self.field.precision + sparse.diags_array(self.sigma2 * self.sampling_precision))

    @cached_property
    def factor(self) -> SuperLU:
        return sparse_factor(self.system)

    def solve(self, values: Floats) -> Floats:
        """K⁻¹ @ values"""
        return solve_columns(values, self.factor.solve)

    def unexplained(self, values: Floats) -> Floats:
        """B @ values, for B = I − GV⁻¹ = K⁻¹C: what the predicted area effects leave of each column."""
        return self.solve(self.field.precision @ values)

    def weighted(self, values: Floats) -> Floats:
        """V⁻¹ @ values, with 0 for the unsampled areas."""
        return self.sampling_precision[:, None] * self.unexplained(values)

    @cached_property
    def _columns(self) -> Floats:
        """[X y], with y as its residuals from the regression's `initial_fit`."""
        response = np.zeros(len(self.regression.group))
        response[self.regression.rows] = self.regression.columns[-1]
        return np.column_stack([self.regression.basis.T, response])

    @cached_property
    def _left(self) -> Floats:
        return self.unexplained(self._columns)

    @cached_property
    def _lower(self) -> Floats:
        return factorise((self._columns.T * self.sampling_precision) @ self._left)

    @cached_property
    def whitener(self) -> Floats:
        """L⁻¹, where XᵀV⁻¹X = LLᵀ."""
        return np.asarray(np.linalg.inv(self._lower[:-1, :-1]))

    @cached_property
    def coefficients(self) -> Floats:
        """The correction to the regression's `initial_fit`."""
        return self._lower[-1, :-1] @ self.whitener

    @property
    def loads(self) -> Floats:
        """How each area's predictor moves with independent standard errors in the coefficients."""
        return self._left[:, :-1] @ self.whitener.T

    def predictor(self, coefficients: Floats) -> Floats:
        """Each area's mean given y, were these corrections to the coefficients known."""
        observed = self.regression.initial_fit @ self.regression.basis + self._columns[:, -1]
        return np.asarray(observed - self._left @ np.append(-coefficients, 1.0))

    @cached_property
    def g1(self) -> Floats:
        """Each area's variance given y, were every parameter known."""
        return self.sigma2 * inverse_diagonal(self.factor)

    def deviance(self, method: str) -> float:
        """−2 log-likelihood, less n log 2π: restricted unless the method is `ml`, and `adjusted` by the factor σ²."""
        pivots = self._lower.diagonal()
        value = np.log(self.regression.variance).sum() + log_determinant(self.factor) - self.field.log_determinant
        value += pivots[-1] ** 2 - 1
        if method != "ml":
            value += 2 * np.log(pivots[:-1]).sum()
        if method == "adjusted":
            value -= 2 * np.log(self.sigma2)
        return float(value)
