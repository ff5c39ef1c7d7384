"""The steps and the study at their defaults, against synthetic truths."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from scipy.special import ndtr

import fhsc
from fhsc.models.likelihoods import TWEEDIE
from tests.studies import small_areas, small_study

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")


def survey(kind, seed, count=120):
    """Records of a 3% share, a skewed income, one that is negative for many, or an amount that few receive."""
    rng = np.random.default_rng(seed)
    (x, effect), code = rng.normal(size=(2, count)), np.repeat(range(count), rng.integers(10, 60, count))
    skewed, chance = np.exp(rng.normal(size=len(code)) - 0.5), rng.random(len(code))
    truth = ndtr(-1.95 + 0.25 * x + 0.2 * effect) if kind == "share" else np.exp(6 + 0.3 * x + 0.2 * effect)
    values = {
        "share": (chance < truth[code]) * 1.0,
        "income": truth[code] * skewed,
        "profit": truth[code] * skewed - 250,
        "remittances": (chance < 0.08) * truth[code] / 0.08 * skewed,
    }[kind]
    areas = pd.DataFrame({"code": range(count), "x": x, "truth": truth - 250 * (kind == "profit")})
    return areas, pd.DataFrame({"code": code, "value": values, "weight": 50})


def direct(kind, seed):
    areas, records = survey(kind, seed)
    return fhsc.direct_estimates(records, area="code", value="value", weight="weight").join(areas)


@pytest.mark.parametrize("step", [lambda *given: fhsc.fit(*given, draws=400), fhsc.eblup], ids=["fit", "eblup"])
@pytest.mark.parametrize("kind", ["share", "income", "profit", "remittances"])
def test_level_and_coverage(step, kind):
    tables = [direct(kind, seed) for seed in range(12)]
    found = pd.concat(table[["direct", "truth"]].join(step(table, "x").estimates) for table in tables)
    assert found.estimate.mean() / found.direct.mean() == pytest.approx(1, abs=0.04)
    assert found.truth.between(found.lower, found.upper).mean() > 0.89
    assert 0.5 < found.mse.mean() / ((found.estimate - found.truth) ** 2).mean() < 2.5
    assert kind == "profit" or found.lower.min() >= 0


@pytest.mark.parametrize(
    ("kind", "indicator", "likelihood"),
    [
        ("share", "proportion", "binomial"),
        ("income", "positive", "gamma"),
        ("remittances", "positive", "tweedie"),
        ("profit", "real", "normal"),
    ],
)
def test_the_steps_give_what_a_study_with_no_indicator_gives(kind, indicator, likelihood):
    areas, records = survey(kind, 0)
    study = {
        "areas": {"id": "code"},
        "survey": {"area": "code", "value": "value", "weight": "weight"},
        "model": {"formula": "x", "models": ["fh"], "draws": 400},
    }
    results, table = fhsc.run(study, areas=areas, survey=records), direct(kind, 0)
    assert [results.run["resolved"][key] for key in ("indicator", "likelihood")] == [indicator, likelihood]
    assert_allclose(fhsc.fit(table, "x", draws=400).estimates.estimate, results.estimates.estimate, rtol=1e-8)
    assert_allclose(fhsc.eblup(table, "x").estimates.mse, results.models.query("method == 'eblup'").mse, rtol=1e-8)


def test_zeros_count_where_no_sample_size_is_known():
    tables = [direct(kind, seed)[["direct", "variance", "x"]] for kind in ("share", "remittances") for seed in range(6)]
    levels = [fhsc.fit(table, "x", draws=400).estimates.estimate.mean() / table.direct.mean() for table in tables]
    assert_allclose([np.mean(levels[:6]), np.mean(levels[6:])], 1, atol=0.05)


@pytest.mark.parametrize(("mean", "dispersion"), [(20.0, 0.5), (20.0, 9.0), (0.3, 1.0)])
def test_tweedie_is_a_poisson_sum_of_exponentials(mean, dispersion):
    cases, points = 2 * np.sqrt(mean) / dispersion, mean * np.array([0.1, 1.0, 3.0])
    counts = np.arange(1, 200)[:, None]
    weights = stats.poisson.pmf(counts, cases)
    density = (weights * stats.gamma.pdf(points, counts, scale=mean / cases)).sum(axis=0)
    assert_allclose(np.exp(TWEEDIE.log_density(np.append(0, points), mean, dispersion)), [np.exp(-cases), *density])
    below = np.exp(-cases) + (weights * stats.gamma.cdf(points, counts, scale=mean / cases)).sum(axis=0)
    assert_allclose(TWEEDIE.simulate(mean, dispersion, stats.norm.ppf(below)), points, rtol=1e-5)
    square = integrate.quad(lambda y: y**2 * np.exp(TWEEDIE.log_density(y, mean, dispersion)), 0, 200 * mean)[0]
    assert square - mean**2 == pytest.approx(TWEEDIE.variance(mean, dispersion))


def test_the_default_benchmark_spares_a_well_measured_capital():
    errors = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x, people = rng.normal(size=100), np.exp(rng.normal(9, 0.8, 100))
        people[0] = people.sum() / 4
        truth = 0.4 + 0.08 * x + 0.05 * rng.normal(size=100)
        variance = truth * (1 - truth) / np.clip(people / 300, 15, 3000)
        direct = np.where(np.arange(100) < 50, rng.normal(truth, np.sqrt(variance)), np.nan).clip(0, 1)
        fit = fhsc.fit(pd.DataFrame({"x": x, "direct": direct, "variance": variance}), "x", draws=400)
        target = float(np.average(truth, weights=people))
        moved = (fhsc.benchmark(fit, target, weights=people, **how) for how in ({}, {"method": "projection"}))
        errors.append([item.estimates.estimate[0] - truth[0] for item in (fit, *moved)])
    plain, default, projected = np.sqrt(np.mean(np.square(errors), axis=0))
    assert default < 1.1 * plain and projected > 2 * plain


def gradient(seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(size=200)
    return pd.DataFrame({"x": x, "direct": rng.normal(0.2 * x - 0.1, 0.1), "variance": 0.01})


@pytest.mark.parametrize("step", [fhsc.fit, fhsc.eblup])
def test_clusters_that_were_made_from_the_direct_estimates_are_refused(step):
    areas = gradient(0)
    areas["group"] = fhsc.cluster(areas, ["x"], count=2, direct="direct", use_direct=True).labels.map({1: "b", 2: "a"})
    with pytest.raises(fhsc.InputError, match="use_direct = true") as caught:
        step(areas.sample(frac=1, random_state=1), "x", model="fh-c1", clusters="group")
    assert caught.value.code == "clusters_use_direct"
    step(areas, "x", model="fh-c1", clusters="group", accept=["clusters_use_direct"])


def test_clusters_from_elsewhere_are_judged_by_their_fit_to_the_sampling_errors():
    study = {"areas": {"direct": "direct", "variance": "variance"}, "clusters": {"column": "group"}}
    study["model"] = {"formula": "x", "models": ["fh-c2"], "draws": 200}
    areas = gradient(1)
    with pytest.raises(fhsc.InputError, match="clusters_use_direct"):
        fhsc.run(study, areas=areas.assign(group=pd.qcut(areas.direct, 3, labels=False)))
    assert len(fhsc.run(study, areas=areas.assign(group=pd.qcut(areas.x, 3, labels=False))).estimates) == 200


@pytest.mark.parametrize("method", ["auto", "projection", "difference", "ratio"])
@pytest.mark.parametrize("error", [None, 0.0])
def test_an_enumerated_area_keeps_its_figure_under_any_benchmark(method, error):
    areas = small_areas().assign(enumerated=lambda table: table.index < 3)
    areas.loc[:2, ["direct", "variance"]] = [[0.1261, 0], [0, 0], [0.7, 0]]
    fit = fhsc.fit(areas, "x", model="fh-sc1", clusters=areas.z > 0.5, sample_size="n", draws=400)
    moved = fhsc.benchmark(fit, 0.44, weights="households", method=method, standard_error=error)
    for table in (fit.estimates, moved.estimates, fhsc.eblup(areas, "x").estimates):
        assert table[["estimate", "lower", "upper"]][:3].eq(areas.direct[:3], axis=0).all(axis=None)
        assert (table.mse[:3] == 0).all() and (table.mse[3:] > 0).all()
    draws = moved.draws(20)
    assert draws.iloc[:, :3].eq(areas.direct[:3]).all(axis=None)
    assert_allclose(np.average([*draws.to_numpy(), moved.estimates.estimate], axis=1, weights=areas.households), 0.44)
    assert moved.aggregate(weights="households", by="enumerated").mse.tolist()[1] == 0


def test_figures_on_the_plain_scale_stay_within_the_range():
    areas = small_areas().assign(direct=lambda table: (table.direct - 0.3).clip(0.001), variance=0.002)
    study = small_study(model={"transform": "none", "models": ["fh"]}, benchmark={"targets": [{"value": 0.12}]})
    results = fhsc.run(study, areas=areas)
    assert results.estimates.lower.min() == 0 == results.models.lower.min()
    assert results.models.estimate.min() >= 0
    assert np.average(results.estimates.estimate, weights=areas.households) == pytest.approx(0.12)


def test_a_named_model_that_misses_the_level_stops():
    with pytest.raises(fhsc.InputError, match="level_differs"):
        fhsc.fit(direct("income", 0), "x", transform="none", smoothing="none")


def incomes_with_a_loss(seed):
    rng = np.random.default_rng(seed)
    x, code = rng.normal(size=150), np.repeat(range(150), rng.integers(8, 50, 150))
    truth = np.exp(6 + 0.4 * x + 0.2 * rng.normal(size=150))
    income = truth[code] * np.exp(rng.normal(size=len(code)) - 0.5)
    income[0] = -1.1 * income[code == 0].sum()
    return pd.DataFrame({"code": code, "weight": 50, "income": income}), x, truth


def test_one_negative_mean_does_not_bias_the_other_areas_incomes():
    levels, covered = [], []
    for seed in range(4):
        records, x, truth = incomes_with_a_loss(seed)
        areas = fhsc.direct_estimates(records, area="code", value="income", weight="weight").assign(x=x)
        found = fhsc.fit(areas, "x", draws=400).estimates
        levels.append(found["estimate"].mean() / truth.mean())
        covered.append(((found["lower"] <= truth) & (truth <= found["upper"])).mean())
    assert np.mean(levels) == pytest.approx(1, abs=0.03)
    assert np.mean(covered) > 0.9


@pytest.mark.parametrize("told", [{}, {"indicator": "positive"}])
def test_a_study_publishes_a_negative_mean_as_it_is_beside_a_positive_estimate(told):
    records, x, truth = incomes_with_a_loss(0)
    study = {
        "areas": {"id": "code"},
        "survey": {"area": "code", "value": "income", "weight": "weight"},
        "model": {"formula": "x", "models": ["fh"], "draws": 400},
    }
    found = fhsc.run(study | told, areas=pd.DataFrame({"code": range(150), "x": x}), survey=records).estimates
    assert found["direct"][0] == pytest.approx(records["income"][records["code"] == 0].mean())
    assert found["direct"][0] < 0 < found["lower"].min()
    assert found["estimate"].mean() / truth.mean() == pytest.approx(1, abs=0.06)


def test_a_table_with_a_negative_mean_is_positive_and_keeps_that_areas_large_variance():
    records, x, _ = incomes_with_a_loss(0)
    areas = fhsc.direct_estimates(records, area="code", value="income", weight="weight").assign(x=x)
    smoothed = fhsc.smooth_variances(areas, sample_size="sample_size").table
    assert smoothed["direct"][0] == areas["direct"][0] and smoothed["treatment"][0] == "smoothed"
    columns = {"id": "area", "direct": "direct", "variance": "variance", "sample_size": "sample_size"}
    assert fhsc.check({"indicator": "positive", "areas": columns, "model": {"formula": "x"}}, areas=areas).ok


def test_a_growth_rate_that_is_seldom_negative_stays_real():
    rng = np.random.default_rng(0)
    areas = pd.DataFrame({"x": np.linspace(-0.3, 6, 60), "variance": rng.uniform(0.05, 0.15, 60)})
    assert fhsc.fit(areas.assign(direct=areas["x"] + 0.01 * rng.normal(size=60)), "x").estimates["estimate"][0] < 0


def shares(count=40):
    rng = np.random.default_rng(1)
    x, size = rng.normal(size=count), rng.integers(30, 120, count)
    direct = rng.binomial(size, ndtr(0.3 * x - 0.5)) / size
    return pd.DataFrame({"direct": direct, "variance": direct * (1 - direct) / size, "x": x, "sample_size": size})


@pytest.mark.parametrize("step", [fhsc.fit, fhsc.eblup])
@pytest.mark.parametrize("sign", ["name", "sum"])
def test_a_step_doubts_a_national_row(step, sign):
    areas = shares()
    label = "Total nacional" if sign == "name" else "XX"
    areas.loc[label] = [0.3, 1e-4, 0, areas["sample_size"].sum() if sign == "sum" else np.nan]
    with pytest.raises(fhsc.InputError, match=f"rows {label}: .*row_may_be_total"):
        step(areas, "x")
    assert len(step(areas, "x", accept=["row_may_be_total"]).estimates) == 41


def test_a_step_doubts_standard_errors_given_as_variances():
    areas = shares().assign(se=lambda table: table["variance"] ** 0.5)
    with pytest.raises(fhsc.InputError, match="variances_may_be_errors"):
        fhsc.fit(areas, "x", variance="se")
