"""What a fit reports, against a brute-force integral of the dense model."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, ndtr, ndtri

from tests.models.dense import BruteForce, fit, mean_rows, synthetic_areas, synthetic_shares

AREAS = synthetic_areas((11, 13))
CASES = [
    ("fh", "default", False),
    ("fh", "paper", True),
    ("fh-c1", "default", False),
    ("fh-c2", "paper", False),
    ("fh-sc1", "default", False),
    ("fh-sc2", "default", False),
    ("fh-sc3", "default", False),
]


@cache
def pair(model, priors, region):
    step = {"fh": 0.2, "fh-sc2": 0.8, "fh-sc3": 0.8}.get(model, 0.3)
    found = fit(AREAS, model, priors=priors, region="region" if region else None, draws=20000)
    return found, BruteForce(AREAS, model, priors, region=region, step=step)


@pytest.mark.parametrize("case", CASES)
def test_estimates_intervals_and_exceedance(case):
    found, brute = pair(*case)
    table = found.estimates
    assert_allclose((table.estimate - brute.mean) / brute.sd, 0, atol=0.02)
    assert_allclose(table.mse, brute.sd**2, rtol=0.02)
    assert_allclose(table.cv, np.sqrt(table.mse) / table.estimate.abs())
    assert_allclose(brute.below(table.lower), 0.025, atol=0.002)
    assert_allclose(brute.below(table.upper), 0.975, atol=0.002)
    assert_allclose(found.exceedance(3.0), 1 - brute.below(3.0), atol=0.01)


@pytest.mark.parametrize("case", CASES)
def test_draws_have_the_joint_covariance(case):
    found, brute = pair(*case)
    draws = found.draws(20000).to_numpy()
    assert_allclose((draws.mean(axis=0) - brute.mean) / brute.sd, 0, atol=0.04)
    assert_allclose((np.cov(draws.T) - brute.covariance) / np.outer(brute.sd, brute.sd), 0, atol=0.06)


@pytest.mark.parametrize("case", CASES)
def test_hyperparameters(case):
    found, brute = pair(*case)
    table, model = found.parameters.set_index("parameter"), case[0]
    own = brute.sigma2.shape[1] > 1
    expected = {"region_variance": brute.tau2} if case[2] else {}
    for c, size in enumerate(np.bincount(AREAS.cluster) if own else [len(AREAS) / 2]):
        name = "smoothed_" * ("sc" in model) + (f"sigma2[{c}]" if own else "sigma2")
        expected[name] = brute.sigma2[:, c] * (brute.rho / ((1 - brute.rho) * size + brute.rho)) ** 2
    if "sc" in model:
        expected["rho"] = brute.rho
    for name, values in expected.items():
        row, mean = table.loc[name], brute.weights @ values
        assert row["mean"] == pytest.approx(mean, abs=0.03 * np.sqrt(brute.weights @ (values - mean) ** 2))
        if "sc" not in model:  # on these finer grids, a cell's mass can be spread evenly over it
            logs = np.log(values)
            width = np.diff(np.unique(logs.round(6)))[0]
            shares = [np.clip((np.log(q) - logs) / width + 0.5, 0, 1) for q in row[["lower", "median", "upper"]]]
            assert_allclose(ndtri(np.array(shares) @ brute.weights), [-1.96, 0, 1.96], atol=0.1)


@pytest.mark.parametrize("case", CASES)
def test_coefficients(case):
    """A smoothed model reports η's own: the slope γδ₁, and an intercept that includes the cluster's level."""
    found, brute = pair(*case)
    table, model = found.parameters.set_index("parameter"), case[0]
    separate = brute.at.coefficients.shape[1] > 2
    for c, size in enumerate(np.bincount(AREAS.cluster)):
        gamma = brute.rho / ((1 - brute.rho) * size + brute.rho)
        for j, (term, factor) in enumerate([("Intercept", 1.0), ("x0", gamma)]):
            if "sc" in model and j == 0:
                continue
            row, k = table.loc[f"{term}[{c}]" if separate or "sc" in model else term], j + 2 * c * separate
            means, sds = factor * brute.at.coefficients[:, k], factor * brute.at.coefficient_covariance[:, k, k] ** 0.5
            mean = brute.weights @ means
            sd = np.sqrt(brute.weights @ (sds**2 + (means - mean) ** 2))
            assert_allclose([row["mean"], row.sd], [mean, sd], atol=0.03 * sd)
            levels = [brute.weights @ ndtr((q - means) / sds) for q in (row.lower, row.upper)]
            assert_allclose(levels, [0.025, 0.975], atol=0.003)
        if "sc" in model:  # an unsampled area's mean lies on its cluster's line
            rows = (AREAS.cluster == c) & AREAS.direct.isna()
            line = table["mean"][f"Intercept[{c}]"] + table["mean"][f"x0[{c}]"] * AREAS.x0[rows]
            assert_allclose((line - brute.mean[rows]) / brute.sd[rows], 0, atol=0.02)


@pytest.mark.parametrize("case", [CASES[1], CASES[5]])
def test_aggregates(case):
    found, brute = pair(*case)
    for by in (None, "region"):
        table, rows = found.aggregate(weights="households", by=by), mean_rows(AREAS, by)
        variances = np.einsum("ki,pij,kj->pk", rows, brute.at.covariance, rows, optimize=True)
        assert_allclose(table.estimate, rows @ found.estimates.estimate)
        assert_allclose(table.mse, np.diag(rows @ brute.covariance @ rows.T), rtol=0.1)
        for end, level in ((table.lower, 0.025), (table.upper, 0.975)):
            below = brute.weights @ ndtr((end.to_numpy() - brute.at.mean @ rows.T) / np.sqrt(variances))
            assert_allclose(below, level, atol=0.01)


@pytest.mark.parametrize("transform", ["arcsine", "logit"])
def test_posterior_is_transformed_back_and_not_its_mean(transform):
    areas = synthetic_shares(level=0.0)
    areas["direct"] = areas.direct.clip(0.03, 0.97)
    p = areas.direct
    if transform == "arcsine":
        scaled = areas.assign(direct=np.arcsin(np.sqrt(p)), variance=1 / (4 * areas["size"]))
    else:
        scaled = areas.assign(direct=np.log(p / (1 - p)), variance=areas.variance / (p * (1 - p)) ** 2)
    back = expit if transform == "logit" else lambda eta: np.sin(np.clip(eta, 0, np.pi / 2)) ** 2
    values = back(BruteForce(scaled, "fh-c1", log_range=(-11, 4)).draws(60000, np.random.default_rng(1))[0])
    found = fit(areas, "fh-c1", indicator="proportion", transform=transform, effective_size="size")
    table = found.estimates
    assert_allclose((table.estimate - values.mean(axis=0)) / values.std(axis=0), 0, atol=0.03)
    assert_allclose(table.mse, values.var(axis=0), rtol=0.05)
    assert_allclose(found.exceedance(0.4), (values > 0.4).mean(axis=0), atol=0.012)
    for end, level in ((table.lower.to_numpy(), 0.025), (table.upper.to_numpy(), 0.975)):
        assert ((values < end).mean(axis=0) < level + 0.004).all()
        assert ((values <= end).mean(axis=0) > level - 0.004).all()
    assert (found.exceedance(-0.1) == 1).all() and (found.exceedance(1.0) == 0).all()


def test_variance_is_bounded_under_the_log():
    """At three times that of the log direct estimates. The prior is cut there, and otherwise unchanged."""
    logs = synthetic_areas((8,), covariates=0)
    areas = logs.assign(direct=np.exp(logs.direct), variance=logs.variance * np.exp(2 * logs.direct))
    found, bound = fit(areas, indicator="positive", transform="log"), 3 * logs.direct.var()
    brute = BruteForce(logs, "fh", step=0.01, log_range=(np.log(bound) - 12.005, np.log(bound)))
    assert found.parameters.upper[0] < bound
    assert_allclose(found.estimates.estimate, brute.weights @ np.exp(brute.at.mean + brute.variances / 2), rtol=0.01)
