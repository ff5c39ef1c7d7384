"""Agreement with results recorded from R's sae and metafor, in any unit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fhsc.api.eblup import eblup

UNITS = pytest.mark.parametrize("unit", [1, 0.01, 10_000])


def compare(fit, areas, expected, unit, tolerance):
    assert len(expected) == areas["direct"].count()
    rows = areas.index.get_indexer(expected["area"])
    ours = fit.estimates.iloc[rows]
    assert_allclose(ours["estimate"] / unit, expected["estimate"], rtol=tolerance)
    group = areas["cluster"].to_numpy()[rows] - 1 if len(fit.sigma2) > 1 else np.zeros(len(rows), int)
    assert_allclose(fit.sigma2[group] / unit**2, expected["sigma2"], rtol=tolerance)
    if fit.model != "fh-c1":  # metafor gives no comparable MSPE
        assert_allclose(ours["mse"] / unit**2, expected["mse"], rtol=tolerance)


def recorded(path, model, method):
    table = pd.read_csv(path, dtype={"area": str})
    return table[(table["model"] == model) & (table["fit"] == method)]


@UNITS
@pytest.mark.parametrize(
    ("model", "method", "tolerance"),
    [
        ("fh", "reml", 1e-7),
        ("fh", "ml", 1e-7),
        ("fh", "fh", 1e-7),
        ("fh-c2", "reml", 1e-7),
        ("fh-c1", "reml", 1e-4),
    ],
)
def test_synthetic_areas(shared, model, method, tolerance, unit):
    areas = pd.read_csv(shared / "reference/posterior_areas.csv", dtype={"area": str}).set_index("area")
    areas = areas.assign(direct=areas["direct"] * unit, variance=areas["variance"] * unit**2)
    fit = eblup(areas, "x", model=model, method=method, transform="none", clusters="cluster")
    compare(fit, areas, recorded(shared / "reference/eblup_expected.csv", model, method), unit, tolerance)


@UNITS
@pytest.mark.parametrize("method", ["reml", "ml", "fh"])
def test_milk(shared, method, unit):
    areas = pd.read_csv(shared / "data/milk.csv", dtype={"area": str}).set_index("area")
    areas = areas.assign(direct=areas["direct"] * unit, variance=(areas["standard_error"] * unit) ** 2)
    fit = eblup(areas, "C(major_area)", method=method, transform="none")
    compare(fit, areas, recorded(shared / "reference/milk_expected.csv", "fh", method), unit, 1e-7)
