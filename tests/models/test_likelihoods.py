"""The binomial and gamma likelihoods: their densities, and the fits under them beside an exact sampler and lme4."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from scipy.special import ndtr

import fhsc
from fhsc.models.likelihoods import BINOMIAL, GAMMA
from fhsc.models.links import Probit
from tests.models.exact import ExactPosterior, fit_arguments, small_case
from tests.r_bridge.support import need, run_r

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")


def test_densities_and_simulation_are_those_of_scipy():
    cases, scores = np.arange(21), stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    assert_allclose(BINOMIAL.log_density(cases / 20, 0.07, 1 / 20), stats.binom.logpmf(cases, 20, 0.07))
    assert_allclose(GAMMA.log_density(cases + 1.0, 8.0, 0.2), stats.gamma.logpdf(cases + 1.0, 5, scale=8 / 5))
    for likelihood, mean, dispersion in ((BINOMIAL, 0.07, 1 / 20), (GAMMA, 8.0, 0.2)):
        survey = likelihood.simulate(mean, dispersion, scores)
        assert_allclose([survey.mean(), survey.var()], [mean, likelihood.variance(mean, dispersion)], rtol=0.005)


@pytest.mark.parametrize(("mean", "variance"), [(0.3, 0.01), (-2.5, 0.5), (-6.0, 0.2), (4.0, 9.0)])
def test_the_probits_moments(mean, variance):
    def expected(function):
        return integrate.quad(
            lambda z: function(ndtr(mean + z * variance**0.5)) * stats.norm.pdf(z), -12, 12, epsabs=0
        )[0]

    first = expected(lambda p: p)
    found = Probit().moments(np.array([mean]), np.array([variance]))
    assert_allclose(np.ravel(found), [first, expected(lambda p: (p - first) ** 2)], rtol=1e-4)


@pytest.mark.parametrize(
    ("kind", "model"),
    [
        ("rare", "fh"),
        ("rare", "fh-sc1"),
        ("rare", "fh-c2"),
        ("common", "fh-c1"),
        ("common", "fh-sc3"),
        ("mean", "fh-sc2"),
        ("common", "fh-gp"),
    ],
)
def test_the_posterior_is_that_of_an_exact_sampler(kind, model):
    """benchmarks/exactness.py has every model and kind, with a longer sampler."""
    areas = small_case(kind, seed=1)
    draws = 16_000 if kind == "rare" else 4000  # an unsampled area's error lies far out in the variances' tails
    exact = ExactPosterior(areas, model, points=3000)
    found = fhsc.fit(areas, "x", **fit_arguments(areas, model) | {"draws": draws})
    assert exact.ess > 2000
    assert_allclose((found.estimates.estimate - exact.mean) / exact.sd, 0, atol=0.1)
    assert_allclose(found.estimates.mse**0.5, exact.sd, rtol=0.1)
    assert_allclose(
        [exact.below(found.estimates[end]).mean() for end in ("lower", "upper")], [0.025, 0.975], atol=0.005
    )
    draws = found.draws(4000)
    assert_allclose((draws.mean() - exact.mean) / exact.sd, 0, atol=0.15)
    assert found.criteria["epd_squared"] == pytest.approx(exact.expected_squared_error(), rel=0.03)


def test_leave_one_out_is_that_of_a_refit_without_the_area():
    areas = small_case("rare", seed=1)
    options = fit_arguments(areas, "fh")
    densities = fhsc.fit(areas, "x", **options)._plain.parts[0].posterior.leave_one_out.log_density
    for row in (areas.direct.idxmin(), areas.direct.idxmax()):
        shares = fhsc.fit(areas.assign(direct=areas.direct.drop(row)), "x", **options).draws(40_000)[row]
        chance = stats.binom.pmf(round(areas.direct[row] * areas.n[row]), areas.n[row], shares).mean()
        assert densities[row] == pytest.approx(np.log(chance), abs=0.15)


def large_case(kind, count=600):
    rng = np.random.default_rng(2)
    x, size = rng.normal(size=count), rng.integers(15, 120, count)
    eta = 0.3 * x + rng.normal(0, 0.3, count)
    if kind == "gamma":
        direct = rng.gamma(size / 2, 50 * np.exp(eta) * 2 / size)
        return pd.DataFrame({"x": x, "n": size, "direct": direct, "variance": direct**2 * 2 / size})
    direct = rng.binomial(size, ndtr(eta - 1.9)) / size
    return pd.DataFrame({"x": x, "n": size, "direct": direct, "variance": direct * (1 - direct) / size})


R_FITS = {
    "binomial": """
        fit <- lme4::glmer(direct ~ x + (1 | area), areas, binomial("probit"), weights = n, nAGQ = 15)
        found <- c(lme4::VarCorr(fit)$area[1], lme4::fixef(fit), fitted(fit))""",
    "gamma": """
        twice <- rbind(areas, areas)  # at half the weight, since mgcv wants more rows than coefficients
        fit <- mgcv::gam(direct ~ x + s(area, bs = "re"), Gamma("log"), twice, n / 4, method = "REML", scale = 1)
        found <- c(1 / fit$sp, coef(fit)[1:2], fitted(fit)[seq_len(nrow(areas))])""",
}


@pytest.mark.parametrize(("kind", "package", "count"), [("binomial", "lme4", 600), ("gamma", "mgcv", 200)])
def test_the_fit_is_that_of_r(kind, package, count, tmp_path):
    """R gives modes and no prior, so the two agree to a fraction of a posterior standard deviation."""
    need(package)
    areas = large_case(kind, count)
    areas.to_csv(tmp_path / "areas.csv", index_label="area")
    script = (
        f'areas <- read.csv("areas.csv"); areas$area <- factor(areas$area){R_FITS[kind]}\nwrite(found, "found.txt", 1)'
    )
    (tmp_path / "fit.R").write_text(script, encoding="utf-8")
    run_r(tmp_path, "fit.R")
    theirs = np.loadtxt(tmp_path / "found.txt")
    options = {"indicator": "proportion", "effective_size": "n"} if kind == "binomial" else {"indicator": "positive"}
    ours = fhsc.fit(areas, "x", likelihood=kind, **options)
    # mgcv's intercept is that of the joint mode, which the gamma's skew sets apart from the marginal one.
    limits = [0.3, 0.6 if kind == "gamma" else 0.3, 0.3]
    assert (np.abs(ours.parameters["median"] - theirs[:3]) / ours.parameters.sd < limits).all()
    assert_allclose((ours.estimates.estimate - theirs[3:]) / ours.estimates.mse**0.5, 0, atol=0.4)


def test_a_share_and_its_complement_get_the_same_fit():
    areas = small_case("rare", seed=2)
    options = fit_arguments(areas, "fh")
    rare, common = (
        fhsc.fit(table, "x", **options).estimates for table in (areas, areas.assign(direct=1 - areas.direct))
    )
    assert_allclose(1 - common.estimate, rare.estimate, rtol=1e-4)
    assert_allclose(1 - common.lower, rare.upper, rtol=1e-3)


def test_a_level_with_no_case_gets_about_half_a_case():
    areas = large_case("binomial", 80).assign(zone=["none"] * 6 + ["some"] * 74)
    areas.loc[:5, ["direct", "variance"]] = 0.0
    for model in ("fh", "fh-gp"):
        found = fhsc.fit(areas, "x + zone", model=model, indicator="proportion", effective_size="n", likelihood="auto")
        assert found.convergence.converged.all()
        assert 0.1 < found.estimates.estimate[:6] @ areas.n[:6] < (1 if model == "fh" else 4)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"likelihood": "poisson"}, "likelihood is 'poisson'. Use one of: auto, normal, binomial, gamma"),
        ({"likelihood": "gamma"}, 'likelihood = "gamma" needs indicator = "positive", and it is "proportion"'),
        ({"likelihood": "binomial", "transform": "logit"}, 'transform = "logit" belongs to the normal model'),
        ({"likelihood": "binomial", "priors": "paper"}, 'priors = "paper" belongs to the normal model'),
        ({"model": "fh-gp", "longitude": "lon"}, "needs both `longitude` and `latitude`"),
        ({"model": "fh-gp", "spatial": True}, "needs both `longitude` and `latitude`"),
        ({"model": "fh-gp", "longitude": "lon", "latitude": "people"}, "the latitude is beyond ±90"),
        ({"model": "fh-gp", "nonlinear": "yes"}, "nonlinear is 'yes'. Use True, False"),
    ],
)
def test_settings_that_conflict_are_named(options, complaint):
    with pytest.raises(fhsc.InputError, match=complaint):
        fhsc.fit(small_case("common", seed=1), "x", indicator="proportion", **options)
