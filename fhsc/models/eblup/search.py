"""The global maximum of the likelihood of the variance components.

There can be several local maxima: a few precise areas may favour one variance and many imprecise ones another, and
clusters that disagree about the coefficients each give a maximum at which β fits them. So the likelihood is
evaluated on a grid that spans every possible maximum, and Newton's method starts from each peak on the grid.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from fhsc.errors import InputError
from fhsc.models.eblup.likelihood import NO_MAXIMUM, LocalMaximum, ProfileLikelihood, ascend
from fhsc.models.eblup.regression import Regression, factorise
from fhsc.values import Floats, Ints

_SPACING = 0.4  # of the grid, in the position t of `Likelihood`
_EXTENSION = np.arange(1.0, 13.0)  # further grid points, for a cluster far from the other clusters' regression
_ALL_CORNERS = 5  # up to this many clusters, the search starts from every corner of the grid
_WINDOW = 9  # points through which a peak is interpolated
# From those points' values to the coefficients of their polynomial's derivative, highest power first.
_SLOPES = np.linalg.inv(np.vander(np.arange(_WINDOW) - _WINDOW // 2))[:-1] * np.arange(_WINDOW - 1, 0, -1)[:, None]
_BLOCK = 1 << 19  # numbers held at once while tabulating


@dataclass(frozen=True, eq=False)
class _Grid:
    """One group's terms of the deviance, at each grid position of its σ².

    `grams` holds its share of [X y]ᵀV⁻¹[X y], and `own_deviance` the terms that involve no other group.
    """

    positions: Floats
    grams: Floats
    own_deviance: Floats


def maximise(regression: Regression, method: str) -> LocalMaximum:
    """The global maximum under `reml`, `ml` or `adjusted`."""
    likelihood = ProfileLikelihood.of(regression, method)
    tops = np.log1p(_variance_bound(likelihood) / likelihood.base)
    axes: list[Floats] = [np.arange(max(int(top / _SPACING) + 3.0, _WINDOW)) * _SPACING for top in tops]
    if len(axes) == 1:
        grid = _tabulate(likelihood, 0, axes[0])
        peaks = _peaks(grid.positions, _deviances(likelihood, grid.grams) + grid.own_deviance)
        return _highest([ascend(likelihood, np.array([peak])) for peak in peaks])

    grids = [_tabulate(likelihood, c, np.append(axis, axis[-1] + _EXTENSION)) for c, axis in enumerate(axes)]
    best = _highest([ascend(likelihood, start) for start in _coordinate_search(likelihood, grids)])
    while True:
        candidate = _highest([best, *(ascend(likelihood, start) for start in _other_starts(likelihood, grids, best))])
        if candidate.deviance > best.deviance - 1e-7:
            break
        best = candidate
    if likelihood.adjusted and (best.position > tops + _EXTENSION[-1]).any():  # σ² was diverging
        raise InputError(NO_MAXIMUM, code="no_convergence")
    return best


def _variance_bound(likelihood: ProfileLikelihood) -> float:
    """An upper bound on a common σ² at any maximum, from yᵀPPy ≤ RSS / σ⁴ and tr P ≥ (m − p) / (σ² + max D)."""
    regression = likelihood.regression
    squares, largest = float(regression.columns[-1] @ regression.columns[-1]), float(regression.variance.max())
    spare = len(regression.variance) - regression.terms - 2 * likelihood.adjusted
    bound = (squares + 2 * largest * likelihood.adjusted) / spare + np.sqrt(squares / spare) * np.sqrt(largest)
    return float(bound)


def _tabulate(likelihood: ProfileLikelihood, group: int, positions: Floats) -> _Grid:
    regression, part = likelihood.regression, likelihood.regression.slices[group]
    columns, variance = regression.columns[:, part], regression.variance[part]
    sigma2 = likelihood.lowest[group] + likelihood.base[group] * np.expm1(positions)
    size = len(columns)
    grams = np.zeros((len(positions), size * size))
    own_deviance = -2 * np.log(sigma2) if likelihood.adjusted else np.zeros(len(positions))
    width = max(_BLOCK // max(size * size, len(positions)), 1)
    for start in range(0, len(variance), width):
        block = columns[:, start : start + width]
        total = sigma2[:, None] + variance[start : start + width]
        own_deviance += np.log(total).sum(axis=1)
        grams += np.reciprocal(total, out=total) @ (block[:, None] * block).reshape(size * size, -1).T
    return _Grid(positions, grams.reshape(-1, size, size), own_deviance)


def _deviances(likelihood: ProfileLikelihood, grams: Floats) -> Floats:
    """The part of the deviance that the groups share, for a stack of Gram matrices, which it overwrites."""
    pivots = np.einsum("...ii->...i", factorise(grams))
    value: Floats = pivots[..., -1] ** 2
    if likelihood.restricted:
        value += 2 * np.log(pivots[..., :-1]).sum(axis=-1)
    return value


def _peaks(positions: Floats, deviance: Floats) -> list[float]:
    """The positions of the likelihood's local maxima, from its deviance on a one-dimensional grid."""
    values = [np.inf, *deviance.tolist(), np.inf]
    found = [k for k in range(len(positions)) if values[k] > values[k + 1] <= values[k + 2]]
    return [_interpolated(positions, deviance, k) for k in found]


def _interpolated(positions: Floats, deviance: Floats, index: int) -> float:
    """A peak's position between grid points, by polynomial interpolation, which saves Newton steps."""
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


def _coordinate_search(likelihood: ProfileLikelihood, grids: list[_Grid]) -> Floats:
    """Starting points for Newton's method: where coordinate descent on the grid ends, from each of its corners."""
    count = len(grids)
    if count <= _ALL_CORNERS:
        corners = np.array(list(product((0, 1), repeat=count)))
    else:
        alone = np.eye(count, dtype=np.intp)
        corners = np.vstack([1 - alone, np.zeros_like(alone[0]), np.ones_like(alone[0])])
    states: Ints = corners * [len(grid.positions) - 1 for grid in grids]
    for _ in range(20):
        before = states.copy()
        for group, grid in enumerate(grids):
            others = sum(other.grams[states[:, c]] for c, other in enumerate(grids) if c != group)
            line = _deviances(likelihood, np.expand_dims(others, 1) + grid.grams) + grid.own_deviance
            states[:, group] = line.argmin(axis=1)
            states = np.array(sorted(set(map(tuple, states.tolist()))))
        if np.array_equal(states, before):
            break
    return np.column_stack([grid.positions[states[:, c]] for c, grid in enumerate(grids)])


def _other_starts(likelihood: ProfileLikelihood, grids: list[_Grid], maximum: LocalMaximum) -> list[Floats]:
    """Starting points at the other peaks that appear when one cluster's σ² is varied from a local maximum."""
    grams = [_tabulate(likelihood, c, maximum.position[c : c + 1]).grams for c in range(len(grids))]
    starts = []
    for group, grid in enumerate(grids):
        others = sum(gram for c, gram in enumerate(grams) if c != group)
        for peak in _peaks(grid.positions, _deviances(likelihood, others + grid.grams) + grid.own_deviance):
            if abs(peak - maximum.position[group]) > _SPACING:
                starts.append(np.where(np.arange(len(grids)) == group, peak, maximum.position))
    return starts


def _highest(maxima: list[LocalMaximum]) -> LocalMaximum:
    return min(maxima, key=lambda maximum: maximum.deviance)
