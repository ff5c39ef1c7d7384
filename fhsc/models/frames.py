"""The columns that every table of estimates has."""

import numpy as np

from fhsc.arrays import Floats


def coefficient_of_variation(estimate: Floats, mse: Floats) -> Floats:
    """√MSE / |estimate|, which an estimate of 0 does not have."""
    return np.sqrt(mse) / np.where(estimate == 0, np.nan, np.abs(estimate))


def estimate_columns(estimate: Floats, mse: Floats, interval: tuple[Floats, Floats]) -> dict[str, Floats]:
    cv = coefficient_of_variation(estimate, mse)
    return {"estimate": estimate, "mse": mse, "cv": cv, "lower": interval[0], "upper": interval[1]}
