"""Bounded moves against a general solver of quadratic programmes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import minimize

from fhsc.benchmarking import solver
from tests.models.dense import laplacian

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CLUSTER = np.repeat([0, 1, 2], [5, 8, 11])


@pytest.fixture(params=["newton_first", "interior_alone"])
def either_path(request, monkeypatch):
    if request.param == "interior_alone":
        monkeypatch.setattr(solver, "_NEWTON_STEPS", 0)


def problem(seed):
    """Regions, crossed by one more group for odd seeds, with targets that press hard on the bounds."""
    rng = np.random.default_rng(seed)
    region, weights = rng.permutation(24) % 4, np.exp(rng.normal(size=24))
    members = np.vstack([np.eye(4)[region].T, rng.random((seed % 2, 24)) < 0.5])
    rows = members * weights / (members @ weights)[:, None]
    feasible = np.clip(rng.random(24) + np.array([-0.8, 0.8, 0, 0])[region], 1e-3, 0.999)
    return rng.beta(0.5, 1, 24), rows, members, weights, rows @ feasible


def nearest(start, norm, rows, targets, upper=1.0):
    norm = norm / np.trace(norm)
    return minimize(
        lambda x: (x - start) @ norm @ (x - start) / 2,
        start,
        jac=lambda x: norm @ (x - start),
        bounds=[(0, upper)] * len(start),
        constraints={"type": "eq", "fun": lambda x: rows @ x - targets, "jac": lambda x: rows},
        method="SLSQP",
        options={"ftol": 1e-16, "maxiter": 2000},
    ).x


def build(rows, targets, directions, upper=1.0):
    return solver.Solver(sparse.csr_array(rows), targets, sparse.csr_array(directions), CLUSTER, (0.0, upper))


@pytest.mark.parametrize("upper", [1.0, np.inf])
@pytest.mark.parametrize("seed", range(6))
def test_projection_is_the_nearest_point_in_range(either_path, seed, upper):
    start, rows, _, _, targets = problem(seed)
    rho = np.array([1e-5, 0.02, 0.5, 1.0])[:, None]
    gamma = rho / ((1 - rho) * np.bincount(CLUSTER) + rho)
    moved = build(rows, targets, rows, upper).move(np.tile(start[:, None], 4), gamma=gamma)
    assert np.abs(rows @ moved - targets[:, None]).max() < 1e-10
    assert moved.min() == 0 and moved.max() <= upper
    for found, r in zip(moved.T, rho[:, 0], strict=True):
        norm = np.eye(24) + (1 - r) / r * laplacian(CLUSTER)
        assert_allclose(found, nearest(start, norm, rows, targets, upper), atol=1e-5)


@pytest.mark.parametrize("ratio", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_difference_and_ratio_are_nearest_in_their_own_norms(either_path, seed, ratio):
    start, rows, members, weights, targets = problem(seed)
    start = np.maximum(start, 0.01)
    found = build(rows, targets, members).move(start[:, None], scale=start[:, None] if ratio else None)[:, 0]
    assert_allclose(found, nearest(start, np.diag(weights / start**ratio), rows, targets), atol=1e-5)


def test_start_that_meets_the_targets_out_of_range_is_brought_in():
    start, rows, _, _, _ = problem(0)
    start[0] = -0.05
    found = build(rows, rows @ start, rows).move(start[:, None])[:, 0]
    assert_allclose(found, nearest(start, np.eye(24), rows, rows @ start), atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_small_values_with_targets_on_the_bounds(either_path, seed):
    start, rows, members, _, targets = problem(2 * seed)
    targets[:2] = 0.0, 1.0
    found = build(rows, targets, rows).move(start[:, None] / 100, gamma=np.full((1, 3), 0.01))[:, 0]
    assert_allclose(found[members[0] > 0], 0, atol=1e-10)
    assert_allclose(rows @ found, targets, atol=1e-11, rtol=0)
