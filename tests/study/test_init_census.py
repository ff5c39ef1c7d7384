import tomllib

import pytest

from fhsc.api.drafting import first_study
from fhsc.files import wide
from tests.pipeline.test_census import AREAS, CENSUS, SURVEY


@pytest.mark.parametrize("large", [False, True])
def test_init_finds_a_census_in_two_files(tmp_path, monkeypatch, large):
    if large:
        monkeypatch.setattr(wide, "LARGE_BYTES", 100_000)
        monkeypatch.setattr(wide, "_OPENING_BYTES", 5000)
    names = {"code": "district_code", "size": "household_size", "y": "income_pc", "cluster": "psu"}
    AREAS.rename(columns=names).to_csv(tmp_path / "areas.csv", index=False)
    survey = SURVEY.iloc[::2].assign(weight=18.75, household_id=lambda t: t.index)
    survey.rename(columns=names).to_csv(tmp_path / "survey.csv", index=False)
    for k in (0, 1):
        part = CENSUS.assign(household_id=CENSUS.index).iloc[k::2]
        part.rename(columns=names).to_csv(tmp_path / f"part{k}.csv", index=False)
    text, account = first_study([tmp_path], tmp_path)
    settings = tomllib.loads(text)
    expected = {"file": ["part0.csv", "part1.csv"], "area": "district_code", "household_size": "household_size"}
    assert settings["census"] == expected
    assert settings["model"]["formula"].startswith("household_size + rooms + age + tenure")
    assert "household_id" not in settings["model"]["formula"]
    assert "does not run" not in account, account
