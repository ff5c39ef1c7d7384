"""The classes into which a map sorts its values. The web page uses them too, so this imports no Matplotlib."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fhsc.report.words.wording import Words
from fhsc.values import Floats

# Ramps after Cynthia Brewer's ColorBrewer schemes, which read in grey and under colour blindness.
ESTIMATE_RAMP = ("#f3fabf", "#c7e9b4", "#7fcdbb", "#41b6c4", "#1d91c0", "#225ea8", "#1b2c7e")
CV_RAMP = ("#fffacb", "#fee391", "#fec44f", "#fe9929", "#e16412", "#b84203", "#872f05")
SIGNED_RAMP = ("#2166ac", "#67a9cf", "#c6dff0", "#f1f1ee", "#fdd4b0", "#ef9250", "#b8480a")
BLANK, WITHHELD = "#e4e4e4", "#8c8c8c"  # no value; suppressed
QUANTILES = [0.15, 0.35, 0.55, 0.75, 0.88, 0.96]
CV_BREAKS = np.array([0.05, 0.1, 0.15, 0.2, 0.3, 0.5])
MOST_CLASSES = 8
CROWDED = 0.45  # the share of the values in one class beyond which equal steps are given up


def breaks(values: ArrayLike) -> Floats:
    """Round limits between classes, over the bulk of the values so that one outlier does not flatten the map.

    Each class includes its lower limit. Missing values are ignored.
    """
    known = np.asarray(values, dtype=float)
    known = known[np.isfinite(known)]
    if not len(known):
        return np.empty(0)
    low, high = np.quantile(known, [0.02, 0.98])
    if high - low <= 1e-9 * abs(high):
        return _rounded([high], 2)
    step = round_step((high - low) / MOST_CLASSES)
    while np.ceil(high / step) - np.floor(low / step) > MOST_CLASSES:
        step = round_step(1.01 * step)
    even = _rounded(step * np.arange(np.floor(low / step) + 1, np.ceil(high / step)), 10)
    if np.bincount(np.digitize(known, even)).max() > CROWDED * len(known):  # skewed: follow the quantiles
        for digits in (1, 2, 3):
            if len(limits := np.unique(_rounded(np.quantile(known, QUANTILES), digits))) == len(QUANTILES):
                return limits
    return even


def round_step(least: float) -> float:
    """The first of 1, 2, 2.5 and 5 times a power of ten that is at least this positive number."""
    power = 10.0 ** np.floor(np.log10(least))
    return float(next(factor * power for factor in (1, 2, 2.5, 5, 10) if factor * power >= least * (1 - 1e-9)))


def _rounded(values: ArrayLike, digits: int) -> Floats:
    return np.array([float(f"{value:.{digits}g}") for value in np.ravel(values)])


@dataclass(frozen=True)
class Classes:
    """Rising limits, and a colour and a label for each of the classes that they make."""

    limits: Floats
    colours: list[str]
    labels: list[str]


def shades(ramp: Sequence[str], count: int) -> list[str]:
    """That many colours at equal steps along a ramp."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in ramp]).T
    mixed = [np.interp(np.linspace(0, 1, count), np.linspace(0, 1, len(ramp)), channel) for channel in stops]
    return ["#" + bytes(colour).hex() for colour in np.round(mixed).T.astype(int).tolist()]


def classes(words: Words, limits: Floats, ramp: Sequence[str], *, percent: bool = False) -> Classes:
    """The classes that those limits make, labelled in the language."""
    ends = [words.brief(value, percent=percent) for value in limits]
    units = [words("format.percent", value=end) if percent else end for end in ends]
    labels = [
        words("figures.under", high=units[0]),
        *(words("figures.between", low=low, high=high) for low, high in zip(ends, units[1:], strict=False)),
        words("figures.over", low=units[-1]),
    ]
    return Classes(limits, shades(ramp, len(labels)), labels)


def about_zero(values: ArrayLike) -> Floats:
    """Six round limits, three on each side of zero, for values that have a sign."""
    sizes = np.abs(np.asarray(values, dtype=float))
    step = round_step(max(float(np.nanquantile(sizes, 0.98)), 1e-12) / 6)
    return _rounded(step * np.array([-5, -3, -1, 1, 3, 5]), 10)
