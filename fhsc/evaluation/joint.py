"""What needs joint draws: aggregates of areas, and the plain posterior means of the older estimators."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fhsc.benchmarking.adjust import Adjusted, Final, before_moves, plain_of, span
from fhsc.models.data import ModelData
from fhsc.models.marginals import INTERVAL, estimate_columns
from fhsc.survey.groups import student_interval
from fhsc.values import Floats

_MOST_KEPT = 6_000_000  # areas × draws that are kept whole
_FEWEST_KEPT = 500  # and twice that with several periods, whose changes rest on them


@dataclass(frozen=True, eq=False)
class JointSummary:
    """One pass over joint draws, on the indicator's scale.

    `mean` and `variance` are each area's over the plain draws, and `aggregate_variance` each aggregate's. The other
    two are given any independent targets, and have a column for each draw: `gaps` holds the aggregates less their
    mean, and `area_gaps` the areas less their estimate, for as many draws as are worth keeping.
    """

    mean: Floats
    variance: Floats
    aggregate_variance: Floats
    gaps: Floats
    area_gaps: NDArray[np.float32]

    def pmse(self, fit: Final) -> Floats:
        """The older measure (You, Rao and Dick): the draws' variance, plus the squared move of their mean."""
        if isinstance(fit, Adjusted):
            return self.variance + (fit.plug_in(self.mean) - self.mean) ** 2
        return self.variance


def kept_draws(data: ModelData, count: int) -> int:
    """How many of so many draws of these rows are worth keeping whole."""
    return min(max(_MOST_KEPT // len(data.y), _FEWEST_KEPT * (1 + data.is_split)), count)


def summarise_draws(
    fit: Final, count: int, rng: np.random.Generator, aggregates: sparse.csr_array | None = None
) -> JointSummary:
    """One pass over fresh draws, which are never all in memory."""
    plain, base = plain_of(fit), before_moves(fit)
    areas = len(plain.estimate)
    aggregates = sparse.csr_array((0, areas)) if aggregates is None else aggregates
    conditioned = fit.conditioned if isinstance(fit, Adjusted) else None
    stride = count // kept_draws(plain.data, count)
    kept, done = np.empty((areas, -(-count // stride)), dtype=np.float32), 0
    first, second = np.zeros((2, areas))
    plain_totals, totals = [], []
    for draws in (base if conditioned is None else plain).draws(count, rng):
        values = plain.values(draws)
        gaps = values - plain.estimate[:, None]
        first += gaps @ draws.weights
        second += gaps**2 @ draws.weights
        plain_totals.append(np.asarray(aggregates @ values))
        if conditioned is not None:
            values = plain.values(conditioned.update(draws, rng))
            totals.append(np.asarray(aggregates @ values))
        taken, start = values[:, -done % stride :: stride], -(-done // stride)
        kept[:, start : start + taken.shape[1]] = taken - base.estimate[:, None]
        done += values.shape[1]
    joined = np.hstack(totals or plain_totals)
    gaps = joined - joined.mean(axis=1, keepdims=True)
    gaps[abs(aggregates) @ ~plain.data.exact == 0] = 0.0
    if isinstance(fit, Adjusted):
        gaps[fit.fixes(aggregates)], kept[fit.fixed] = 0.0, 0.0
    return JointSummary(plain.estimate + first, second - first**2, np.hstack(plain_totals).var(axis=1), gaps, kept)


def aggregate_columns(matrix: sparse.csr_array, fit: Final, gaps: Floats) -> dict[str, Floats]:
    """Aggregates of the final estimates. A benchmark adds to their MSE and interval as it does to an area's.

    One that equals the survey's own figure has that figure's design-based error.
    """
    after, move = matrix @ fit.estimate, aggregate_moves(matrix, fit, gaps)
    before, bounds = after - move, plain_of(fit).data.link.bounds
    lower, upper = before + np.quantile(gaps, INTERVAL, axis=1)
    interval = span((np.minimum(lower, before), np.maximum(upper, before)), move, bounds)
    mse = (gaps**2).mean(axis=1) + move**2
    if isinstance(fit, Adjusted) and (own := fit.official(matrix)) is not None:
        mse[own.index], limits = own["variance"], student_interval(after[own.index], own, INTERVAL[1])
        interval[0][own.index], interval[1][own.index] = np.clip(limits, *bounds)
    return estimate_columns(after, mse, interval)


def aggregate_moves(matrix: sparse.csr_array, fit: Final, gaps: Floats) -> Floats:
    """How far the benchmark's method moved each aggregate. One that is known exactly has no error from that either."""
    return np.where(gaps.any(axis=1), matrix @ (fit.estimate - before_moves(fit).estimate), 0.0)
