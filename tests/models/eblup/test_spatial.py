"""The spatial EBLUP against dense algebra, on synthetic areas."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse
from scipy.spatial import Delaunay

import fhsc
from fhsc.models.eblup.fit import as_posterior
from fhsc.models.eblup.spatial import second_order
from fhsc.models.eblup.spatial.algebra import inverse_diagonal, sparse_factor

TEXTBOOK = {"transform": "none", "smoothing": "none"}


def country(size, seed=1, rho=0.6, sd=1.0, unsampled=0.2):
    rng = np.random.default_rng(seed)
    starts, others = Delaunay(rng.random((size, 2))).vertex_neighbor_vertices
    matrix = sparse.csr_array((np.ones(len(others)), others, starts)).toarray()
    x, variance = rng.normal(size=size), rng.uniform(0.3, 2, size)
    effects = np.linalg.solve(np.eye(size) - rho * matrix / matrix.sum(1)[:, None], sd * rng.normal(size=size))
    truth = 20 + x + effects
    direct = np.where(rng.random(size) < unsampled, np.nan, truth + np.sqrt(variance) * rng.normal(size=size))
    return pd.DataFrame({"x": x, "direct": direct, "variance": variance, "truth": truth}), matrix


class Dense:
    """The model from its definition. Every derivative is numerical."""

    def __init__(self, areas, matrix, intercept=True):
        self.w = matrix / np.maximum(matrix.sum(1), 1e-9)[:, None]
        self.s = areas["direct"].notna().to_numpy()
        self.x = np.column_stack([np.ones(len(areas)), areas["x"]])[:, 1 - intercept :]
        self.y, self.d = areas["direct"].to_numpy()[self.s], np.diag(areas["variance"][self.s])

    def g(self, theta):
        root = np.eye(len(self.w)) - theta[1] * self.w
        return theta[0] * np.linalg.inv(root.T @ root)

    def v(self, theta):
        return self.g(theta)[np.ix_(self.s, self.s)] + self.d

    def weights(self, theta):
        return self.g(theta)[:, self.s] @ np.linalg.inv(self.v(theta))

    def given(self, theta):
        return self.g(theta) - self.weights(theta) @ self.g(theta)[self.s]

    def gls(self, theta):
        inverse, x = np.linalg.inv(self.v(theta)), self.x[self.s]
        q = np.linalg.inv(x.T @ inverse @ x)
        return q, q @ x.T @ inverse @ self.y, inverse - inverse @ x @ q @ x.T @ inverse

    def deviance(self, theta, method):
        q, _, p = self.gls(theta)
        value = np.linalg.slogdet(self.v(theta))[1] + self.y @ p @ self.y
        value -= (method != "ml") * np.linalg.slogdet(q)[1]
        return value - 2 * np.log(theta[0]) if method == "adjusted" else value

    def predict(self, theta, method):
        def slopes(function, at=theta):
            return np.array([(function(at + step) - function(at - step)) / 2e-4 for step in 1e-4 * np.eye(2)])

        def g1(at):
            return np.diag(self.given(at))

        (q, beta, p), weights = self.gls(theta), self.weights(theta)
        moved, turned = p @ slopes(self.v), slopes(self.weights)
        covariance = np.linalg.inv(np.einsum("jab,kba->jk", moved, moved) / 2)
        gaps = self.x - weights @ self.x[self.s]
        g3 = np.einsum("jk,jia,kia->i", covariance, turned @ self.v(theta), turned)
        score = slopes(lambda at: self.deviance(at, "reml") - self.deviance(at, method)) / 2
        bias = np.einsum("jk,jki->i", covariance, slopes(lambda at: slopes(g1, at))) / 2 + covariance @ score @ slopes(
            g1
        )
        mse = g1(theta) - bias + np.diag(gaps @ q @ gaps.T) + g3
        return self.x @ beta + weights @ (self.y - self.x[self.s] @ beta), mse, gaps @ q @ gaps.T


def parameters(fit):
    return np.array([fit.sigma2[0], fit.spatial_correlation])


@pytest.mark.parametrize(("method", "formula"), [("reml", "x"), ("ml", "x"), ("adjusted", "x"), ("reml", "x - 1")])
def test_it_equals_dense_algebra_with_unsampled_areas_and_an_island(method, formula):
    areas, matrix = country(120)
    areas["direct"] -= 20
    matrix[7] = matrix[:, 7] = 0
    with pytest.warns(fhsc.FhscWarning, match="no neighbours.*: 7"):
        fit = fhsc.eblup(areas, formula, neighbours=matrix, method=method, **TEXTBOOK)
    dense = Dense(areas, matrix, formula == "x")
    best = optimize.minimize(dense.deviance, [1, 0.3], (method,), "Nelder-Mead", options={"xatol": 1e-7, "fatol": 1})
    assert parameters(fit) == pytest.approx(best.x, rel=2e-6)
    estimate, mse, _ = dense.predict(parameters(fit), method)
    assert fit.model_estimate == pytest.approx(estimate, abs=1e-9)
    assert fit.model_mse == pytest.approx(mse, rel=1e-6)
    constant = dense.s.sum() * np.log(2 * np.pi)
    assert -2 * fit.log_likelihood == pytest.approx(dense.deviance(parameters(fit), "ml") + constant)


@pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")
@pytest.mark.parametrize("seed", range(8))
def test_few_areas_with_weak_effects_reach_the_highest_maximum_and_a_positive_mse(seed):
    areas, matrix = country(25, seed, rho=0.3, sd=0.4)
    fit, dense = fhsc.eblup(areas, "x", neighbours=matrix, **TEXTBOOK), Dense(areas, matrix)
    grid = [(s, r) for s in (0, *np.geomspace(0.003, 3, 12)) for r in np.linspace(-0.99, 0.99, 11)]
    assert dense.deviance(parameters(fit), "reml") <= min(dense.deviance(point, "reml") for point in grid) + 1e-6
    assert (fit.model_mse > 0).all() and fit.model_mse.max() < 2 * areas["direct"].var()


def test_the_inverse_diagonal_is_exact_where_the_factor_has_cancelled_to_zero():
    lower = np.eye(4)
    lower[1, 0] = lower[3, 0] = lower[2, 1] = 0.5
    root = np.eye(300) - 0.1 * country(300)[1] * 0.5
    for matrix in (lower @ lower.T, root.T @ root, np.diag([1.0, 2.0, 4.0])):
        assert inverse_diagonal(sparse_factor(sparse.csc_array(matrix))) == pytest.approx(
            np.diag(np.linalg.inv(matrix))
        )


@pytest.mark.parametrize("method", ["reml", "ml"])
def test_the_simulated_terms_of_large_countries_are_close_even_in_a_small_one(monkeypatch, method):
    areas, matrix = country(500)
    exact = fhsc.eblup(areas, "x", neighbours=matrix, method=method, **TEXTBOOK)
    monkeypatch.setattr(second_order, "MOST_EXACT", 0)
    simulated = fhsc.eblup(areas, "x", neighbours=matrix, method=method, **TEXTBOOK)
    assert simulated.model_mse == pytest.approx(exact.model_mse, rel=0.01)
    assert simulated.model_mse.mean() == pytest.approx(exact.model_mse.mean(), rel=5e-4)
    assert simulated.parameters["sd"].to_numpy() == pytest.approx(exact.parameters["sd"], rel=0.05)


def test_the_bootstrap_agrees_with_the_analytic_mse():
    areas, matrix = country(200)
    analytic = fhsc.eblup(areas, "x", neighbours=matrix, **TEXTBOOK)
    replicated = fhsc.eblup(areas, "x", neighbours=matrix, mse="bootstrap", replicates=20, **TEXTBOOK)
    assert (replicated.model_estimate == analytic.model_estimate).all()
    assert replicated.model_mse == pytest.approx(analytic.model_mse, rel=0.1)
    assert replicated.model_mse.mean() == pytest.approx(analytic.model_mse.mean(), rel=0.03)


@pytest.mark.filterwarnings("ignore:Targets that disagree")
def test_sums_of_areas_have_the_errors_that_their_correlation_gives():
    areas, matrix = country(150)
    fit, dense = fhsc.eblup(areas, "x", neighbours=matrix, **TEXTBOOK), Dense(areas, matrix)
    given, shared = dense.given(parameters(fit)), dense.predict(parameters(fit), "reml")[2]
    stretch = np.sqrt((fit.model_mse - np.diag(shared)) / np.diag(given))
    covariance, group = given * np.outer(stretch, stretch) + shared, matrix[:, :3]
    posterior = as_posterior(fit)
    assert posterior.covariance_times(sparse.csr_array(group), fit.model_estimate) == pytest.approx(covariance @ group)
    draws = np.hstack([batch.values for batch in posterior.draws(8000, np.random.default_rng(1))])
    assert (group.T @ draws).var(axis=1) == pytest.approx(np.diag(group.T @ covariance @ group), rel=0.06)
    moved = fhsc.benchmark(pickle.loads(pickle.dumps(fit)), 20.5, weights=np.ones(150), method="variance")
    shift = covariance.sum(axis=1) / covariance.sum() * (20.5 * 150 - fit.model_estimate.sum())
    assert moved.estimates["estimate"].to_numpy() == pytest.approx(fit.model_estimate + shift)
    assert "EBLUP: eblup-spatial" in str(moved.summary())


@pytest.mark.filterwarnings("ignore:Areas whose own variance")
def test_a_rare_share_is_fitted_on_its_link_and_gains_from_its_neighbours():
    areas, matrix = country(300, rho=0.9, sd=0.7)
    truth = 1 / (1 + np.exp(2.5 - 0.5 * (areas["truth"] - 20)))
    direct = (np.random.default_rng(2).binomial(30, truth) / 30) + 0 * areas["direct"]
    areas = areas.assign(direct=direct, variance=direct * (1 - direct) / 30, sample_size=30)
    plain, spatial = (fhsc.eblup(areas, "x", neighbours=given).estimates for given in (None, matrix))
    assert ((spatial["estimate"] - truth) ** 2).mean() < ((plain["estimate"] - truth) ** 2).mean()
    assert 0.9 < truth.between(spatial["lower"], spatial["upper"]).mean() < 0.99
