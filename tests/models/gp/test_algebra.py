"""fh-gp's engine against dense matrices, for one period and for a panel with gaps and correlated errors."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from scipy.linalg import block_diag

from fhsc.domains import Domains, Key
from fhsc.models.data import prepare
from fhsc.models.gp.algebra import Solution, dense_log_likelihood
from fhsc.models.gp.fit import fit_gp
from fhsc.models.options import FitOptions

CASES = [(1, 0.0), (3, 0.0), (3, 0.6), (3, 0.6, 12.0), (3, "by area")]


@cache
def fitted(periods, correlation, jump=0.0):
    """Fourteen synthetic areas in shuffled rows, with some cells unsampled and some absent. One may `jump`.

    Where the correlation is "by area", each has its own, and the slices are groups and not periods.
    """
    rng = np.random.default_rng(periods)
    area, period = np.divmod(rng.permutation(14 * periods)[: 14 * periods - periods + 1], periods)
    x = rng.normal(size=14)[area] + 0.3 * rng.normal(size=len(area))
    direct = x + 0.4 * period + rng.normal(size=14)[area] + rng.normal(size=len(area))
    direct += jump * (area == 5) * (period > 0)
    direct[(area < 2) | (rng.uniform(size=len(area)) < 0.15)] = np.nan
    table = pd.DataFrame({"x": x, "direct": direct, "variance": rng.uniform(0.3, 2, len(area)), "region": area % 3})
    data = prepare(table, "x", region="region")
    data = replace(data, size=rng.uniform(1, 9, 14)[area], location=rng.normal(size=(14, 2))[area])
    if periods > 1:
        times = np.array([0.0, 1.0, 3.0])
        keys = (Key("period", period, "abc", times),)
        if correlation == "by area":
            keys = (Key("sex", period, "abc", adds_up=True),)
            data = replace(data, size=rng.uniform(1, 9, len(area)))
        data = data.split(Domains(Key("area", area, range(14)), keys), None)
        nearest = rng.uniform(size=(14, 1, 1)) if correlation == "by area" else correlation
        data = replace(data, error_correlation=nearest ** np.abs(times[:, None] - times))
    options = FitOptions(region_effect=True, draws=200, spatial=True, nonlinear=True)
    posterior = fit_gp(data, options, rng)
    assert (posterior.model.breaks is not None) == bool(jump)
    return posterior


def dense(posterior, variances):
    """The mean and covariance of η on the data's rows, the log marginal likelihood, and y's distribution."""
    model, data, cell = posterior.model, posterior.data, posterior.grid.cell
    prior = (model.features * model.coefficient_variances(variances)) @ model.features.T
    for term, variance in zip(model.terms, variances, strict=True):
        sds = np.sqrt(term.own).reshape(-1, model.slices)
        prior += model.scale**2 * variance * block_diag(*(np.outer(sd, sd) * term.between_slices for sd in sds))
    for first, loads in zip(model.breaks.cells, model.breaks.loads, strict=True) if model.breaks else ():
        own = np.flatnonzero(np.arange(len(prior)) // model.slices == first // model.slices)
        prior[np.ix_(own, own)] += np.outer(loads, loads)
    prior, seen = prior[np.ix_(cell, cell)], data.sampled
    errors = np.diag(data.variance[seen])
    if data.is_split:
        area, place, sd = data.domains.area.codes[seen], data.domains.slice[seen], np.sqrt(data.variance[seen])
        blocks = np.broadcast_to(data.error_correlation, (14, 3, 3))
        errors = (area[:, None] == area) * blocks[area[:, None], place[:, None], place] * np.outer(sd, sd)
    total, gaps = prior[np.ix_(seen, seen)] + errors, data.y[seen] - model.level
    gain = np.linalg.solve(total, prior[seen]).T
    log_likelihood = stats.multivariate_normal(cov=total).logpdf(gaps) + len(gaps) * np.log(2 * np.pi) / 2
    return model.level + gain @ gaps, prior - gain @ prior[seen], log_likelihood, np.linalg.inv(total), gaps


def mixture(posterior):
    means, covariances, *_ = zip(*(dense(posterior, point.variances) for point in posterior.points), strict=True)
    mean = posterior.weights @ means
    return mean, np.tensordot(posterior.weights, covariances, 1) + np.cov(
        np.array(means).T, aweights=posterior.weights, ddof=0
    )


@pytest.mark.parametrize("case", CASES)
def test_moments_and_covariance_products(case):
    posterior = fitted(*case)
    mean, covariance = mixture(posterior)
    assert_allclose(posterior.moments[0], mean, atol=1e-8)
    assert_allclose(posterior.moments[1], np.diagonal(covariance), rtol=1e-7)
    assert_allclose(posterior.covariance_times(sparse.eye_array(len(mean), format="csr"), mean), covariance, atol=1e-8)


@pytest.mark.parametrize("case", CASES)
def test_draws_have_that_joint_distribution(case):
    posterior = fitted(*case)
    mean, covariance = mixture(posterior)
    draws, sd = (
        np.hstack([b.values for b in posterior.draws(30_000, np.random.default_rng(0))]),
        np.diagonal(covariance) ** 0.5,
    )
    assert_allclose((draws.mean(axis=1) - mean) / sd, 0, atol=0.03)
    assert_allclose((np.cov(draws) - covariance) / np.outer(sd, sd), 0, atol=0.04)


@pytest.mark.parametrize("case", CASES)
def test_marginal_likelihood_and_its_gradient(case):
    posterior = fitted(*case)
    point = posterior.points[0]
    solution, expected = Solution(posterior.model, point.variances, point.sites), dense(posterior, point.variances)[2]
    assert solution.log_likelihood == pytest.approx(expected, abs=1e-8)
    assert dense_log_likelihood(posterior.model, point.sites)(point.variances[None])[0] == pytest.approx(
        expected, abs=1e-8
    )
    steps = 1e-5 * np.eye(len(point.variances))
    slopes = [
        (dense(posterior, point.variances + h)[2] - dense(posterior, point.variances - h)[2]) / 2e-5 for h in steps
    ]
    assert_allclose(solution.derivatives()[0], slopes, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("case", CASES)
def test_leave_one_out(case):
    posterior = fitted(*case)
    inverse_densities = []
    for point in posterior.points:
        *_, precision, gaps = dense(posterior, point.variances)
        own = np.diagonal(precision)
        inverse_densities.append(1 / stats.norm.pdf(precision @ gaps / own, scale=own**-0.5))
    found = posterior.leave_one_out.log_density[posterior.data.sampled]
    assert_allclose(found, -np.log(posterior.weights @ inverse_densities), atol=1e-7)
