"""Periods that were published keep their figures, and changes are measured from them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fhsc
from fhsc.report.content import trends
from fhsc.report.view import View
from fhsc.report.workbook.estimates import SHEETS
from fhsc.results.model import all_tables
from fhsc.study.indicators import parse_indicators
from tests.panels import panel, panel_study, true_changes

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")
STORED = Path(__file__).parents[1] / "results"
MODEL = {"models": ["fh", "fh-gp"]}
TARGETS = {"weights": "households", "targets": [{"by": "region", "internal": True}]}


def run(areas, *, published=None, out=None, **changes):
    return fhsc.run(panel_study(model=MODEL, **changes), areas=areas, published=published, out=out, report=False)


def run_alone(areas, **changes):
    """One year, with no column of periods."""
    columns = {"period": None} | changes.pop("columns", {})
    study = panel_study(model={"models": ["fh"]}, areas=columns, variance={"correlation": None}, **changes)
    study["areas"].pop("period", None)
    return fhsc.run(study, areas=areas.drop(columns="year"))


def assert_kept(earlier, later, periods, names=("estimates", "direct", "regions")):
    for name in names:
        then, now = all_tables(earlier)[name], all_tables(later)[name]
        now = now[now["period"].isin(periods)]
        pd.testing.assert_frame_equal(
            now[then.columns].reset_index(drop=True), then.reset_index(drop=True), check_dtype=False, check_exact=True
        )


def assert_subtracts(results):
    levels = pd.concat([results.estimates.assign(level="area"), results.details["regions"]])
    levels, changes = (
        table.assign(place=table["area"].fillna(table["region"]).fillna("")).set_index(["level", "place", "period"])
        for table in (levels, results.details["changes"])
    )
    for figure, column in (("estimate", "change"), ("total", "total_change")):
        expected = levels[figure].unstack().diff(axis="columns").stack().dropna()
        assert set(changes.index) == set(expected.index)
        np.testing.assert_allclose(changes[column], expected[changes.index], rtol=0, atol=1e-9)
    assert changes["change"].between(changes["lower"], changes["upper"]).all()


@pytest.fixture(scope="module")
def years():
    return panel(1, count=48, sampled=40, years=3)


@pytest.fixture(scope="module")
def two(years):
    return years.query("year < 2022")


@pytest.fixture(scope="module")
def first(years):
    return run_alone(years.query("year == 2020"))


def test_two_years_in_turn_keep_the_first_and_cover_the_true_change():
    covered = []
    for seed in range(5):
        areas = panel(seed, years=2)
        first = run_alone(areas.query("year == 2020"))
        second = run(areas, published=first)
        assert_kept(first, second, ["2020"])
        assert_subtracts(second)
        changes = second.details["changes"].query("level == 'area'").set_index("area")
        covered.append(true_changes(areas).between(changes["lower"], changes["upper"]).mean())
    assert np.mean(covered) >= 0.9


def test_the_new_period_still_learns_and_the_error_counts_the_distance(two, first):
    kept, afresh = run(two, published=first), run(two)
    pd.testing.assert_frame_equal(*(r.estimates.query("period == '2021'") for r in (kept, afresh)))
    distance = (
        afresh.estimates.query("period == '2020'")["estimate"].to_numpy() - first.estimates["estimate"].to_numpy()
    )
    new, old = (r.details["changes"].query("level == 'area'") for r in (kept, afresh))
    np.testing.assert_allclose(new["mse"], old["mse"] + distance**2)
    np.testing.assert_allclose(new["upper"] - new["lower"], old["upper"] - old["lower"] + np.abs(distance))


def test_a_chain_of_folders_keeps_every_year_with_its_benchmarks_and_changes(years, two, tmp_path):
    one = run(years.query("year == 2020"), benchmark=TARGETS, out=tmp_path / "a")
    second = run(two, benchmark=TARGETS, published=tmp_path / "a", out=tmp_path / "b")
    run(years, benchmark=TARGETS, published=tmp_path / "b", out=tmp_path / "c")
    third = fhsc.load(tmp_path / "c")
    assert_kept(one, third, ["2020"], ("estimates", "direct", "regions", "benchmark", "target_areas"))
    assert_kept(second, third, ["2020", "2021"], ("estimates", "regions", "changes", "benchmark", "target_areas"))
    assert_subtracts(third)
    assert "2020 and 2021 are as published before" in next(trends.national_trend(View.of(third)))
    with pytest.raises(fhsc.InputError, match="would replace the published"):
        run(years, published=tmp_path / "b", out=tmp_path / "c" / ".." / "b")


def test_areas_that_came_or_went_have_no_change_and_their_region_still_subtracts(two):
    first = run_alone(two.query("year == 2020 and code != 'A001'"))
    second = run(two.query("code != 'A002'"), published=first)
    assert set(second.estimates.query("period == '2020'")["area"]) == set(first.estimates["area"])
    assert not second.details["changes"]["area"].isin(["A001", "A002"]).any()
    assert_subtracts(second)
    assert View.of(second).area_changes["change"].count() == 46
    marked = second.details["changes"].query("territory_changed")
    assert set(marked["region"].fillna("")) == {"", *two.query("code in ['A001', 'A002']")["region"]}
    [table] = trends.region_changes(view := View.of(second))
    assert sum(name.endswith("‡") for name in table.columns[0].values) == len(marked) < len(table.columns[0].values)
    assert "difference of territory" in str(table)
    assert "came or went" in trends.latest_change(view)
    assert "came or went" in str(SHEETS["changes"](view))


def test_the_bulletin_subtracts_the_figures_as_printed(two, first):
    view = View.of(run(two, published=first))
    [table] = trends.region_changes(view)
    before, now, change = (np.round(np.asarray(column.values, float), 3) for column in table.columns[1:4])
    np.testing.assert_allclose(change, now - before, atol=1e-12)
    shown = view.area_history.pivot(index="area", columns="period", values="estimate").round(3)
    np.testing.assert_allclose(
        view.changes.query("level == 'area'")["change"], shown["2021"] - shown["2020"], atol=1e-12
    )
    totals = view.area_history.pivot(index="area", columns="period", values="total")
    np.testing.assert_array_equal(view.area_changes["total_change"], totals["2021"] - totals["2020"])


def test_what_was_withheld_stays_withheld_under_laxer_settings(two):
    quality = {"suppress": True, "caution": 0.1, "unreliable": 0.15, "least_records": 60}
    first = run_alone(two.query("year == 2020"), quality=quality)
    then, now = View.of(first).areas, View.of(run(two, published=first))
    assert 0 < then["withheld"].sum() < len(then)
    assert (then["direct_withheld"] & ~then["withheld"]).any()
    columns = ["area", "estimate", "lower", "total", "direct", "withheld", "direct_withheld"]
    pd.testing.assert_frame_equal(now.area_history.query("period == '2020'")[columns], then[columns])
    assert now.area_changes["change"].isna().equals(then["withheld"])
    assert not now.areas["withheld"].any()


def test_groups_keep_their_figures_and_changes_subtract(two):
    cells = pd.concat([two.assign(sex="f"), two.assign(sex="m", direct=two["direct"] * 0.8)], ignore_index=True)
    groups = {"by": ["sex"], "area": "code", "period": "year", "population": "households"}
    study = panel_study(
        areas=dict.fromkeys(["direct", "variance", "sample_size", "population"]),
        groups=groups | {"direct": "direct", "variance": "variance", "sample_size": "n", "correlation": 0},
    )
    areas, cells = two[["code", "year", "region", "x"]], cells.drop(columns=["region", "x"])
    first = fhsc.run(study, areas=areas.query("year == 2020"), groups=cells.query("year == 2020"))
    second = fhsc.run(study, areas=areas, groups=cells, published=first)
    assert_kept(first, second, ["2020"], ("estimates", "regions", "groups", "margins", "gaps"))
    levels = second.details["groups"].pivot(index=["area", "sex"], columns="period", values="estimate")
    changes = second.details["group_changes"].query("level == 'area'").set_index(["area", "sex"])["change"]
    np.testing.assert_allclose(changes, (levels["2021"] - levels["2020"])[changes.index], atol=1e-12)
    assert len(changes) == 96
    view = View.of(second)
    assert len(view.area_history) == 96
    rows = view.as_subtracted(view.all_periods.details["group_changes"]).query("level == 'area'")
    shown = (levels["2021"].round(3) - levels["2020"].round(3))[list(zip(rows["place"], rows["sex"], strict=True))]
    np.testing.assert_allclose(rows["change"], shown, atol=1e-12)
    assert SHEETS["group_changes"](view).columns
    with pytest.raises(fhsc.InputError, match="groups or categories differ in sex"):
        run(two, published=first)


@pytest.mark.parametrize("name", ["format-1", "format-1-2fa9a65"])
def test_the_folder_of_an_earlier_release_stays_published(name):
    stored = fhsc.load(STORED / name)
    old = stored.estimates.merge(stored.direct.filter(["area", "period", "variance", "sample_size"]))
    old = old.assign(code=old["area"], year=old.get("period", "2024"), n=old["sample_size"])
    old = old.assign(
        x=old.groupby("area")["estimate"].transform("mean").round(1), households=old.get("population", 900)
    )
    areas = pd.concat([old, old.query("year == '2024'").assign(year="2025", direct=lambda t: t["direct"] * 0.9)])
    later = run(
        areas[["code", "year", "region", "x", "households", "direct", "variance", "n"]], published=STORED / name
    )
    kept = later.estimates.query("period != '2025'").reset_index(drop=True)
    columns = ["area", "estimate", "mse", "lower", "upper", "flag"]
    pd.testing.assert_frame_equal(kept[columns], stored.estimates[columns], check_exact=True)
    assert list(trends.region_changes(View.of(later)))


def test_revised_data_are_a_doubt_and_once_accepted_the_figures_stay(two, first):
    revised = two.assign(direct=two["direct"].mask((two["code"] == "A003") & (two["year"] == 2020), 0.5))
    with pytest.raises(fhsc.InputError, match=re.escape("A003 (2020)")) as refusal:
        run(revised, published=first)
    assert refusal.value.code == "published_data_differ"
    assert_kept(first, run(revised, published=first, accept=["published_data_differ"]), ["2020"])


def test_results_that_do_not_fit_are_refused_before_any_fit(two, first):
    def faults(earlier=first, areas=two, **changes):
        return str(fhsc.check(panel_study(**changes) | {"published": earlier}, areas=areas))

    def altered(**columns):
        return replace(first, estimates=first.estimates.assign(**columns))

    direct = first.estimates["direct"]
    assert "published_period" in faults(altered(direct=direct / 2))
    assert "published_data_differ" in faults(altered(direct=direct / 2), published_period=2020)
    other = two.assign(rich=1 - two["direct"])
    renamed = panel_study(areas={"direct": "rich"}, published=first, published_period=2020)
    assert "measure something else" in str(fhsc.check(renamed, areas=other))
    assert fhsc.check(renamed, areas=two.rename(columns={"direct": "rich"})).ok
    assert "direct estimates average" in faults(altered(direct=direct * 100), published_period=2020)
    assert "populations average" in faults(altered(population=first.estimates["population"] / 1000))
    assert "most of their areas" in faults(altered(area="B" + first.estimates["area"]))
    assert "they are for 2010" in faults(altered(period="2010"))
    assert "published already" in faults(report={"period": 2020})
    assert "holds no results" in faults("absent")


def test_each_indicator_finds_its_own_published_folder(tmp_path):
    entries = [{"name": "poor"}, {"name": "new", "without": ["published"]}, {"name": "own", "published": "other"}]
    studies = parse_indicators(panel_study() | {"published": "2025", "indicators": entries}, tmp_path, "study")
    assert [study.published for study in studies.values()] == [tmp_path / "2025" / "poor", None, tmp_path / "other"]


def test_indicators_leave_their_published_folder_untouched(two, tmp_path):
    (tmp_path / "poor").mkdir()
    study = panel_study() | {"published": str(tmp_path), "indicators": [{"name": "poor"}]}
    with pytest.raises(fhsc.InputError, match="would replace the published"):
        fhsc.run_indicators(study, areas=two, out=tmp_path)
    assert [path.name for path in tmp_path.rglob("*")] == ["poor"]


def test_a_period_that_was_published_with_no_regions_gets_none(two):
    study = panel_study(model={"models": ["fh"]}, areas={"period": None, "population": None})
    view = View.of(run(two, published=fhsc.run(study, areas=two.query("year == 2020"))))
    assert set(view.region_history["period"]) == {"2021"}
    assert set(view.changes["level"]) == {"area"}
    assert view.area_changes["total_change"].isna().all()


def test_a_change_over_common_areas_does_not_give_away_a_withheld_area_that_went(two):
    went = two.query("code != 'A003' or year == 2020")
    results, region = run(went, quality={"suppress": True}), went.query("code == 'A003'")["region"].item()
    for flag, expected in (("ok", set()), ("unreliable", {"", region})):
        flags = np.where(results.estimates["area"] == "A003", flag, "ok")
        regions = results.details["regions"].assign(flag="ok")
        marked = replace(
            results, estimates=results.estimates.assign(flag=flags), details={**results.details, "regions": regions}
        )
        changes = View.of(marked).changes.query("level != 'area'")
        assert set(changes.loc[changes["change"].isna(), "region"].fillna("")) == expected


def test_a_folder_of_indicators_is_compared_one_at_a_time(two, tmp_path):
    study = panel_study(model=MODEL) | {"indicators": [{"name": "poor"}]}
    fhsc.run_indicators(study, areas=two, out=tmp_path, report=False)
    with pytest.raises(fhsc.InputError, match="several indicators: poor"):
        fhsc.compare_results(tmp_path, tmp_path)
