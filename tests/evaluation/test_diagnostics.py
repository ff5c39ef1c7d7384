"""Residuals, and the size and power of the tests, on data with a known truth."""

from functools import cache

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from fhsc.evaluation.diagnostics import outliers
from tests.models.dense import BruteForce, fit, synthetic_areas


def simulated(seed, skewed=False, count=120):
    rng = np.random.default_rng(seed)
    x, variance = rng.normal(size=count), rng.uniform(0.1, 1, count)
    effects = 1.5 * (rng.exponential(size=count) - 1) if skewed else rng.normal(size=count)
    direct = x + effects + np.sqrt(variance) * rng.normal(size=count)
    return pd.DataFrame({"x0": x, "direct": direct, "variance": variance, "cluster": 0})


@cache
def p_values(skewed, replicates):
    return pd.DataFrame([fit(simulated(seed, skewed)).tests.set_index("test").p_value for seed in range(replicates)])


def test_size_under_the_model():
    rejected = (p_values(False, 150) < 0.05).mean()
    assert rejected.max() < 0.1  # 2.8 standard errors above 0.05
    assert_allclose(p_values(False, 150)[["normal_residuals", "normal_effects"]].mean(), 0.5, atol=0.08)


def test_normality_tests_see_skewed_effects():
    assert (p_values(True, 30)[["normal_residuals", "normal_effects"]] < 0.05).mean().min() > 0.8


def test_brown_sees_understated_sampling_variances():
    """Area effects absorb most misfit, so the test has power only where precise areas show that they are small."""
    areas = simulated(1).assign(variance=np.repeat([1e-3, 1.0], 60))
    areas["direct"] = areas.x0 + np.repeat([1e-3**0.5, 2.0], 60) * np.random.default_rng(2).normal(size=120)
    assert fit(areas).tests.set_index("test").p_value["brown"] < 0.001


def test_residuals_and_browns_statistic():
    areas = synthetic_areas()
    found, brute, seen = fit(areas), BruteForce(areas, "fh"), areas.direct.notna()
    gaps = areas.direct - brute.mean
    effects = brute.at.mean - brute.at.coefficients @ np.vstack([np.ones(len(areas)), areas.x0])
    assert_allclose(found.residuals.residual, gaps / np.sqrt(areas.variance), atol=1e-3)
    assert_allclose(
        found.residuals.random_effect[seen], (brute.weights @ (effects / brute.sigma2**0.5))[seen], atol=1e-3
    )
    assert found.residuals[~seen].isna().all(axis=None)
    brown = found.tests.set_index("test").loc["brown"]
    assert_allclose([brown.statistic, brown.df], [(gaps**2 / (areas.variance + brute.sd**2)).sum(), 28], rtol=1e-3)


def test_outlier_is_found():
    areas = simulated(2)
    areas.loc[17, "direct"] += 9
    assert outliers(fit(areas)._plain).index[0] == 17
