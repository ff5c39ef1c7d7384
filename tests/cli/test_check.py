import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import fhsc
from fhsc.cli.app import app
from fhsc.pipeline import run as pipeline
from tests.results.support import contents
from tests.studies import small_areas, small_study, write_study


@pytest.fixture(autouse=True)
def no_fit(monkeypatch):
    monkeypatch.setattr(pipeline, "estimate", lambda *_: pytest.fail("a model was fitted"))


def test_five_different_faults_are_named_in_one_call(tmp_path):
    areas = small_areas()
    areas.loc[5, "code"], areas.loc[3, "variance"], areas.loc[100, "x"] = "0001", -0.1, np.nan
    areas.loc[9, "households"] = -1
    study = write_study(tmp_path, areas, report={"logo": "absent.png"})
    before, found = contents(tmp_path), fhsc.check(study)
    table = found.to_frame().query("kind == 'error'")
    places = dict(zip(table["column"].fillna(table["setting"]), table["rows"], strict=True))
    assert places == {"code": (2, 7), "variance": (5,), "x": (102,), "households": (11,), "report.logo": ()}
    ended = CliRunner().invoke(app, ["check", str(study)])
    assert not found.ok and ended.exit_code == 2 and all(item.message in ended.stdout for item in found)
    assert contents(tmp_path) == before


def test_faults_of_the_settings_and_of_the_data_come_together():
    areas = small_areas()
    areas.loc[3, "variance"] = -0.1
    found = fhsc.check(small_study(model={"drwas": 5}, seed=-1), areas=areas)
    assert {item.setting or item.column for item in found} >= {"model.drwas", "seed", "variance"}


def test_a_warning_stops_nothing(tmp_path):
    areas = small_areas()
    areas.loc[7, "variance"] = np.nan
    study = write_study(tmp_path, areas)
    found = fhsc.check(study)
    assert found.ok and {item.kind for item in found} == {"warning"}
    assert CliRunner().invoke(app, ["check", str(study)]).exit_code == 0
    assert len(fhsc.check(small_study(areas={"sample_size": "n"}), areas=small_areas())) == 0


def test_a_shared_fault_is_listed_once_and_an_indicators_own_by_its_name():
    listed = [{"name": "a"}, {"name": "b", "model": {"formula": "absent"}}]
    found = fhsc.check(small_study(indicators=listed, report={"logo": "absent.png"}), areas=small_areas())
    assert [item.indicator for item in found if item.stops] == [None, "b"] and "Error in b" in str(found)


def test_each_indicator_is_checked_whatever_the_settings_of_the_others():
    listed = [{"name": "a", "seed": -1}, {"name": "b", "model": {"drwas": 5}}, {"name": "c", "model": {"formula": "q"}}]
    errors = [item for item in fhsc.check(small_study(indicators=listed), areas=small_areas()) if item.stops]
    assert [item.setting for item in errors[:2]] == ["seed", "model.drwas"] and errors[2].indicator == "c"


@pytest.mark.parametrize("study", [5, "absent.toml", {}, {"indicators": []}])
def test_what_is_no_study_is_a_finding_too(study):
    assert not fhsc.check(study).ok


def test_errors_in_the_areas_and_the_map_hide_no_doubt_about_a_covariate_or_the_records(tmp_path):
    rng = np.random.default_rng(0)
    areas = pd.DataFrame({"code": range(1, 31), "x": [-666666666, *rng.normal(size=29)], "people": 1000})
    records = pd.DataFrame({"code": np.repeat(range(1, 31), 20), "psu": np.arange(600) // 5, "w": 50})
    (tmp_path / "map.geojson").write_text("{", encoding="utf-8")
    study = {
        "areas": {"id": "code", "population": "people"},
        "survey": {"area": "code", "value": "income", "weight": "w"},
        "model": {"formula": "x", "drawz": 400},
        "map": {"file": str(tmp_path / "map.geojson"), "id": "code"},
        "benchmark": {"targets": [{"column": "official"}]},
    }
    found = fhsc.check(study, areas=areas, survey=records.assign(income=rng.lognormal(size=600)))
    assert [item.kind for item in found if item.stops] == ["error"] * 3 + ["doubt"] * 2
    assert {"placeholder_value", "psu_not_named", "missing_column"} < {item.code for item in found}
