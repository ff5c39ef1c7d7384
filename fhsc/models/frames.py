"""The columns that every table of estimates has, and a check of their range."""

import numpy as np

from fhsc.arrays import Floats
from fhsc.errors import warn
from fhsc.inputs.ranges import RANGES


def coefficient_of_variation(estimate: Floats, mse: Floats) -> Floats:
    """√MSE / |estimate|, which an estimate of 0 does not have."""
    return np.sqrt(mse) / np.where(estimate == 0, np.nan, np.abs(estimate))


def estimate_columns(estimate: Floats, mse: Floats, interval: tuple[Floats, Floats]) -> dict[str, Floats]:
    cv = coefficient_of_variation(estimate, mse)
    return {"estimate": estimate, "mse": mse, "cv": cv, "lower": interval[0], "upper": interval[1]}


def warn_of_range(indicator: str, estimate: Floats, interval: tuple[Floats, Floats]) -> None:
    low, high = RANGES[indicator]
    if intervals := int(((interval[0] < low) | (interval[1] > high)).sum()):
        warn(
            "outside_range",
            "Some figures leave the indicator's range: {estimates} of the estimates and {intervals} of the "
            "intervals. A transform would keep them within it.",
            estimates=int(((estimate < low) | (estimate > high)).sum()),
            intervals=intervals,
        )
