"""Our results against those that sae and emdi gave under recorded/record.R. These tests need no R."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fhsc.benchmarking.adjust import adjust_estimates
from fhsc.benchmarking.constraints import group_constraint
from fhsc.models.eblup.fit import fit_eblup
from tests.r_bridge.support import model_data, recorded, synthetic_areas

RECORDED = recorded()


@pytest.mark.parametrize("unit", [0.01, 1, 10_000])
@pytest.mark.parametrize("case", RECORDED["fits"], ids=lambda f: f"{f['package']}-{f['method']}-{f['cluster']}")
def test_eblup(case, unit):
    data = model_data(unit=unit)
    model, part = ("fh", 0) if case["cluster"] is None else ("fh-c2", case["cluster"] - 1)
    ours = fit_eblup(data, model=model, method=case["method"].lower())
    rows, tolerance = np.array(case["rows"]) - 1, {"sae": 1e-7, "emdi": 1e-6}[case["package"]]
    assert_allclose(ours.sigma2[part] / unit**2, case["sigma2"], rtol=tolerance)
    assert_allclose(ours.coefficients[part] / unit, case["coefficients"], rtol=tolerance)
    assert_allclose(ours.model_estimate[rows] / unit, case["estimate"], rtol=tolerance)
    sound = data.sampled[rows] | (case["method"] != "ml")  # emdi's ML MSE has a sign error where unsampled
    assert_allclose(ours.model_mse[rows][sound] / unit**2, np.array(case["mse"])[sound], rtol=tolerance)


@pytest.mark.parametrize("case", RECORDED["benchmarks"], ids=lambda case: case["type"])
def test_benchmark(case):
    constraint = group_constraint(synthetic_areas()["weight"].to_numpy(dtype=float), case["target"])
    method = {"raking": "difference", "ratio": "ratio"}[case["type"]]
    ours = adjust_estimates(fit_eblup(model_data()).model_estimate, constraint, method=method)
    assert_allclose(ours, case["estimate"], rtol=1e-7)
