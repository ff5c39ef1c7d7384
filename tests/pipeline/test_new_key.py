"""A key beside the area and the period is declared once, where the areas are read, and every later step follows it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fhsc
from fhsc.domains import Key
from fhsc.pipeline import preparation
from tests.studies import small_areas, small_study

LEVELS = {("2022", "winter"): 0.0, ("2022", "summer"): 0.2, ("2023", "winter"): 0.02, ("2023", "summer"): 0.26}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    rng, base = np.random.default_rng(1), small_areas(60, 45)
    table = pd.concat(
        base.assign(year=year, season=season, truth=base.truth + up) for (year, season), up in LEVELS.items()
    )
    table["direct"] = rng.binomial(table.n.fillna(1).astype(int), table.truth) / table.n
    table["variance"] = table.direct * (1 - table.direct) / table.n
    table = table.reset_index(drop=True)
    weighted = (table.truth * table.households).groupby([table.year, table.season]).transform("sum")
    table["official"] = weighted / base.households.sum()
    read_areas = preparation.read_areas

    def by_season(study, frame):
        areas = read_areas(study, frame.assign(code=frame.code + frame.season))  # the reader refuses a code twice
        season = Key.of("season", frame.season.tolist())
        return replace(areas, frame=areas.frame.assign(area=frame.code, season=frame.season), splits=(season,))

    study = small_study(
        areas={"period": "year", "sample_size": "n"},
        variance={"correlation": 0, "sensitivity": False},
        benchmark={"targets": [{"column": "official"}]},
        clusters=None,
    )
    folder = tmp_path_factory.mktemp("seasons")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(preparation, "read_areas", by_season)
        fhsc.run(study, areas=table, out=folder)
    return table, fhsc.load(folder), folder


def test_each_slice_is_estimated_benchmarked_and_ranked_by_itself(run):
    table, results, _ = run
    estimates, official = results.estimates, table.groupby(["year", "season"]).official.first()
    assert (
        estimates[["area", "period", "season"]].to_numpy().tolist()
        == table[["code", "year", "season"]].to_numpy().tolist()
    )
    assert ((estimates.estimate - table.truth) ** 2)[table.direct.notna()].mean() < table.variance.mean() / 2
    nation = results.details["regions"].query("level == 'nation'").set_index(["period", "season"])
    assert_allclose(nation.estimate[official.index], official)
    assert_allclose(results.details["benchmark"].set_index(["period", "season"]).after[official.index], official)
    assert (estimates.groupby(["period", "season"])["rank"].max() == 60).all()


def test_changes_are_between_periods_within_the_key(run):
    changes = run[1].details["changes"]
    assert changes.query("level == 'nation'").set_index("season").change.to_dict() == pytest.approx(
        {"winter": 0.02, "summer": 0.06}
    )
    assert len(changes.query("level == 'area'")) == 120


def test_the_report_names_its_slice_and_gives_the_others(run):
    table, _, folder = run
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "season: winter" in page and "season: summer" in page
    assert f"{100 * table.official.iloc[-1]:.1f}" in page
