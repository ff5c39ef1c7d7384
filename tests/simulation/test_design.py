import numpy as np
import pandas as pd
import pytest

import fhsc
from fhsc.errors import InputError, collect
from fhsc.models.data import prepare
from fhsc.pipeline.preparation import prepare_areas
from fhsc.simulation.design import design_study, surveyed
from fhsc.simulation.estimators import reference_eblup
from fhsc.simulation.runner import fitting_seed, replicate_generator
from fhsc.simulation.surveys import draw_survey
from tests.simulation.cases import CHEAP, QUIET, census, row, rows, study

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")

SAMPLE = {name: name for name in ("direct", "variance", "sample_size", "effective_size")}


@pytest.mark.parametrize("use_direct", [False, True])
def test_each_row_is_what_a_run_on_that_survey_publishes(use_direct):
    areas = census()
    model = {"formula": "x", "models": ["fh", "fh-c2"], "region_effect": False, "draws": 200, "replicates": 10}
    settings = study(
        clusters={"covariates": ["x"], "count": 2, "use_direct": use_direct},
        model=model,
        benchmark={"weights": "households", "targets": [{"value": 0.9}]},
    )
    plan = design_study(settings, "share", frame=areas, criteria=True)
    with collect():
        scores = pd.DataFrame(plan.replicate(replicate_generator(1, 1)))
    rng = replicate_generator(1, 1)
    table = areas.join(draw_survey(plan.design, rng))
    target = np.average(areas["share"], weights=areas["households"])
    settings |= {"seed": fitting_seed(rng), "areas": settings["areas"] | SAMPLE, "variance": {"sensitivity": False}}
    settings["benchmark"]["targets"] = [{"value": target}]
    checked = {"published": "auto", "select_loo": "loo"} | ({} if use_direct else {"select_dic": "dic"})
    for estimator, select in checked.items():
        run = fhsc.run(settings | {"model": model | {"select": select}}, areas=table).estimates
        for kind, part in (("sampled", run["sampled"]), ("unsampled", ~run["sampled"])):
            found = row(scores, estimator=estimator, benchmarked=True, areas=kind)
            assert found.squared_deviation == pytest.approx(((run["estimate"] - areas["share"])[part] ** 2).mean())
            assert found.reported_mse == pytest.approx(run["mse"][part].mean())
            assert found.coverage == areas["share"].between(run["lower"], run["upper"])[part].mean()
    assert ("published_cpmse" in set(scores["estimator"])) == use_direct
    assert ("select_dic" in set(scores["estimator"])) != use_direct


def test_the_direct_estimators_mse_is_the_binomial_one_and_the_model_beats_it():
    areas = census()
    settings = study(model=CHEAP)
    summary = fhsc.simulate_design(settings, truth="share", areas=areas, replicates=20, **QUIET).summary
    design = design_study(study(), "share", frame=areas).design
    expected = np.average(design.truth * (1 - design.truth) / design.effective_size, weights=design.chance)
    direct, published = row(summary, estimator="direct"), row(summary, estimator="published")
    assert abs(direct.true_mse - expected) < 4 * direct.true_mse_mcse
    assert published.mse_to_direct + 2 * published.mse_to_direct_mcse < 1
    assert rows(summary, estimator="direct", areas="unsampled").empty
    assert (design.chance[:6] == 1).all() and design.chance.sum() == pytest.approx(45)


def test_the_studys_own_sample_and_targets_are_not_read():
    areas = census()
    settings = study(
        survey={"file": "absent.csv", "area": "a", "value": "v", "weight": "w"},
        benchmark={"weights": "households", "targets": [{"value": 0.9}, {"by": "region", "column": "absent"}]},
    )
    settings["areas"] |= {"direct": "absent"}
    plan = design_study(settings, "share", frame=areas)
    with collect():
        survey = draw_survey(plan.design, np.random.default_rng(1))
        constraints = prepare_areas(plan.study, surveyed(plan.areas, survey)).constraints
    assert len(constraints.targets) == 7
    assert constraints.targets == pytest.approx(constraints.matrix @ areas["share"])
    assert design_study(settings, "share", frame=areas, benchmark=False).study.benchmark is None


@pytest.mark.parametrize("precision", [{"cv": 0.1}, {"variance": "spread"}])
def test_other_indicators_get_normal_errors(precision):
    areas = census().assign(income=lambda t: 1000 * t["share"], spread=lambda t: (0.1 * t["income"]) ** 2)
    options = {"truth": "income", "areas": areas, "sampled": 90, "replicates": 2, **precision, **QUIET}
    summary = fhsc.simulate_design(study(indicator="positive", model=CHEAP), **options).summary
    assert row(summary, estimator="direct").reported_mse == pytest.approx(areas["spread"].mean())
    assert set(summary["areas"]) == {"sampled"}


@pytest.mark.parametrize("formula", ["x", "x + north"])
def test_the_reference_eblup_has_region_dummies_and_does_without_where_a_region_has_no_sample(formula):
    areas = census().assign(north=lambda t: t["region"].isin(["r0", "r1"]).astype(float))
    survey = draw_survey(design_study(study(), "share", frame=areas).design, np.random.default_rng(1))
    unseen = (areas["region"] == "r5").to_numpy()
    survey.loc[unseen] = np.nan
    table = areas.join(survey)
    found = reference_eblup(prepare(table, formula, region="region"), survey).estimate
    options = {"likelihood": "normal", "smoothing": "none", "transform": "arcsine", "effective_size": "effective_size"}
    assert found[~unseen] == pytest.approx(fhsc.eblup(table[~unseen], "x + C(region)", **options).estimates["estimate"])
    assert found[unseen] == pytest.approx(fhsc.eblup(table, formula, **options).estimates["estimate"][unseen])


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"truth": "shares"}, "share"),
        ({}, {"truth": "percent"}, "percentages"),
        ({}, {"truth": "gappy"}, "true value is missing"),
        ({}, {"truth": "x"}, "as a covariate"),
        ({}, {"sampled": 3}, "from 6 to 90"),
        ({}, {"sampled": 6.5}, "whole number"),
        ({}, {"effective_size": (400, 12)}, "largest effective size"),
        ({}, {"cv": 15}, "fraction"),
        ({}, {"replicates": 1}, "2 or more"),
        ({"indicator": "real"}, {}, "--cv"),
        ({"areas": {"id": "code"}}, {}, "--size"),
        ({}, {"overlap": 0.5}, "is for several periods"),
        ({"areas": {"id": "code", "weights": "households"}}, {"sampled": 1, "replicates": 2}, "All 2 replicates"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_folder(changes, options, message, tmp_path):
    areas = census().assign(percent=lambda t: 100 * t["share"], gappy=lambda t: t["share"].where(t.index > 0))
    with pytest.raises(InputError, match=message):
        fhsc.simulate_design(
            study(**changes), areas=areas, out=tmp_path / "out", **{"truth": "share"} | QUIET | options
        )
    assert not (tmp_path / "out").exists()
