"""The ways to benchmark, for estimates and for draws."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from fhsc.benchmarking.conditioning import Conditioned, as_fitted, condition
from fhsc.benchmarking.constraints import Constraints, describe
from fhsc.benchmarking.solver import Solver
from fhsc.errors import bad_setting, first_few
from fhsc.models.fitted import Fitted
from fhsc.models.marginals import INTERVAL
from fhsc.models.posterior import Draws, Posterior
from fhsc.survey.groups import student_interval
from fhsc.values import Bools, Floats, Ints, check_choice

METHODS = ("projection", "difference", "ratio", "variance", "sparing")
_RHO_LEVELS = (np.arange(24) + 0.5) / 24
_LEAST_SHARE = 1e-3  # of an area's estimate
_UNBOUNDED = (-np.inf, np.inf)


@dataclass(frozen=True, eq=False)
class Adjusted:
    """A benchmarked posterior.

    Targets from an independent source are conditioned on, which gives `base`. The others bring no information: the
    method moves the estimates onto them, and the squared move is added to the MSE. `given` replaces `base`
    where other periods' targets have been conditioned on too. An area that is held at the survey's own figure has
    that figure's design-based error.
    """

    fitted: Fitted
    constraints: Constraints
    method: str
    given: Fitted | None = None

    @cached_property
    def open(self) -> Constraints:
        """What the targets ask of the areas that are not enumerated, which alone can move."""
        return self.constraints.given(self.fitted.data.exact, self.fitted.data.direct)

    @cached_property
    def conditioned(self) -> Conditioned | None:
        """The posterior given the independent targets, if there are any."""
        given, rows = self.open, self.open.informative
        if not rows.any():
            return None
        products = self.fitted.covariance_times(sparse.csr_array(given.matrix[rows].T))
        return condition(self.fitted, given.matrix[rows], given.targets[rows], given.errors[rows], products)

    @cached_property
    def base(self) -> Fitted:
        return self.given or (self.fitted if self.conditioned is None else as_fitted(self.conditioned))

    @cached_property
    def fixed(self) -> Bools:
        """The areas that are enumerated, or that targets without error determine, as that of a region of one does."""
        return self.fitted.data.exact | self.fixes(sparse.eye_array(len(self.fitted.data.y), format="csr"))

    def fixes(self, rows: sparse.csr_array) -> Bools:
        """Which of these combinations of the areas follow from targets that are known without error."""
        return self.open.fixes(sparse.csr_array(rows.multiply(~self.fitted.data.exact)))

    @cached_property
    def estimate(self) -> Floats:
        """For the projection, the mean of the projected conditional means; otherwise the moved estimate."""
        if not self._unmet.size:
            return self.move(self.base.estimate[:, None], None)[:, 0]
        if self.method == "projection":
            parts = [part.weight * self._projected_mean(part.posterior) for part in self.base.parts]
            return self.fitted.with_known(np.clip(sum(parts), *self.fitted.data.link.bounds))
        _require_applicable(self.method, self.open, self.base.estimate)
        return self.move(self.base.estimate[:, None], None)[:, 0]

    @property
    def adjustment(self) -> Floats:
        """The whole change from the plain estimate."""
        return self.estimate - self.fitted.estimate

    @property
    def mse(self) -> Floats:
        mse = self.base.mse + (self.estimate - self.base.estimate) ** 2
        if self.held is not None:
            mse[self.held.index] = self.held["variance"]
        return np.where(self.fixed, 0.0, mse)

    def official(self, means: sparse.csr_array) -> pd.DataFrame | None:
        """The survey's own figures that any of these means of the estimates equal, indexed by the means' positions."""
        if self.constraints.official is None:
            return None
        found = self.constraints.official.equal_to(means, self.estimate)
        return None if found.empty else found

    @cached_property
    def held(self) -> pd.DataFrame | None:
        """The survey's figures of the areas that are held at them."""
        return self.official(sparse.eye_array(len(self.estimate), format="csr"))

    @property
    def interval(self) -> tuple[Floats, Floats]:
        return self.spanning(self.base.interval)

    def spanning(self, interval: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        """An interval about the estimates of `base`, stretched by the method's move. A fixed area's is a point."""
        lower, upper = span(interval, self.estimate - self.base.estimate, self.fitted.data.link.bounds)
        if (held := self.held) is not None:
            limits = student_interval(self.estimate[held.index], held, INTERVAL[1])
            lower[held.index], upper[held.index] = np.clip(limits, *self.fitted.data.link.bounds)
        return np.where(self.fixed, self.estimate, lower), np.where(self.fixed, self.estimate, upper)

    def move_draws(self, draws: Draws, rng: np.random.Generator) -> Floats:
        """Plain draws on the link's scale, as benchmarked draws on the indicator's."""
        draws = draws if self.conditioned is None else self.conditioned.update(draws, rng)
        return self.move(self.fitted.values(draws), draws.gamma)

    def move(self, values: Floats, gamma: Floats | None) -> Floats:
        """Move each column, a draw or an estimate with its own γ_c, onto the targets that must be met."""
        if not self.open.kept.size:
            return values
        if self.method == "variance" or not self._unmet.size:
            if self._unmet.size:
                matrix, targets = self.open.matrix[self._unmet], self.open.targets[self._unmet]
                values = values + self._gain @ (targets[:, None] - matrix @ values)
            # This does nothing more unless that move left the range, or rounding or a link's curvature left a gap.
            return self._solve(values, scale=self.fitted.mse[:, None])
        if self.method == "projection":
            return self._solve(values, gamma=gamma)
        if self.method == "sparing":
            return self._solve(values, scale=self._leeway[:, None])
        if self.method == "ratio":
            # No factor lifts a draw that is 0 throughout a group, so 0 counts as just above it.
            least = _LEAST_SHARE * np.abs(self.fitted.estimate)[:, None]
            return self._solve(values, scale=np.where(np.abs(values) < least, least, values))
        return self._solve(values)

    def _solve(self, values: Floats, *, scale: Floats | None = None, gamma: Floats | None = None) -> Floats:
        data = self.fitted.data
        if not data.exact.any():
            return self._solver.move(values, scale=scale, gamma=gamma)
        free, moved = ~data.exact, np.tile(data.direct[:, None], values.shape[1])
        scale = None if scale is None else scale[free]
        gamma = None if gamma is None else gamma[:, np.unique(data.cluster[free])]
        moved[free] = self._solver.move(values[free], scale=scale, gamma=gamma)
        return moved

    def plug_in(self, estimate: Floats) -> Floats:
        """The older benchmark: one move of a point estimate, at the posterior median of ρ."""
        leading = max(self.fitted.parts, key=lambda part: part.weight).posterior
        return self.move(estimate[:, None], leading.gamma_quantiles(np.array([0.5])))[:, 0]

    def _projected_mean(self, posterior: Posterior) -> Floats:
        """One model's estimate, projected under each value of its ρ and averaged."""
        estimate, gamma = posterior.moments[0][:, None], posterior.gamma_quantiles(_RHO_LEVELS)
        if gamma is None:
            return self.move(estimate, None)[:, 0]
        if self.fitted.data.link.name == "none" and (means := posterior.conditional_means()):
            return self.move(means.values, means.gamma) @ means.weights
        # The move is linear in the gap to the targets, which hardly depends on ρ, so the estimate can stand for
        # the back-transformed conditional means. They would cost a quadrature for each area and point.
        return np.asarray(self.move(np.repeat(estimate, len(gamma), axis=1), gamma).mean(axis=1))

    @cached_property
    def _solver(self) -> Solver:
        data, (matrix, targets) = self.fitted.data, self.open.independent
        free = np.flatnonzero(~data.exact)
        directions = _directions(self.method if self._unmet.size else "variance", self.open)
        cluster = np.unique(data.cluster[free], return_inverse=True)[1]
        return Solver(matrix[:, free], targets, directions[:, free], cluster, data.link.bounds)

    @cached_property
    def _unmet(self) -> Ints:
        """The rows that conditioning leaves to the method."""
        kept = self.open.kept
        return kept[~self.open.informative[kept]]

    @cached_property
    def _leeway(self) -> Floats:
        """How readily the sparing method moves each area, for a unit of its weight in a target.

        A target from the same survey is a function of the data, so it leaves the posterior as it is. A move d then
        raises an area's root MSE from s by about d² / 2s. The method meets the targets with the least sum of those
        rises, where an area counts 1 + (its size over the mean) × (its sample over the mean of the sampled areas).
        So it spares the large, well-sampled areas, whose direct estimates readers know.
        """
        data, sizes, records = self.fitted.data, self.constraints.weights, self.constraints.records
        records = np.where(data.sampled, 1 / data.dispersion if records is None else records, 0.0)
        standing = records / records[data.sampled].mean() * (1.0 if sizes is None else sizes / sizes.mean())
        return np.asarray(np.sqrt(self.base.mse) / (1 + standing))

    @cached_property
    def _gain(self) -> Floats:
        """ΣWᵀ(WΣWᵀ)⁻¹, with Σ the posterior covariance. Conditioning can leave WΣWᵀ singular."""
        matrix = self.open.matrix[self._unmet]
        product = self.base.covariance_times(sparse.csr_array(matrix.T))
        if (slices := self.open.slice) is not None:  # each period moves by itself
            product = product * (self.fitted.data.domains.keeping().slice[:, None] == slices[self._unmet])
        if self.base is not self.fitted:
            return np.asarray(product @ np.linalg.pinv(matrix @ product, rcond=1e-7))
        return np.asarray(np.linalg.solve((matrix @ product).T, product.T).T)


Final: TypeAlias = Fitted | Adjusted  # a posterior as it is published


def adjust(fitted: Fitted, constraints: Constraints, method: str) -> Adjusted:
    """Benchmark a posterior."""
    check_choice("method", method, ("auto", *METHODS))
    if method == "auto":
        method = "sparing" if constraints.survey.any() else "variance"
    return Adjusted(fitted, constraints, method)


def plain_of(fit: Final) -> Fitted:
    """The posterior before any benchmark."""
    return fit.fitted if isinstance(fit, Adjusted) else fit


def before_moves(fit: Final) -> Fitted:
    """The posterior given any independent targets, before a method moves it onto the others."""
    return fit.base if isinstance(fit, Adjusted) else fit


def adjust_estimates(estimate: Floats, constraints: Constraints, *, method: str) -> Floats:
    """Benchmark point estimates alone, with no bounds, by "difference" or "ratio"."""
    _require_applicable(method, constraints, estimate)
    cluster = np.zeros(len(estimate), dtype=np.intp)
    solver = Solver(*constraints.independent, _directions(method, constraints), cluster, _UNBOUNDED)
    column = estimate[:, None]
    return solver.move(column, scale=column if method == "ratio" else None)[:, 0]


def span(interval: tuple[Floats, Floats], adjustment: Floats, bounds: tuple[float, float]) -> tuple[Floats, Floats]:
    """An interval together with itself moved by the adjustment, within the indicator's range.

    The projected draws' own quantiles would not do: they have no width for a region of one area.
    """
    lower, upper = interval[0] + np.minimum(adjustment, 0.0), interval[1] + np.maximum(adjustment, 0.0)
    return np.clip(lower, *bounds), np.clip(upper, *bounds)


def exceedance(above: Callable[[Floats], Floats], threshold: float, adjustment: Floats) -> Floats:
    """The mean of the plain and the moved posterior's chances, which agrees with the interval that spans both."""
    return (above(np.full(len(adjustment), threshold)) + above(threshold - adjustment)) / 2


def _directions(method: str, constraints: Constraints) -> sparse.csr_array:
    rows = constraints.members if method in ("difference", "ratio") else constraints.matrix
    return rows[constraints.kept]


def _require_applicable(method: str, constraints: Constraints, estimate: Floats) -> None:
    if method not in ("difference", "ratio"):
        return
    matrix, targets = constraints.independent
    if method == "ratio" and (wrong := (matrix @ estimate * targets < 0) | (matrix @ estimate == 0)).any():
        raise bad_setting(
            "benchmark.method",
            f"The ratio method would turn the estimates' signs to meet "
            f"{first_few(describe(constraints.labels[row]) for row in constraints.kept[wrong])}. "
            'Use method = "difference" or "projection".',
        )
    members = _directions(method, constraints)
    if np.diff(members.tocsc().indptr).max() > 1:
        response = (matrix @ members.T).toarray()
        if np.linalg.matrix_rank(response / np.abs(response).max(axis=1, keepdims=True)) < len(targets):
            raise bad_setting(
                "benchmark.method",
                f"The {method} method moves all the areas of a target alike, so it can't meet different "
                'targets on the same areas. Use method = "projection" or "variance".',
            )
