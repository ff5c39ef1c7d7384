"""Studies with several periods, on synthetic changes whose directions are known."""

from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from matplotlib.figure import Figure

import fhsc
import fhsc.plots
from fhsc.errors import collect
from fhsc.report.blocks import gather
from fhsc.report.content import findings, trends
from fhsc.report.content.annex import gp
from fhsc.report.content.annex import inputs as annex_inputs
from fhsc.report.content.annex import record as annex_record
from fhsc.report.view import View
from fhsc.report.workbook.estimates import write_workbook
from tests.panels import panel as true_panel
from tests.panels import panel_study
from tests.report.support import (
    printed,
    prose,
    sheet_rows,
    tables_of,
    with_details,
    with_estimates,
    with_periods,
    with_resolved,
    with_settings,
)

RISES = [0.05, 0.04, 0.03, 0.01, -0.01, -0.03]  # clear beyond 0.02


@pytest.fixture(scope="module")
def panel(results):
    return with_periods(results, RISES)


def test_the_report_is_about_one_period(results, panel):
    latest = results.estimates["estimate"]
    np.testing.assert_array_equal(View.of(panel).areas["estimate"], latest)
    earlier = View.of(with_resolved(panel, period="2023"))
    np.testing.assert_allclose(earlier.areas["estimate"][:6], latest[:6] - RISES)
    assert findings.key_sentences(earlier)[0].startswith(f"{earlier.title}, 2023.")
    assert "Since 2022" in findings.key_sentences(earlier)[1]


def test_only_clear_changes_are_counted(panel):
    assert trends.latest_change(View.of(panel)) == (
        "Since 2023, the national mean has fallen by 3.0 percentage points (95% interval: 1.0 to 5.0). "
        "Of the 1,100 areas that can be compared with 2023, the value clearly rose in 3 and clearly fell in 1."
    )
    assert "Adding a period revises" in prose(panel, annex_record.limits)


def test_the_interval_of_a_clear_change_does_not_seem_to_reach_zero(panel):
    changes = panel.details["changes"].assign(change=0.006, lower=0.0003, upper=0.012)
    text = trends.latest_change(View.of(with_details(panel, changes=changes)))
    assert "risen by 0.60 percentage points (95% interval: 0.03 to 1.20)" in text


def test_the_first_period_has_no_change_and_one_period_no_trend(results, panel):
    first = with_resolved(panel, period="2022")
    assert trends.latest_change(View.of(first)) == ""
    assert tables_of(first, trends.region_changes, trends.capital_changes) == []
    assert prose(results, trends.introduction) == ""


def test_the_table_sets_the_two_periods_beside_their_change(panel):
    [table] = tables_of(panel, trends.region_changes)
    assert printed(panel, table)["National mean"] == ["55.7", "52.7", "−3.0", "−5.0", "−1.0", "<1", "Fall"]


def test_a_change_is_withheld_with_either_of_its_estimates(panel):
    areas = panel.estimates
    unfit = (areas["area"] == areas["area"][0]) & (areas["period"] == "2023")
    hidden = with_settings(with_estimates(panel, flag=np.where(unfit, "unreliable", "ok")), quality={"suppress": True})
    changes = View.of(hidden).changes.query("level == 'area' and withheld")
    periods = changes.groupby("area")["period"].agg(list)
    assert areas["area"][0] in periods and periods.tolist() == [["2023", "2024"]] * 2, "it, and one that hides it"
    assert changes[["change", "lower", "upper", "probability_of_rise"]].isna().all(axis=None)
    assert "Of the 1,098 areas shown for both periods, the value clearly rose in 2" in prose(
        hidden, findings.key_sentences
    )


def test_a_count_tells_the_change_in_its_rate_from_that_in_its_total(panel):
    totals = {"total_change": -5000.0, "total_change_lower": -8000.0, "total_change_upper": -2000.0}
    changes = panel.details["changes"].assign(change=0.03, lower=0.01, upper=0.05)
    levels = {"population": 1e5, "total": 5e4, "total_lower": 4e4, "total_upper": 6e4}
    counts = with_details(with_estimates(panel, **levels), regions=panel.details["regions"].assign(**levels))
    counts = with_settings(counts, indicator="count", areas={"population": "people"})
    view = View.of(with_details(counts, changes=changes.assign(**totals)))
    assert trends.latest_change(view) == (
        "Since 2023, the national rate has risen by 3.0 percentage points (95% interval: 1.0 to 5.0). "
        "The total has fallen by 5,000 (95% interval: 2,000 to 8,000). "
        "Of the 1,100 areas that can be compared with 2023, the rate clearly rose in 1,100. None shows a clear fall."
    )
    assert ("Points of change in the rate since 2023", "+3.0") in findings.headline(view).items
    assert "The total" not in trends.latest_change(View.of(with_details(counts, changes=changes)))


def test_a_change_over_common_areas_says_so_wherever_it_stands(panel):
    changes = panel.details["changes"]
    common = with_details(panel, changes=changes.assign(common_areas=changes["level"] == "nation"))
    for results, expected in ((common, True), (panel, False)):
        view, [table] = View.of(results), tables_of(results, trends.region_changes)
        assert ("over the areas in both periods" in findings.headline(view).items[1][0]) is expected
        assert ("not equal the difference between the two published" in trends.latest_change(view)) is expected
        assert ("National mean\u00a0‡" in printed(results, table), "‡" in table.note) == (expected, expected)
        assert ("2023 and 2024" in trends.changing_areas(view, "nation")) is expected


def test_a_period_with_no_survey_is_told_apart(panel):
    areas = panel.estimates
    gap = with_estimates(panel, sampled=areas["sampled"] & (areas["period"] != "2023"))
    assert "There was no survey in 2023" in prose(gap, findings.key_sentences)
    lines = {line.get_label(): line for line in fhsc.plots.trend(gap, ax=Figure().subplots()).lines}
    assert lines["No survey: predicted"].get_xdata().tolist() == [2023.5]


def test_a_table_over_all_periods_says_so(results, panel):
    assert "over all periods from 2022 to 2024" in tables_of(panel, annex_inputs.sensitivity)[0].note
    assert not tables_of(results, annex_inputs.sensitivity)[0].note


def test_the_annex_says_how_the_samples_of_the_periods_are_related(panel):
    plain = with_resolved(panel, smoothing="none")
    assert "taken as independent" in prose(with_resolved(plain, error_correlation=np.eye(3)), annex_inputs.smoothing)
    overlap = [[1, 0.3, 0.1], [0.3, 1, 0.5], [0.1, 0.5, 1]]
    assert "a mean correlation of 0.40" in prose(
        with_resolved(plain, error_correlation=overlap), annex_inputs.smoothing
    )


def test_a_fitted_panel_reaches_the_findings_and_the_tables():
    with collect():
        fitted = fhsc.run(panel_study(model={"models": ["fh-gp"]}), areas=true_panel(1, count=30, sampled=24, years=2))
    nation = fitted.details["changes"].query("level == 'nation'").iloc[0]
    [table] = tables_of(fitted, trends.region_changes)
    before, after, change, *_ = (float(cell.replace("−", "-")) for cell in printed(fitted, table)["Whole country"][:3])
    assert change == pytest.approx(100 * nation["change"], abs=0.05)
    assert after - before == pytest.approx(change, abs=0.15)
    assert findings.key_sentences(View.of(fitted))[0].startswith("These findings are for 2021.")


def test_the_workbook_has_every_period_and_change(results, tmp_path):
    panel = with_periods(replace(results, estimates=results.estimates[:40]), RISES)
    write_workbook(View.of(panel), tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx", read_only=True)
    assert book.sheetnames[3:6] == ["All periods", "Regions by period", "Changes"]
    rows = sheet_rows(book, "All periods")
    assert [list(row[:2]) for row in rows] == panel.estimates[["period", "area"]].to_numpy().tolist()
    np.testing.assert_allclose([row[6] for row in rows], panel.estimates["estimate"], rtol=1e-14)
    changes = sheet_rows(book, "Changes")
    assert len(changes) == len(panel.details["changes"])
    assert changes[0][4:] == ("2022", "2023", *map(pytest.approx, (0.05, 0.03, 0.07, 1)), "Rise")


def test_there_is_a_map_of_change_only_where_some_area_changed_clearly(results):
    assert gather(View.of(with_periods(results, [0.01])), [trends.change_map]) == []
    assert len(gather(View.of(with_periods(results, [0.05])), [trends.change_map])) == 1


def test_the_shares_of_variance_are_not_said_to_be_between_areas_alone(results):
    assert "between periods" in gather(View.of(with_periods(results, [])), [gp.parts])[-1].caption
