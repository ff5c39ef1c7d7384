"""Covariates with sampling errors, for any Bayesian model.

Each such covariate gives way to its expectation given its estimate and the other covariates (regression calibration:
Carroll et al., 2006, chapter 4). What is still unknown of it adds an independent term δ to the area's value, with the
variance t = βᵀCβ. So a model is fitted as it is to the variances D + t, which gives η, and the value is η + δ.
The β in t is a point estimate.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from fhsc.models.data import ModelData
from fhsc.models.eblup.components import estimate_components
from fhsc.models.eblup.fit import resolve_method
from fhsc.models.eblup.support import regressions
from fhsc.models.eblup.working import working_data
from fhsc.models.eblup.ybarra_lohr import all_noise
from fhsc.models.marginals import Marginals
from fhsc.models.posterior import ComparablePosterior, Convergence, Draws, LeaveOneOut
from fhsc.values import Floats

_CALIBRATION_STEPS, _SETTLED = 500, 1e-6
_LEAST_RELIABILITY = 0.02  # the mean weight of a covariate's own estimates
_REFITS = 6  # of β and t in turn


@dataclass(frozen=True, eq=False)
class CovariateErrors:
    """The `data` to fit a model to, and what turns its η into the areas' values.

    Given η and y, a value is normal with the mean `kept` × η + `shift`, and the variance `own`.
    """

    data: ModelData
    kept: Floats
    shift: Floats
    own: Floats

    @classmethod
    def of(cls, data: ModelData) -> "CovariateErrors":
        assert data.covariate_variances is not None
        noisy, method = data.covariate_variances.any(axis=0), resolve_method("auto", data)
        predictors = data.predictors.copy()
        predictors[:, noisy], unknown = _calibrated(
            predictors[:, noisy], data.covariate_variances[:, noisy], predictors[:, ~noisy]
        )
        added = np.zeros(len(predictors))

        def from_regression(working: ModelData) -> tuple[Floats, Floats]:
            for _ in range(_REFITS):
                [(_, regression)] = regressions(replace(working, variance=working.variance + added), "fh", method)
                fit = estimate_components(regression, method)
                coefficients = regression.to_coefficients @ (regression.initial_fit + fit.coefficients)
                added[:] = np.maximum(unknown @ coefficients[noisy] @ coefficients[noisy], 0.0)
            return predictors @ coefficients, fit.sigma2 + added

        working = working_data(replace(data, predictors=predictors, covariate_variances=None), from_regression)
        from_regression(working)
        kept = 1 / (1 + added / working.variance)
        shift = np.where(working.sampled, (1 - kept) * working.y, 0.0)
        widened = replace(working, variance=working.variance + added, dispersion_error=None)
        return cls(widened, kept, shift, added * kept)


def _calibrated(estimates: Floats, variances: Floats, exact: Floats) -> tuple[Floats, Floats]:
    """The mean and covariance of each area's true covariates, by EM in their regression on the exact ones."""
    basis, unit = np.linalg.qr(exact / np.abs(exact).max(axis=0))[0], estimates.std(axis=0)
    observed, errors = estimates / unit, (variances / unit**2)[:, :, None] * np.eye(len(unit))
    mean, spread = observed, np.eye(len(unit))
    for _ in range(_CALIBRATION_STEPS):
        fitted, gain = basis @ (basis.T @ mean), spread @ np.linalg.inv(spread + errors)
        gaps, unknown = np.einsum("ijk,ik->ij", gain, observed - fitted), gain @ errors
        mean, before, spread = fitted + gaps, spread, gaps.T @ gaps / len(gaps) + unknown.mean(axis=0)
        if np.abs(spread - before).max() < _SETTLED * spread.diagonal().min():
            break
    if gain.mean(axis=0).diagonal().min() < _LEAST_RELIABILITY:
        raise all_noise()
    return mean * unit, unknown * unit * unit[:, None]


@dataclass(frozen=True, eq=False)
class WithCovariateErrors(ComparablePosterior):
    """The posterior of the areas' values, from a model's posterior of η."""

    inner: ComparablePosterior
    errors: CovariateErrors

    @cached_property
    def marginals(self) -> Marginals:
        inner, errors = self.inner.marginals, self.errors
        variances = errors.kept[:, None] ** 2 * inner.variances + errors.own[:, None]
        return Marginals(inner.weights, self._means(inner.means), variances)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        return self.marginals.moments(self.errors.data.link)

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[Draws]:
        for batch in self.inner.draws(count, rng):
            own = np.sqrt(self.errors.own)[:, None] * rng.standard_normal(batch.values.shape)
            yield replace(batch, values=self._means(batch.values) + own)

    def covariance_times(self, matrix: sparse.csr_array, centre: Floats) -> Floats:
        kept, gap = self.errors.kept[:, None], self.marginals.moments()[0] - centre
        shared = self.inner.covariance_times(sparse.csr_array(matrix.multiply(kept)), self.inner.marginals.moments()[0])
        own = matrix.multiply(self.errors.own[:, None]).toarray()
        return np.asarray(kept * shared + own + np.outer(gap, matrix.T @ gap))

    def conditional_means(self) -> Draws | None:
        inner = self.inner.conditional_means()
        return inner and replace(inner, values=self._means(inner.values))

    def monte_carlo_error(self) -> Floats:
        return self.errors.kept * self.inner.monte_carlo_error()

    @property
    def convergence(self) -> Convergence:
        return self.inner.convergence

    @property
    def leave_one_out(self) -> LeaveOneOut:
        return self.inner.leave_one_out

    def parameters(self) -> pd.DataFrame:
        return self.inner.parameters()

    def details(self) -> dict[str, pd.DataFrame]:
        return self.inner.details()

    def gamma_quantiles(self, levels: Floats) -> Floats | None:
        return self.inner.gamma_quantiles(levels)

    def random_effects(self) -> Floats:
        return self.inner.random_effects()

    def hyperparameter_draws(self) -> tuple[dict[str, Floats], Floats]:
        return self.inner.hyperparameter_draws()

    def _means(self, values: Floats) -> Floats:
        return self.errors.kept[:, None] * values + self.errors.shift[:, None]
