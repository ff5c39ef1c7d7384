"""Two-stage surveys of synthetic countries, and the simulation from their records."""

import numpy as np
import pandas as pd
import pytest

import fhsc
from fhsc.simulation.records import record_study
from fhsc.simulation.two_stage import PSU, WEIGHT, SyntheticHouseholds
from tests.two_stage import SURVEY, country, two_stage_survey

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")

AREAS = country()
STUDY = {
    "areas": {"id": "area", "region": "region", "population": "households"},
    "survey": SURVEY,
    "model": {"formula": "x", "models": ["fh"], "draws": 200},
}
QUICK = {"workers": 1, "progress": False}


@pytest.mark.parametrize("share", [True, False])
def test_synthetic_psus_differ_and_average_to_the_truth(share):
    given = AREAS["area"].tolist(), AREAS["households"].to_numpy(), AREAS["truth"].to_numpy()
    census = SyntheticHouseholds.of(*given, np.random.default_rng(0), share=share)
    levels = pd.Series(census.level).groupby(census.area)
    np.testing.assert_allclose(levels.mean(), AREAS["truth"], atol=1e-9)
    assert levels.std().mean() > 0.05


def test_weights_undo_an_informative_selection():
    surveys = [two_stage_survey(AREAS, seed, informative=3) for seed in range(40)]
    totals = np.array([one["weight"] @ one["value"] for one in surveys])
    true = AREAS["households"] @ AREAS["truth"]
    assert abs(totals.mean() - true) < 3 * totals.std() / np.sqrt(len(totals))
    assert np.mean([one["value"].mean() for one in surveys]) > 1.1 * true / AREAS["households"].sum()
    first = surveys[0].merge(AREAS)
    assert first.groupby("stratum")["region"].nunique().eq(1).all() and first["area"].nunique() < len(AREAS)


def test_benchmarks_to_the_survey_have_honest_errors_and_beat_the_direct_estimates():
    study = STUDY | {"benchmark": {"targets": [{"by": "region", "survey": True}]}}
    summary = fhsc.simulate_design(study, truth="truth", areas=AREAS, psus=120, replicates=20, **QUICK).summary
    published = summary.query("estimator == 'published' and areas == 'sampled'").set_index("size")
    assert 0.92 < published.loc["all", "coverage"] < 0.99 and 0.6 < published.loc["all", "mse_ratio"] < 1.6
    assert (published["mse_to_direct"] < 1).all()


def test_a_file_of_households_gives_the_truth_and_the_records(tmp_path):
    rng, area = np.random.default_rng(0), np.arange(7200) // 120
    census = pd.DataFrame({"area": AREAS["area"].to_numpy()[area], "block": np.arange(7200) // 30 % 4})
    census = census.assign(income=rng.lognormal(AREAS["x"][area] / 3), members=rng.integers(1, 6, 7200))
    census.sample(frac=1, random_state=0).to_csv(tmp_path / "census.csv", index=False)
    survey = {"area": "area", "value": "income", "weight": "w", "psu": ["area", "block"], "household_size": "members"}
    study = STUDY | {"survey": survey | {"statistic": "poverty_rate", "poverty_line": 0.8}}
    plan = record_study(study, None, 60, frame=AREAS, households=tmp_path / "census.csv", informative=3)
    poor = (census["members"] * (census["income"] < 0.8)).groupby(area).sum()
    np.testing.assert_allclose(plan.truth, poor / census["members"].groupby(area).sum())
    records = plan.design.draw(rng).frame
    assert len(records) == 900 and records.groupby(PSU)[["area", "block"]].nunique().eq(1).all(axis=None)
    assert not records.duplicated("income").any() and records[WEIGHT].sum() == pytest.approx(7200, rel=0.25)
    found = fhsc.simulate_design(study, areas=AREAS, psus=60, households=census, replicates=2, **QUICK)
    assert found.summary.query("estimator == 'published'")["true_mse"].max() < 0.02


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"truth": "truth", "informative": 3}, "Give psus"),
        ({"truth": "truth", "psus": 50, "cv": 0.1}, "cv is for the other kind"),
        ({"psus": 50}, "true values in one way"),
        ({}, "column of true values"),
        ({"truth": "truth", "psus": 10**6}, "the census has only"),
        ({"truth": "truth", "psus": 50, "informative": 0}, "Give a factor"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, message):
    with pytest.raises(fhsc.InputError, match=message):
        fhsc.simulate_design(STUDY, areas=AREAS, **options, **QUICK)
