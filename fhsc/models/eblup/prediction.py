"""The EBLUP and its second-order mean squared prediction error (MSPE), on the model's scale."""

from dataclasses import dataclass

import numpy as np

from fhsc.models.eblup.components import variance_and_bias
from fhsc.models.eblup.regression import Regression, WeightedFit
from fhsc.values import Floats


@dataclass(frozen=True, eq=False)
class Prediction:
    """The prediction of every area, sampled or not, and its mean squared error."""

    estimate: Floats
    mse: Floats


def best_predictor(regression: Regression, sigma2: Floats, coefficients: Floats) -> Prediction:
    """The mean and variance of each area's value given y, were σ² and β known."""
    effect_variance = sigma2[regression.group]
    shrinkage = _shrinkage(regression, effect_variance)
    estimate = (regression.initial_fit + coefficients) @ regression.basis
    residual = regression.columns[-1] - coefficients @ regression.columns[:-1]
    estimate[regression.rows] += (1 - shrinkage[regression.rows]) * residual
    return Prediction(estimate, effect_variance * shrinkage)


def predict(regression: Regression, fit: WeightedFit, method: str) -> Prediction:
    """The EBLUP, with the MSPE g1 + g2 + 2 g3 − B² bias(σ̂²) of Datta and Lahiri (2000).

    g1 is the error with all parameters known, g2 comes from estimating β, and g3 from estimating σ². An unsampled
    area has D = ∞, so its shrinkage factor B is 1 and its g3 is 0. The terms g1 + g3 − B² bias estimate the true g1,
    which cannot be negative, so their sum is kept at 0 or more.
    """
    best = best_predictor(regression, fit.sigma2, fit.coefficients)
    variance, bias = variance_and_bias(regression, fit, method)
    effect_variance = fit.sigma2[regression.group]
    squared = _shrinkage(regression, effect_variance) ** 2
    g2 = (coefficient_loads(regression, fit) ** 2).sum(axis=0)
    g3 = squared * variance[regression.group] / (effect_variance + regression.all_variances)
    g1 = np.maximum(best.mse + g3 - squared * bias[regression.group], 0.0)
    return Prediction(best.estimate, g1 + g2 + g3)


def coefficient_loads(regression: Regression, fit: WeightedFit) -> Floats:
    """How each area's predictor (columns) moves with independent standard errors in the coefficients (rows)."""
    return np.asarray(_shrinkage(regression, fit.sigma2[regression.group]) * (fit.whitener @ regression.basis))


def _shrinkage(regression: Regression, effect_variance: Floats) -> Floats:
    """The shrinkage factor B = D / (σ² + D): the weight of the regression against the direct estimate."""
    return 1 / (1 + effect_variance / regression.all_variances)
