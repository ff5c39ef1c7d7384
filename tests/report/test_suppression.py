from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from fhsc import plots
from fhsc.errors import InputError
from fhsc.report.blocks import ReportTable, gather
from fhsc.report.content import agreement, chapters, findings, ranking, trends
from fhsc.report.content.annex import design as annex_design
from fhsc.report.figures import panels
from fhsc.report.figures.classes import WITHHELD
from fhsc.report.figures.themes import THEMES
from fhsc.report.publish import write_report
from fhsc.report.view import View
from tests.report.support import (
    numbers_after,
    only,
    pdf_text,
    prose,
    sheet_rows,
    tables_of,
    with_details,
    with_estimates,
    with_periods,
    with_settings,
)

SECRET = 0.987654  # shown to four decimals, it is no other number in the report


@pytest.fixture(scope="module")
def area(results):
    return results.estimates.set_index("area").loc[results.details["densities"]["area"].iloc[0]]


def doubtful(results, area, *, suppress):
    """The results with one capital made the highest, the most moved, and unreliable."""
    areas = results.estimates
    row = areas["area"] == area.name
    changed = with_estimates(
        results, estimate=areas["estimate"].mask(row, SECRET), flag=areas["flag"].mask(row, "unreliable")
    )
    return with_settings(changed, quality={"suppress": suppress}, report={"decimals": 4})


@pytest.mark.parametrize("suppress", [False, True])
def test_an_unreliable_estimate_is_in_no_output_once_suppressed(results, area, tmp_path, monkeypatch, suppress):
    only(monkeypatch, "findings", "capitals", "benchmark")
    write_report(doubtful(results, area, suppress=suppress), tmp_path)
    text, book = pdf_text(tmp_path / "report.pdf"), openpyxl.load_workbook(tmp_path / "estimates.xlsx")
    assert ("98.7654" in text) is not suppress
    assert ("98.7654" in (tmp_path / "report.html").read_text(encoding="utf-8")) is not suppress
    assert any(SECRET in row for sheet in book for row in sheet.values) is not suppress
    if suppress:
        assert numbers_after(text, f"{area['name']} {area['region']}", 6) == ["x"] * 6
        row = next(row for row in sheet_rows(book, "Capitals") if row[0] == area["name"])
        assert set(row[4:]) == {"x"}, "no other estimator gives the area away"


def test_figures_leave_it_out_too(results, area):
    hidden = doubtful(results, area, suppress=True)
    fills = plots.area_map(hidden, ax=Figure().subplots()).collections[0].get_facecolors()
    assert [to_hex(fill) == WITHHELD for fill in fills] == View.of(hidden).areas["withheld"].tolist()
    points = plots.ranked_estimates(hidden, ax=Figure().subplots()).collections[-1].get_offsets()
    assert SECRET not in np.asarray(points)
    with pytest.raises(InputError, match="no density to show"):
        plots.posterior(hidden, area=area.name, ax=Figure().subplots())


def test_a_benchmark_does_not_give_away_a_suppressed_region(results):
    regions = results.details["regions"].assign(flag="unreliable")
    hidden = replace(
        with_settings(results, quality={"suppress": True}), details={**results.details, "regions": regions}
    )
    table = next(block for block in gather(View.of(hidden), [agreement.benchmark]) if isinstance(block, ReportTable))
    assert all(column.withheld.all() for column in table.columns[2:])


def test_a_lone_suppressed_area_takes_one_of_its_region_with_it(results):
    areas = results.estimates
    lone, *pair = areas.index[0], *areas.index[areas["region"] == areas["region"].iloc[-1]][:2]
    regions = results.details["regions"].assign(flag="ok")
    flagged = with_estimates(results, flag=np.where(areas.index.isin([lone, *pair]), "unreliable", "ok"))
    hidden = with_settings(with_details(flagged, regions=regions), quality={"suppress": True})
    withheld = View.of(hidden).areas.query("withheld")
    assert withheld["region"].value_counts().to_dict() == dict.fromkeys(areas["region"].iloc[[0, -1]], 2)
    assert withheld["estimate"].isna().all() and not View.of(hidden).regions["withheld"].any()


def test_the_annex_draws_no_residual_or_spatial_effect_of_a_withheld_area(results, area):
    hidden = doubtful(results, area, suppress=True)
    shown, left = (plots.residuals(r, ax=Figure().subplots()).collections for r in (results, hidden))
    assert sum(len(dots.get_offsets()) for dots in left) == sum(len(dots.get_offsets()) for dots in shown) - 1
    theme = THEMES["spatial_effect"](View.of(hidden))
    assert (theme.fills == WITHHELD).tolist() == View.of(hidden).areas["withheld"].tolist()


def test_the_findings_stand_when_every_estimate_is_suppressed(results):
    hidden = with_settings(with_estimates(results, flag="unreliable"), quality={"suppress": True})
    text = prose(hidden, findings.findings, chapters.area_maps)
    assert "suppressed as unreliable in 1,100 areas" in text
    assert "median" not in text
    assert "tenth" not in text
    assert "shades" not in text


@pytest.mark.parametrize("suppress", [False, True])
def test_the_annex_does_not_say_that_a_withheld_direct_estimate_is_zero(bare, suppress):
    first = np.arange(30) == 0
    direct = bare.direct.assign(treatment=np.where(first, "modelled", "raw"), reason=np.where(first, "boundary", None))
    changed = with_estimates(replace(bare, direct=direct), direct_flag=np.where(first, "unreliable", "ok"))
    [table] = tables_of(with_settings(changed, quality={"suppress": suppress}), annex_design.exclusions)
    assert ("Estimate at the end of its range" in table.columns[1].values) != suppress


def test_the_first_figure_says_how_many_areas_it_leaves_out(bare):
    changed = with_estimates(bare, flag=np.where(np.arange(30) < 4, "unreliable", "ok"))
    figure = gather(View.of(with_settings(changed, quality={"suppress": True})), [findings.findings])[-1]
    assert "Of the 30 areas, 4 are suppressed, and left out." in figure.note


def test_a_few_areas_shown_have_no_tenths_and_do_not_flatter_the_ranks(bare):
    few = np.arange(30) < 3
    columns = {"estimate": np.resize([800.0, 900.0, 1300.0], 30), "flag": np.where(few, "ok", "unreliable")}
    columns |= {"rank_lower": 1, "rank_upper": np.where(few, 2, 25), "highest_tenth": 0.1}
    changed = with_settings(with_estimates(bare, **columns), quality={"suppress": True}, report={"decimals": 0})
    text = prose(changed, findings.key_sentences, ranking.worst_off)
    assert "The estimates of the areas shown run from 800 to 1,300." in text
    assert "spans 25 of the 30 places" in text


def test_the_small_trends_are_laid_out_for_those_that_are_shown(results, monkeypatch):
    areas, drawn = results.estimates, []
    kept = areas["area"] == areas.loc[areas["capital"], "area"].iloc[0]
    changed = with_periods(with_estimates(results, flag=np.where(kept, "ok", "unreliable")), [])
    monkeypatch.setattr(panels, "picture", lambda drawings, **_: drawn.extend(drawings) or "")
    [figure] = gather(View.of(with_settings(changed, quality={"suppress": True})), [trends.capital_trends])
    [panel] = drawn
    assert panel.keywords["dated"]
    assert panel.keywords["span"] > (areas["upper"] - areas["lower"])[kept].item()
    assert "Suppressed estimates are not drawn." in figure.note
