"""Totals, ranks and the leave-one-out checks of a study, against joint draws and a known truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom

import fhsc
from fhsc.evaluation.ranks import rank_columns
from tests.studies import small_areas, small_study

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")
AREAS = small_areas().assign(people=lambda table: table.households * (2 + 4 * table.x))
PLAIN = {
    "clusters": None,
    "benchmark": None,
    "model": {"models": ["fh"], "transform": "none", "region_effect": True, "draws": 4000},
}


@pytest.fixture(scope="module")
def results():
    return fhsc.run(small_study(areas={"population": "people", "weights": "households"}, **PLAIN), areas=AREAS)


@pytest.fixture(scope="module")
def draws():
    return fhsc.fit(AREAS, "x", region="region", transform="none").draws(20_000, seed=7)


def test_totals_go_by_the_population_and_means_by_the_weights(results, draws):
    estimates, nation = results.estimates, results.details["regions"].iloc[0]
    assert_allclose(estimates[["total", "total_upper"]], estimates[["estimate", "upper"]].mul(AREAS.people, axis=0))
    assert nation.total == pytest.approx(estimates.total.sum())
    assert nation.estimate == pytest.approx(np.average(estimates.estimate, weights=AREAS.households))
    totals = draws @ AREAS.people
    assert_allclose([nation.total_lower, nation.total_upper], totals.quantile([0.025, 0.975]), atol=0.15 * totals.std())
    fit = fhsc.fit(AREAS, "x", region="region")
    assert fit.aggregate(weights="people", total=True).mse.item() == pytest.approx(totals.var(), rel=0.1)


def test_a_count_is_modelled_as_a_rate_and_benchmarked_to_a_total():
    counts = AREAS.assign(direct=AREAS.direct * AREAS.people, variance=AREAS.variance * AREAS.people**2)
    columns, total = {"population": "people", "sample_size": "n"}, round(AREAS.truth @ AREAS.people)
    study = small_study(indicator="count", areas=columns, clusters=None, benchmark={"targets": [{"value": total}]})
    of_counts = fhsc.run(study, areas=counts)
    study = small_study(areas=columns, clusters=None, benchmark={"targets": [{"value": total, "total": True}]})
    assert_allclose(of_counts.estimates.total, fhsc.run(study, areas=AREAS).estimates.total, rtol=1e-6)
    assert of_counts.details["regions"].total[0] == pytest.approx(total, rel=1e-12)
    assert (of_counts.run["settings"]["indicator"], of_counts.run["resolved"]["indicator"]) == ("count", "proportion")


def test_a_total_above_the_population_is_refused():
    study = small_study(areas={"population": "people"}, benchmark={"targets": [{"value": 1e9, "total": True}]})
    with pytest.raises(fhsc.InputError, match="total 1,000,000,000 for the nation is impossible in a population of"):
        fhsc.run(study, areas=AREAS)


def test_ranks_are_those_of_joint_draws(results, draws):
    estimates, ranks = results.estimates, draws.rank(axis="columns", ascending=False)
    assert estimates["rank"].tolist() == estimates.estimate.rank(ascending=False).tolist()
    assert_allclose(estimates[["rank_lower", "rank_upper"]], ranks.quantile([0.025, 0.975]).T, atol=4)
    assert_allclose(estimates.rank_median, ranks.median(), atol=3)
    assert_allclose(estimates.highest_tenth, (ranks <= 12).mean(), atol=0.03)
    assert_allclose(estimates.lowest_tenth, (ranks > 108).mean(), atol=0.03)
    nation = draws @ (AREAS.households / AREAS.households.sum())
    assert_allclose(estimates.above_nation, draws.gt(nation, axis=0).mean(), atol=0.03)
    assert AREAS.truth.rank(ascending=False).between(estimates.rank_lower, estimates.rank_upper).mean() > 0.9


def test_the_interval_of_a_rank_is_not_stretched_to_the_place_of_the_estimate():
    """The highest estimate is precise, and of 99 vague ones just under it about half are truly higher."""
    draws = np.random.default_rng(0).normal(size=(100, 2000)).astype(np.float32)
    draws[0] = 0.001
    first = {name: values[0] for name, values in rank_columns(np.r_[0.001, np.zeros(99)], draws, None).items()}
    assert first["rank"] == 1
    expected = 1 + binom.ppf([0.025, 0.5, 0.975], 99, 0.5)
    assert_allclose([first["rank_lower"], first["rank_median"], first["rank_upper"]], expected, atol=1)


def test_calibration_passes_a_sound_model_and_fails_variances_that_are_too_small_in_small_samples():
    areas, study = (
        small_areas(600, 600),
        small_study(areas={"sample_size": "n"}, variance={"smoothing": "none"}, **PLAIN),
    )
    assert fhsc.run(study, areas=areas).details["calibration"].p_value.min() > 0.01
    noisy = areas.direct + np.random.default_rng(0).normal(0, 0.1, 600) * (areas.n < 120)
    table = fhsc.run(study, areas=areas.assign(direct=noisy.clip(0.01, 0.99))).details["calibration"].set_index("group")
    assert table.p_value["smallest"] < 0.001 < table.p_value["largest"]


def test_a_region_of_one_area_has_that_areas_figures():
    areas = small_areas()
    areas.loc[5, "region"] = "Capital"
    results = fhsc.run(small_study(areas={"population": "households"}, model={"threshold": 0.4}), areas=areas)
    columns = ["estimate", "mse", "lower", "upper", "flag", "exceedance", "total_lower", "total_upper"]
    region = results.details["regions"].query("region == 'Capital'")
    assert region[columns].iloc[0].tolist() == results.estimates[columns].iloc[5].tolist()
