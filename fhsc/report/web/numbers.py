"""Whole columns of numbers, as text for the reader and as values for the page's scripts."""

from typing import Any

import numpy as np
import pandas as pd

from fhsc.report.view import View
from fhsc.report.words.wording import Style
from fhsc.values import Floats


def as_floats(values: Any) -> Floats:
    """The values as floats, with NaN for whatever is missing."""
    return pd.Series(values).to_numpy(float, na_value=np.nan)


def texts(view: View, values: Any, style: Style) -> list[str]:
    """Each value as `Words.number` writes it. Values that round alike are written once, for speed."""
    exact = as_floats(values)
    factor = 10.0 ** (style.decimals + 2 * style.percent)
    with np.errstate(invalid="ignore", over="ignore"):
        scaled = exact * factor
        safe = (np.abs(scaled - np.round(scaled)) < 0.49) & (np.abs(scaled) < 1e12) & (style.significant is None)
        if style.ceiling is not None:
            safe &= scaled < style.ceiling * 10.0**style.decimals
        if style.bar is not None:
            safe &= np.round(scaled) != style.bar * 10.0**style.decimals
    distinct, places = np.unique(np.where(safe, np.round(scaled) / factor, exact), return_inverse=True)
    written = [view.words.number(value, style) for value in distinct.tolist()]
    return [written[place] for place in places.tolist()]


def ranges(view: View, lower: Any, upper: Any, style: Style) -> list[str]:
    """Each interval in words, or nothing where it is missing."""
    pattern = view.words("web.range", low="\0", high="\1")
    known = ~np.isnan(as_floats(lower) + as_floats(upper))
    ends = zip(texts(view, lower, style), texts(view, upper, style), known.tolist(), strict=True)
    return [pattern.replace("\0", low).replace("\1", high) if given else "" for low, high, given in ends]


def rounded(values: Any, style: Style) -> Floats:
    """The values in the unit in which they are shown, with two more decimals."""
    return np.round(as_floats(values) * (100 if style.percent else 1), style.decimals + 2)


def for_script(values: Any, style: Style) -> list[float | None]:
    """The same for JSON, with None for what is missing."""
    numbers = rounded(values, style)
    return [value if finite else None for value, finite in zip(numbers.tolist(), np.isfinite(numbers), strict=True)]
