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


def infer_indicator(values: Floats, *, may_be_share: bool = True) -> str:
    """The kind of an indicator that is not named: the narrowest whose range holds these direct estimates.

    Where there are records, they say whether it `may_be_share`: children per adult can be under 1 in every area.
    """
    known = values[~np.isnan(values)]
    if (known < 0).any():
        return "real"
    return "proportion" if may_be_share and (known <= 1).all() else "positive"
