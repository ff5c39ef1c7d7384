"""The design-based simulation of several periods."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import fhsc
from fhsc.cli.app import app
from fhsc.errors import InputError, collect
from fhsc.pipeline.preparation import prepare_areas
from fhsc.simulation.design import design_study, surveyed
from fhsc.simulation.runner import fitting_seed, replicate_generator
from fhsc.simulation.surveys import draw_survey
from tests.panels import panel
from tests.simulation.cases import QUIET, row, study
from tests.studies import toml_text

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")

SAMPLE = {name: name for name in ("direct", "variance", "sample_size", "effective_size")}


def census(count=40, years=3):
    """In no order, and with an area that appears only in the last year."""
    table = panel(1, count, years=years, regions=4).drop(columns=["direct", "variance", "n"])
    table = table[(table["code"] != "A000") | (table["year"] == table["year"].max())]
    return table.sample(frac=1, random_state=1).reset_index(drop=True)


def yearly(**changes):
    areas = {"id": "code", "period": "year", "region": "region", "weights": "households"}
    model = {"formula": "x", "models": ["fh-gp"], "region_effect": False, "nonlinear": False, "draws": 200}
    return study(**{"areas": areas, "model": model, "accept": ["rows_absent_in_periods"]} | changes)


@pytest.mark.parametrize("overlap", [0, 0.6])
@pytest.mark.parametrize("cv", [None, 0.1])
def test_the_errors_keep_their_size_and_are_correlated_as_the_overlap_over_the_steps(overlap, cv):
    """The truth rises and falls in the first two steps, stands still after, and 2024 has no survey."""
    count, truths = 4000, {2020: 0.2, 2021: 0.5, 2022: 0.3, 2023: 0.3, 2025: 0.3}
    areas = pd.DataFrame({"code": range(count), "households": 1, "region": "r"})
    areas = pd.concat([areas.assign(year=year, truth=p) for year, p in truths.items()], ignore_index=True)
    settings = yearly(model={"formula": "1"})
    design = design_study(settings, "truth", frame=areas, sampled=count, overlap=overlap, cv=cv).design
    p = design.truth
    spread = cv * p if cv else np.sqrt(p * (1 - p) / design.effective_size)
    errors = ((draw_survey(design, np.random.default_rng(1))["direct"].to_numpy() - p) / spread).reshape(5, count)
    within = 4 / np.sqrt(count)
    assert errors.mean(axis=1) == pytest.approx(0, abs=within)
    assert errors.std(axis=1) == pytest.approx(1, abs=within)
    assert np.corrcoef(errors)[2, 3:] == pytest.approx([overlap, overlap**3], abs=within)


@pytest.mark.parametrize(("stated", "reported"), [(None, 2022), (0.2, 2021)])
def test_the_published_rows_are_those_of_a_run_on_that_survey(stated, reported):
    areas = census()
    settings = yearly(
        variance={"sensitivity": False} | ({"correlation": stated} if stated else {}),
        report={"period": reported} if stated else {},
        benchmark={"targets": [{"value": 0.9, "period": reported}]},
    )
    plan = design_study(settings, "truth", frame=areas, overlap=0.5)
    with collect():
        scores = pd.DataFrame(plan.replicate(replicate_generator(1, 1)))
    rng = replicate_generator(1, 1)
    table = areas.join(draw_survey(plan.design, rng))
    assert (table["direct"].notna().groupby(table["code"]).nunique() == 1).all()
    now = table[table["year"] == reported].set_index("code")
    settings |= {"seed": fitting_seed(rng), "areas": settings["areas"] | SAMPLE}
    settings["variance"]["correlation"] = stated or 0.5
    settings["benchmark"]["targets"][0]["value"] = np.average(now["truth"], weights=now["households"])
    results = fhsc.run(settings, areas=table)
    before = table[table["year"] == reported - 1].set_index("code")
    changes = results.details["changes"].query("level == 'area'").rename(columns={"change": "estimate"})
    for quantity, run, truth in [
        ("level", results.estimates, now["truth"]),
        ("change", changes, (now["truth"] - before["truth"]).dropna()),
    ]:
        run = run[run["period"] == str(reported)].set_index("area").loc[truth.index]
        sampled = now["direct"].notna()[truth.index]
        for kind, part in (("sampled", sampled), ("unsampled", ~sampled)):
            found = row(scores, quantity=quantity, estimator="published", benchmarked=True, areas=kind)
            assert found.count == part.sum()
            assert found.squared_deviation == pytest.approx(((run["estimate"] - truth)[part] ** 2).mean())
            assert found.reported_mse == pytest.approx(run["mse"][part].mean())
            assert found.coverage == truth.between(run["lower"], run["upper"])[part].mean()
    errors = (now["direct"] - now["truth"]) - (before["direct"] - before["truth"])
    assert row(scores, quantity="change", estimator="direct").squared_deviation == pytest.approx((errors**2).mean())


def test_alone_is_a_run_on_each_periods_rows():
    """With known variances, nothing is smoothed across the periods."""
    areas = census()
    settings = yearly(indicator="real", variance={"smoothing": "none", "sensitivity": False})
    plan = design_study(settings, "truth", frame=areas, cv=0.1)
    with collect():
        scores = pd.DataFrame(plan.replicate(replicate_generator(1, 1)))
    rng = replicate_generator(1, 1)
    table = areas.join(draw_survey(plan.design, rng))
    columns = {"id": "code", "region": "region", "weights": "households", "direct": "direct", "variance": "variance"}
    settings |= {"seed": fitting_seed(rng), "areas": columns}
    runs = []
    for year in (2021, 2022):
        run = fhsc.run(settings, areas=table[table["year"] == year]).estimates
        runs.append(run.assign(error=run["estimate"] - table["truth"]).query("sampled").set_index("area"))
    before, now = runs
    level, change = (row(scores, quantity=quantity, estimator="alone") for quantity in ("level", "change"))
    assert level.squared_deviation == pytest.approx((now["error"] ** 2).mean())
    assert change.squared_deviation == pytest.approx(((now["error"] - before["error"]) ** 2).mean())
    assert change.reported_mse == pytest.approx((now["mse"] + before["mse"]).mean())


def test_each_target_is_the_truth_of_its_own_period():
    areas = census().assign(official=lambda table: np.where(table["year"] > 2020, 0.9, np.nan))
    targets = [{"column": "official", "standard_error": 0.1}, {"by": "region", "column": "absent"}]
    plan = design_study(yearly(benchmark={"targets": targets}), "truth", frame=areas)
    with collect():
        survey = draw_survey(plan.design, np.random.default_rng(1))
        constraints = prepare_areas(plan.study, surveyed(plan.areas, survey)).constraints
    assert constraints.slice.tolist() == [1, 2, *np.repeat(range(3), 4)]
    assert constraints.targets == pytest.approx(constraints.matrix @ areas["truth"])


def test_the_command_compares_with_each_period_alone_and_resumes_only_the_same_overlap(tmp_path):
    census().to_csv(tmp_path / "areas.csv", index=False)
    settings = yearly(variance={"correlation": 0.5}, benchmark={"targets": [{"column": "absent"}]})
    settings["areas"]["file"] = "areas.csv"
    (tmp_path / "study.toml").write_text(toml_text(settings))
    command = ["simulate", "design", str(tmp_path / "study.toml"), "--truth", "truth", "--out", str(tmp_path / "out")]
    command += ["--replicates", "2", "--workers", "1", "--overlap"]
    assert CliRunner().invoke(app, [*command, "0.5"]).exit_code == 0
    summary = pd.read_csv(tmp_path / "out" / "summary.csv")
    published, alone = (
        row(summary, quantity="change", estimator=name, benchmarked=True) for name in ("published", "alone")
    )
    assert published.mse_to_alone == pytest.approx(published.true_mse / alone.true_mse)
    assert "overlap was 0.5 and is 0.3" in " ".join(CliRunner().invoke(app, [*command, "0.3"]).output.split())


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"overlap": 50}, "from 0 to under 1"),
        ({}, {"criteria": True}, "no model to select"),
        ({}, {"sampled": 41}, "from 1 to 40"),
        ({"report": {"period": 1999}}, {}, "the periods are: 2020, 2021, 2022"),
        ({"benchmark": {"targets": [{"value": 0.4, "period": 1999}]}}, {}, "A target is for period 1999"),
    ],
)
def test_bad_input_is_refused(changes, options, message):
    with pytest.raises(InputError, match=message):
        fhsc.simulate_design(yearly(**changes), truth="truth", areas=census(), **QUIET | options)


def test_the_smoothing_study_takes_one_period():
    settings = yearly(clusters={"column": "region"})
    settings["areas"] |= {"direct": "direct", "variance": "variance"}
    with pytest.raises(InputError, match="Keep the rows of one period"):
        fhsc.simulate_smoothing(settings, areas=panel(1), **QUIET)
