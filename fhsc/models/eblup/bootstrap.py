"""The parametric bootstrap of the mean squared prediction error."""

from dataclasses import replace

import numpy as np

from fhsc.arrays import Floats
from fhsc.models.eblup.components import estimate_components
from fhsc.models.eblup.prediction import best_predictor, predict
from fhsc.models.eblup.regression import Regression, Weighted
from fhsc.survey.transforms import Transform


def bootstrap_mse(
    problem: Regression,
    fit: Weighted,
    method: str,
    transform: Transform,
    replicates: int,
    generator: np.random.Generator,
) -> tuple[Floats, Floats]:
    """The MSPE on the model's scale and on the indicator's, with the fitted model taken as the truth.

    Each replicate draws direct estimates and refits. The areas' true values are not drawn: given those
    estimates their mean and variance are known, and E(estimate − truth)² = (estimate − mean)² + variance.
    That is the same expectation with far less Monte Carlo error.
    """
    world = replace(problem, first_fit=problem.first_fit + fit.coefficients)
    spread, exact = 1 / np.sqrt(fit.weight), np.zeros(problem.terms)
    on_model, on_indicator = np.zeros(len(problem.group)), np.zeros(len(problem.group))
    for _ in range(replicates):
        sample = world.with_residuals(spread * generator.standard_normal(len(spread)))
        refit = predict(sample, estimate_components(sample, method), method)
        truth = best_predictor(sample, fit.sigma2, exact)
        on_model += (refit.estimate - truth.estimate) ** 2 + truth.mse
        mean, variance = transform.moments(truth.estimate, truth.mse)
        on_indicator += (transform.moments(refit.estimate, refit.mse)[0] - mean) ** 2 + variance
    return on_model / replicates, on_indicator / replicates
