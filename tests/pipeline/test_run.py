import numpy as np
import pandas as pd
import pytest

import fhsc
from tests.studies import small_areas, small_study

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning", "error::RuntimeWarning")

SIX = ["fh", "fh-c1", "fh-c2", "fh-sc1", "fh-sc2", "fh-sc3"]

ALL = [*SIX, "fh-gp"]
PLAIN_FH = {"models": ["fh"], "transform": "none"}


def run(areas=None, **changes):
    return fhsc.run(small_study(**changes), areas=small_areas() if areas is None else areas)


def codes(results):
    return [notice["code"] for notice in results.run["notices"]]


@pytest.fixture(scope="module")
def results():
    return run(model={"threshold": 0.45})


def test_every_area_is_estimated_in_input_order_and_the_target_is_met(results):
    areas, estimates = small_areas(), results.estimates
    assert estimates["area"].tolist() == areas["code"].tolist()
    assert estimates["sampled"].tolist() == areas["direct"].notna().tolist()
    assert np.average(estimates["estimate"], weights=areas["households"]) == pytest.approx(0.43, abs=1e-12)
    assert ((estimates["lower"] < estimates["estimate"]) & (estimates["estimate"] < estimates["upper"])).all()
    np.testing.assert_allclose(estimates["cv"], np.sqrt(estimates["mse"]) / estimates["estimate"])


def test_the_estimates_are_nearer_the_truth_than_the_direct_ones(results):
    sampled = results.estimates["sampled"]
    errors = results.estimates[["unbenchmarked", "direct"]].sub(small_areas()["truth"], axis=0)[sampled] ** 2
    assert errors["unbenchmarked"].mean() < 0.8 * errors["direct"].mean()


def test_the_published_estimate_is_the_selected_row_of_models_and_the_weighted_mean_of_its_parts(results):
    (selected,) = results.criteria[results.criteria["selected"]].itertuples()
    assert selected.benchmarked
    moved = results.models[results.models["benchmarked"]].pivot(index="area", columns="model")
    for column in ("estimate", "mse", "lower", "upper"):
        np.testing.assert_array_equal(moved[column][selected.model], results.estimates[column])
    weights = results.criteria.query("benchmarked and model != 'stack'").set_index("model")["weight"]
    plain = results.models.query("method == 'bayes' and not benchmarked").pivot(index="area", columns="model")
    np.testing.assert_allclose(plain["estimate"][ALL] @ weights[ALL], results.estimates["unbenchmarked"], atol=1e-12)


def test_models_holds_seven_bayesian_fits_twice_and_three_eblups(results):
    fits = results.models.query("model != 'stack'").groupby(["method", "benchmarked"])["model"].unique()
    assert {key: list(names) for key, names in fits.items()} == {
        ("bayes", False): ALL,
        ("bayes", True): ALL,
        ("eblup", False): SIX[:3],
    }


@pytest.mark.parametrize("criterion", ["dic", "epd_absolute", "epd_squared", "loo"])
def test_a_criterion_selects_the_benchmarked_fit_where_it_is_lowest(criterion):
    table = run(model={"select": criterion}).criteria.query("benchmarked")
    assert table["selected"].tolist() == (table[criterion] == table[criterion].min()).tolist()


def test_only_the_models_asked_for_can_be_published():
    found = run(model={"models": ["fh-sc2"]})
    assert found.run["resolved"]["selected"] == "fh-sc2"
    assert found.run["resolved"]["models"] == ["fh", "fh-sc2"]


def test_a_study_gives_what_the_steps_give():
    areas = small_areas()
    found = run(model={"select": "fh-sc2", "region_effect": True})
    labels = fhsc.cluster(areas, ["z"], count=2).labels
    options = {"indicator": "proportion", "likelihood": "auto", "draws": 400}
    plain = fhsc.fit(areas, "x", model="fh-sc2", clusters=labels, region="region", **options)
    stepwise = fhsc.benchmark(plain, 0.43, weights="households", method="auto")
    columns = ["estimate", "mse", "lower", "upper"]
    pd.testing.assert_frame_equal(found.estimates[columns], stepwise.estimates[columns])


def test_row_order_changes_nothing(results):
    shuffled = run(small_areas().sample(frac=1, random_state=1), model={"threshold": 0.45})
    again = shuffled.estimates.sort_values("area", ignore_index=True)
    pd.testing.assert_frame_equal(again, results.estimates, rtol=1e-8)
    pd.testing.assert_frame_equal(shuffled.criteria, results.criteria, rtol=1e-8)


def test_regions_are_weighted_means_with_the_errors_of_the_joint_draws():
    areas = small_areas()
    found = run(areas, benchmark=None, clusters=None, model={"region_effect": True, "draws": 4000} | PLAIN_FH)
    assert "regions" not in found.details  # no weights, so no mean that could be trusted
    study = small_study(benchmark=None, clusters=None, areas={"weights": "households"})
    study["model"] |= {"region_effect": True, "draws": 4000, "threshold": 0.42} | PLAIN_FH
    regions = fhsc.run(study, areas=areas).details["regions"].query("level == 'region'").set_index("region")
    shares = pd.get_dummies(areas["region"]).mul(areas["households"], axis=0)
    draws = fhsc.fit(areas, "x", region="region", transform="none").draws(20_000, seed=5) @ (shares / shares.sum())
    np.testing.assert_allclose(regions["estimate"], found.estimates["estimate"] @ (shares / shares.sum()))
    np.testing.assert_allclose(regions["mse"], draws.var(), rtol=0.1)
    np.testing.assert_allclose(regions["upper"], draws.quantile(0.975), atol=0.15 * draws.std().max())
    np.testing.assert_allclose(regions["exceedance"], (draws > 0.42).mean(), atol=0.03)


def test_a_region_moved_far_is_not_certain_to_be_on_one_side_of_a_threshold_within_its_interval():
    targets = [{"by": "region", "values": {"R0": 0.2}}]
    found = run(clusters=None, model={"threshold": 0.28}, benchmark={"targets": targets})
    region = found.details["regions"].set_index("region").loc["R0"]
    # The moved posterior lies wholly under the threshold and the plain one wholly above, and each counts for half.
    assert region["lower"] < 0.2 and region["upper"] > 0.4
    assert region["exceedance"] == pytest.approx(0.5, abs=0.01)


def test_exceedance_agrees_with_the_interval(results):
    estimates = results.estimates
    assert (estimates.query("lower > 0.45")["exceedance"] > 0.975).all()
    assert (estimates.query("upper < 0.45")["exceedance"] < 0.025).all()
    assert estimates["exceedance"].min() < 0.01 < 0.99 < estimates["exceedance"].max()


def test_auto_takes_a_region_effect_only_where_it_predicts(results):
    assert results.run["resolved"]["region_effect"]
    assert not run(model={"priors": "paper"}).run["resolved"]["region_effect"]
    assert not run(model={"formula": "x + C(region)"}, clusters=None).run["resolved"]["region_effect"]
    taken = 0
    for seed in range(10):
        areas = small_areas(seed=seed)
        areas["region"] = np.random.default_rng(seed).permutation(areas["region"])
        taken += run(areas, clusters=None, model={"models": ["fh"]}).run["resolved"]["region_effect"]
    assert taken <= 4


def test_a_model_that_a_small_cluster_cannot_support_is_left_out_and_the_others_go_on():
    areas = small_areas().assign(group=["small"] * 6 + ["large"] * 114)
    given = {"column": "group", "covariates": None, "count": None}
    found = run(areas, clusters=given)
    assert found.run["resolved"]["models"] == ["fh", "fh-c1", "fh-sc1", "fh-sc2", "fh-gp"]
    assert any("fh-c2 is left out" in text and "small (6)" in text for text in found.warnings)
    with pytest.raises(fhsc.InputError, match="at least 7 sampled areas"):
        run(areas, clusters=given, model={"select": "fh-sc3"})


def test_an_estimate_without_a_variance_makes_the_area_unsampled_with_a_warning():
    areas = small_areas()
    areas.loc[:2, "variance"] = np.nan
    with pytest.warns(fhsc.FhscWarning, match=r"no variance \(3\)"):
        found = run(areas, clusters=None)
    assert found.estimates["sampled"].sum() == 87


@pytest.mark.parametrize("method", ["projection", "difference", "ratio", "variance"])
@pytest.mark.parametrize("transform", ["arcsine", "logit", "log"])
def test_a_transformed_proportion_stays_in_range_under_extreme_targets(transform, method):
    areas = small_areas()
    goals = {"R0": 0.03, "R1": 0.97}
    study = small_study(areas={"sample_size": "n"}, variance={"sensitivity": False})
    study["model"] |= {"transform": transform, "models": ["fh", "fh-sc2"]}
    study["benchmark"] |= {"method": method, "targets": [{"by": "region", "values": goals}]}
    found = fhsc.run(study, areas=areas)
    figures = found.models[["estimate", "lower", "upper"]]
    assert figures.min(axis=None) >= 0 and figures.max(axis=None) <= 1
    assert found.estimates["mse"].min() > 0 and np.isfinite(found.criteria[["dic", "loo"]]).all(axis=None)
    for region, goal in goals.items():
        inside = areas["region"] == region
        mean = np.average(found.estimates["estimate"][inside], weights=areas["households"][inside])
        assert mean == pytest.approx(goal, abs=1e-10)
    assert "moved_far" in codes(found)


def test_without_a_transform_a_benchmark_keeps_to_the_range():
    found = run(clusters=None, model=PLAIN_FH, benchmark={"targets": [{"value": 0.02}]}).estimates
    assert found.estimate.min() == 0 == found.lower.min()


def test_sensitivity_is_the_change_that_another_smoothing_makes():
    def under(smoothing):
        study = small_study(clusters=None, areas={"sample_size": "n"}, variance={"smoothing": smoothing})
        study["model"] |= {"region_effect": False, "models": ["fh"]}
        return fhsc.run(study, areas=small_areas())

    automatic, other = under("auto"), under("gvf2")
    assert automatic.run["resolved"]["likelihood"] == "binomial"
    change = (automatic.estimates["estimate"] - other.estimates["estimate"]).abs()
    row = automatic.details["sensitivity"].set_index("smoothing").loc["gvf2"]
    assert change.max() > 0
    assert (row["mean_absolute_change"], row["max_absolute_change"]) == pytest.approx((change.mean(), change.max()))


def test_candidates_join_the_formula_when_they_help():
    areas = small_areas().assign(noise=np.random.default_rng(3).normal(size=120))
    found = run(areas, clusters=None, model={"formula": "1", "candidates": ["noise", "x"]})
    assert found.run["resolved"]["formula"] == "1 + x"


def test_an_outlying_area_is_listed():
    areas = small_areas()
    areas.loc[7, "direct"] += 0.4
    assert run(areas, clusters=None).details["outliers"]["area"].iloc[0] == "0008"


def test_a_density_integrates_to_one_about_the_estimate(results):
    curve = results.details["densities"].query("benchmarked")
    for area, points in curve.groupby("area"):
        estimate = results.estimates.set_index("area").loc[area]
        assert np.trapezoid(points["density"], points["value"]) == pytest.approx(1, abs=0.005)
        mean = np.trapezoid(points["density"] * points["value"], points["value"]) / 0.999
        assert mean == pytest.approx(estimate["estimate"], abs=0.03 * estimate["mse"] ** 0.5)


def test_results_display_as_text_and_as_escaped_html():
    found = run(small_areas().assign(name="<b>"), clusters=None, title="A <i> title")
    assert "120 areas, 90 sampled" in repr(found)
    assert "&lt;i&gt;" in found._repr_html_() and "<b>" not in found._repr_html_()
