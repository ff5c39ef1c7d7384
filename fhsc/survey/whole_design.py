"""Linearised covariances under the later stages of a sample, and under the calibration of its weights.

The estimators are those of Särndal, Swensson and Wretman (1992), sections 4.4 and 6.6, as R's survey has them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fhsc.survey.linearisation import FirstStage, Linearised
from fhsc.values import Floats, Ints

_DEPENDENT = 1e-11  # an eigenvalue this small, beside the largest, is that of a redundant calibration total


@dataclass(frozen=True, eq=False)
class Calibration:
    """One adjustment of the weights to known totals of the `columns`, from `before` to `after`."""

    columns: sparse.csr_array
    before: Floats
    after: Floats

    @cached_property
    def spread(self) -> sparse.csr_array:
        """From a regression's coefficients to each record's weighted fitted value."""
        return sparse.csr_array(sparse.diags_array(self.after) @ self.columns)

    @cached_property
    def gather(self) -> sparse.csr_array:
        """From the records' weighted values to the right side of the regression's normal equations."""
        ratio = np.divide(self.before, self.after, out=np.zeros(len(self.after)), where=self.after != 0)
        return sparse.csr_array(self.columns.T @ sparse.diags_array(ratio))

    @cached_property
    def inverse(self) -> Floats:
        """A generalised inverse of the left side."""
        gram = (self.gather @ self.spread).toarray()
        size = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1.0))
        scale = np.outer(size, size)
        return np.asarray(np.linalg.pinv(gram / scale, _DEPENDENT, hermitian=True) / scale)


@dataclass(frozen=True, eq=False)
class WholeDesign:
    """A design beyond its first stage, over all its records. `rows` are those that are estimated from.

    A stage's `correction` includes the sampling fractions of the stages above it. The `calibrations` are in the order
    in which they were made, and one may recur, as in raking.
    """

    rows: Ints
    stages: Sequence[FirstStage]
    calibrations: Sequence[Calibration]
    single_psu: str

    def terms(self, domains: Linearised) -> sparse.csr_array:
        """The records' share × deviation, with a column for each domain."""
        shape = len(self.stages[0].psu), len(domains.estimate)
        return sparse.csr_array((domains.share * domains.deviation, (self.rows, domains.area)), shape=shape)

    def covariance(self, first: sparse.csr_array, second: sparse.csr_array, first_stage: Floats) -> Floats:
        """That of each column of `first` with the same column of `second`, given its value by the first stage alone.

        Calibration replaces a column z by its residual z − U b, which is not zero outside its domain. So the sums of
        products are expanded, and no table of records by domains is ever filled.
        """
        sums, factors = self._form
        left, right = sums @ first, sums @ second
        plain = np.asarray(factors @ left.multiply(right))
        if not self.calibrations:
            return np.asarray(first_stage + plain)
        fitted = sums @ self._spread
        weighted = fitted.T @ sparse.diags_array(factors)
        ours = self._coefficients(first)
        theirs = ours if second is first else self._coefficients(second)
        crossed = ours * ((weighted @ fitted).toarray() @ theirs - (weighted @ right).toarray())
        return np.asarray(plain + (crossed - theirs * (weighted @ left).toarray()).sum(axis=0))

    @cached_property
    def _form(self) -> tuple[sparse.csr_array, Floats]:
        """The variance as Σ factor × (a sum of records)², from Σ (t − mean of t)² = Σ t² − (Σ t)² / k in a stratum."""
        sums, factors = [], []
        for stage in self.stages if self.calibrations else self.stages[1:]:
            factor = stage.correction * stage.psus / np.maximum(stage.psus - 1, 1)
            if self.single_psu == "average":
                factor = factor / (1 - stage.single.mean() or np.nan)
            centring = np.where(stage.single & (self.single_psu == "adjust"), 0.0, factor / stage.psus)
            sums += [indicators(stage.psu).T, indicators(stage.stratum[stage.psu]).T]
            factors += [factor[stage.stratum], -centring]
        return sparse.csr_array(sparse.vstack(sums)), np.concatenate(factors)

    @cached_property
    def _spread(self) -> sparse.csr_array:
        return sparse.csr_array(sparse.hstack([step.spread for step in dict.fromkeys(self.calibrations)]))

    def _coefficients(self, terms: sparse.csr_array) -> Floats:
        """The b of each column's residual: each calibration in turn regresses what the earlier ones have left."""
        steps = dict.fromkeys(self.calibrations)
        own = {step: ((step.gather @ terms).toarray(), (step.gather @ self._spread).toarray()) for step in steps}
        found = {step: np.zeros_like(own[step][0]) for step in steps}
        for step in self.calibrations:
            whole, removed = own[step]
            found[step] += step.inverse @ (whole - removed @ np.vstack(list(found.values())))
        return np.vstack(list(found.values()))


def indicators(codes: Ints, values: Floats | None = None) -> sparse.csr_array:
    """A row for each record, with its value, or else 1, in the column of its code."""
    return sparse.csr_array((np.ones(len(codes)) if values is None else values, (np.arange(len(codes)), codes)))
