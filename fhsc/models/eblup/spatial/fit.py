"""The spatial EBLUP, with its analytic or bootstrap MSE, and the joint distribution of its errors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from fhsc.errors import InputError, warn
from fhsc.models.data import ModelData
from fhsc.models.eblup.solution import Predicted
from fhsc.models.eblup.spatial.algebra import sparse_factor
from fhsc.models.eblup.spatial.model import SpatialFit, row_standardised
from fhsc.models.eblup.spatial.search import MOST_RHO, maximise_spatial
from fhsc.models.eblup.spatial.second_order import second_order, sensitivity
from fhsc.models.eblup.support import regressions
from fhsc.models.eblup.working import working_data
from fhsc.values import Floats

# Where the data say little of ρ, the second-order terms grow without bound, so the MSE is kept within two limits.
_LEAST_G1 = 0.5  # the share of g1 that is left
_MOST_FOR_RHO = 2.0  # times the MSE with ρ known


@dataclass(frozen=True, eq=False)
class SpatialCorrelation:
    """The correlations of the area effects given y, whose covariance is proportional to K⁻¹ = K⁻¹ root rootᵀ K⁻¹."""

    system: sparse.csc_array
    root: sparse.csr_array
    scale: Floats  # one over the root of the diagonal of K⁻¹, as a column

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        shocks = self.root @ rng.standard_normal((self.root.shape[1], count))
        return np.asarray(self.scale * self._factor.solve(shocks))

    def times(self, matrix: Floats) -> Floats:
        return np.asarray(self.scale * self._factor.solve(self.scale * matrix))

    @cached_property
    def _factor(self) -> SuperLU:
        return sparse_factor(self.system)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """The factor can't be pickled, so it is left behind."""
        return type(self), (self.system, self.root, self.scale)


def solve_spatial(data: ModelData, method: str, replicates: int, generator: np.random.Generator) -> Predicted:
    """Fit the model to data that have neighbours. With `replicates`, the MSE comes from a bootstrap."""
    assert data.neighbours is not None
    if method == "fh":
        raise InputError(
            "The spatial EBLUP has no moment estimator.",
            code="bad_setting",
            setting="model.eblup",
            remedy='Use "reml", "ml" or "adjusted".',
        )
    weights = row_standardised(data.neighbours)
    latest: SpatialFit | None = None

    def refit(working: ModelData) -> SpatialFit:
        nonlocal latest
        latest = maximise_spatial(regressions(working, "fh", method)[0][1], weights, method, latest)
        return latest

    fit = refit(working_data(data, lambda working: _given_the_others(refit(working))))
    regression, loads, rho = fit.regression, fit.loads, fit.field.rho
    at_limit = abs(rho) > MOST_RHO - 1e-9
    if at_limit:
        warn(
            "spatial_correlation_at_limit",
            "The spatial EBLUP estimates the correlation between neighbours at its limit, {rho:.3f}. "
            "Its analytic MSE takes that as known.",
            rho=rho,
        )
    terms = sensitivity(fit, generator)
    added, covariance = second_order(fit, terms, method, 1 if at_limit or fit.sigma2 == 0 else 2)
    g2 = (loads**2).sum(axis=1)
    least = _LEAST_G1 * fit.g1 + g2
    most = _MOST_FOR_RHO * np.maximum(fit.g1 + g2 + second_order(fit, terms, method, 1)[0], least)
    correlation = None
    if fit.sigma2 > 0:
        root = sparse.hstack([fit.field.root.T, sparse.diags_array(np.sqrt(fit.sigma2 * fit.sampling_precision))])
        correlation = SpatialCorrelation(fit.system, sparse.csr_array(root), np.sqrt(fit.sigma2 / fit.g1)[:, None])
    return Predicted(
        estimate=fit.predictor(fit.coefficients),
        mse=np.clip(fit.g1 + g2 + added, least, most),
        bootstrap_mse=_bootstrap_mse(fit, method, replicates, generator) if replicates else None,
        loads=loads,
        sigma2=np.array([fit.sigma2]),
        sigma2_sd=np.sqrt(covariance[:1, 0]),
        sizes=regression.sizes,
        coefficients=(regression.to_coefficients @ (regression.initial_fit + fit.coefficients))[None],
        coefficient_sd=np.linalg.norm(regression.to_coefficients @ fit.whitener.T, axis=1)[None],
        deviance=fit.deviance("ml"),
        rho=(rho, float(np.sqrt(covariance[1, 1])) or np.nan),
        correlation=correlation,
        mse_limits=(least, most),
    )


def _given_the_others(fit: SpatialFit) -> tuple[Floats, Floats]:
    """The mean and variance of each area's value, given every direct estimate but its own."""
    regression, estimate = fit.regression, fit.predictor(fit.coefficients)
    own = fit.g1 * fit.sampling_precision  # the weight of an area's own estimate in its predictor
    direct = regression.initial_fit @ regression.basis
    direct[regression.rows] += regression.columns[-1]
    return (estimate - own * direct) / (1 - own), fit.g1 / (1 - own)


def _bootstrap_mse(fit: SpatialFit, method: str, replicates: int, generator: np.random.Generator) -> Floats:
    """The MSE under the fitted model, as in models/eblup/bootstrap.py: the true values are averaged over exactly."""
    population = replace(fit.regression, initial_fit=fit.regression.initial_fit + fit.coefficients)
    rows, total = population.rows, np.zeros(len(fit.g1))
    for _ in range(replicates):
        effects = np.sqrt(fit.sigma2) * fit.field.factor.solve(generator.standard_normal(len(total)))
        errors = np.sqrt(population.variance) * generator.standard_normal(len(rows))
        sample = population.with_residuals(effects[rows] + errors)
        refit = maximise_spatial(sample, fit.field.weights, method, fit)
        truth = replace(fit, regression=sample).predictor(np.zeros(population.terms))
        total += (refit.predictor(refit.coefficients) - truth) ** 2
    return fit.g1 + total / replicates
