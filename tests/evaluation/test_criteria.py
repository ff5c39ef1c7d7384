"""Criteria and PMSE against their definitions, on draws from the dense model."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtri
from scipy.stats import norm

import fhsc
from fhsc.evaluation.criteria import loo_log_densities
from tests.models.dense import BruteForce, fit, mean_rows, synthetic_areas, synthetic_shares

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.errors.FhscWarning")

AREAS = synthetic_areas((10, 12))
SEEN = AREAS.direct.notna().to_numpy()
ROWS = mean_rows(AREAS, "region")


@cache
def case(model):
    brute = BruteForce(AREAS, model)
    plain, targets = fit(AREAS, model), ROWS @ brute.mean + [0.5, -0.3, 0.2, 0.6]
    return brute, plain, fhsc.benchmark(plain, targets, matrix=ROWS, method="projection"), targets


def assert_printed_formulas(criteria, y, variance, draws):
    replicates = draws + np.sqrt(variance) * np.random.default_rng(2).normal(size=draws.shape)
    dic = 2 * ((y - draws) ** 2 / variance).sum(axis=1).mean() - ((y - draws.mean(axis=0)) ** 2 / variance).sum()
    expected = [dic, np.abs(y - replicates).sum(axis=1).mean(), ((y - replicates) ** 2).sum(axis=1).mean()]
    assert_allclose([criteria[name] for name in ("dic", "epd_absolute", "epd_squared")], expected, rtol=0.02)


@pytest.mark.parametrize("model", ["fh", "fh-c2", "fh-sc1"])
def test_dic_and_epd(model):
    brute, plain, moved, targets = case(model)
    draws, points = brute.draws(20000, np.random.default_rng(1))
    y, variance = AREAS.direct[SEEN].to_numpy(), AREAS.variance[SEEN].to_numpy()
    assert_printed_formulas(plain.criteria, y, variance, draws[:, SEEN])
    assert_printed_formulas(moved.criteria, y, variance, brute.project(ROWS, targets, draws, points)[:, SEEN])


def test_benchmarked_criteria_are_on_the_models_scale():
    areas = synthetic_shares(level=0.0)
    plain = fit(areas, "fh-sc2", indicator="proportion", effective_size="size")
    moved = fhsc.benchmark(plain, plain.aggregate(weights="households").estimate.iloc[0] + 0.03, weights="households")
    seen = areas.dropna()
    y, draws = (np.arcsin(np.sqrt(v.to_numpy())) for v in (seen.direct, moved.draws(20000)[seen.index]))
    assert_printed_formulas(moved.criteria, y, 1 / (4 * seen["size"].to_numpy()), draws)


@pytest.mark.parametrize("model", ["fh", "fh-sc1"])
def test_pmse_is_the_variance_plus_the_squared_move(model):
    brute, plain, moved, targets = case(model)
    before, after = plain.draw_means(), moved.draw_means()
    assert_allclose((before.estimate - brute.mean) / brute.sd, 0, atol=0.07)
    assert_allclose(before.pmse, brute.sd**2, rtol=0.12)
    assert_allclose(ROWS @ after.estimate, targets, atol=1e-10)
    assert_allclose(after.pmse, before.pmse + (after.estimate - before.estimate) ** 2)


@pytest.mark.parametrize(("model", "region"), [("fh", False), ("fh", True), ("fh-c2", False), ("fh-sc1", False)])
def test_leave_one_out_matches_refits(model, region):
    """Under the paper's priors, which do not depend on the areas that are sampled."""
    found = fit(AREAS, model, priors="paper", region="region" if region else None)
    densities = loo_log_densities(found._plain)
    assert found.criteria["loo"] == pytest.approx(-2 * densities.sum())
    for place, row in list(enumerate(np.flatnonzero(SEEN)))[::3]:
        rest = AREAS.assign(direct=AREAS.direct.mask(AREAS.index == row))
        refit = BruteForce(rest, model, "paper", region=region, step=0.8, s2=AREAS.direct.var())
        predictive = norm(refit.at.mean[:, row], np.sqrt(refit.variances[:, row] + AREAS.variance[row]))
        y = AREAS.direct[row]
        assert densities[place] == pytest.approx(np.log(refit.weights @ predictive.pdf(y)), abs=0.04)
        assert found.residuals.loo_residual[row] == pytest.approx(ndtri(refit.weights @ predictive.cdf(y)), abs=0.04)
