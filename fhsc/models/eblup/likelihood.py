"""The likelihood of the variance components, and the climb to the nearest maximum."""

from dataclasses import dataclass

import numpy as np

from fhsc.arrays import Floats
from fhsc.errors import InputError
from fhsc.models.eblup.regression import Regression, Weighted, rounding_error, weighted_fit

NO_MAXIMUM = (
    "The likelihood has no maximum: some clusters have too few sampled areas for their own variances. "
    "Use fewer clusters or covariates."
)

_SETTLED = 1e-9  # a Newton step in log(σ² + shift) under this ends the climb
_LAST_STEP = 1e-5  # and one under this leaves an error of about its square
_MOST_STEPS = 200


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Deviance = Σ log V + yᵀPy, plus log|XᵀV⁻¹X| if `restricted`, less 2 Σ log σ² if `adjusted`.

    It is searched over t = log((σ² + shift) / (lowest + shift)) ≥ 0, in which its features are about one
    unit wide whatever the data's scale. No maximum lies under `lowest`.
    """

    problem: Regression
    restricted: bool
    adjusted: bool
    lowest: Floats
    base: Floats  # lowest + shift

    @classmethod
    def of(cls, problem: Regression, method: str) -> "Likelihood":
        if method == "adjusted":  # at a maximum, 2 / σ² ≤ tr P ≤ Σ 1 / D
            lowest = 2 / problem.totals(1 / problem.variance)
            return cls(problem, True, True, lowest, lowest)
        least = problem.least_variance
        return cls(problem, method == "reml", False, np.zeros(len(least)), least)

    def sigma2(self, position: Floats) -> Floats:
        return self.lowest + self.base * np.expm1(position)

    def deviance(self, fit: Weighted) -> float:
        value = fit.residual @ fit.residual - np.log(fit.weight).sum()
        if self.restricted:
            value -= 2 * np.log(fit.whitener.diagonal()).sum()
        if self.adjusted:
            value -= 2 * np.log(fit.sigma2).sum()
        return float(value)

    def derivatives(self, fit: Weighted) -> tuple[Floats, Floats]:
        """The deviance's gradient and Hessian in t.

        In σ² they are tr(PJ_c) − yᵀPJ_cPy and 2yᵀPJ_cPJ_dPy − tr(PJ_cPJ_d), where J_c picks out group c.
        """
        problem, weight = self.problem, fit.weight
        unexplained = 1 - fit.residual**2 - (fit.leverage if self.restricted else 0)
        gradient = problem.totals(weight * unexplained)
        diagonal = problem.totals(weight**2 * (1 - 2 * unexplained))
        weighted = fit.directions * weight
        pull = np.array([weighted[:, part] @ fit.residual[part] for part in problem.slices])
        hessian = -2 * pull @ pull.T
        if self.restricted:
            blocks = np.array([(weighted[:, s] @ fit.directions[:, s].T).ravel() for s in problem.slices])
            hessian -= blocks @ blocks.T
        if self.adjusted:
            gradient -= 2 / fit.sigma2
            diagonal += 2 / fit.sigma2**2
        stretch = fit.sigma2 - self.lowest + self.base
        gradient *= stretch
        return gradient, hessian * stretch * stretch[:, None] + np.diag(diagonal * stretch**2 + gradient)


@dataclass(frozen=True, eq=False)
class Summit:
    """A local maximum of the likelihood."""

    position: Floats
    fit: Weighted
    deviance: float


def climb(likelihood: Likelihood, position: Floats) -> Summit:
    """Projected Newton steps, halved until the likelihood rises. The boundary is reached exactly."""

    def visit(point: Floats) -> Summit:
        fit = weighted_fit(likelihood.problem, likelihood.sigma2(point))
        return Summit(point, fit, likelihood.deviance(fit))

    here = visit(position)
    for _ in range(_MOST_STEPS):
        step = _newton_step(here.position, *likelihood.derivatives(here.fit))
        length = float(np.abs(step).max())
        if length < _SETTLED:
            return here
        if length < _LAST_STEP:
            return visit(np.maximum(here.position + step, 0.0))
        step /= max(length, 1.0)
        allowed = here.deviance + (noise := rounding_error(likelihood.problem, here.fit))
        while (there := visit(np.maximum(here.position + step, 0.0))).deviance > allowed:
            step /= 2
        here, before = there, here
        if length < 0.1 and before.deviance - here.deviance < noise and noise > 1e-6:
            return here  # the derivatives are no better than rounding here
    raise InputError(NO_MAXIMUM)


def _newton_step(position: Floats, gradient: Floats, hessian: Floats) -> Floats:
    """A way down that leaves on the boundary whatever presses against it."""
    step = np.zeros(len(position))
    free = (position > 0) | (gradient < 0)
    if len(free) == 1 and free[0]:
        step[0] = -gradient[0] / max(abs(hessian[0, 0]), 1e-300)
    elif free.any():
        scale = np.sqrt(np.maximum(np.abs(hessian[free, free]), np.abs(gradient[free]))) + 1e-150
        curvature, axes = np.linalg.eigh(hessian[np.ix_(free, free)] / scale / scale[:, None])
        step[free] = -axes @ (axes.T @ (gradient[free] / scale) / np.maximum(np.abs(curvature), 1e-8)) / scale
    return step
