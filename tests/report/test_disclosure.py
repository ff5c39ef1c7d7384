"""No figure from too few records is in a public file, or can be worked back from one. All data are synthetic."""

import re
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fhsc
from fhsc.errors import Notice, collect, notice
from fhsc.report.content import reliability
from fhsc.report.content.annex import record
from fhsc.report.view import View
from fhsc.report.workbook.side_by_side import write_side_by_side
from fhsc.results.model import all_tables, with_notices
from tests.report.support import pdf_text, prose, with_details, with_estimates, with_settings
from tests.report.web.support import download

INCOME = 2873.456  # of the one household in A00


def run(sizes, regions, *targets, **columns):
    """A study of 24 areas, of which the first have so many records and are in these regions."""
    rng, codes = np.random.default_rng(3), [f"A{n:02}" for n in range(24)]
    areas = pd.DataFrame({"code": codes, "x": rng.normal(size=24), "people": rng.integers(500, 3000, 24), **columns})
    areas["region"] = [*regions, *(["North", "South"] * 12)[len(regions) :]]
    rows = np.repeat(np.arange(24), [*sizes, *[30] * (24 - len(sizes))])
    income = 1000 * np.exp(0.2 * areas["x"].to_numpy()[rows] + rng.normal(0, 0.4, len(rows)))
    records = pd.DataFrame({"code": np.array(codes)[rows], "income": [INCOME, *income[1:]]})
    records["weight"] = (areas["people"].to_numpy() / np.bincount(rows, minlength=24).clip(1))[rows]
    study = {
        "indicator": "positive",
        "areas": {"id": "code", "region": "region", "population": "people", "capital": "capital"},
        "survey": {"area": "code", "value": "income", "weight": "weight"},
        "model": {"formula": "x", "models": ["fh"], "draws": 200},
        "report": {"decimals": 2},
    } | ({"benchmark": {"targets": targets}} if targets else {})
    with collect():
        return fhsc.run(study, areas=areas.assign(capital=areas.index < 2), survey=records)


@pytest.fixture(scope="module")
def small():
    return run([1, 2, 5], [])


@pytest.fixture(scope="module")
def lone():
    """An internal target sets A00, which is alone in its region, to its one household's income."""
    return run([1], ["Island"], {"by": "region", "internal": True})


def public_numbers(results, folder):
    """Every number in every public file."""
    fhsc.render(results, folder)
    fhsc.render(results, folder, areas=["A00"])
    write_side_by_side({"income": results}, folder / "indicators.xlsx", title="")
    pages = [path.read_text("utf-8") for path in folder.rglob("*.html")]
    texts = [re.sub(r"base64,[\w+/=]+", "", page) for page in pages] + [*map(pdf_text, folder.rglob("*.pdf"))]
    texts.append(download((folder / "report.html").read_text("utf-8")).replace(",", " "))
    for path in folder.glob("*.xlsx"):
        texts += [str(cell) for sheet in openpyxl.load_workbook(path) for row in sheet.values for cell in row]
    found = [number for text in texts for number in re.findall(r"\d[\d,]*\.\d+", text)]
    return np.array([float(part) for n in found for part in (n.replace(",", ""), n.rpartition(",")[2])])


def holds(numbers, figure):
    return bool((np.abs(numbers - figure) < 0.006).any())


def test_no_public_file_has_a_direct_estimate_from_under_five_records(small, tmp_path):
    numbers, areas = public_numbers(small, tmp_path), small.estimates
    assert areas["direct"][0] == pytest.approx(INCOME)
    assert [holds(numbers, figure) for figure in areas["direct"][:3]] == [False, False, True]
    assert all(holds(numbers, figure) for figure in areas["estimate"])
    assert "2 direct estimates are withheld" in " ".join(pdf_text(tmp_path / "report.pdf").split())


def test_nor_an_estimate_or_a_target_that_is_such_a_figure(lone, tmp_path):
    assert lone.estimates["estimate"][0] == pytest.approx(INCOME)
    numbers = public_numbers(lone, tmp_path)
    assert not holds(numbers, INCOME)
    assert holds(numbers, lone.details["regions"]["estimate"][0]), "the nation's figure stays"


def test_the_least_number_is_a_setting(small):
    assert View.of(with_settings(small, quality={"least_records": 1})).areas["direct"].notna().all()
    assert View.of(with_settings(small, quality={"least_records": 6})).areas["direct"].isna().sum() == 3


def test_no_table_of_a_view_describes_such_an_estimate_not_even_a_new_one(small):
    future = small.estimates[["area"]].assign(gap=small.estimates["direct"] - small.estimates["estimate"])
    tables = all_tables(View.of(with_details(small, future=future)).results)
    for name in ("future", "residuals"):
        assert set(tables[name]["area"]) == set(small.estimates["area"][2:])
    assert tables["estimates"].filter(regex="^direct(?!_held)")[:2].isna().all(axis=None)
    assert tables["direct"].drop(columns=["area", "sample_size", "treatment"])[:2].isna().all(axis=None)


def test_the_plots_leave_it_out(small):
    dots = fhsc.plots.ranked_estimates(small, ax=Figure().subplots()).collections[1].get_offsets()[:, 1]
    assert sorted(np.ma.compressed(dots)) == pytest.approx(sorted(small.estimates["direct"][2:]))


def derivable(results):
    """Whether linear algebra on the published means, estimates and direct estimates gives A00's direct estimate."""
    view, truth = View.of(results), results.estimates
    count, people = len(truth), truth["population"].to_numpy(float)
    estimate, direct = np.eye(2 * count)[:count], np.eye(2 * count)[count:]
    known = [*estimate[view.areas["estimate"].notna()], *direct[view.areas["direct"].notna()]]
    known += list((estimate - direct)[np.isclose(truth["estimate"], truth["direct"], rtol=1e-9)])
    for region in view.regions.dropna(subset="estimate")["region"]:
        known.append((people * (truth["region"].eq(region) | (region is None))) @ estimate)
    for target in view.detail("benchmark").itertuples() if view.has("benchmark") else ():
        inside = people * (truth["sampled"] & (truth["region"].eq(target.group) | (not target.group)))
        known += [inside @ (estimate - direct)] + [inside @ direct] * bool(pd.notna(target.target))
    return np.linalg.matrix_rank(np.array([*known, direct[0]])) == np.linalg.matrix_rank(np.array(known))


@pytest.mark.parametrize(
    ("sizes", "regions", "target"),
    [([1], [], {}), ([1], [], {"by": "region"}), ([1, 0], ["Island"] * 2, {"by": "region"})],
)
def test_an_internal_target_does_not_give_it_away_by_subtraction(sizes, regions, target):
    results = run(sizes, regions, {"internal": True, **target})
    assert derivable(with_settings(results, quality={"least_records": 1}))
    assert not derivable(results)
    assert View.of(results).areas["direct_withheld"].sum() <= 2


def test_nor_does_the_mean_of_its_region_or_of_the_nation(small, lone):
    exact = with_estimates(small, estimate=small.estimates["estimate"].mask(small.estimates.index == 0, INCOME))
    for results in (exact, lone):
        assert not derivable(results)
        assert "The final estimates of 2 areas are withheld" in reliability.held_back(View.of(results))


@pytest.mark.parametrize("by", ["region", "zone"])
def test_the_estimates_go_where_their_mean_is_that_of_three_records(by):
    results = run([1, 2], ["Island"] * 2, {"by": by, "internal": True}, zone=["Z1"] * 2 + ["Z2"] * 22)
    view = View.of(results)
    assert view.areas["estimate"][:2].isna().all()
    assert view.detail("benchmark").query("areas == 2")[["target", "after"]].isna().all(axis=None)


def test_a_regions_own_figure_goes_if_its_records_are_few(small):
    regions = small.details["regions"].assign(source="survey", sample_size=[400, 4, 396])
    assert View.of(with_details(small, regions=regions)).regions["estimate"].isna().tolist() == [False, True, False]


def test_each_period_is_judged_by_its_own_records(small):
    def twice(frame, **first):
        return pd.concat([frame.assign(period="1", **first), frame.assign(period="2")], ignore_index=True)

    results = replace(small, estimates=twice(small.estimates), direct=twice(small.direct, sample_size=30))
    resolved = small.run["resolved"] | {"periods": ["1", "2"], "period": "2"}
    results = replace(
        with_details(results, regions=twice(small.details["regions"])), run=small.run | {"resolved": resolved}
    )
    hidden = View.of(results).area_history.query("direct_withheld")
    assert hidden[["area", "period"]].to_numpy().tolist() == [["A00", "2"], ["A01", "2"]]


@pytest.mark.parametrize("language", ["en", "es"])
def test_a_warning_neither_names_the_area_nor_gives_a_figure_that_it_entered(small, language):
    notices = [
        notice("breaks", "Sudden breaks ({count}): {areas}.", count=2, areas=["A00 (2020)", "A10 (2020)"]),
        notice("mean", "The direct estimates average {direct:,.12g}.", direct=1076.54321),
        Notice("high", "One is 2,873.5, of 24.", {"text": "2,873.5, of 24"}),
        notice("apart", "{value} stands apart.", value=[999999], column="income"),
    ]
    text = prose(with_notices(small, notices, {}), record.warnings, language=language)
    assert "[…] (2020), A10 (2020)" in text
    assert "One is […], of 24." in text
    assert not re.search("A00|076|873|999", text)
