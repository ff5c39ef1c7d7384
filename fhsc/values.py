"""The values that every layer passes around: arrays, the range of each kind of indicator, and checked options."""

from collections.abc import Collection
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from fhsc.errors import bad_argument

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

RANGES = {"proportion": (0.0, 1.0), "positive": (0.0, np.inf), "real": (-np.inf, np.inf)}
FEW_NEGATIVE = 0.05  # of the values of an amount, such as incomes with business losses
_BEYOND_CHANCE = 3.0  # standard errors


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value of the option `name` that is not among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise bad_argument(f"{name} is {value!r}. Use one of: {', '.join(choices)}.")


def check_count(name: str, value: object, least: int, most: int | None = None) -> int:
    """The value of the option `name` as an int, if it is a whole number within the limits."""
    whole = int(value) if isinstance(value, Integral) and not isinstance(value, bool) else least - 1
    if least <= whole and (most is None or whole <= most):
        return whole
    span = f"{least:,} or more" if most is None else f"from {least:,} to {most:,}"
    raise bad_argument(f"{name} is {value!r}. Use a whole number, {span}.")


def infer_indicator(values: Floats, variances: Floats | None = None, *, may_be_share: bool = True) -> str:
    """The kind of an indicator that is not named: the narrowest whose range holds these direct estimates.

    Where there are records, they say whether it `may_be_share`: children per adult can be under 1 in every area.
    """
    known = values[~np.isnan(values)]
    if (known < 0).any():
        return "positive" if variances is not None and negative_by_chance(values, variances) else "real"
    return "proportion" if may_be_share and (known <= 1).all() else "positive"


def negative_by_chance(values: Floats, variances: Floats) -> bool:
    """Whether the negative estimates are those of a positive amount, as where one sampled household has a large loss.

    They are then few and within chance of 0, and the other estimates' variances clearly rise with them.
    """
    negative, above = values < 0, (values > 0) & (variances > 0)
    few = negative.sum() <= max(1, FEW_NEGATIVE * np.isfinite(values).sum())
    near_zero = (values[negative] ** 2 < _BEYOND_CHANCE**2 * variances[negative]).all()
    logs = np.log([values[above], variances[above]])
    if not (few and near_zero and above.any() and np.ptp(logs, axis=1).all()):
        return False
    return bool(np.corrcoef(logs)[0, 1] * np.sqrt(above.sum()) > _BEYOND_CHANCE)
