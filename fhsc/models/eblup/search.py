"""The highest of the likelihood's maxima.

There can be several: a few precise areas may favour one variance and many imprecise ones another, and
clusters that disagree about the coefficients each have a maximum where they prevail. So the likelihood is
tabulated over every variance that could be a maximum, and climbed from each peak of the table.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from fhsc.arrays import Floats, Ints
from fhsc.errors import InputError
from fhsc.models.eblup.likelihood import NO_MAXIMUM, Likelihood, Summit, climb
from fhsc.models.eblup.regression import Regression, factorise

_SPACING = 0.4  # of the table, in log(σ² + shift)
_BEYOND = np.arange(1.0, 13.0)  # further points, for a cluster that the others' regression misses by far
_ALL_CORNERS = 5  # up to this many clusters, every subset of them is tried as the one that prevails
_WINDOW = 9  # points through which a peak is interpolated
# From those points' values to the coefficients of their polynomial's derivative, highest power first.
_SLOPES = np.linalg.inv(np.vander(np.arange(_WINDOW) - _WINDOW // 2))[:-1] * np.arange(_WINDOW - 1, 0, -1)[:, None]
_BLOCK = 1 << 19  # numbers held at once while tabulating


@dataclass(frozen=True, eq=False)
class _Table:
    """What one group adds to [X y]ᵀV⁻¹[X y], and to the rest of the deviance, at each position."""

    positions: Floats
    grams: Floats
    rest: Floats


def maximise(problem: Regression, method: str) -> Summit:
    """The global maximum under `reml`, `ml` or `adjusted`."""
    likelihood = Likelihood.of(problem, method)
    tops = np.log1p(_ceiling(likelihood) / likelihood.base)
    grids: list[Floats] = [np.arange(max(int(top / _SPACING) + 3.0, _WINDOW)) * _SPACING for top in tops]
    if len(grids) == 1:
        table = _tabulate(likelihood, 0, grids[0])
        peaks = _peaks(table.positions, _deviances(likelihood, table.grams) + table.rest)
        return _highest([climb(likelihood, np.array([peak])) for peak in peaks])

    tables = [_tabulate(likelihood, c, np.append(grid, grid[-1] + _BEYOND)) for c, grid in enumerate(grids)]
    best = _highest([climb(likelihood, start) for start in _table_peaks(likelihood, tables)])
    while True:
        rival = _highest([best, *(climb(likelihood, start) for start in _rivals(likelihood, tables, best))])
        if rival.deviance > best.deviance - 1e-7:
            break
        best = rival
    if likelihood.adjusted and (best.position > tops + _BEYOND[-1]).any():  # only rounding ended that climb
        raise InputError(NO_MAXIMUM)
    return best


def _ceiling(likelihood: Likelihood) -> float:
    """A bound on a common σ² at any maximum, from yᵀPPy ≤ RSS / σ⁴ and tr P ≥ (m − p) / (σ² + max D)."""
    problem = likelihood.problem
    squares, largest = float(problem.columns[-1] @ problem.columns[-1]), float(problem.variance.max())
    spare = len(problem.variance) - problem.terms - 2 * likelihood.adjusted
    bound = (squares + 2 * largest * likelihood.adjusted) / spare + np.sqrt(squares / spare) * np.sqrt(largest)
    return float(bound)


def _tabulate(likelihood: Likelihood, group: int, positions: Floats) -> _Table:
    problem, part = likelihood.problem, likelihood.problem.slices[group]
    columns, variance = problem.columns[:, part], problem.variance[part]
    sigma2 = likelihood.lowest[group] + likelihood.base[group] * np.expm1(positions)
    size = len(columns)
    grams = np.zeros((len(positions), size * size))
    rest = -2 * np.log(sigma2) if likelihood.adjusted else np.zeros(len(positions))
    width = max(_BLOCK // max(size * size, len(positions)), 1)
    for start in range(0, len(variance), width):
        block = columns[:, start : start + width]
        total = sigma2[:, None] + variance[start : start + width]
        rest += np.log(total).sum(axis=1)
        grams += np.reciprocal(total, out=total) @ (block[:, None] * block).reshape(size * size, -1).T
    return _Table(positions, grams.reshape(-1, size, size), rest)


def _deviances(likelihood: Likelihood, grams: Floats) -> Floats:
    """The part of the deviance that the groups share, for a stack of Gram matrices, which it overwrites."""
    pivots = np.einsum("...ii->...i", factorise(grams))
    value: Floats = pivots[..., -1] ** 2
    if likelihood.restricted:
        value += 2 * np.log(pivots[..., :-1]).sum(axis=-1)
    return value


def _peaks(positions: Floats, deviance: Floats) -> list[float]:
    """The likelihood's local maxima along a line."""
    values = [np.inf, *deviance.tolist(), np.inf]
    found = [k for k in range(len(positions)) if values[k] > values[k + 1] <= values[k + 2]]
    return [_interpolated(positions, deviance, k) for k in found]


def _interpolated(positions: Floats, deviance: Floats, index: int) -> float:
    """A peak placed between the table's points by the polynomial through them, which spares Newton steps."""
    first = max(min(index - _WINDOW // 2, len(positions) - _WINDOW), 0)
    window = deviance[first : first + _WINDOW]
    slopes = (_SLOPES @ (window - deviance[index])).tolist()
    point = start = float(index - first - _WINDOW // 2)
    for _ in range(3):
        slope = curvature = 0.0
        for coefficient in slopes:
            slope, curvature = slope * point + coefficient, curvature * point + slope
        if curvature <= 0 or abs((point := point - slope / curvature) - start) > 1:
            return float(positions[index])
    return max(float(positions[index]) + _SPACING * (point - start), 0.0)


def _table_peaks(likelihood: Likelihood, tables: list[_Table]) -> Floats:
    """Where moving one cluster at a time through its table ends, from the corners of the whole table."""
    count = len(tables)
    if count <= _ALL_CORNERS:
        corners = np.array(list(product((0, 1), repeat=count)))
    else:
        alone = np.eye(count, dtype=np.intp)
        corners = np.vstack([1 - alone, np.zeros_like(alone[0]), np.ones_like(alone[0])])
    states: Ints = corners * [len(table.positions) - 1 for table in tables]
    for _ in range(20):
        before = states.copy()
        for group, table in enumerate(tables):
            others = sum(other.grams[states[:, c]] for c, other in enumerate(tables) if c != group)
            line = _deviances(likelihood, np.expand_dims(others, 1) + table.grams) + table.rest
            states[:, group] = line.argmin(axis=1)
            states = np.array(sorted(set(map(tuple, states.tolist()))))
        if np.array_equal(states, before):
            break
    return np.column_stack([table.positions[states[:, c]] for c, table in enumerate(tables)])


def _rivals(likelihood: Likelihood, tables: list[_Table], summit: Summit) -> list[Floats]:
    """The other peaks in sight of a summit, looking along each cluster's variance in turn."""
    grams = [_tabulate(likelihood, c, summit.position[c : c + 1]).grams for c in range(len(tables))]
    starts = []
    for group, table in enumerate(tables):
        others = sum(gram for c, gram in enumerate(grams) if c != group)
        for peak in _peaks(table.positions, _deviances(likelihood, others + table.grams) + table.rest):
            if abs(peak - summit.position[group]) > _SPACING:
                starts.append(np.where(np.arange(len(tables)) == group, peak, summit.position))
    return starts


def _highest(summits: list[Summit]) -> Summit:
    return min(summits, key=lambda summit: summit.deviance)
