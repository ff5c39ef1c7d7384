"""The EBLUP of Ybarra and Lohr (2008), for covariates that have sampling errors of known variances C.

An area's regression is then in error by βᵀCβ beside σ², so it leans more on its direct estimate.
"""

from dataclasses import dataclass

import numpy as np

from fhsc.errors import InputError
from fhsc.models.data import ModelData
from fhsc.models.eblup.regression import Regression
from fhsc.models.eblup.solution import Predicted
from fhsc.models.eblup.support import regressions
from fhsc.models.eblup.working import working_data
from fhsc.values import Bools, Floats

MOST_JACKKNIFED = 500  # groups. With more sampled areas than this, each replicate leaves out several.
_MOST_STEPS, _PLAIN_STEPS, _SETTLED = 2000, 30, 1e-11


@dataclass(frozen=True, eq=False)
class _Moments:
    """The estimates of σ² and of the basis's coefficients, and each area's σ² + βᵀCβ under them."""

    sigma2: float
    coefficients: Floats
    spread: Floats


def all_noise() -> InputError:
    """The error for covariates whose sampling variances account for all of their variation."""
    return InputError(
        "The covariates' sampling variances are as large as their variation between areas, so no coefficient can be "
        "estimated.",
        code="bad_value",
        setting="model.covariate_variances",
        remedy="Check that they are variances, in the covariates' own units, or drop those covariates.",
    )


def solve_ybarra_lohr(data: ModelData) -> Predicted:
    """Fit by weighted moments. The MSE is by the jackknife of Jiang, Lahiri and Wan (2002)."""
    assert data.covariate_variances is not None
    errors = data.covariate_variances[:, int(data.through_origin) :]

    def from_regression(working: ModelData) -> tuple[Floats, Floats]:
        regression = regressions(working, "fh", "fh")[0][1]
        found = _moments(regression, errors)
        return found.coefficients @ regression.basis, found.spread

    regression = regressions(working_data(data, from_regression), "fh", "fh")[0][1]
    full, rows = _moments(regression, errors), regression.rows
    estimate, shrinkage = _predict(regression, full)
    g1, groups = full.spread * shrinkage, min(len(rows), MOST_JACKKNIFED)
    group = np.random.default_rng(0).permutation(len(rows)) % groups
    (bias, variance), changes = np.zeros((2, len(g1))), np.empty((groups, 1 + regression.terms))
    for number in range(groups):
        without = _moments(regression, errors, group != number, full.spread)
        moved, factor = _predict(regression, without)
        bias += without.spread * factor - g1
        variance += (moved - estimate) ** 2
        changes[number] = np.append(without.sigma2 - full.sigma2, without.coefficients - full.coefficients)
    share = (groups - 1) / groups
    root = np.sqrt(share) * np.asarray(np.linalg.qr(changes[:, 1:], mode="r")).T
    total = full.spread[rows] + regression.variance
    return Predicted(
        estimate=estimate,
        mse=np.maximum(g1 - share * bias, 0.0) + share * variance,
        bootstrap_mse=None,
        loads=shrinkage[:, None] * (regression.basis.T @ root),
        sigma2=np.array([full.sigma2]),
        sigma2_sd=np.sqrt([2 * (total**2).sum()]) / len(rows),
        sizes=regression.sizes,
        coefficients=(regression.to_coefficients @ full.coefficients)[None],
        coefficient_sd=np.linalg.norm(regression.to_coefficients @ root, axis=1)[None],
        deviance=float((np.log(total) + _residuals(regression, full.coefficients) ** 2 / total).sum()),
        mse_limits=(share * variance, np.inf),
    )


def _residuals(regression: Regression, coefficients: Floats) -> Floats:
    return np.asarray(regression.columns[-1] - (coefficients - regression.initial_fit) @ regression.columns[:-1])


def _predict(regression: Regression, found: _Moments) -> tuple[Floats, Floats]:
    """Each area's EBLUP, and the weight of the regression in it."""
    shrinkage, estimate = 1 / (1 + found.spread / regression.all_variances), found.coefficients @ regression.basis
    estimate[regression.rows] += (1 - shrinkage[regression.rows]) * _residuals(regression, found.coefficients)
    return estimate, shrinkage


def _moments(
    regression: Regression, errors: Floats, kept: Bools | None = None, start: Floats | None = None
) -> _Moments:
    """Solve Σ w (xxᵀ − C) β = Σ w x y and (n − p) σ² = Σ [(y − xᵀβ)² − D − βᵀCβ] in turn, for w = 1 / (σ² + D + βᵀCβ).

    The sums run over the sampled areas that are `kept`, and `start` is a guess at every area's σ² + βᵀCβ.
    """
    kept = np.ones(len(regression.rows), dtype=bool) if kept is None else kept
    rows, variance, rotation = regression.rows[kept], regression.variance[kept], regression.to_coefficients
    basis, own = regression.columns[:-1, kept], errors[rows]
    response = regression.columns[-1, kept] + regression.initial_fit @ basis
    total = np.full(len(rows), regression.typical_variance) if start is None else start[rows] + variance
    for step in range(_MOST_STEPS):
        weighted = basis / total
        noise = (rotation.T * ((1 / total) @ own)) @ rotation
        # An area that alone informs a coefficient, as of a factor's level, leaves it undefined in its replicate.
        values, axes = np.linalg.eigh(weighted @ basis.T)
        whitener = (axes / np.sqrt(np.where(values > 1e-12 * values[-1], values, np.inf))).T
        signal = np.eye(len(basis)) - whitener @ noise @ whitener.T
        if np.linalg.eigvalsh(signal)[0] <= 1 / len(rows):
            raise all_noise()
        correction = weighted @ regression.columns[-1, kept] + noise @ regression.initial_fit
        coefficients = regression.initial_fit + whitener.T @ np.linalg.solve(signal, whitener @ correction)
        squares = (rotation @ coefficients) ** 2
        known = variance + own @ squares
        sigma2 = max(((response - coefficients @ basis) ** 2 - known).sum() / (len(rows) - len(basis)), 0.0)
        change = sigma2 + known - total
        if np.abs(change / total).max() < _SETTLED * (1 if step < _PLAIN_STEPS else 1000):
            return _Moments(sigma2, coefficients, sigma2 + errors @ squares)
        total = total + change * min(1.0, _PLAIN_STEPS / (step + 1))  # damped, if it oscillates
    raise InputError("Ybarra and Lohr's equations have no stable solution on these data.", code="no_convergence")
