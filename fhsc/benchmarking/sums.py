"""Benchmarks that keep a study's sums: shares that add up to 1, and areas that are the means of their groups."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import softmax

from fhsc.benchmarking.adjust import Adjusted
from fhsc.benchmarking.constraints import bad_target, describe
from fhsc.values import Bools, Floats

_MOST_STEPS, _LONGEST_STEP = 200, 2.0  # the latter in the log of a share
_MET, _ROUNDING = 1e-12, 5e-4  # the latter is what three published digits leave of a sum of 1


@dataclass(frozen=True, eq=False)
class Raked(Adjusted):
    """Shares of categories, moved onto the targets by raking (Deming and Stephan, 1940).

    Each target multiplies its shares by a factor, and each cell's shares are then divided by their sum, so they stay
    within [0, 1] and add up to 1. A cell takes the factor to a power that grows with its uncertainty.
    """

    @cached_property
    def estimate(self) -> Floats:
        return self._rake(self.base.estimate)

    def move(self, values: Floats, gamma: Floats | None) -> Floats:
        return np.column_stack([self._rake(shares) for shares in values.T])

    @cached_property
    def _cells(self) -> sparse.csr_array:
        """A 1 for each row (rows) of each cell (columns)."""
        category, rows = self.fitted.data.domains.category, np.arange(len(self.fitted.estimate))
        assert category is not None
        return sparse.csr_array((np.ones(len(rows)), (rows, rows // len(category.labels))))

    @cached_property
    def _powers(self) -> sparse.csr_array:
        """The power of each target's factor (rows) in each share: its cell's variance over a single answer's."""
        shares, cells = self.fitted.estimate, self._cells
        power = cells @ (self.fitted.mse @ cells / np.maximum((shares * (1 - shares)) @ cells, 1e-12))
        return sparse.csr_array(self.open.members[self.open.kept].multiply(np.sqrt(power / power.mean())))

    def _rake(self, shares: Floats) -> Floats:
        """Newton's method on the logs of the factors."""
        (matrix, targets), cells = self.open.independent, self._cells
        logs = np.log(np.maximum(shares, 1e-300)).reshape(cells.shape[1], -1)
        for _ in range(_MOST_STEPS):
            shares = softmax(logs, axis=1).ravel()
            gap = targets - matrix @ shares
            if np.abs(gap).max(initial=0.0) < _MET:
                break
            weighted, pulled = (sparse.csr_array(rows.multiply(shares)) for rows in (matrix, self._powers))
            slope = (weighted @ self._powers.T - (weighted @ cells) @ (pulled @ cells).T).toarray()
            scale = np.maximum(np.abs(np.diagonal(slope)), 1e-300) ** -0.5
            step = scale * np.linalg.lstsq(slope * np.outer(scale, scale), gap * scale, rcond=1e-10)[0]
            change = np.clip(self._powers.T @ step, -_LONGEST_STEP, _LONGEST_STEP).reshape(logs.shape)
            if np.ptp(change, axis=1).max() < _MET:
                break
            logs += change
        if np.abs(gap).max(initial=0.0) > _ROUNDING:
            raise bad_target(
                f"No shares that add up to 1 can meet {describe(self.open.labels[self.open.kept[abs(gap).argmax()]])} "
                "together with the others.",
                remedy="Check that the targets of all categories add up to 1, or leave one category out.",
            )
        return shares


@dataclass(frozen=True, eq=False, kw_only=True)
class Summed(Adjusted):
    """The means that `matrix` takes of benchmarked `cells`. They are moved only through those."""

    cells: Adjusted
    matrix: sparse.csr_array

    @cached_property
    def estimate(self) -> Floats:
        return np.asarray(np.clip(self.matrix @ self.cells.estimate, *self.fitted.data.link.bounds))

    @cached_property
    def conditioned(self) -> None:
        """What independent targets say is in `given` already."""
        return None

    def fixes(self, rows: sparse.csr_array) -> Bools:
        return self.cells.fixes(sparse.csr_array(rows @ self.matrix))

    def official(self, means: sparse.csr_array) -> pd.DataFrame | None:
        return self.cells.official(sparse.csr_array(means @ self.matrix))

    def plug_in(self, estimate: Floats) -> Floats:
        return estimate + self.estimate - self.base.estimate
