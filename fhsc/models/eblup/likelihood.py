"""The likelihood of the variance components, and Newton's method for a local maximum."""

from dataclasses import dataclass

import numpy as np

from fhsc.errors import InputError
from fhsc.models.eblup.regression import Regression, WeightedFit, rounding_error, weighted_fit
from fhsc.values import Bools, Floats

NO_MAXIMUM = (
    "The likelihood has no maximum: some clusters have too few sampled areas for their own variances. "
    "Use fewer clusters or covariates."
)

_CONVERGED = 1e-9  # a Newton step in t below this ends the iteration
_LAST_STEP = 1e-5  # one below this is the last, since it leaves an error of about its square
_MOST_STEPS = 200


@dataclass(frozen=True, eq=False)
class ProfileLikelihood:
    """The likelihood of the groups' σ², with β profiled out, as a deviance: −2 log-likelihood, less a constant.

    Deviance = Σ log V + yᵀPy, plus log|XᵀV⁻¹X| if `restricted`, less 2 Σ log σ² if `adjusted`. Here V = σ² + D, and
    yᵀPy is the weighted residual sum of squares.

    It is optimised over the `position` t ≥ 0, where σ² = lowest + base (eᵗ − 1). In t a peak is about one unit wide,
    whatever the data's scale. No maximum lies below `lowest`, which is 0 unless `adjusted`.
    """

    regression: Regression
    restricted: bool
    adjusted: bool
    lowest: Floats
    base: Floats

    @classmethod
    def of(cls, regression: Regression, method: str) -> "ProfileLikelihood":
        if method == "adjusted":  # at a maximum, 2 / σ² ≤ tr P ≤ Σ 1 / D
            lowest = 2 / regression.totals(1 / regression.variance)
            return cls(regression, True, True, lowest, lowest)
        least = regression.least_variance
        return cls(regression, method == "reml", False, np.zeros(len(least)), least)

    def sigma2(self, position: Floats) -> Floats:
        return self.lowest + self.base * np.expm1(position)

    def deviance(self, fit: WeightedFit) -> float:
        value = fit.residual @ fit.residual - np.log(fit.weight).sum()
        if self.restricted:
            value -= 2 * np.log(fit.whitener.diagonal()).sum()
        if self.adjusted:
            value -= 2 * np.log(fit.sigma2).sum()
        return float(value)

    def derivatives(self, fit: WeightedFit) -> tuple[Floats, Floats]:
        """The deviance's gradient and Hessian in t.

        In σ² they are tr(PJ_c) − yᵀPJ_cPy and 2yᵀPJ_cPJ_dPy − tr(PJ_cPJ_d), where J_c picks out group c.
        """
        regression, weight = self.regression, fit.weight
        unexplained = 1 - fit.residual**2 - (fit.leverage if self.restricted else 0)
        gradient = regression.totals(weight * unexplained)
        diagonal = regression.totals(weight**2 * (1 - 2 * unexplained))
        weighted = fit.directions * weight
        scores = np.array([weighted[:, part] @ fit.residual[part] for part in regression.slices])
        hessian = -2 * scores @ scores.T
        if self.restricted:
            blocks = np.array([(weighted[:, s] @ fit.directions[:, s].T).ravel() for s in regression.slices])
            hessian -= blocks @ blocks.T
        if self.adjusted:
            gradient -= 2 / fit.sigma2
            diagonal += 2 / fit.sigma2**2
        jacobian = fit.sigma2 - self.lowest + self.base
        gradient *= jacobian
        return gradient, hessian * jacobian * jacobian[:, None] + np.diag(diagonal * jacobian**2 + gradient)


@dataclass(frozen=True, eq=False)
class LocalMaximum:
    """A local maximum of the likelihood."""

    position: Floats
    fit: WeightedFit
    deviance: float


def ascend(likelihood: ProfileLikelihood, position: Floats) -> LocalMaximum:
    """The local maximum reached from `position` by projected Newton steps, with step halving. It may have σ² = 0."""

    def evaluate(point: Floats) -> LocalMaximum:
        fit = weighted_fit(likelihood.regression, likelihood.sigma2(point))
        return LocalMaximum(point, fit, likelihood.deviance(fit))

    here = evaluate(position)
    for _ in range(_MOST_STEPS):
        gradient, hessian = likelihood.derivatives(here.fit)
        step = newton_step((here.position > 0) | (gradient < 0), gradient, hessian)
        length = float(np.abs(step).max())
        if length < _CONVERGED:
            return here
        if length < _LAST_STEP:
            return evaluate(np.maximum(here.position + step, 0.0))
        step /= max(length, 1.0)
        allowed = here.deviance + (rounding := rounding_error(likelihood.regression, here.fit))
        while (there := evaluate(np.maximum(here.position + step, 0.0))).deviance > allowed:
            step /= 2
        here, before = there, here
        if length < 0.1 and before.deviance - here.deviance < rounding and rounding > 1e-6:
            return here  # rounding error in the derivatives prevents further progress
    raise InputError(NO_MAXIMUM, code="no_convergence")


def newton_step(free: Bools, gradient: Floats, hessian: Floats) -> Floats:
    """A Newton step that lowers the deviance. Only the `free` parameters move, and not those held at a bound.

    The Hessian's eigenvalues are replaced by their absolute values, so the step descends where it is not convex too.
    """
    step = np.zeros(len(free))
    if len(free) == 1 and free[0]:
        step[0] = -gradient[0] / max(abs(hessian[0, 0]), 1e-300)
    elif free.any():
        scale = np.sqrt(np.maximum(np.abs(hessian[free, free]), np.abs(gradient[free]))) + 1e-150
        curvature, axes = np.linalg.eigh(hessian[np.ix_(free, free)] / scale / scale[:, None])
        step[free] = -axes @ (axes.T @ (gradient[free] / scale) / np.maximum(np.abs(curvature), 1e-8)) / scale
    return step
