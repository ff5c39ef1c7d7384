"""Which areas count as surveyed in full. The records are synthetic: area 0 is the candidate, and three are sampled."""

import numpy as np
import pandas as pd
import pytest

import fhsc
from fhsc.errors import quietly
from fhsc.files.table import Table
from fhsc.study.areas import read_areas
from fhsc.study.schema import parse_study
from fhsc.study.survey.attach import attach_survey

AREA = np.arange(80) // 20
FIRST = AREA == 0
RECORDS = pd.DataFrame({"code": AREA, "h": AREA, "block": np.arange(80) // 5, "w": np.where(FIRST, 1.0, 10.0)})
RECORDS = RECORDS.assign(f=1 / RECORDS["w"], y=np.random.default_rng(0).lognormal(size=80))
SURVEY, FPC = {"area": "code", "value": "y", "weight": "w"}, {"stratum": "h", "fpc": "f"}


@pytest.mark.parametrize(
    ("change", "survey", "population", "expected"),
    [
        pytest.param({}, FPC, None, True, id="every record"),
        pytest.param({}, FPC | {"psu": "block"}, None, True, id="every PSU, whole"),
        pytest.param({}, {}, 20, True, id="as many records as the population"),
        pytest.param({"n": 3}, {"household_size": "n"}, 60, True, id="as many people"),
        pytest.param({}, {}, 21, False, id="one short"),
        pytest.param({}, {}, None, False, id="weights of 1 alone"),
        pytest.param({"w": np.where(FIRST, 4, 10)}, FPC | {"psu": "block"}, 80, False, id="subsampled PSUs"),
        pytest.param({"w": 1}, FPC | {"psu": "block"}, 80, False, id="subsampled, with weights scaled to 1"),
        pytest.param({"y": RECORDS["y"].mask(RECORDS.index == 0)}, FPC, None, False, id="an answer is missing"),
        pytest.param({"y": RECORDS["y"].mask(FIRST, 5)}, {}, 200, False, id="equal answers"),
        pytest.param({"block": RECORDS["block"].mask(FIRST, 0)}, {"psu": "block"}, 200, False, id="one PSU"),
        pytest.param(
            {"h": np.arange(80) < 25, "f": np.where(np.arange(80) < 25, 1, 0.1)},
            FPC,
            None,
            False,
            id="strata cut across",
        ),
    ],
)
def test_only_an_area_with_no_sampling_error(change, survey, population, expected):
    areas = {"id": "code", "population": population and "people"}
    study = parse_study({"areas": areas, "survey": SURVEY | survey, "model": {"formula": "1"}})
    table = pd.DataFrame({"code": range(5), "people": [population or 1, 200, 200, 200, 200]})
    with quietly():
        found = attach_survey(study, read_areas(study, table), Table.of(RECORDS.assign(**change)))
    assert found.areas.frame["enumerated"].tolist() == [expected, False, False, False, False]


def test_direct_estimates_mark_it_too():
    found = fhsc.direct_estimates(RECORDS, **SURVEY, **FPC)
    assert found["enumerated"].dtype == bool and found["enumerated"].tolist() == [True, False, False, False]
