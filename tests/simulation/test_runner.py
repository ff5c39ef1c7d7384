import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import fhsc
from fhsc.cli.app import app
from fhsc.errors import InputError, collect, doubt, warn
from fhsc.simulation import design, figures
from fhsc.simulation.runner import Execution, Experiment, simulate
from fhsc.simulation.scores import area_groups, direct_estimator, score
from tests.results.support import contents
from tests.simulation.cases import CHEAP, QUIET, census, study
from tests.workers_support import dask_cluster

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(figures, "draw_figures", lambda summary, title: {})


def toy(out=None, *, replicates=6, seed=1, before=lambda: None):
    def replicate(rng):
        before()
        return score([direct_estimator(rng.normal(size=5), np.ones(5))], np.zeros(5), area_groups(np.ones(5, bool)))

    return simulate(Experiment("Toy", {}, replicate), Execution(replicates, seed, out, 1, None, False))


def on_calls(numbers, action):
    calls = []

    def before():
        calls.append(len(calls) + 1)
        if calls[-1] in numbers:
            action(calls[-1])

    before.calls = calls
    return before


def raising(error):
    def action(_):
        raise error

    return action


def test_an_interrupted_study_resumes_and_extends_to_the_same_figures(tmp_path, no_figures):
    with pytest.raises(KeyboardInterrupt):
        toy(tmp_path, before=on_calls({4}, raising(KeyboardInterrupt())))
    (tmp_path / "checkpoints" / "000002.json").unlink()
    counter = on_calls((), None)
    resumed = toy(tmp_path, replicates=8, before=counter)
    assert len(counter.calls) == 6
    pd.testing.assert_frame_equal(resumed.summary, toy(replicates=8).summary, check_exact=True)
    pd.testing.assert_frame_equal(toy(tmp_path, replicates=3).replicates, resumed.replicates[:3], check_exact=True)
    assert not toy(seed=2, replicates=8).summary.equals(resumed.summary)


def test_a_failed_replicate_is_reported_and_tried_again(tmp_path, no_figures):
    with collect() as notices:
        found = toy(tmp_path, before=on_calls({2, 5}, raising(ZeroDivisionError("no"))))
    assert found.summary["replicates"].tolist() == [4]
    assert pd.read_csv(tmp_path / "failures.csv").values.tolist() == [[n, "ZeroDivisionError: no"] for n in (2, 5)]
    assert "2 of 6 replicates FAILED" in notices[0].message
    assert toy(tmp_path).failures.empty


def test_warnings_are_summarised_even_from_an_earlier_sitting(tmp_path, no_figures):
    def action(call):
        warn("odd", "Call {call} is odd.", call=call)
        np.log(np.zeros(1))

    toy(tmp_path, before=on_calls({1, 3, 5}, action))
    with collect() as notices:
        found = toy(tmp_path)
    assert dict(zip(found.warnings["code"], found.warnings["replicates"], strict=True)) == {
        "odd": 3,
        "floating_point": 3,
    }
    assert len(notices) == 2 and "In 3 of 6 replicates, as in this one: Call 1 is odd." in [n.message for n in notices]


def test_another_study_in_the_same_folder_is_refused(tmp_path, no_figures):
    areas = census()
    options = {"study": study(model=CHEAP), "truth": "share", "areas": areas, "replicates": 2, "out": tmp_path, **QUIET}
    fhsc.simulate_design(**options)
    for changes, message in (
        ({"seed": 2}, "seed was 1 and is 2"),
        ({"sampled": 50}, "sampled was 45 and is 50"),
        ({"study": study(model=CHEAP | {"priors": "paper"})}, "study.model.priors"),
        ({"areas": areas.assign(x=areas["x"] + 1e-12)}, "data changed"),
    ):
        with pytest.raises(InputError, match=message):
            fhsc.simulate_design(**options | changes)
    fhsc.simulate_design(**options | {"study": study(model=CHEAP, title="Only a new title")})
    (tmp_path / "simulation.json").write_text(json.dumps({"format_version": 99, "fhsc": "9.0"}), encoding="utf-8")
    with pytest.raises(InputError, match="later release"):
        fhsc.simulate_design(**options)


def test_a_file_of_the_users_is_not_overwritten(tmp_path):
    (tmp_path / "summary.csv").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match="would overwrite summary"):
        toy(tmp_path)


@pytest.mark.parametrize("name", ["summary.csv", "checkpoints/000001.json"])
def test_an_edited_file_is_refused_before_any_replicate(tmp_path, no_figures, name):
    toy(tmp_path)
    (tmp_path / name).write_text((tmp_path / name).read_text().replace("direct", "survey"))
    with pytest.raises(InputError, match=f"{Path(name).name}.* edited"):
        toy(tmp_path, replicates=8, before=lambda: pytest.fail("a replicate was run"))


def test_a_file_added_to_an_interrupted_study_is_spared(tmp_path, no_figures):
    with pytest.raises(KeyboardInterrupt):
        toy(tmp_path, before=on_calls({4}, raising(KeyboardInterrupt())))
    (tmp_path / "sizes.png").write_text("mine")
    with pytest.raises(InputError, match=r"overwrite sizes\.png"):
        toy(tmp_path)


@pytest.mark.parametrize("text", ["my notes", "{}", '{"rows": [], "warnings": {}}', "copy"])
def test_extending_spares_a_file_of_the_users_among_the_checkpoints(tmp_path, no_figures, text):
    toy(tmp_path, replicates=2)
    mine = tmp_path / "checkpoints" / "000003.json"
    text = mine.with_name("000001.json").read_text() if text == "copy" else text
    mine.write_text(text)
    with pytest.raises(InputError, match=r"000003\.json is not replicate 3"):
        toy(tmp_path, before=lambda: pytest.fail("a replicate was run"))
    mine.unlink()
    with pytest.raises(InputError, match=r"000003\.json: it exists already"):
        toy(tmp_path, before=lambda: mine.write_text(text))
    assert mine.read_text() == text


@pytest.mark.parametrize("name", sorted(path.name for path in Path(__file__).with_name("stored").iterdir()))
def test_another_releases_replicates_are_summarised_and_not_extended(tmp_path, no_figures, monkeypatch, name):
    monkeypatch.setattr("fhsc.simulation.checkpoints.__version__", "later")
    out = shutil.copytree(Path(__file__).with_name("stored") / name, tmp_path / name)
    before, seed = contents(out), json.loads((out / "simulation.json").read_bytes())["seed"]
    with pytest.warns(fhsc.FhscWarning, match="not extended.* its 2 replicates"):
        found = fhsc.simulate_model(replicates=3, seed=seed, out=out, **QUIET)
    stored = [row for n in (1, 2) for row in json.loads(before[Path(f"checkpoints/00000{n}.json")])["rows"]]
    assert found.replicates.drop(columns="replicate").to_dict("records") == stored
    np.testing.assert_allclose(pd.read_csv(out / "summary.csv")["true_mse"], found.summary["true_mse"])
    assert before.items() <= contents(out).items() and not (out / "checkpoints" / "000003.json").exists()
    with pytest.raises(InputError, match="holds another simulation"):
        fhsc.simulate_model(replicates=3, seed=seed + 1, out=out, **QUIET)


def test_the_first_releases_surveys_open_under_todays_defaults(tmp_path):
    shutil.copytree(Path(__file__).with_name("format-1"), tmp_path, dirs_exist_ok=True)
    out, before = tmp_path / "surveys", contents(tmp_path)
    found = fhsc.simulate_design(tmp_path / "study.toml", truth="share", out=out, **QUIET)
    np.testing.assert_allclose(found.summary["true_mse"], pd.read_csv(out / "summary.csv")["true_mse"])
    assert contents(tmp_path) == before


def test_a_doubt_about_the_census_stops_a_simulation_and_one_about_a_drawn_sample_does_not(monkeypatch):
    def doubting(function, code):
        return lambda *a, **k: doubt(code, "It is odd.", remedy="Look.") or function(*a, **k)

    monkeypatch.setattr(design, "read_census", doubting(design.read_census, "census"))
    monkeypatch.setattr(design, "prepare_areas", doubting(design.prepare_areas, "sample"))
    options = {"truth": "share", "areas": census(), "replicates": 2, **QUIET}
    with pytest.raises(InputError, match=r'accept = \["census"\]'):
        fhsc.simulate_design(study(model=CHEAP), **options)
    found = fhsc.simulate_design(study(model=CHEAP, accept=["census"]), **options)
    assert found.failures.empty and "sample" in set(found.warnings["code"])


def designed(**where):
    settings = study(clusters={"covariates": ["x"], "count": 2}, model=CHEAP | {"models": ["fh-sc1"]})
    return fhsc.simulate_design(settings, truth="share", areas=census(), replicates=3, progress=False, **where)


def test_processes_give_the_figures_of_one_worker():
    pd.testing.assert_frame_equal(designed(workers=2).summary, designed(workers=1).summary, check_exact=True)


def test_dask_gives_the_figures_of_one_worker():
    with dask_cluster() as address:
        found = designed(dask=address)
    pd.testing.assert_frame_equal(found.summary, designed(workers=1).summary, check_exact=True)


def test_the_command_writes_tables_and_plots_from_a_census_with_no_sample(tmp_path):
    census().to_csv(tmp_path / "census.csv", index=False)
    text = 'indicator = "proportion"\n[areas]\nfile = "census.csv"\nid = "code"\n[model]\nformula = "x"\n'
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    out = tmp_path / "años 2"
    command = ["simulate", "design", str(tmp_path / "study.toml"), "--truth", "share", "--out", str(out)]
    refused = CliRunner().invoke(app, command)
    assert refused.exit_code == 2 and "the study has no weights" in " ".join(refused.stderr.split())
    result = CliRunner().invoke(app, [*command, "--size", "households", "--replicates", "2", "--workers", "1"])
    assert result.exit_code == 0, result.output
    assert "published" in result.stdout and "Replicates: 2 of 2" in result.stderr
    assert set(pd.read_csv(out / "summary.csv")["estimator"]) == {"direct", "eblup", "fh", "fh-gp", "published"}
    assert all((out / name).read_bytes().startswith(b"\x89PNG") for name in ("summary.png", "sizes.png"))
