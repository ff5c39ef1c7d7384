"""The four methods against dense formulas."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fhsc
from fhsc.benchmarking.adjust import METHODS
from fhsc.errors import FhscWarning, InputError
from tests.models.dense import MODELS, BruteForce, fit, mean_rows, synthetic_areas, synthetic_shares

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.errors.FhscWarning", "error::RuntimeWarning")

AREAS = synthetic_areas((11, 13))
ROWS = {
    "nation": mean_rows(AREAS),
    "regions": mean_rows(AREAS, "region"),
    "crossing": np.vstack([mean_rows(AREAS, "region"), mean_rows(AREAS, "cluster")[:1]]),
}


@cache
def case(model):
    return fit(AREAS, model), BruteForce(AREAS, model)


@cache
def any_fit(model, transform):
    options = {"indicator": "proportion", "transform": transform, "effective_size": "size", "draws": 400}
    return fit(synthetic_shares(), model, **options)


@pytest.mark.parametrize("layout", ROWS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", ["fh", "fh-c2", "fh-sc1"])
def test_dense_formulas(model, method, layout):
    (plain, brute), rows = case(model), ROWS[layout]
    before = plain.estimates
    start = before.estimate.to_numpy()
    targets = rows @ (start * (1.1 + 0.1 * np.sin(np.arange(len(start)))))
    if method == "projection":
        expected = brute.weights @ brute.project(rows, targets, brute.at.mean)
    else:
        members, data = (rows > 0).T, plain._plain.data
        sparing = brute.sd / (1 + 1 / data.variance / np.mean(1 / data.variance[data.sampled]))
        pull = {"difference": members, "ratio": members * start[:, None], "variance": brute.covariance @ rows.T}
        pull = pull.get(method, sparing[:, None] * rows.T)
        expected = start + pull @ np.linalg.solve(rows @ pull, targets - rows @ start)
    moved = fhsc.benchmark(plain, targets, matrix=rows, method=method)
    after, shift = moved.estimates, moved.estimates.estimate - start
    assert_allclose((after.estimate - expected) / brute.sd, 0, atol=1e-10 if method in METHODS[1:3] else 0.02)
    # Under the exact posterior: the expected squared error, and the tails that the interval leaves, moved or not.
    assert_allclose(after.mse, brute.sd**2 + (brute.weights @ brute.at.mean - expected) ** 2, rtol=0.02)
    below = np.array([[brute.below((end - by).to_numpy()) for by in (0, shift)] for end in (after.lower, after.upper)])
    assert_allclose(below[0].max(axis=0), 0.025, atol=0.003)
    assert_allclose(below[1].min(axis=0), 0.975, atol=0.003)
    assert (moved.exceedance(3.0)[after.lower > 3] > 0.975).all()
    assert (moved.exceedance(3.0)[after.upper < 3] < 0.025).all()


def test_each_draw_is_projected_with_its_own_rho():
    (plain, brute), rows = case("fh-sc1"), ROWS["regions"]
    targets = rows @ brute.mean + [2, -2, 1, 0]
    expected = brute.project(rows, targets, *brute.draws(20000, np.random.default_rng(1)))
    draws = fhsc.benchmark(plain, targets, matrix=rows, method="projection").draws(20000)
    assert_allclose((draws.mean() - expected.mean(axis=0)) / expected.std(axis=0), 0, atol=0.05)
    assert_allclose(draws.std(), expected.std(axis=0), rtol=0.04)


@pytest.mark.parametrize("method", METHODS)
@given(st.sampled_from(MODELS), st.sampled_from(["none", "arcsine", "logit"]), st.integers(0, 999))
def test_constraints_are_met_to_1e_10(method, model, transform, seed):
    rng, areas = np.random.default_rng(seed), synthetic_shares()
    areas["households"] = np.exp(rng.normal(size=len(areas)))
    rows = np.vstack([mean_rows(areas, by) for by in [None, "region", "cluster"][: 1 + seed % 3]])
    targets = rows @ rng.beta(1, 3, len(areas))
    moved = fhsc.benchmark(any_fit(model, transform), targets, matrix=rows, method=method)
    values = np.vstack([moved.estimates.estimate, moved.draws(20)])
    assert np.abs(values @ rows.T - targets).max() < 1e-10
    if transform != "none":
        assert values.min() >= 0 and values.max() <= 1
        assert moved.estimates.lower.min() >= 0 and moved.estimates.upper.max() <= 1


def test_aggregates_of_a_benchmarked_fit():
    plain = case("fh")[0]
    before = plain.aggregate(weights="households").iloc[0]
    after = fhsc.benchmark(plain, before.estimate + 0.2, weights="households").aggregate(weights="households").iloc[0]
    expected = before.estimate + 0.2, before.mse + 0.04, before.lower, before.upper + 0.2
    assert_allclose(after[["estimate", "mse", "lower", "upper"]], expected)


def test_far_move_is_warned_of():
    with pytest.warns(FhscWarning, match="more than two posterior standard deviations"):
        fhsc.benchmark(case("fh")[0], 9.0, weights="households")


def test_methods_that_cannot_apply_say_so():
    plain = case("fh")[0]
    with pytest.raises(InputError, match="signs"):
        fhsc.benchmark(plain, -1.0, weights="households", method="ratio")
    with pytest.raises(InputError, match="same areas"):
        fhsc.benchmark(plain, [3, 3.1], matrix=[ROWS["nation"][0], np.full(24, 1 / 24)], method="difference")


def test_ratio_lifts_a_draw_that_is_0_throughout_a_group():
    plain = any_fit("fh", "arcsine")
    area = plain.estimates.estimate.idxmin()
    assert (plain.draws(200)[area] == 0).any()
    moved = fhsc.benchmark(plain, [0.05], matrix=np.eye(32)[area], method="ratio")
    assert_allclose(moved.draws(200)[area], 0.05, atol=1e-10)
