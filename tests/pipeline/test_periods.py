"""Studies of several periods, on synthetic panels whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import fhsc
from fhsc.models.timeline import period_correlation
from tests.panels import panel, panel_study, true_changes

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")


def run(table, **changes):
    return fhsc.run(panel_study(**changes), areas=table)


@pytest.fixture(scope="module")
def areas():
    return panel(0).sample(frac=1, random_state=0)


@pytest.fixture(scope="module")
def results(areas):
    return run(areas, clusters={"covariates": ["x"], "count": 2})


def test_every_row_is_estimated_in_the_inputs_order_and_more_sharply_than_alone(results, areas):
    estimates = results.estimates
    assert estimates.index.equals(areas.index) and estimates.period.tolist() == areas.year.astype(str).tolist()
    assert (estimates.groupby("area").cluster.nunique() == 1).all()
    last = areas[areas.year == 2023]
    alone = run(last, areas={"period": None}).estimates
    errors = [
        ((table.estimate[last.index] - last.truth)[last.direct.notna()] ** 2).mean() for table in (estimates, alone)
    ]
    assert errors[0] < 0.7 * errors[1]
    assert sorted(estimates["rank"][last.index]) == list(range(1, len(last) + 1))


def test_the_other_models_are_those_of_the_reported_period(results, areas):
    assert results.run["resolved"]["period"] == "2023" and results.run["resolved"]["selected"] == "fh-gp"
    fits = results.models.groupby(["method", "model"]).estimate
    assert len(fits) == 10 and (fits.size() == areas.code.nunique()).all()
    assert_allclose(fits.get_group(("bayes", "fh-gp")), results.estimates.query("period == '2023'").estimate)
    earlier = run(areas, report={"period": 2021})
    assert_allclose(
        earlier.models.query("model == 'fh-gp'").estimate, earlier.estimates.query("period == '2021'").estimate
    )


def test_changes_are_differences_of_the_estimates_with_smaller_errors(results):
    changes, estimates = results.details["changes"], results.estimates.set_index(["period", "area"])
    last = changes.query("level == 'area' and period == '2023'").set_index("area")
    assert_allclose(last.change, (estimates.estimate["2023"] - estimates.estimate["2022"])[last.index])
    assert last.mse.mean() < 0.5 * estimates.mse["2023"].mean()
    assert (changes.query("lower > 0").probability_of_rise > 0.97).all() and (changes.lower > 0).any()
    nation = results.details["regions"].query("level == 'nation'")
    assert_allclose(changes.query("level == 'nation'").change, np.diff(nation.estimate))
    assert changes.groupby("level").size().to_dict() == {"area": 3 * 96, "region": 3 * 6, "nation": 3}


def test_row_order_changes_nothing(results, areas):
    again = run(areas.sort_index(), clusters={"covariates": ["x"], "count": 2})
    assert_frame_equal(again.estimates, results.estimates.sort_index(), rtol=1e-6)


def test_areas_may_appear_late_or_lack_a_sample_in_the_last_period():
    areas = panel(1)
    areas.loc[(areas.code < "A010") & (areas.year == 2023), ["direct", "variance", "n"]] = np.nan
    areas = areas[~(areas.code.between("A010", "A014") & (areas.year < 2022))]
    results = run(areas)
    last = results.estimates.query("period == '2023'").set_index("area")
    assert last.mse[:"A009"].mean() < 0.7 * last.mse["A080":].mean()  # those never had a sample
    assert results.details["changes"].query("area == 'A012'").period.tolist() == ["2023"]


@pytest.mark.parametrize("method", ["auto", "projection", "ratio"])
def test_benchmarks_apply_period_by_period(method):
    areas = panel(2)
    areas["official"] = np.where(areas.year == 2022, 0.3 + areas.region.str[1].astype(int) / 100, np.nan)
    targets = [
        {"by": "region", "column": "official"},
        {"value": 0.36, "period": 2023},
        {"internal": True, "period": 2021},
    ]
    results = run(areas, benchmark={"targets": targets, "method": method})
    regions, estimates = results.details["regions"].set_index(["period", "level"]).sort_index(), results.estimates
    assert_allclose(regions.estimate["2022", "region"], 0.3 + np.arange(6) / 100)
    assert_allclose(regions.estimate["2023", "nation"], 0.36)
    assert_allclose(*estimates.query("period == '2020'")[["estimate", "unbenchmarked"]].T.to_numpy())
    assert results.details["benchmark"].period.tolist() == ["2022"] * 6 + ["2023", "2021"]
    assert_allclose(
        results.models.query("model == 'fh-gp' and benchmarked").estimate, estimates.query("period == '2023'").estimate
    )


def test_a_change_between_totals_that_are_known_has_no_error():
    targets = [{"value": value, "period": year, "standard_error": 0} for year, value in ((2022, 0.33), (2023, 0.35))]
    results = run(panel(2), benchmark={"targets": targets}, accept="target_contradicts_survey")
    nation = results.details["changes"].query("level == 'nation'")
    assert_allclose(nation[["change", "mse", "lower", "probability_of_rise"]].iloc[-1], [0.02, 0, 0.02, 1], atol=1e-12)
    published = results.estimates.query("period == '2023'")
    assert_allclose(
        results.models.query("model == 'fh-gp' and benchmarked")[["estimate", "mse"]], published[["estimate", "mse"]]
    )


def test_overlapping_samples_give_honest_errors_once_their_correlation_is_known():
    covered = {0.0: [], 0.6: []}
    for seed in range(4):
        areas = panel(seed, recurring=0.6)
        for stated, found in covered.items():
            estimates = run(areas, variance={"correlation": stated}).estimates
            found.append(areas.truth.between(estimates.lower, estimates.upper)[areas.direct.notna()].mean())
    assert np.mean(covered[0.6]) > 0.92 > np.mean(covered[0.0])


def test_an_unknown_correlation_between_periods_stops_the_run():
    with pytest.raises(fhsc.InputError, match=r"Set correlation in \[variance\].*correlation_unknown"):
        run(panel(0), variance={"correlation": None})


def test_most_of_a_shock_to_one_region_survives():
    areas = panel(3, shock=0.4)
    changes = run(areas).details["changes"].query("level == 'area' and period == '2023'").set_index("area")
    truth, hit = true_changes(areas)[changes.index], changes.region == "R0"
    assert changes.change[hit].mean() - changes.change[~hit].mean() > 0.75 * (truth[hit].mean() - truth[~hit].mean())
    assert truth.between(changes.lower, changes.upper).mean() > 0.9


@pytest.mark.parametrize(("indicator", "model"), [("positive", {}), ("proportion", {"transform": "logit"})])
def test_every_likelihood_takes_periods_and_a_national_covariate(indicator, model):
    areas = panel(4).assign(growth=lambda table: table.year % 3)
    estimates = run(areas, indicator=indicator, model=model | {"formula": "x + growth"}).estimates
    assert ((estimates.estimate - areas.truth) ** 2).where(estimates.sampled).mean() < 0.4 * (
        (areas.direct - areas.truth) ** 2
    ).mean()


def test_one_period_gives_the_figures_of_a_study_with_none():
    areas = panel(0).query("year == 2023")
    with_column, without = run(areas), run(areas, areas={"period": None})
    assert_frame_equal(with_column.estimates.drop(columns="period"), without.estimates)
    assert "changes" not in with_column.details


def test_results_with_periods_are_saved_whole(results, tmp_path, areas):
    fhsc.run(panel_study(), areas=areas, out=tmp_path, report=False)
    assert list(pd.read_csv(tmp_path / "changes.csv"))[3:] == [
        "period",
        "change",
        "mse",
        "lower",
        "upper",
        "probability_of_rise",
        "total_change",
        "total_change_lower",
        "total_change_upper",
        "common_areas",
    ]
    assert fhsc.load(tmp_path).details["changes"].period.iloc[-1] == "2023"


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"report": {"period": 2019}}, "the periods are: 2020, 2021, 2022, 2023"),
        ({"benchmark": {"targets": [{"value": 0.3}]}}, "must say its period"),
        ({"benchmark": {"targets": [{"value": 0.3, "period": 2030}]}}, "for period 2030, and the periods are"),
        ({"model": {"select": "fh"}}, "what is published is fh-gp"),
        ({"clusters": {"covariates": ["x"], "use_direct": True}}, "use_direct is for one period"),
    ],
)
def test_settings_that_periods_cannot_honour_are_explained(changes, complaint):
    with pytest.raises(fhsc.InputError, match=complaint):
        run(panel(0), **changes)


def test_a_period_with_no_sample_is_estimated_but_cannot_be_the_one_reported():
    areas = panel(0)
    areas.loc[areas.year == 2023, ["direct", "variance", "n"]] = np.nan
    with pytest.raises(fhsc.InputError, match="Period 2023 has 0 sampled areas"):
        run(areas)
    results = run(areas, report={"period": 2022})
    assert any("No area has a sample in these periods: 2023." in text for text in results.warnings)
    for table in (results.estimates, results.details["regions"]):
        assert (table.flag == "ok").groupby(table.period).any().tolist() == [True, True, True, False]
    nation = results.details["regions"].query("level == 'nation'")
    assert nation.mse.iloc[-1] > 2 * nation.mse.iloc[-2]


def test_the_python_steps_give_what_a_study_does():
    areas = panel(5)
    study = run(areas, variance={"smoothing": "none"}, benchmark={"targets": [{"value": 0.36, "period": 2023}]})
    options = {"indicator": "proportion", "likelihood": "auto", "region": "region", "population": "households"}
    fit = fhsc.fit(areas, "x", model="fh-gp", area="code", period="year", correlation=0, draws=400, **options)
    fit = fhsc.benchmark(fit, [{"value": 0.36, "period": 2023}], weights="households", method="auto")
    assert_allclose(fit.changes(), study.details["changes"].query("level == 'area'")[fit.changes().columns], rtol=1e-5)
    assert fit.aggregate(weights="households").estimate["2023", "all"] == pytest.approx(0.36)
    with pytest.raises(fhsc.InputError, match="an area has a period twice"):
        fhsc.fit(areas, "x", model="fh-gp", area="region", period="year")
    with pytest.raises(fhsc.InputError, match="fh is for one period"):
        fhsc.fit(areas, "x", area="code", period="year")


def test_a_correlation_leaves_the_level_of_a_rare_share_right():
    levels, covered = [], []
    for seed in range(3):
        areas = panel(seed, recurring=0.6, level=-2.4)
        table, sampled = run(areas, variance={"correlation": 0.6}).estimates, areas.direct.notna()
        levels.append(table.estimate[sampled].mean() / areas.direct.mean())
        covered.append(areas.truth.between(table.lower, table.upper)[sampled].mean())
    assert np.mean(levels) == pytest.approx(1, abs=0.04) and np.mean(covered) > 0.9


def test_equal_targets_give_no_change():
    targets = [{"value": 0.3, "period": year, "standard_error": 0} for year in (2022, 2023)]
    nation = (
        run(panel(2), benchmark={"targets": targets}, accept="target_contradicts_survey")
        .details["changes"]
        .query("level == 'nation'")
        .iloc[-1]
    )
    assert nation[["change", "lower", "upper", "probability_of_rise"]].tolist() == [0, 0, 0, 0]


def test_totals_change_with_the_population_too():
    areas = panel(0).assign(households=lambda table: table.households * 0.9 ** (table.year - 2020))
    results = run(areas)
    changes, nation = results.details["changes"], results.details["regions"].query("level == 'nation'")
    whole, one = changes.query("level == 'nation'"), changes.query("area == 'A003'")
    assert_allclose(whole.total_change, np.diff(nation.total))
    assert_allclose(one.total_change, np.diff(results.estimates.query("area == 'A003'").total))
    assert (whole.change > 0).all() and (whole.total_change_upper < 0).any() and not changes.common_areas.any()
    assert changes.total_change.between(changes.total_change_lower, changes.total_change_upper).all()


def test_a_region_that_joins_late_is_no_change_in_the_nation():
    areas = panel(0)
    late = areas.region == "R3"
    areas.loc[late, ["direct", "variance"]] /= 5
    results = run(areas[~late | (areas.year == 2023)])
    changes = results.details["changes"].query("period == '2023' and level != 'area'")
    assert changes.common_areas.tolist() == [True] + [False] * 5 and "R3" not in set(changes.region)
    both = results.estimates.query("region != 'R3'").groupby("period")[["total", "population"]].sum()
    nation = changes.iloc[0]
    assert nation.change == pytest.approx(np.diff(both.total / both.population)[-1])
    assert nation.total_change == pytest.approx(np.diff(both.total)[-1])
    true = (areas.truth * areas.households)[~late].groupby(areas.year).sum() / both.population.to_numpy()
    assert nation.lower < np.diff(true)[-1] < nation.upper < nation.lower + 0.04


@pytest.mark.parametrize("years", [[2023], [2021], [2022, 2023]])
def test_a_break_in_one_well_sampled_area_survives_and_is_named(years, results):
    areas = panel(0)
    town = areas.code == "A000"
    areas.loc[town & areas.year.isin(years), "truth"] += 0.25
    areas.loc[town, "n"], areas.loc[town, "direct"] = 800, areas.truth[town]
    found = run(areas.assign(variance=areas.direct * (1 - areas.direct) / areas.n))
    assert areas.truth.between(found.estimates.lower, found.estimates.upper)[town].all()
    assert any("break sharply" in text and f"A000 ({years[0]})" in text for text in found.warnings)
    assert not any("break sharply" in text for text in results.warnings)


def test_a_stated_correlation_is_that_of_the_nearest_periods():
    with pytest.warns(fhsc.FhscWarning, match="falls to 0.12 across the longest gap"):
        uneven = period_correlation(np.array([2016, 2019, 2020]), 0.5)
    assert_allclose(uneven, [[1, 0.125, 0.0625], [0.125, 1, 0.5], [0.0625, 0.5, 1]])
    assert_allclose(period_correlation(np.array([0, 31, 59]), 0.5)[0], [1, 0.5, 0.25])  # months, in days


def test_a_mistyped_year_is_named():
    areas = panel(0)
    areas.loc[7, "year"] = 2002
    with pytest.raises(fhsc.InputError, match=r"fullest: 2002.*rows of: A007"):
        run(areas)
    areas.loc[7, "year"] = 2109
    with pytest.raises(fhsc.InputError, match="those of A007: if their period is mistyped"):
        run(areas)


def test_a_target_that_the_survey_contradicts_is_named_with_its_period():
    targets = [{"value": 0.33, "period": 2021}, {"value": 0.6, "period": 2022}]
    assert any("the farthest (2022) is 0.6," in text for text in run(panel(0), benchmark={"targets": targets}).warnings)


def test_two_areas_whose_names_differ_by_an_accent_are_not_questioned():
    areas = panel(0)
    areas["name"] = areas.code.replace({"A000": "Belen", "A001": "Belén"})
    assert not any("differ only in" in text for text in run(areas, areas={"name": "name"}).warnings)
