"""The EBLUP and its second-order mean squared prediction error, on the model's scale."""

from dataclasses import dataclass

import numpy as np

from fhsc.arrays import Floats
from fhsc.models.eblup.components import variance_and_bias
from fhsc.models.eblup.regression import Regression, Weighted


@dataclass(frozen=True, eq=False)
class Prediction:
    """One value an area, sampled or not."""

    estimate: Floats
    mse: Floats


def best_predictor(problem: Regression, sigma2: Floats, coefficients: Floats) -> Prediction:
    """The mean and variance of each area's value given y, were σ² and β known."""
    effect = sigma2[problem.group]
    shrinkage = _shrinkage(problem, effect)
    estimate = (problem.first_fit + coefficients) @ problem.basis
    residual = problem.columns[-1] - coefficients @ problem.columns[:-1]
    estimate[problem.rows] += (1 - shrinkage[problem.rows]) * residual
    return Prediction(estimate, effect * shrinkage)


def predict(problem: Regression, fit: Weighted, method: str) -> Prediction:
    """MSPE = g1 + g2 + 2 g3 − B² bias(σ̂²). An unsampled area has D = ∞, so B = 1 and g3 = 0.

    g1 + g3 − B² bias estimates the true g1, which cannot be negative, so that part is kept at 0 or more.
    """
    best = best_predictor(problem, fit.sigma2, fit.coefficients)
    variance, bias = variance_and_bias(problem, fit, method)
    effect = fit.sigma2[problem.group]
    squared = _shrinkage(problem, effect) ** 2
    whitened = fit.whitener @ problem.basis
    g2 = squared * np.einsum("ji,ji->i", whitened, whitened)
    g3 = squared * variance[problem.group] / (effect + problem.all_variances)
    g1 = np.maximum(best.mse + g3 - squared * bias[problem.group], 0.0)
    return Prediction(best.estimate, g1 + g2 + g3)


def _shrinkage(problem: Regression, effect: Floats) -> Floats:
    """B = D / (σ² + D), the weight of the regression."""
    return 1 / (1 + effect / problem.all_variances)
