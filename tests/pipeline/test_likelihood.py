"""What `likelihood = "auto"` becomes, and that it leaves the level of rare and skewed indicators right."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import fhsc
from tests.studies import small_areas, small_study

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")


def run(areas, indicator, *, sized=True, **model):
    changes = {"areas": {"sample_size": "n" if sized else None}, "variance": {"sensitivity": False}}
    model = {"models": ["fh"], "region_effect": False} | model
    return fhsc.run(
        small_study(indicator=indicator, clusters=None, benchmark=None, model=model, **changes), areas=areas
    )


def codes(results):
    return {notice["code"] for notice in results.run["notices"]}


def incomes(count=800):
    rng, areas = np.random.default_rng(1), small_areas(count, count)
    truth, size = 300 * np.exp(areas.x + rng.normal(0, 0.15, count)), rng.integers(12, 60, count)
    samples = [mean * rng.lognormal(-0.32, 0.8, n) for mean, n in zip(truth, size, strict=True)]
    return areas.assign(
        truth=truth, n=size, direct=[s.mean() for s in samples], variance=[s.var(ddof=1) / len(s) for s in samples]
    )


@pytest.mark.parametrize(
    ("indicator", "model", "expected"),
    [
        ("proportion", {}, ("binomial", "probit", "probit")),
        ("positive", {}, ("gamma", "log", "log")),
        ("real", {}, ("normal", "none", "none")),
        ("proportion", {"transform": "logit"}, ("normal", "logit", "logit")),
        ("proportion", {"priors": "paper"}, ("normal", "arcsine", "arcsine")),
        ("positive", {"likelihood": "normal"}, ("normal", "none", "none")),
    ],
)
def test_auto_goes_by_the_indicator(indicator, model, expected):
    resolved = run(small_areas(), indicator, **model).run["resolved"]
    assert (resolved["likelihood"], resolved["transform"], resolved["eblup_transform"]) == expected


@pytest.mark.parametrize("variances", ["raw", "raw with no sizes", "true with no sizes"])
def test_incomes_keep_their_level_however_their_variances_were_found(variances):
    areas = incomes()
    if variances.startswith("true"):
        areas["variance"] = areas.truth**2 * np.expm1(0.64) / areas.n
    results = run(areas, "positive", sized=variances == "raw")
    assert results.estimates.estimate.mean() == pytest.approx(areas.truth.mean(), rel=0.02)
    assert ("sizes_unknown" in codes(results)) == (variances != "raw")
    assert areas.truth.between(results.estimates.lower, results.estimates.upper).mean() > 0.91


def test_shares_of_0_are_data_even_with_no_sample_size():
    rng, areas = np.random.default_rng(2), small_areas(800, 800)
    truth, size = ndtr(areas.x - 2.5 + rng.normal(0, 0.25, 800)), rng.integers(20, 90, 800)
    direct = rng.binomial(size, truth) / size
    results = run(areas.assign(direct=direct, variance=direct * (1 - direct) / size), "proportion", sized=False)
    assert results.estimates.sampled.all() and (direct == 0).mean() > 0.3
    assert results.estimates.estimate.mean() == pytest.approx(truth.mean(), rel=0.1)


def test_means_of_0_are_data_under_a_likelihood_that_admits_them():
    areas = incomes(100)
    areas.loc[:1, ["direct", "variance"]] = 0.0
    found = run(areas, "positive")
    assert found.run["resolved"]["likelihood"] == "tweedie" and found.estimates.sampled.all()
    assert (found.estimates.lower > 0).all()


def test_fh_gp_is_fitted_by_default_but_not_under_the_papers_priors_and_can_be_told_to_need_a_map():
    assert run(small_areas(), "proportion", models=None).run["resolved"]["models"] == ["fh", "fh-gp"]
    assert run(small_areas(), "proportion", models=None, priors="paper").run["resolved"]["models"] == ["fh"]
    with pytest.raises(fhsc.InputError, match="spatial = true needs to know where the areas are"):
        run(small_areas(), "proportion", spatial=True)


def test_a_sample_with_no_case_at_all_is_explained():
    areas = small_areas()
    with pytest.raises(fhsc.InputError, match="every direct estimate is 0"):
        fhsc.run(
            small_study(areas={"sample_size": "n"}), areas=areas.assign(direct=0 * areas.direct, variance=0 * areas.n)
        )


def test_unequal_weights_leave_the_level_of_a_rare_share_right():
    """One heavy weight on a case raises both an area's share and its raw design effect."""
    rng, areas, levels = np.random.default_rng(0), small_areas(count=300, sampled=300), []
    study = small_study(areas={"direct": None, "variance": None}, clusters=None, benchmark=None)
    study["survey"] = {"area": "code", "value": "y", "weight": "w", "stratum": "code"}
    for _ in range(6):  # the model weighs the areas unequally, so one survey's level strays by about 1%
        records = pd.DataFrame({"code": areas.code.repeat(60), "y": rng.binomial(1, areas.truth.repeat(60) / 8)})
        results = fhsc.run(study, areas=areas, survey=records.assign(w=rng.lognormal(0, 0.9, len(records))))
        levels.append(results.estimates.estimate.mean() / results.estimates.direct.mean())
        assert results.direct.design_effect.mean() == pytest.approx(np.exp(0.9**2), rel=0.2)  # Kish's
    assert np.mean(levels) == pytest.approx(1, rel=0.03)
