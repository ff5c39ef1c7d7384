"""The sampler's account of itself, and posteriors that are hard to sample."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import genpareto

import fhsc
from fhsc.errors import FhscWarning
from fhsc.models import importance
from fhsc.models.paper.sampling import proposals, sample
from fhsc.models.paper.sampling.ridge import find_ridge
from tests.models.dense import BruteForce, fit, synthetic_areas

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("model", ["fh-c1", "fh-sc2"])
def test_monte_carlo_error_and_ess_match_the_spread_over_seeds(model):
    """Both take the draws as independent. They are stratified, so the true error is smaller, though not by far."""
    fits = [fit(synthetic_areas((14, 18, 20)), model, draws=1000, seed=seed) for seed in range(30)]
    spread = np.std([f.estimates.estimate for f in fits], axis=0, ddof=1)
    ratio = spread / np.mean([f.estimates.mcse for f in fits], axis=0)
    assert ratio.max() < 1.4 and np.median(ratio) > 0.15

    spread = np.std([f.parameters["mean"] for f in fits], axis=0, ddof=1)
    for reported in ([f.parameters.mcse for f in fits], [f.parameters.sd / f.parameters.ess**0.5 for f in fits]):
        assert np.nanmax(spread / np.mean(reported, axis=0)) < 1.4


def test_poor_sample_is_extended(monkeypatch):
    areas = synthetic_areas((30, 30, 30))
    good = fit(areas, "fh-c1")
    placement = proposals.AlongRidge._mode_and_scale

    def misplaced(self, points):
        mode, scale = placement(self, points)
        return mode[: len(scale)] + 2 * scale, scale

    monkeypatch.setattr(proposals.AlongRidge, "_mode_and_scale", misplaced)
    poor = fit(areas, "fh-c1")
    row = poor.convergence.iloc[0]
    assert good.convergence.draws[0] == 4000
    assert row.draws > 4000 and row.converged and row.ess > 1000
    assert ((poor.estimates.estimate - good.estimates.estimate).abs() < 0.05 * good.estimates.mse**0.5).all()


def test_hopeless_sample_is_flagged(monkeypatch):
    density, rng = sample._log_density_in_range, np.random.default_rng(1)
    monkeypatch.setattr(sample, "_log_density_in_range", lambda t, p: density(t, p) + 8 * rng.normal(size=len(p)))
    options = {"model": "fh-sc2", "clusters": "cluster", "draws": 1000, "transform": "none"}
    with pytest.warns(FhscWarning, match="did not converge"):
        with pytest.raises(fhsc.InputError, match="unconverged"):
            fhsc.fit(synthetic_areas(), "x0", **options)
        found = fhsc.fit(synthetic_areas(), "x0", accept=["unconverged"], **options)
    assert not found.convergence.converged[0] and found.convergence.draws[0] > 1000


@pytest.mark.parametrize("shape", [-0.3, 0.3, 0.9])
def test_pareto_shape_is_recovered(shape):
    weights = genpareto.rvs(shape, size=200_000, random_state=1)
    assert importance.pareto_k(weights / weights.sum()) == pytest.approx(shape, abs=0.15)


def two_modes(ratios, unit, seed=0):
    """In large units the paper's prior holds σ² near 1, while the data pull it to `ratio` times unit²."""
    rng, cluster = np.random.default_rng(seed), np.repeat(np.arange(len(ratios)), 60)
    noise = rng.normal(size=(len(ratios), 60))
    direct = unit * noise / noise.std(axis=1, keepdims=True) * np.sqrt(1 + np.array(ratios))[:, None]
    return pd.DataFrame({"direct": direct.ravel(), "variance": unit**2, "cluster": cluster})


@pytest.mark.parametrize("ratios", [[0.6], [1.6], [0.9, 4.0], [1.4, 1.6, 1.8]])
def test_each_variance_may_have_two_modes(ratios):
    """Under these priors `fh-c2` is one FH model for each cluster, so an integral on a line settles it."""
    areas = two_modes(ratios, 1e4)
    found = fit(areas, "fh" if len(ratios) == 1 else "fh-c2", priors="paper")
    assert found.convergence.converged[0]
    for _, rows in areas.groupby("cluster"):
        brute = BruteForce(rows.assign(cluster=0), "fh", "paper", step=0.2, log_range=(-4, 24))
        table = found.estimates.loc[rows.index]
        assert_allclose((table.estimate - brute.mean) / brute.sd, 0, atol=0.06)
        assert_allclose(table.mse, brute.sd**2, rtol=0.08)


@pytest.mark.parametrize("model", ["fh-sc1", "fh-sc3"])
def test_tiny_units_under_the_papers_priors_overflow_nothing(model):
    areas = synthetic_areas((150, 160))
    areas = areas.assign(direct=1e-8 * areas.direct, variance=1e-16 * areas.variance)
    assert fit(areas, model, priors="paper").convergence.converged[0]


@pytest.mark.parametrize("seed", range(4))
def test_ridge_is_climbed_from_far_away(seed):
    """Precise areas on one line: at a low ρ, the first guess at each variance is many orders under its mode."""
    areas = synthetic_areas((155, 8), unsampled=0, seed=seed)
    areas["variance"] *= 1e-5
    areas["direct"] = areas.x0 + np.sqrt(areas.variance) * np.random.default_rng(seed).normal(size=163)
    posterior = fit(areas, "fh-sc2")._plain.parts[0].posterior
    ridge = find_ridge(posterior.target)
    likely = ridge.log_mass > ridge.log_mass.max() - 8
    attained = posterior.target.log_density(ridge.modes) + np.log(ridge.scales).sum(axis=1)
    assert_allclose(ridge.log_mass[likely], attained[likely], atol=0.5)
    assert posterior.sample.converged and posterior.sample.ess > 2000
