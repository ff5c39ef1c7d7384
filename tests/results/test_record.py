"""What run.json says, and what it must not."""

import json
from pathlib import Path

import pytest

import fhsc
from fhsc.api import indicators
from fhsc.errors import doubt, warn
from fhsc.pipeline import inputs as pipeline
from fhsc.results.paths import with_relative_paths
from tests.results.support import CHEAP, contents, run
from tests.studies import small_areas, small_study, write_study

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")


def before_reading(monkeypatch, action, owner=pipeline, name="prepare_study"):
    read = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda study, *more, **frames: action(study) or read(study, *more, **frames))


def odd(_):
    doubt("odd", "It is odd.", remedy="Look.", column="direct", rows=[3])


def assert_no_file_names(folder, out):
    assert not [name for name, content in contents(out).items() if str(folder).encode() in content]


def test_paths_are_relative_to_the_study_in_settings_and_messages(tmp_path, monkeypatch):
    (tmp_path / "house").mkdir()
    study = write_study(tmp_path / "año 1", clusters=None, model=CHEAP, report={"templates": str(tmp_path / "house")})
    before_reading(monkeypatch, lambda s: warn("odd", "{source} is odd.", source=str(s.areas.file)))
    record = fhsc.run(study, out=tmp_path / "out", report=False).run
    assert (record["settings"]["areas"]["file"], record["settings"]["report"]["templates"]) == ("areas.csv", "../house")
    assert (record["warnings"][0], record["notices"][0]["file"]) == ("areas.csv is odd.", "areas.csv")
    assert_no_file_names(tmp_path, tmp_path / "out")


def test_nor_does_a_batch_or_a_simulation_store_an_absolute_path(tmp_path):
    study, out = write_study(tmp_path, clusters=None, model=CHEAP), tmp_path / "out"
    fhsc.simulate_design(study, truth="truth", replicates=2, out=out, workers=1, progress=False)
    (tmp_path / "areas.csv").unlink()
    table = fhsc.run_batch([study, tmp_path / "absent.toml"], out=out, workers=2, progress=False)
    assert table["status"].tolist() == ["bad_input"] * 2
    assert_no_file_names(tmp_path, out)


def test_a_path_that_shares_only_the_root_keeps_only_its_name():
    root = Path.cwd().anchor
    base, far = Path(root, "studies"), Path(root, "home", "ana", "areas.csv")
    record = {"texts": [f"No {far}.", str(base / "in.csv"), f"x{far}"], "count": 1}
    assert with_relative_paths(record, base, [far]) == {"texts": ["No areas.csv.", "in.csv", f"x{far}"], "count": 1}


def test_an_accepted_doubt_is_stored_shown_and_counted(tmp_path, monkeypatch):
    before_reading(monkeypatch, odd)
    with pytest.raises(fhsc.InputError, match="It is odd"):
        run(tmp_path)
    run(tmp_path, accept=["odd"])
    results = fhsc.load(tmp_path)
    assert [(item["code"], item["column"], item["rows"]) for item in results.doubts] == [("odd", "direct", [3])]
    assert "Accepted doubts: 1 (odd)." in repr(results) and "Accepted doubts: 1" in str(results.summary())


def test_each_indicator_answers_for_a_doubt_about_the_records_that_they_share(tmp_path, monkeypatch):
    areas = small_areas(30, 30)
    records = areas.loc[areas.index.repeat(8), ["code"]].assign(direct=range(240), other=range(240, 0, -1))
    records.to_csv(tmp_path / "survey.csv", index=False)
    before_reading(monkeypatch, odd, indicators, "read_records")
    study = {
        "areas": {"id": "code"},
        "survey": {"file": str(tmp_path / "survey.csv"), "area": "code", "value": "direct"},
        "model": CHEAP | {"formula": "1"},
        "indicators": [{"name": "a"}, {"name": "b", "accept": ["odd"]}, {"name": "c", "survey": {"value": "other"}}],
    }
    table = fhsc.run_indicators(study, areas=areas, out=tmp_path, report=False, workers=1, progress=False)
    assert table["status"].tolist() == ["bad_input", "done", "done"] and "It is odd" in table["error"][0]
    assert [len(fhsc.load(tmp_path / name).doubts) for name in "bc"] == [1, 0]
    doubts = [(item.indicator, item.accepted) for item in fhsc.check(study, areas=areas) if item.kind == "doubt"]
    assert doubts == [("a", False), ("b", True)]


@pytest.mark.parametrize("named", [None, "proportion"])
def test_an_inferred_indicator_is_recorded_and_stated(tmp_path, named):
    study = small_study(indicator=named, clusters=None, model=CHEAP)
    results = fhsc.run(study, areas=small_areas(), out=tmp_path, report=False)
    resolved = json.loads((tmp_path / "run.json").read_bytes())["resolved"]
    assert (resolved["indicator"], resolved["indicator_inferred"]) == ("proportion", named is None)
    assert ("Indicator: proportion, inferred" in repr(results)) == (named is None)
