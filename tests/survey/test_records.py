"""A survey record that is left out never stops a study, and a record that is used still does."""

import numpy as np
import pandas as pd
import pytest

from fhsc.errors import InputError, quietly
from fhsc.files.table import Table
from fhsc.study.areas import Areas
from fhsc.study.schema import parse_study
from fhsc.study.survey.attach import attach_survey

COLUMNS = {name: name for name in ("area", "value", "weight", "stratum", "psu")}
SOUND = {"area": "1", "value": 1.0, "weight": 2.0, "stratum": "a", "psu": 1}
REASONS = {
    "missing_area": {"area": None},
    "unknown_area": {"area": "77"},
    "missing_value": {"value": None},
    "missing_weight": {"weight": None},
    "zero_weight": {"weight": 0.0},
}
FAULTS = [
    ("stratum", None, "the value is missing"),
    ("psu", None, "the value is missing"),
    ("psu", "1.23457E+11", "lost its last digits"),
    ("area", "1.23457E+11", "lost its last digits"),
    ("weight", "refused", "'refused' is not"),
    ("value", 9.0, "values from 0 to 1"),
    ("value", np.inf, "infinite"),
    ("value", "refused", "'refused' is not"),
]


def estimate(*extra, **options):
    rng = np.random.default_rng(3)
    records = [
        {"area": str(1 + i % 2), "value": float(rng.random() < 0.5), "weight": rng.uniform(1, 9)}
        | {"stratum": "ab"[i // 12], "psu": i // 4 % 3}
        for i in range(24)
    ]
    frame = pd.DataFrame({"area": ["1", "2"], "name": ["One", "Two"], "region": None})
    study = {"indicator": "proportion", "areas": {"id": "area"}, "survey": COLUMNS | options, "model": {"formula": "1"}}
    table = Table.of(pd.DataFrame([*records, *extra]), "the survey records")
    with quietly():
        found = attach_survey(parse_study(study), Areas(Table.of(frame), frame), table)
    return found.areas.frame, found.counts


@pytest.mark.parametrize(
    ("reason", "column", "cell"),
    [(reason, column, cell) for reason in REASONS for column, cell, _ in FAULTS if column not in REASONS[reason]],
)
def test_a_fault_in_a_record_that_is_left_out_changes_nothing(reason, column, cell):
    frame, counts = estimate(SOUND | REASONS[reason] | {column: cell})
    pd.testing.assert_frame_equal(frame, estimate()[0])
    assert (counts["used"], counts["missing_area" if column == "area" else reason]) == (24, 1)


@pytest.mark.parametrize(("column", "cell", "message"), FAULTS)
def test_the_same_fault_is_named_only_in_the_record_that_is_used(column, cell, message):
    idle = REASONS["zero_weight" if column == "area" else "missing_area"]
    with pytest.raises(InputError, match=f"column '{column}', row 25: .*{message}"):
        estimate(SOUND | idle | {column: cell}, SOUND | {column: cell})


def test_a_record_that_is_left_out_still_adds_its_psu_to_the_design():
    frame, counts = estimate(SOUND | {"value": None, "psu": 7})
    assert counts["psus"] == 7
    assert (frame["variance"] != estimate()[0]["variance"]).all()


@pytest.mark.parametrize("psu", [1, None])
def test_a_stratum_of_records_that_are_left_out_is_no_single_psu(psu):
    frame, counts = estimate(SOUND | {"value": None, "stratum": "a0", "psu": psu}, single_psu="fail")
    pd.testing.assert_frame_equal(frame, estimate()[0])
    assert counts["single_psu_strata"] == 0
