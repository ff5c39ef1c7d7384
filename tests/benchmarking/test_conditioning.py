"""Targets from an independent source, against importance sampling from the plain posterior and against the truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fhsc
from tests.models.exact import fit_arguments, small_case
from tests.studies import small_areas, small_study

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")


def true_means(areas):
    by_region = areas.assign(sum=areas.truth * areas.households).groupby("region")
    return by_region["sum"].transform("sum") / by_region.households.transform("sum")


def run(areas, *targets, **changes):
    study = small_study(
        areas={"sample_size": "n"}, benchmark={"targets": list(targets)}, **{"clusters": None} | changes
    )
    return fhsc.run(study, areas=areas)


@pytest.mark.parametrize(("kind", "model"), [("common", "fh"), ("common", "fh-gp"), ("mean", "fh-sc1")])
def test_the_posterior_is_the_plain_one_weighted_by_the_targets_likelihood(kind, model):
    areas = small_case(kind, seed=1)
    plain = fhsc.fit(areas, "x", **fit_arguments(areas, model))
    draws = plain.draws(100_000).to_numpy()
    matrix = np.array([areas.people * (areas.region == r) / areas.people[areas.region == r].sum() for r in (0, 1)])
    means = draws @ matrix.T
    targets, errors = means.mean(axis=0) + means.std(axis=0) * [0.8, -0.8], means.std(axis=0) / 2
    weights = stats.norm.pdf(targets, means, errors).prod(axis=1)
    mean = np.average(draws, axis=0, weights=weights)
    variance = np.average((draws - mean) ** 2, axis=0, weights=weights)
    found = fhsc.benchmark(plain, targets, matrix=matrix, standard_error=errors)
    assert_allclose((found.estimates.estimate - mean) / variance**0.5, 0, atol=0.2)
    assert np.median(np.abs(found.estimates.mse / variance - 1)) < 0.1
    assert_allclose(
        (found.draws(4000) @ matrix.T).std(), np.sqrt(np.cov(means.T, aweights=weights).diagonal()), rtol=0.25
    )


@pytest.mark.parametrize("method", ["auto", "projection"])
def test_exact_targets_are_met_and_what_they_fix_has_no_interval(method):
    areas = small_areas()
    areas.loc[0, "region"] = "Capital"
    areas["official"] = true_means(areas)
    target = {"by": "region", "column": "official", "standard_error": 0}
    study = small_study(areas={"population": "households"}, benchmark={"targets": [target], "method": method})
    results = fhsc.run(study, areas=areas)
    regions, estimates = results.details["regions"], results.estimates
    assert_allclose(regions.estimate[1:], areas.groupby("region").official.first(), atol=1e-12)
    for known in (regions, estimates[:1]):
        assert (known.mse == 0).all() and (known.flag == "ok").all()
        assert_allclose(known[["total_lower", "total_upper"]], known[["total", "total"]], rtol=1e-12)
    plain = results.models.query("model == @results.run['resolved']['selected'] and not benchmarked")
    assert estimates.mse[1:].min() > 0 and estimates.mse.mean() < 0.85 * plain.mse.mean()
    projected = results.details["projection"].query("model == 'fh'")
    paper = fhsc.run(
        small_study(benchmark={"targets": [{"by": "region", "column": "official"}], "method": "projection"}),
        areas=areas,
    )
    assert_allclose(projected.estimate, paper.models.query("model == 'fh' and benchmarked").estimate)


def test_the_stated_errors_are_the_true_ones():
    errors, stated, before = [], [], []
    for seed in range(25):
        areas = small_areas(seed=seed)
        areas["official"] = true_means(areas)
        fit = fhsc.fit(
            areas, "x + z", region="region", indicator="proportion", likelihood="auto", effective_size="n", draws=200
        )
        found = fhsc.benchmark(fit, [{"by": "region", "column": "official", "standard_error": 0}], weights="households")
        errors.append((found.estimates.estimate - areas.truth) ** 2)
        stated.append(found.estimates.mse)
        before.append((fit.estimates.estimate - areas.truth) ** 2)
    assert np.mean(stated) == pytest.approx(np.mean(errors), rel=0.2)
    assert np.mean(errors) < 0.85 * np.mean(before)


@pytest.mark.parametrize("official", [0.0, 1e-6])
def test_an_exact_target_on_a_bound_leaves_the_other_regions_alone(official):
    areas = small_areas()
    areas["truth"] = np.where(areas.region == "R0", official, areas.truth / 15)
    rng = np.random.default_rng(1)  # not the table's own stream, whose first numbers are x
    areas["direct"] = rng.binomial(areas.n.fillna(0).astype(int), areas.truth) / areas.n
    areas = areas.assign(variance=areas.direct * (1 - areas.direct) / areas.n, official=true_means(areas))
    table = run(areas, {"by": "region", "column": "official", "standard_error": 0}).estimates
    zero = areas.region == "R0"
    assert np.average(table.estimate[zero], weights=areas.households[zero]) == pytest.approx(official, abs=1e-12)
    before, after = (((table[column] - areas.truth)[~zero] ** 2).mean() for column in ("unbenchmarked", "estimate"))
    assert after < before and areas.truth.between(table.lower, table.upper)[~zero].mean() > 0.9


def test_a_vague_target_changes_little_and_one_from_the_survey_is_still_met_beside_it():
    areas = small_areas().assign(official=0.45, error=10.0)
    vague = {"by": "region", "column": "official", "standard_error": "error"}
    alone = run(areas, vague, indicator="real").estimates  # a proportion refuses so large an error
    assert_allclose(alone.estimate, alone.unbenchmarked, atol=1e-5)
    both = run(areas.assign(error=0.02), vague, {"value": 0.43})
    assert np.average(both.estimates.estimate, weights=areas.households) == pytest.approx(0.43, abs=1e-12)
    assert both.details["regions"].mse.min() > 0


def test_a_target_that_the_survey_contradicts_is_named():
    areas = small_areas()
    areas["official"] = true_means(areas)
    target = {"by": "region", "column": "official", "standard_error": 0.005}
    assert not run(areas, target).details["benchmark"].disagrees.any()
    areas.loc[areas.region == "R3", "official"] += 0.15  # about ten standard errors
    with pytest.raises(fhsc.InputError, match="target_contradicts_survey"):
        run(areas, target)
    results = run(areas, target, accept=["target_contradicts_survey"])
    assert results.details["benchmark"].query("disagrees").group.tolist() == ["R3"]
    assert any("(region R3)" in text and "disagree with the survey" in text for text in results.warnings)
    assert not run(areas, target | {"standard_error": 0.1}).details["benchmark"].disagrees.any()


def test_auto_spares_a_large_area_that_is_well_measured():
    areas = small_areas()
    areas.loc[0, ["households", "n", "variance"]] = 400_000, 20_000, 1.2e-5
    target = {"value": np.average(areas.truth, weights=areas.households) + 0.015}
    auto = run(areas, target)
    projection = auto.details["projection"].query("model == 'fh'").estimate.iloc[0]
    assert abs(auto.estimates.estimate[0] - areas.direct[0]) < 0.25 * abs(projection - areas.direct[0])


def test_the_bootstrap_keeps_what_the_targets_teach():
    areas = small_areas()
    areas["official"] = true_means(areas)
    clusters = {"use_direct": True, "method": "ward"}
    model = {"replicates": 10, "models": ["fh-c1", "fh-gp"], "draws": 200}
    results = run(areas, {"by": "region", "column": "official", "standard_error": 0}, clusters=clusters, model=model)
    assert results.run["resolved"]["mse"] == "bootstrap" and (results.details["regions"].mse == 0).all()
    assert 0.5 < results.estimates.mse.mean() / ((results.estimates.estimate - areas.truth) ** 2).mean() < 2.5


@pytest.mark.parametrize(
    ("target", "complaint"),
    [
        ({"internal": True, "standard_error": 0}, "comes from the same survey"),
        ({"value": 0.4, "standard_error": -1}, "standard_error"),
        ({"by": "region", "column": "official", "standard_error": "error"}, "standard error is missing or negative"),
        ({"value": 5000, "total": True}, "needs each area's population"),
        ({"value": 0.4, "period": 2020}, "there are no periods"),
    ],
)
def test_faulty_targets_are_explained(target, complaint):
    with pytest.raises(fhsc.InputError, match=complaint):
        run(small_areas().assign(official=0.4, error=pd.NA), target)
