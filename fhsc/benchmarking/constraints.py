"""Linear constraints Wη = p, checked for redundancy and consistency."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from fhsc.benchmarking.official import Official
from fhsc.errors import InputError, first_few, warn
from fhsc.values import Bools, Floats, Ints

MOST_CONSTRAINTS = 5000
_DEPENDENT = 1e-13  # squared distance of a unit row from the span of the others
_FIXED = 1e-12  # the same, for a combination that counts as known
_EXACT = 1e-10  # relative gap between a redundant target and what the others imply
_ROUNDING = 2e-4  # the same, as left by figures published to four digits


@dataclass(frozen=True, eq=False)
class Constraints:
    """Every target as given, with `kept` the rows that imply the rest.

    `members` marks the areas that a row covers, even at weight 0. A label is the grouping column and the group,
    both empty for the nation. An `internal` target comes from the direct estimates. `errors` has the standard error
    of each target from an independent source, and NaN for the others. One above 0 need not be met, and is not `kept`.
    `slice` numbers the slice of the `Domains` to which each row applies, where rows keep to one.

    `survey` marks the targets that are the survey's own design-based figures, and `official` has their errors.
    `weights` and `records` are each area's size and the size of its sample, where they are known.
    """

    matrix: sparse.csr_array
    members: sparse.csr_array
    targets: Floats
    labels: tuple[tuple[str, str], ...]
    kept: Ints
    internal: Bools
    errors: Floats
    survey: Bools
    slice: Ints | None = None
    official: Official | None = None
    weights: Floats | None = None
    records: Floats | None = None

    @cached_property
    def independent(self) -> tuple[sparse.csr_array, Floats]:
        """The rows and targets that must be met, less those that follow from others."""
        return self.matrix[self.kept], self.targets[self.kept]

    @property
    def informative(self) -> Bools:
        """The targets that bring new information, and are conditioned on."""
        return ~np.isnan(self.errors)

    def fixes(self, rows: sparse.csr_array) -> Bools:
        """Which of these combinations of the areas follow from targets that are known without error."""
        known = self.matrix[self.errors == 0]
        if not known.shape[0]:
            return np.zeros(rows.shape[0], dtype=bool)
        known = sparse.csr_array(known.multiply(1 / np.sqrt(known.power(2).sum(axis=1))[:, None]))
        overlap = sparse.csr_array(rows @ known.T)
        inverse = np.linalg.pinv((known @ known.T).toarray(), rcond=1e-12, hermitian=True)
        explained, length = overlap.multiply(overlap @ inverse).sum(axis=1), rows.power(2).sum(axis=1)
        return np.asarray((explained > (1 - _FIXED) * length) & (length > 0))

    def given(self, known: Bools, values: Floats) -> "Constraints":
        """What the targets ask of the other areas, once these are `known` to have these values."""
        if not known.any():
            return self
        matrix, members = (sparse.csr_array(rows.multiply(~known)) for rows in (self.matrix, self.members))
        matrix.eliminate_zeros()
        members.eliminate_zeros()
        settled, covered = self.matrix @ np.where(known, values, 0.0), np.diff(matrix.indptr) == 0
        for row in np.flatnonzero(covered & ~(self.errors > 0) & ~self.survey):
            _require_agreement(self.labels[row], self.targets[row], settled[[row]], [("", "the enumerated areas")])
        rows = np.flatnonzero(~covered)
        labels, targets = [self.labels[row] for row in rows], (self.targets - settled)[rows]
        left = constrain(matrix[rows], members[rows], targets, labels, self.errors[rows], must_agree=False)
        return replace(left, internal=self.internal[rows], slice=None if self.slice is None else self.slice[rows])

    def in_slice(self, number: int, rows: Ints) -> "Constraints | None":
        """The targets of one slice, on its own rows; None if it has none."""
        own = np.flatnonzero(self.slice == number)
        if not len(own):
            return None
        return Constraints(
            self.matrix[own][:, rows],
            self.members[own][:, rows],
            self.targets[own],
            tuple(self.labels[row] for row in own),
            np.flatnonzero(np.isin(own, self.kept)),
            self.internal[own],
            self.errors[own],
            self.survey[own],
            official=self.official and replace(self.official, matrix=self.official.matrix[:, rows]),
            weights=None if self.weights is None else self.weights[rows],
            records=None if self.records is None else self.records[rows],
        )

    def as_exact(self) -> "Constraints":
        """The same targets as figures to meet, as the paper takes them. Of any that conflict, the finer are met."""
        if not self.informative.any():
            return self
        exact = constrain(self.matrix, self.members, self.targets, self.labels, must_agree=False)
        return replace(self, kept=exact.kept, errors=exact.errors)

    def for_survey(self, direct: Floats, outside: Floats) -> "Constraints":
        """The same rows, with internal targets from these direct estimates and the others from `outside`."""
        return replace(self, targets=np.where(self.internal, self.matrix @ np.nan_to_num(direct), outside))


def constrain(
    matrix: sparse.csr_array,
    members: sparse.csr_array,
    targets: Floats,
    labels: Sequence[tuple[str, str]],
    errors: Floats | None = None,
    *,
    must_agree: bool = True,
    survey: Bools | None = None,
) -> Constraints:
    """Set aside the rows that follow from finer ones, once their targets are seen to agree.

    A figure of the `survey` need not agree, and takes the value that the finer ones imply.
    """
    if len(targets) > MOST_CONSTRAINTS:
        raise bad_target(f"The benchmark has {len(targets):,} targets, and the limit is {MOST_CONSTRAINTS:,}.")
    products = (matrix @ matrix.T).toarray()
    lengths = np.sqrt(np.diag(products))
    if (lengths == 0).any():
        empty = first_few(describe(labels[row]) for row in np.flatnonzero(lengths == 0).tolist())
        raise bad_target(f"Every area has weight 0 in {empty}. Give it a positive weight, or drop the target.")
    products /= np.outer(lengths, lengths)

    # Gram-Schmidt on the unit rows: the rows of `orthonormal` combine the kept ones into an orthonormal set.
    kept: list[int] = []
    orthonormal = np.zeros_like(products)
    errors = np.full(len(targets), np.nan) if errors is None else errors
    survey, targets = np.zeros(len(targets), dtype=bool) if survey is None else survey, targets.copy()
    for row in finest_first(members, errors, survey):
        count = len(kept)
        overlap = products[row, kept]
        touched = np.flatnonzero(overlap)
        along = orthonormal[:count, touched] @ overlap[touched]
        mixture = along @ orthonormal[:count, :count] if len(touched) else np.zeros(count)
        left = 1 - along @ along
        if left > _DEPENDENT:
            orthonormal[count, : count + 1] = np.append(-mixture, 1.0) / np.sqrt(left)
            kept.append(int(row))
        elif must_agree:
            terms = mixture * lengths[row] / lengths[kept] * targets[kept]
            sources = [labels[other] for other, share in zip(kept, mixture, strict=True) if abs(share) > 1e-9]
            if survey[row]:
                targets[row] = terms.sum()
            _require_agreement(labels[row], targets[row], terms, sources)
    return Constraints(
        matrix,
        members,
        targets,
        tuple(labels),
        np.sort(np.array(kept, dtype=np.intp)),
        np.zeros(len(targets), dtype=bool),
        errors,
        survey,
    )


def finest_first(members: sparse.csr_array, errors: Floats, survey: Bools) -> Ints:
    """The rows that must be met, by their number of areas. Among equals, the survey's own come last."""
    order = np.lexsort((survey, np.diff(members.indptr)))
    return order[~(errors[order] > 0)]


def matrix_constraints(matrix: sparse.csr_array, targets: Floats, errors: Floats | None = None) -> Constraints:
    """Any constraints, as the rows of a matrix with a column for each area."""
    rows = matrix.astype(np.float64)
    rows.eliminate_zeros()
    return constrain(rows, rows.sign(), targets, [("row", str(row)) for row in range(len(targets))], errors)


def group_constraint(weights: Floats, value: float) -> Constraints:
    """One target for the weighted mean of all areas."""
    row = (weights / weights.sum())[None, :]
    return constrain(sparse.csr_array(row), sparse.csr_array(np.ones_like(row)), np.array([value]), [("", "")])


def describe(label: tuple[str, str]) -> str:
    return f"the target for {label[0]} {label[1]}" if label[0] else "the national target"


def _require_agreement(label: tuple[str, str], target: float, terms: Floats, sources: list[tuple[str, str]]) -> None:
    implied = float(terms.sum())
    gap, size = abs(target - implied), max(abs(target), float(np.abs(terms).sum()))
    if gap > _ROUNDING * size:
        raise bad_target(
            f"The benchmark's targets are inconsistent: {describe(label)} is {target:.8g}, but under these "
            f"weights the other targets ({first_few(group or 'national' for _, group in sources)}) imply "
            f"{implied:.8g}. No estimates can meet them all. Drop that target, or correct the figures or the weights."
        )
    if gap > _EXACT * size:
        warn(
            "target_rounded",
            "The target of {target:.10g} differs, as if by rounding, from the {implied:.10g} that the finer "
            "targets imply. The finer targets are met exactly, and this one as nearly as they allow.",
            target=float(target),
            implied=implied,
        )


def bad_target(problem: str, remedy: str | None = None) -> InputError:
    """The error for a target that can't be used."""
    return InputError(problem, code="bad_target", setting="benchmark.targets", remedy=remedy)
