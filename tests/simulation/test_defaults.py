"""The design-based simulation under today's likelihoods, models and targets."""

import json

import numpy as np
import pandas as pd
import pytest

import fhsc
from fhsc.errors import InputError, collect
from fhsc.pipeline.preparation import prepare_areas
from fhsc.simulation.census import with_target_errors
from fhsc.simulation.design import design_study, surveyed
from fhsc.simulation.runner import fitting_seed, replicate_generator
from fhsc.simulation.surveys import draw_survey
from tests.simulation.cases import CHEAP, census, row, study

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")

SAMPLE = {name: name for name in ("direct", "variance", "sample_size", "effective_size")}


def scores(plan):
    with collect():
        return pd.DataFrame(plan.replicate(replicate_generator(1, 1)))


def constraints_of(plan):
    with collect():
        survey = draw_survey(plan.design, np.random.default_rng(1))
        return prepare_areas(plan.study, surveyed(plan.areas, survey)).constraints


@pytest.fixture
def mapped(tmp_path):
    """A census whose share follows a wave from west to east, and a map of squares about its areas."""
    east, north = np.arange(90) % 15 / 2, np.arange(90) // 15 / 2
    areas = census().assign(lon=east, lat=north, share=0.45 + 0.25 * np.sin(east))
    corners = 0.2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])
    features = [
        {
            "type": "Feature",
            "properties": {"code": code},
            "geometry": {"type": "Polygon", "coordinates": [(corners + np.array([x, y])).tolist()]},
        }
        for code, x, y in zip(areas["code"], east, north, strict=True)
    ]
    (tmp_path / "map.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return areas, {"file": tmp_path / "map.geojson", "id": "code"}


def test_fh_gp_takes_positions_from_the_map_or_from_columns(mapped):
    areas, boundaries = mapped
    by_map = scores(design_study(study(map=boundaries), "share", frame=areas))
    columns = study()["areas"] | {"longitude": "lon", "latitude": "lat"}
    by_columns = scores(design_study(study(areas=columns), "share", frame=areas))
    errors = [row(table, estimator="fh-gp", areas="unsampled").squared_deviation for table in (by_map, by_columns)]
    assert errors[0] == pytest.approx(errors[1], rel=1e-3)
    assert errors[0] < row(by_map, estimator="fh", areas="unsampled").squared_deviation / 3


def test_a_map_that_cannot_be_read_stops_a_study_whose_models_would_use_it(tmp_path):
    settings = study(map={"file": tmp_path / "absent.geojson", "id": "code"})
    assert design_study(settings | {"model": CHEAP}, "share", frame=census()).boundaries is None
    with pytest.raises(InputError, match=r"absent\.geojson"):
        design_study(settings, "share", frame=census())


@pytest.mark.parametrize(
    ("indicator", "cv", "likelihood"), [("proportion", None, "binomial"), ("positive", 0.1, "gamma")]
)
def test_every_model_is_that_of_a_run_on_that_survey(indicator, cv, likelihood):
    areas, settings = census(), study(indicator=indicator, areas={"id": "code", "weights": "households"})
    plan = design_study(settings, "share", frame=areas, cv=cv)
    found, rng = scores(plan), replicate_generator(1, 1)
    table = areas.join(draw_survey(plan.design, rng))
    settings |= {"seed": fitting_seed(rng), "areas": settings["areas"] | SAMPLE, "variance": {"sensitivity": False}}
    results = fhsc.run(settings, areas=table)
    assert results.run["resolved"]["likelihood"] == likelihood
    models, unsampled = results.models.set_index(["model", "method"]).sort_index(), table["direct"].isna().to_numpy()
    fits = {"fh": ("fh", "bayes"), "fh-gp": ("fh-gp", "bayes")}
    for estimator, key in fits.items():
        errors = models.loc[key].sort_values("area")["estimate"].to_numpy() - areas["share"].to_numpy()
        squared = row(found, estimator=estimator, areas="unsampled").squared_deviation
        assert squared == pytest.approx(np.mean(errors[unsampled] ** 2))
    if cv:
        smoothed = table.assign(variance=results.direct["smoothed_variance"])
        textbook = {"indicator": "positive", "likelihood": "normal", "transform": "log", "smoothing": "none"}
        classical = fhsc.eblup(smoothed, "x", **textbook).estimates
        squared = row(found, estimator="eblup", areas="unsampled").squared_deviation
        assert squared == pytest.approx(np.mean((classical["estimate"] - areas["share"])[unsampled] ** 2))


def test_an_exact_target_is_the_truth_and_covers_the_area_that_it_fixes():
    areas = census(30).assign(zone=lambda table: table["code"])
    benchmark = {"targets": [{"by": "zone", "column": "absent", "standard_error": 0}]}
    settings = study(benchmark=benchmark, model=CHEAP)
    published = row(scores(design_study(settings, "share", frame=areas)), estimator="published", benchmarked=True)
    assert published.squared_deviation < 1e-20
    assert (published.reported_mse, published.coverage) == (0, 1)


def test_a_target_with_a_standard_error_is_the_truth_plus_that_noise():
    areas = census().assign(error=lambda table: np.where(table["region"] == "r0", 0, 0.02))
    people = areas["households"].sum()
    targets = [
        {"by": "region", "column": "absent", "standard_error": "error"},
        {"value": 0.5, "total": True, "standard_error": 0.01 * people},
    ]
    settings = study(benchmark={"targets": targets}, areas=study()["areas"] | {"population": "households"})
    true = constraints_of(design_study(settings, "share", frame=areas))
    assert true.targets == pytest.approx(true.matrix @ areas["share"])
    rng = np.random.default_rng(1)
    noise = np.array([with_target_errors(true, "proportion", rng).targets for _ in range(2000)]) - true.targets
    assert noise.std(axis=0) == pytest.approx([0, *[0.02] * 5, 0.01], rel=0.07)
    assert np.abs(noise.mean(axis=0)).max() < 4 * 0.02 / np.sqrt(2000)


def test_the_replicates_get_that_noise():
    """Targets for every area, far more precise than the survey, leave just their own error."""
    targets = [{"by": "code", "column": "absent", "standard_error": 0.001}]
    settings = study(benchmark={"targets": targets}, model=CHEAP)
    found = scores(design_study(settings, "share", frame=census(), sampled=90))
    published = row(found, estimator="published", benchmarked=True)
    assert published.squared_deviation == pytest.approx(0.001**2, rel=4 * np.sqrt(2 / 90))


@pytest.mark.parametrize("precision", [None, "spread"])
def test_a_count_is_surveyed_as_its_rate(precision):
    shares = census().assign(spread=0.002)
    counts = shares.assign(share=shares["share"] * shares["households"], spread=0.002 * shares["households"] ** 2)
    settings = study(areas=study()["areas"] | {"population": "households"}, benchmark={"targets": [{"value": 0.4}]})
    of_shares = design_study(settings, "share", frame=shares, variance=precision)
    of_counts = design_study(settings | {"indicator": "count"}, "share", frame=counts, variance=precision)
    surveys = [draw_survey(plan.design, np.random.default_rng(1)) for plan in (of_counts, of_shares)]
    pd.testing.assert_frame_equal(*surveys)
    assert constraints_of(of_counts).targets == pytest.approx(constraints_of(of_shares).targets)


def test_a_surveys_statistic_still_implies_the_indicator():
    settings = study(survey={"file": "absent.csv", "statistic": "poverty_rate"})
    del settings["indicator"]
    assert design_study(settings, "share", frame=census()).study.indicator == "proportion"


def test_a_study_that_joins_its_direct_estimates_is_the_same_in_another_folder(tmp_path):
    records = []
    for name in ("here", "there"):
        census()[["code", "share"]].set_axis(["code", "y"], axis=1).to_csv(tmp_path / f"{name}.csv", index=False)
        columns = study()["areas"] | {"direct": "y", "join": [{"file": tmp_path / f"{name}.csv"}]}
        records.append(design_study(study(areas=columns), "share", frame=census()).experiment().settings)
    assert records[0] == records[1]


def test_the_smoothing_study_stays_the_papers_whatever_the_defaults():
    areas = census().assign(variance=0.003, zone=np.arange(90) % 3)
    columns = study()["areas"] | {"direct": "share", "variance": "variance"}

    def replicates(model, benchmark):
        model, benchmark = {"formula": "x", "draws": 200} | model, {"weights": "households"} | benchmark
        settings = study(areas=columns, clusters={"column": "zone"}, model=model, benchmark=benchmark)
        return fhsc.simulate_smoothing(settings, areas=areas, replicates=2, workers=1, progress=False).replicates

    paper = replicates({"likelihood": "normal"}, {"method": "projection", "targets": [{"value": 0.4}]})
    today = replicates({"likelihood": "binomial"}, {"targets": [{"value": 0.4, "standard_error": 0}]})
    pd.testing.assert_frame_equal(today, paper, check_exact=True)
