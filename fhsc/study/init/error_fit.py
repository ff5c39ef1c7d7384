"""Telling an estimate and its error from other columns by how they move together, where no header does.

A sampling variance falls about as 1 / n, and rises with its estimate: as p(1 - p) for a share, and as some power
of a mean or a count. A regression of its logarithm on theirs shows whether a pair of columns behaves so.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import numpy as np

from fhsc.errors import InputError
from fhsc.files.table import Table
from fhsc.study.checks.sampling_errors import implausible_errors
from fhsc.values import Floats

_FEWEST_ROWS = 10
_MOST_ROWS = 500  # of a search through all pairs of columns
_MOST_COLUMNS = 60  # beyond which that search would find a pair by chance
_SURE = 3.0  # a slope over its standard error
_CLOSE = 0.45  # the partial correlation of an error with its own estimate, at least
_CLEARLY_BETTER = 6.0  # twice the log of a likelihood ratio: "strong" in Kass and Raftery (1995)
_SIZE_SLOPES = (-2.1, -0.3)  # of log variance on log n: -1 but for design effects, which often grow with n
_LEVEL_SLOPES = (0.4, 2.6)  # on the log estimate: 1 for a share or a count of rare cases, 2 for a constant CV
_DESIGN_EFFECTS = (0.1, 15.0)
_MOST_SCATTER = 1.0  # the residual standard deviation of log variances
_DEGENERATE = -12.0  # the log of an error over the median, under which it is 0 but for rounding
_LARGEST_SAMPLE = 5000  # in the median area
_POWERS = {"variance": 1, "standard_error": 2}


@dataclass(frozen=True)
class _Fit:
    """Least squares of log errors on the log level of an estimate, which comes first, and on log sizes."""

    slopes: Floats
    ratios: Floats  # of the slopes to their standard errors
    scatter: float
    freedom: int

    @property
    def closeness(self) -> float:
        """The partial correlation of the errors with the level."""
        return float(self.ratios[0] / np.hypot(self.ratios[0], np.sqrt(self.freedom)))

    @property
    def evidence(self) -> float:
        """Twice the log likelihood ratio in favour of errors that rise with the level."""
        return float(self.freedom * np.log1p(max(self.ratios[0], 0) ** 2 / self.freedom))


@dataclass(frozen=True)
class FoundSample:
    """Columns that behave as an estimate, its error of some `kind` and its sample size."""

    direct: str
    kind: str
    error: str
    size: str
    closeness: float


def numeric_columns(table: Table, names: Sequence[str]) -> dict[str, Floats]:
    """The values of those columns that hold numbers."""
    columns = {}
    for name in names:
        with suppress(InputError):
            if table.is_numeric(name):
                columns[name] = table.numbers(name)
    return columns


def is_share(values: Floats) -> bool:
    """Whether every known value lies from 0 to 1."""
    return not ((values < 0) | (values > 1)).any()


def _level(values: Floats) -> Floats:
    return values * (1 - values) if is_share(values) else values


@np.errstate(all="ignore")
def _fit(error: Floats, estimate: Floats, sizes: Sequence[Floats]) -> _Fit | None:
    logs = np.log(np.column_stack([error, _level(estimate), *sizes]))
    known = np.isfinite(logs).all(axis=1)
    if known.sum() < max(_FEWEST_ROWS, 0.5 * ((error > 0) & ~np.isnan(estimate)).sum()):
        return None
    logs = logs[known & (logs[:, 0] > np.median(logs[known, 0]) + _DEGENERATE)]
    logs -= logs.mean(axis=0)
    outcome, design = logs[:, 0], logs[:, 1:]
    if min(outcome.std(), design[:, 0].std()) < 1e-9:
        return None
    inverse, freedom = np.linalg.pinv(design.T @ design), len(logs) - logs.shape[1]
    slopes = inverse @ design.T @ outcome
    scatter = max(float(np.linalg.norm(outcome - design @ slopes) / np.sqrt(freedom)), 1e-3)
    return _Fit(slopes, np.nan_to_num(slopes / scatter / np.sqrt(np.diag(inverse))), scatter, freedom)


def followed_columns(error: Floats, estimates: Mapping[str, Floats], sizes: Sequence[Floats]) -> list[str]:
    """The estimate with which the errors rise closely, beyond what the `sizes` explain, and any that rival it."""
    fits = {name: fit for name, values in estimates.items() if (fit := _fit(error, values, sizes))}
    ranked = sorted(fits, key=lambda name: -fits[name].evidence)
    if not ranked or fits[ranked[0]].ratios[0] < _SURE or fits[ranked[0]].closeness < _CLOSE:
        return []
    return [name for name in ranked if fits[name].evidence > fits[ranked[0]].evidence - _CLEARLY_BETTER]


def find_samples(columns: Mapping[str, Floats], size: str | None, error: str | None = None) -> list[FoundSample]:
    """The columns that obey the law of sampling errors, the surest first, given any known `size` and `error`."""
    if len(columns) > _MOST_COLUMNS and error is None:
        return []
    sizes = [size] if size else [name for name, values in columns.items() if _could_count_a_sample(values)]
    errors = [error] if error else [name for name, values in columns.items() if not (values < 0).any()]
    pairs = [(error, size) for error, size in product(errors, sizes) if error != size]
    found = [sample for pair in pairs for sample in _samples_of(columns, *pair)]
    return sorted(found, key=lambda sample: -sample.closeness)


def _could_count_a_sample(values: Floats) -> bool:
    known = values[values > 0]
    whole = len(known) > 0 and not (values < 0).any() and not (known % 1).any()
    return bool(whole and np.median(known) <= _LARGEST_SAMPLE and len(np.unique(known)) >= _FEWEST_ROWS)


def _samples_of(columns: Mapping[str, Floats], error: str, size: str) -> Iterator[FoundSample]:
    rows = np.flatnonzero((columns[error] > 0) & (columns[error] < 1e150) & (columns[size] > 0))
    if len(rows) < _FEWEST_ROWS:
        return
    rows = rows[np.log(columns[error][rows] / np.median(columns[error][rows])) > _DEGENERATE]
    rows = rows[:: 1 + len(rows) // _MOST_ROWS]
    errors, counts = columns[error][rows], columns[size][rows]
    if len(rows) < _FEWEST_ROWS or np.cov(np.log(errors), np.log(counts))[0, 1] >= 0:
        return
    for name, values in columns.items():
        estimates = values[rows]
        fit = None if name in (error, size) else _fit(errors, estimates, [counts])
        if fit is None or fit.ratios[0] < _SURE or fit.ratios[1] > -_SURE or fit.closeness < _CLOSE:
            continue
        for kind, power in _POWERS.items():
            if _obeys(fit, power) and _is_of_a_sampling_order(estimates, errors**power, counts):
                yield FoundSample(name, kind, error, size, fit.closeness)


def _obeys(fit: _Fit, power: int) -> bool:
    level, size = power * fit.slopes
    in_range = _LEVEL_SLOPES[0] <= level <= _LEVEL_SLOPES[1] and _SIZE_SLOPES[0] <= size <= _SIZE_SLOPES[1]
    return bool(in_range and power * fit.scatter < _MOST_SCATTER)


def _is_of_a_sampling_order(estimates: Floats, variance: Floats, counts: Floats) -> bool:
    """Whether the variances are near those of a simple random sample, of yes and no or of amounts with a CV near 1."""
    rows = _level(estimates) > 0
    unit = _level(estimates) if is_share(estimates) else estimates**2 / 4
    effect = np.median((variance * counts)[rows] / unit[rows])
    return bool(_DESIGN_EFFECTS[0] <= effect <= _DESIGN_EFFECTS[1]) and not implausible_errors(
        estimates, variance, counts
    )
