"""Moving many vectors onto Wη = p at once, within bounds where there are any.

Each vector x moves to η = clip(x + Δ ⊙ Mλ + (1 − γ_c) t_c), where t_c is the mean move in the area's cluster, and
λ is such that Wη = p. With M = Wᵀ and Δ = γ_c, these are the optimality conditions of the nearest point in the
norm of A: without bounds, the move is A⁻¹Wᵀ(WA⁻¹Wᵀ)⁻¹(p − Wx). With γ = 1, other M and Δ give the other methods.
The equations are piecewise linear in λ and t, so Newton's method ends once it has found which areas are clipped.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from fhsc.arrays import Floats, Ints
from fhsc.errors import InputError

_TOLERANCE = 1e-13  # of a constraint, relative to the size of its terms
_LEAST_GAMMA = 1e-7  # the projection has a limit as γ → 0, and is this close to it here
_FULL_STEPS, _STEPS = 12, 60


class Solver:
    """The constraints, the directions M of the move, each area's cluster, and the indicator's range."""

    def __init__(
        self,
        matrix: sparse.csr_array,
        targets: Floats,
        directions: sparse.csr_array,
        cluster: Ints,
        bounds: tuple[float, float],
    ) -> None:
        self._matrix, self._targets, self._bounds = matrix, targets[:, None], bounds
        self._directions, self._cluster = sparse.csr_array(directions.T), cluster
        self._disjoint = bool(np.diff(self._directions.indptr).max() <= 1)
        self._bounded = bool(np.isfinite(bounds).any())

    def move(self, values: Floats, *, scale: Floats | None = None, gamma: Floats | None = None) -> Floats:
        """Move each column. `scale` is Δ for each area, or else `gamma` has each column's γ_c."""
        if gamma is not None:
            gamma = np.minimum(gamma * np.maximum(_LEAST_GAMMA / gamma.max(axis=1, keepdims=True), 1.0), 1.0).T
        tolerance = _TOLERANCE * (self._reach * np.abs(values).max() + np.abs(self._targets))
        result, columns = np.empty_like(values), np.arange(values.shape[1])
        start, free, unclipped, clipped = values, None, values, values
        levels = np.zeros((len(self._sizes), values.shape[1]))
        for step in range(_STEPS):
            excess = self._targets - self._matrix @ clipped
            drift = None if gamma is None else self._clusters @ (clipped - start) - self._sizes * levels
            open_ = (np.abs(excess) > tolerance).any(axis=0)
            if drift is not None and gamma is not None:
                open_ |= (np.abs(drift) > (gamma * 1e4 + 1) * self._sizes * tolerance.max()).any(axis=0)
            if not open_.all():
                result[:, columns[~open_]] = clipped[:, ~open_]
                if not open_.any():
                    return result
                columns = columns[open_]
                start, unclipped, levels, excess = (a[:, open_] for a in (start, unclipped, levels, excess))
                free, gamma, drift = (None if a is None else a[:, open_] for a in (free, gamma, drift))
                scale = scale if scale is None or scale.shape[1] == 1 else scale[:, open_]
            damping = 1.0 if step < _FULL_STEPS or step % 2 else 0.4  # a full step can cycle between two sets
            if gamma is None or drift is None:
                change = self._plain_step(damping * excess, free, scale)
            else:
                change, rise = self._smoothed_step(damping * excess, damping * drift, free, gamma)
                levels = levels + rise
            unclipped = clipped = unclipped + change
            if self._bounded:
                clipped = np.clip(unclipped, *self._bounds)
                free = (clipped == unclipped).astype(np.float64)
        result[:, columns] = self._shift_in_turn(start, tolerance)
        return result

    def _plain_step(self, excess: Floats, free: Floats | None, scale: Floats | None) -> Floats:
        active = np.ones((len(self._cluster), 1)) if scale is None else scale
        gram = self._gram(active if free is None else active * free)
        change = self._directions @ self._solve(gram, excess.T[:, :, None])[..., 0].T
        return np.asarray(change if scale is None else scale * change)

    def _smoothed_step(
        self, excess: Floats, drift: Floats, free: Floats | None, gamma: Floats
    ) -> tuple[Floats, Floats]:
        """Eliminate t, which leaves (W Δ Wᵀ + U K Uᵀ) λ, with U the constraints' free weight in each cluster."""
        scale = gamma[self._cluster]
        mask = np.ones((len(scale), 1)) if free is None else free
        counts = self._clusters @ mask
        slack = self._sizes - counts + gamma * counts
        border = (self._by_cluster @ mask).T.reshape(mask.shape[1], len(excess), len(counts))
        weighted = border * ((1 - gamma) * gamma / slack).T[:, None, :]
        right = excess.T[:, :, None] - border @ ((1 - gamma) * drift / slack).T[:, :, None]
        solved = self._solve(self._gram(scale if free is None else scale * free), np.concatenate([right, weighted], 2))
        inner = np.eye(len(counts)) + border.mT @ solved[:, :, 1:]
        pull = np.linalg.solve(inner, border.mT @ solved[:, :, :1])  # Uᵀλ, by Woodbury's identity
        multipliers = (solved[:, :, :1] - solved[:, :, 1:] @ pull)[..., 0].T
        rise = (drift + gamma * pull[..., 0].T) / slack
        return scale * (self._directions @ multipliers) + ((1 - gamma) * rise)[self._cluster], rise

    def _gram(self, active: Floats) -> Floats:
        """W diag(active) M for each column: its diagonal alone where no two constraints share an area."""
        if self._disjoint:
            return np.asarray((self._diagonal @ active).T)
        matrix, gram = self._matrix, np.empty((active.shape[1], len(self._targets), len(self._targets)))
        for row, directions in enumerate(self._directions_by_row):
            cells = slice(matrix.indptr[row], matrix.indptr[row + 1])
            gram[:, row] = (directions @ (matrix.data[cells, None] * active[matrix.indices[cells]])).T
        return gram

    def _solve(self, gram: Floats, right: Floats) -> Floats:
        """A constraint whose areas are all clipped has no slope. It is left for a later step."""
        if self._disjoint:
            return right / np.where(gram == 0, np.inf, gram)[:, :, None]
        diagonal = np.diagonal(gram, axis1=1, axis2=2)
        ridge = np.where(diagonal == 0, 1e150, 1e-13 * diagonal)
        return np.asarray(np.linalg.solve(gram + ridge[:, :, None] * np.eye(gram.shape[1]), right))

    def _shift_in_turn(self, values: Floats, tolerance: Floats) -> Floats:
        """Where Newton's method fails, meet each constraint in turn by an equal shift, until all hold."""
        matrix, unclipped = self._matrix, values.copy()
        span = np.abs(values).max() + np.abs(self._targets / self._reach).max()
        for _ in range(300):
            excess = np.abs(self._targets - matrix @ np.clip(unclipped, *self._bounds))
            if (excess <= 100 * tolerance).all():
                return np.clip(unclipped, *self._bounds)
            for row in np.flatnonzero((excess > tolerance).any(axis=1)):
                cells = slice(matrix.indptr[row], matrix.indptr[row + 1])
                areas, weights = matrix.indices[cells], matrix.data[cells]
                signs, shift = np.sign(weights)[:, None], np.zeros(values.shape[1])
                for width in (np.abs(unclipped[areas]).max() + 2 * span) * 0.5 ** np.arange(55):
                    reached = weights @ np.clip(unclipped[areas] + signs * shift, *self._bounds)
                    shift += width * np.sign(self._targets[row] - reached)
                unclipped[areas] += signs * shift
        raise InputError(
            "The benchmark's targets can't all be met with every estimate in the indicator's range "
            f"[{self._bounds[0]:g}, {self._bounds[1]:g}]. Check the targets and the weights."
        )

    @cached_property
    def _reach(self) -> Floats:
        return np.asarray(abs(self._matrix).sum(axis=1))[:, None]

    @cached_property
    def _sizes(self) -> Floats:
        return np.bincount(self._cluster)[:, None].astype(np.float64)

    @cached_property
    def _clusters(self) -> sparse.csr_array:
        areas = len(self._cluster)
        return sparse.csr_array((np.ones(areas), (self._cluster, np.arange(areas))))

    @cached_property
    def _by_cluster(self) -> sparse.csr_array:
        """W with each row split into one for each cluster."""
        cells, clusters = self._matrix.tocoo(), len(self._sizes)
        rows = cells.row * clusters + self._cluster[cells.col]
        return sparse.csr_array((cells.data, (rows, cells.col)), shape=(cells.shape[0] * clusters, cells.shape[1]))

    @cached_property
    def _diagonal(self) -> sparse.csr_array:
        return sparse.csr_array(self._matrix.multiply(self._directions.T))

    @cached_property
    def _directions_by_row(self) -> list[sparse.csr_array]:
        areas = np.split(self._matrix.indices, self._matrix.indptr[1:-1])
        return [sparse.csr_array(self._directions[covered].T) for covered in areas]
