"""Input that would make groups, shares or levels wrong is refused, or questioned, by name."""

import pandas as pd
import pytest

import fhsc
from tests.groups.synthetic import by, country, study

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")

AREAS, GROUPS, RECORDS = country()
SEXES = by(GROUPS, "sex")
SHARES = {"value": "status", "statistic": "shares"}
CASES = {
    "two parents": ("not_nested", "D0 (P0, P3)", {}, {"areas": AREAS.assign(province=["P3", *AREAS.province[1:]])}),
    "narrowest first": ("not_nested", "widest down", {"areas": {"region": ["district", "province"]}}, {}),
    "area absent": ("missing_rows", "001", {}, {"groups": SEXES[2:]}),
    "row twice": ("duplicate_code", "two rows for one group", {}, {"groups": GROUPS}),
    "other labels": ("unknown_group", "no sex F", {}, {"survey": RECORDS.replace({"sex": {"women": "F"}})}),
    "no group": (
        "survey_records_unplaced",
        "sex",
        {},
        {"survey": RECORDS.assign(sex=RECORDS.sex.mask(RECORDS.poor > 0))},
    ),
    "a total": ("group_may_be_total", "'both'", {}, {"groups": pd.concat([SEXES, by(GROUPS).assign(sex="both")])}),
    "other mix": (
        "groups_unlike_weights",
        "of the survey by its weights",
        {},
        {"groups": SEXES.assign(people=SEXES.people * SEXES.sex.map({"men": 1.7, "women": 0.3}))},
    ),
    "other sum": (
        "groups_unlike_population",
        "48 areas",
        {"areas": {"population": "people"}},
        {"areas": AREAS.assign(people=by(GROUPS).people * 1.1)},
    ),
    "reference": ("bad_setting", "men, women", {"groups": {"reference": {"sex": "male"}}}, {}),
    "median": ("bad_setting", "can't add up", {"survey": {"statistic": "median"}}, {}),
    "amounts": ("bad_value", "different answers", {"survey": SHARES | {"value": "weight"}}, {}),
    "category": ("bad_setting", "no category", {"survey": SHARES, "shares": {"reported": "idle"}}, {}),
    "whose target": (
        "bad_target",
        "does not say which",
        {"survey": SHARES, "benchmark": {"targets": {"value": 0.4}}},
        {},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_fault_is_named(case):
    code, words, changes, frames = CASES[case]
    with pytest.raises(fhsc.InputError) as error:
        fhsc.run(study("sex", **changes), **{"areas": AREAS, "survey": RECORDS, "groups": SEXES} | frames)
    assert [fault for fault in error.value.faults if fault.code == code and words in fault.message], str(error.value)


def test_targets_that_no_shares_can_meet_are_refused():
    targets = [{"value": 0.6, "category": name} for name in ("employed", "inactive")]
    with pytest.raises(fhsc.InputError, match="No shares that add up to 1"):
        fhsc.run(study("sex", survey=SHARES, benchmark={"targets": targets}), areas=AREAS, survey=RECORDS, groups=SEXES)


def test_indicators_share_their_groups_from_files_with_other_headers_and_spellings(tmp_path):
    RECORDS.assign(p20=RECORDS.sex.str.upper()).drop(columns="sex").to_csv(tmp_path / "records.csv", index=False)
    SEXES.assign(code=SEXES.code.astype(int))[::-1].to_csv(tmp_path / "groups.csv", index=False, sep=";")
    files = {"survey": {"file": tmp_path / "records.csv", "groups": "p20"}, "groups": {"file": tmp_path / "groups.csv"}}
    listed = [{"name": "poor"}, {"name": "work", "survey": SHARES}]
    fhsc.run_indicators(
        study("sex", **files, indicators=listed), areas=AREAS, out=tmp_path / "out", report=False, workers=1
    )
    clean = fhsc.run(study("sex"), areas=AREAS, survey=RECORDS, groups=SEXES)
    pd.testing.assert_frame_equal(fhsc.load(tmp_path / "out/poor").details["groups"], clean.details["groups"])
    assert len(fhsc.load(tmp_path / "out/work").details["groups"]) == 6 * len(AREAS)


def test_a_simulation_refuses_shares():
    with pytest.raises(fhsc.InputError, match="one figure for each area"):
        fhsc.simulate_design(study(survey=SHARES), areas=AREAS, truth="x")
