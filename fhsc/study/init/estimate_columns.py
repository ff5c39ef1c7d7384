"""Check the guess of a table's direct estimate against its numbers: CVs, intervals and related columns."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import numpy as np

from fhsc.errors import InputError, first_few
from fhsc.files.table import Table
from fhsc.study.checks.sampling_errors import implausible_errors, median_cv
from fhsc.study.headers import CV, ERROR, LOWER, UPPER, VARIANCE, error_stem, header_key, matches
from fhsc.study.init.area_columns import names_its_estimate
from fhsc.values import Bools, Floats

_ERROR_ROLES = ("variance", "standard_error")
_FEWEST_ROWS = 5
_ROUNDING = 0.05  # relative, of a figure published with two digits


@dataclass(frozen=True)
class CheckedRoles:
    """The columns' roles after the check.

    `doubt` says why the direct estimate is left for the user to name, and is empty if it is not.
    `error_in_doubt` says that its error is left open too. `reason` is what a guess rests on, where the user should
    confirm it, and `confirmed` that other columns bear it out.
    `restatements` are the columns that give the direct estimate in another form, and so are no covariates.
    """

    roles: dict[str, str]
    doubt: str = ""
    restatements: frozenset[str] = frozenset()
    reason: str = ""
    confirmed: bool = False
    error_in_doubt: bool = False


def check_estimate(table: Table, roles: dict[str, str]) -> CheckedRoles:
    """Keep the guessed estimate and error, replace them by a pair that the numbers confirm, or doubt them."""
    kind = next((role for role in _ERROR_ROLES if role in roles), None)
    if kind is None:
        return CheckedRoles(roles)
    numbers = _Numbers(table, roles)
    guess, error = roles.get("direct"), roles[kind]
    others = {role: column for role, column in roles.items() if role not in _ERROR_ROLES}

    def settled(direct: str, kind: str, error: str, *, confirmed: bool = True) -> CheckedRoles:
        relatives = frozenset(numbers.relatives(direct))
        found = others | {"direct": direct, kind: error}
        reason = f"No header says whose error '{error}' is. The numbers tie it to '{direct}'."
        return CheckedRoles(found, "", relatives, "" if names_its_estimate(found) else reason, confirmed)

    # A header that says what it is keeps its place, though another indicator in the table may have a CV.
    named = guess is not None and (header_key(guess) == error_stem(error) or matches(guess, "direct[ao]?"))

    def first_confirmed(errors: list[str]) -> CheckedRoles | None:
        """A column of errors is tried as what its header says, and then as the other kind."""
        for column, role in product(errors, dict.fromkeys((kind, *_ERROR_ROLES))):
            confirmed = numbers.confirmed(numbers.variance(role, column))
            if guess is not None and guess in confirmed:
                return settled(guess, role, column)
            if len(confirmed) == 1 and not named:
                return settled(confirmed[0], role, column)
        return None

    if found := first_confirmed([error]):
        return found
    if guess is None:
        return CheckedRoles(roles)

    variance = numbers.variance(kind, error)
    relatives = numbers.relatives(guess)
    fitting = [column for column in relatives if not numbers.fault(column, variance)]
    if fault := numbers.fault(guess, variance):
        if len(fitting) == 1 and not named:
            return settled(fitting[0], kind, error)
        doubt = (
            f"Beside '{guess}', the errors in '{error}' look far too {fault}: the median CV would be "
            f"{100 * median_cv(numbers.columns[guess], variance):.3g}%. Check for a count, for percentages beside "
            "fractions, and for a variance taken as a standard error or the reverse."
        )
    elif not named and (sources := [column for column in fitting if numbers.derives(guess, column)]):
        doubt = (
            f"'{guess}' looks like a count or a transformation of {first_few(map(repr, sources))}, and nothing shows "
            f"which of them '{error}' belongs to."
        )
    else:
        return settled(guess, kind, error, confirmed=False)
    # Only now are other errors tried: they may be a model's, and never displace a pair that fits.
    found = first_confirmed(numbers.errors)
    if found and found.roles["direct"] in (guess, *relatives):
        return found
    return CheckedRoles(roles, doubt, frozenset(relatives))


def restatements_of(table: Table, roles: dict[str, str]) -> frozenset[str]:
    """The columns that give the direct estimate in another form."""
    return frozenset(_Numbers(table, roles).relatives(roles["direct"]))


class _Numbers:
    """A table's numeric columns, sorted by what their headers say, and the identities between them."""

    def __init__(self, table: Table, roles: dict[str, str]) -> None:
        self.columns: dict[str, Floats] = {}
        for column in table.frame.columns:
            with suppress(InputError):
                if column in roles.values() or table.is_numeric(column):
                    self.columns[column] = table.numbers(column)
        unknown = np.full(len(table.frame), np.nan)
        self.size, self.effective = (
            self.columns.get(roles[role], unknown) if role in roles else unknown
            for role in ("sample_size", "effective_size")
        )
        self.cvs, self.lower, self.upper = (self._headed(pattern) for pattern in (CV, LOWER, UPPER))
        self.errors = [column for column in self._headed(f"{VARIANCE}|{ERROR}") if column not in self.cvs]
        taken = {*roles.values(), *self.cvs, *self.lower, *self.upper, *self.errors} - {roles.get("direct")}
        flags = {column for column, values in self.columns.items() if np.isin(values[values > -np.inf], (0, 1)).all()}
        self.candidates = [column for column in self.columns if column not in taken | (flags - {roles.get("direct")})]

    def _headed(self, pattern: str) -> list[str]:
        return [column for column in self.columns if matches(column, f"*({pattern})*")]

    def variance(self, role: str, column: str) -> Floats:
        values = self.columns[column]
        return np.where((values >= 0) & (values < 1e150), values, np.nan) ** (1 if role == "variance" else 2)

    def fault(self, column: str, variance: Floats) -> str | None:
        return implausible_errors(self.columns[column], variance, self.size)

    @np.errstate(all="ignore")
    def confirmed(self, variance: Floats) -> list[str]:
        """The columns to which a CV, an interval or the binomial formula ties these variances."""
        error = np.sqrt(np.where(variance > 0, variance, np.nan))
        implied = [unit * error / self.columns[cv] for cv in self.cvs for unit in (1, 100)]
        intervals = [
            (self.columns[lower], self.columns[upper])
            for lower in self.lower
            for upper in self.upper
            if _mostly(np.abs((self.columns[upper] - self.columns[lower]) / error - 4.5), 2.0, share=0.5)
        ]

        def agrees(values: Floats) -> bool:
            return (
                any(_same(np.abs(values), np.abs(estimate)) for estimate in implied)
                or any(_mostly(np.abs((values - low) / (high - low) - 0.5), 0.15) for low, high in intervals)
                or any(_same(values * (1 - values) / size, variance) for size in (self.size, self.effective))
            )

        found = [column for column in self.candidates if agrees(self.columns[column])]
        return [column for column in found if not self.fault(column, variance)]

    def relatives(self, column: str) -> list[str]:
        """The columns that give the same quantity in another form."""
        others = (other for other in self.candidates if other != column)
        return [other for other in others if self.derives(column, other) or self.derives(other, column)]

    @np.errstate(all="ignore")
    def derives(self, column: str, source: str) -> bool:
        """Whether `column` is `source` transformed or in percent, or the count of cases behind that rate."""
        values, base = self.columns[column], self.columns[source]
        forms = [100 * base, np.sqrt(base), np.log(base), np.log10(base), np.log1p(base)]
        for share in (base, base / 100):
            forms += [np.arcsin(np.sqrt(share)), 2 * np.arcsin(np.sqrt(share)), np.log(share / (1 - share))]
        spread = np.fmax.reduce(values) - np.fmin.reduce(values)
        if any(_mostly(np.abs(form - values), 0.01 * spread) for form in forms):
            return True
        rate = values / self.size
        rows = np.isfinite(rate + base)
        if not _enough(rows) or (values[rows] % 1).any() or ((rate[rows] < 0) | (rate[rows] > 1)).any():
            return False
        # Weights keep a rate from being exactly its count over n.
        return any(np.median(np.abs(unit * rate - base)[rows]) < 0.3 * base[rows].std() for unit in (1, 100))


def _enough(rows: Bools) -> bool:
    return bool(rows.sum() >= _FEWEST_ROWS)


def _mostly(gaps: Floats, limit: float, share: float = 0.8) -> bool:
    """Whether most of the gaps that are known are within the limit."""
    known = np.isfinite(gaps)
    return _enough(known) and bool((gaps[known] < limit).mean() >= share)


def _same(values: Floats, expected: Floats) -> bool:
    return _mostly(np.abs(values / expected - 1), _ROUNDING)
