"""The optimiser against brute force, on likelihoods that often have several maxima."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import minimum_filter
from scipy.optimize import minimize

from fhsc.models.eblup import search
from tests.models.eblup.cases import METHODS, deviances, nasty, ordinary, quiet_fit


@pytest.mark.parametrize("method", ["reml", "ml", "adjusted"])
@pytest.mark.parametrize(("clusters", "points", "cases"), [(1, 600, 100), (2, 45, 40), (3, 16, 12)])
def test_no_point_of_a_grid_is_higher(method, clusters, points, cases):
    axis = np.append(1e-8 if method == "adjusted" else 0, np.geomspace(1e-6, 1e5, points - 1))
    grid = np.array(list(product(axis, repeat=clusters)))
    several = 0
    for seed in range(cases):
        data = nasty(seed, clusters)
        fit = quiet_fit(data, model="fh" if clusters == 1 else "fh-c1", method=method)
        surface = deviances(data, grid, method).reshape([points] * clusters)
        assert deviances(data, fit.sigma2, method)[0] <= surface.min() + 1e-8, seed
        assert fit.boundary == (fit.sigma2 == 0).any()
        assert (fit.model_mse > 0).all()
        several += (minimum_filter(surface, 3, mode="nearest") == surface).sum() > 1
    assert several >= 2, "these cases should include likelihoods with several maxima"


@pytest.mark.parametrize("seed", range(3))
def test_no_random_start_ends_higher_with_many_clusters(seed):
    data = nasty(seed, clusters=7)
    found = deviances(data, quiet_fit(data, model="fh-c1").sigma2, "reml")[0]
    for start in np.random.default_rng(seed).uniform(-8, 5, (4, 7)):
        rival = minimize(lambda t: deviances(data, np.exp(t), "reml")[0], start, bounds=[(-20, 15)] * 7)
        assert found <= rival.fun + 1e-8


@pytest.mark.parametrize("clusters", [1, 3])
def test_moment_equations_hold_or_press_on_the_boundary(clusters):
    for seed in range(40):
        data = nasty(seed, clusters)
        fit = quiet_fit(data, model="fh" if clusters == 1 else "fh-c1", method="fh")
        sd = np.sqrt(fit.sigma2[data.cluster] + data.variance)
        leverage = (np.linalg.qr(data.predictors / sd[:, None])[0] ** 2).sum(axis=1)
        squares = ((data.y - data.predictors @ fit.coefficients[0]) / sd) ** 2
        excess = np.bincount(data.cluster, squares - (1 - leverage))
        assert_allclose(np.where(fit.sigma2 > 0, excess, np.maximum(excess, 0)), 0, atol=1e-6)
        assert (fit.model_mse > 0).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", ["fh", "fh-c1"])
def test_areas_known_almost_exactly_keep_their_values(model, method):
    for seed in range(8):
        data = ordinary(seed, count=30, unsampled=0)
        data = replace(data, variance=np.append(np.full(seed + 1, 1e-12), data.variance[seed + 1 :]))
        fit = quiet_fit(data, model=model, method=method)
        assert_allclose(fit.model_estimate[: seed + 1], data.y[: seed + 1], atol=1e-5)


def test_tabulating_in_blocks_changes_nothing(monkeypatch):
    data = nasty(1, clusters=3)
    whole = quiet_fit(data, model="fh-c1").sigma2
    monkeypatch.setattr(search, "_BLOCK", 200)
    assert_allclose(quiet_fit(data, model="fh-c1").sigma2, whole, rtol=1e-8)
