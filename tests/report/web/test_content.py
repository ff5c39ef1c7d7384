"""What report.html holds and leaves out, read without a browser."""

import re
from dataclasses import replace

import numpy as np
import pytest

from fhsc.report.files import TEMPLATES
from fhsc.report.tables import PROBABILITY
from fhsc.report.view import View
from fhsc.report.web.numbers import texts
from fhsc.report.words.wording import COUNT, CV, PERCENT, SIGNIFICANT, Style
from tests.report.support import with_estimates, with_files, with_settings
from tests.report.web.support import csv_rows, download, page_of, script_data, table_row

SECRET_COLUMNS = [
    *("estimate", "lower", "upper", "cv", "direct", "direct_cv", "total", "total_lower", "total_upper"),
    *("rank_lower", "rank_upper", "highest_tenth", "above_nation"),
]


def layers_in(page):
    return re.findall(r'name="layer" value="(\w+)"', page)


def unreliable(results, rows, *, suppress=True):
    flagged = with_estimates(results, flag=results.estimates["flag"].mask(rows, "unreliable"))
    return with_settings(flagged, quality={"suppress": suppress})


def test_the_page_is_one_file_with_the_report_and_leaflets_licence(published):
    page = (published / "report.html").read_text(encoding="utf-8")
    markup = re.sub(r"<script.*?</script>", "", page, flags=re.DOTALL)
    links = re.findall(r'(?:src="|href="|url\()([^")]*)', markup)
    assert len(links) > 1100
    assert {link for link in links if not link.startswith("data:")} <= {
        f"#{i}" for i in re.findall(' id="(.*?)"', markup)
    }
    assert markup.index('id="search"') < markup.index('id="findings"') < markup.index('id="limits"')
    assert (TEMPLATES / "web/leaflet/LICENSE").read_text(encoding="utf-8") in page
    version = re.search(r"Leaflet ([\d.]+)", (TEMPLATES / "web/leaflet/README.md").read_text(encoding="utf-8"))[1]
    assert f"Leaflet {version}, a JS library" in page


def test_the_switch_offers_what_the_results_have(grid, full):
    assert layers_in(page_of(grid)) == ["estimate", "precision"]
    assert layers_in(page_of(full)) == ["estimate", "total", "precision", "change"]
    unmapped = page_of(replace(grid, boundaries=None))
    assert layers_in(unmapped) == []
    assert "Redistribution" not in unmapped, "a page with no map does not carry Leaflet"


def test_a_row_has_the_figures_of_the_reported_period(full):
    area = full.estimates.query("area == '0002' and period == '2022'").iloc[0]
    row = table_row(page_of(full), "0002")
    assert row[:3] == [("Área 2", "0002"), ("R3", ""), ("34.3", "25.0 to 45.0")]
    assert row[3] == (f"{area['total']:,.0f}", f"{area['total_lower']:,.0f} to {area['total_upper']:,.0f}")
    assert row[4:7] == [("14.2", "Reliable"), ("+3.4", "−2.6 to 9.4"), ("24", "14 to 30")]


def test_without_a_population_the_nations_figure_is_called_a_mean(grid, full):
    data = script_data(page_of(grid))
    assert (data["nation"]["name"], data["levels"][0]["regions"][0]["name"]) == ("National mean", "R0 (region mean)")
    assert script_data(page_of(full))["nation"]["name"] == "National figure"


def test_a_median_has_no_total(full, monkeypatch):
    monkeypatch.setattr(View, "statistic", "median")
    page = page_of(full)
    assert layers_in(page) == ["estimate", "precision", "change"]
    assert "total" not in script_data(page)["order"]
    assert "Total" not in download(page)


def test_a_figure_that_a_benchmark_fixes_has_no_interval(grid):
    fixed = with_estimates(grid, mse=grid.estimates["mse"].mask(grid.estimates["area"] == "0002", 0.0))
    assert table_row(page_of(fixed), "0002")[2] == ("34.3", "none (exact)")


def test_the_download_has_every_period_in_the_pages_units(full):
    rows, areas = csv_rows(download(page_of(full))), full.estimates
    assert [(row["Code"], row["Period"]) for row in rows] == list(zip(areas["area"], areas["period"], strict=True))
    np.testing.assert_allclose([float(row["Estimate (%)"]) for row in rows], 100 * areas["estimate"], atol=0.005)
    assert [int(row["Total: upper 95% limit"]) for row in rows] == areas["total_upper"].round().tolist()
    assert [row["Change from the period before (points)"] for row in rows[1::30]] == ["", "3.434", "3.434"]
    assert {row["Note"] for row in rows} == {"Synthetic data"}


def test_in_spanish_the_page_and_the_download_have_decimal_commas(grid):
    page = page_of(with_settings(grid, report={"areas_called": "municipalities", "synthetic": False}), "es")
    assert "Busque su municipio" in page
    assert table_row(page, "0002")[2] == ("34,3", "25,0 a 45,0")
    assert csv_rows(download(page), ";")[1]["Estimación (%)"] == "34,339"
    assert "sintétic" not in page + download(page)


def test_a_spreadsheet_takes_no_name_for_a_formula(grid):
    names = ["=1+1", "@SUM(A1)", "-A1", " +cmd", "-12", 'a,"b"\nc', *grid.estimates["name"][6:]]
    rows = csv_rows(download(page_of(with_estimates(grid, name=names))))
    assert [row["Area"] for row in rows[:6]] == ["'=1+1", "'@SUM(A1)", "'-A1", "' +cmd", "-12", 'a,"b"\nc']


@pytest.mark.parametrize("suppress", [True, False])
def test_the_page_is_the_same_whatever_a_withheld_areas_figures_are(full, suppress):
    full = with_estimates(full, total=full.estimates["total"].round())  # or rounding carries a person to the next area
    areas, changes = full.estimates, full.details["changes"]
    secret = areas["area"] == "0016"  # the lowest, and in the other results the highest, which moves every rank
    other = with_estimates(
        full, rank=(areas["rank"] + 1).mask(secret, 1), **areas[SECRET_COLUMNS].mask(secret, 3 * areas[SECRET_COLUMNS])
    )
    moved = changes[["change", "lower", "upper"]]
    other = replace(
        other, details={**full.details, "changes": changes.assign(**moved.mask(changes["area"] == "0016", moved - 1))}
    )
    one, two = (page_of(unreliable(results, secret, suppress=suppress)) for results in (full, other))
    assert (one == two) is suppress
    if suppress:
        assert set(table_row(one, "0016")[2:]) == {("x", "")}
        assert table_row(one, "0002")[6] == ("14 to 30", ""), "a single rank would show the gap"


def test_a_change_from_a_withheld_period_is_withheld(full):
    areas = full.estimates
    hidden = unreliable(full, (areas["area"] == "0002") & (areas["period"] == "2019"))
    page = page_of(with_settings(hidden, report={"withheld_mark": "(u)"}))
    row = table_row(page, "0002")
    assert (row[2][0], row[5]) == ("34.3", ("(u)", ""))
    assert script_data(page)["trends"][1][1] == [None, None, None, "(u)", ""]
    rows = csv_rows(download(page))[1::30]
    assert [row["Change from the period before (points)"] for row in rows] == [""] * 3
    assert [(row["Estimate (%)"], row["Quality"]) for row in rows][1] == ("", "Suppressed")


def test_the_page_stands_when_every_estimate_is_withheld(full):
    page = page_of(unreliable(full, full.estimates["area"].notna()))
    assert re.findall(r'<path class="(e.*?)"', page) == ["ex tx px cx"] * 30
    assert "<circle" not in page


def test_circles_have_areas_in_proportion_to_the_totals(full):
    radii = {int(row): int(r) for row, r in re.findall(r'<circle data-row="(\d+)".*? r="(\d+)"', page_of(full))}
    totals = full.estimates.query("period == '2022'")["total"].to_numpy()
    np.testing.assert_allclose(
        [radii[row] ** 2 / max(radii.values()) ** 2 for row in range(30)], totals / totals.max(), rtol=0.03
    )


def test_an_emptied_search_block_leaves_every_areas_figures_out(grid):
    page = page_of(
        with_files(grid, {"templates/report.html": '{% extends "base.html" %}{% block search %}{% endblock %}'})
    )
    assert not re.search("Área 2|text/csv|<script", page)


@pytest.mark.parametrize("style", [PERCENT, CV, PROBABILITY, COUNT, SIGNIFICANT, Style(3)])
def test_a_column_is_rounded_as_each_of_its_numbers_would_be(grid, style):
    view = View.of(grid)
    edges = [0.0625, 0.1235, 2.5, -2.5, 1.0005, -1e-5, 0.994, 0.99, 9.9904, 0, 1e40, np.inf, np.nan]
    values = [*edges, *np.random.default_rng(1).normal(size=100)]
    assert texts(view, values, style) == [view.words.number(value, style) for value in values]
