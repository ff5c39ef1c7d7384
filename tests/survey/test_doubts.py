"""What stops a study of survey records until it is mended or accepted. The data are synthetic."""

import numpy as np
import pandas as pd
import pytest

import fhsc
from fhsc.errors import InputError, collect, screening
from fhsc.files import wide
from fhsc.files.formats import delimited
from fhsc.pipeline.preparation import prepare_study
from fhsc.study.schema import parse_study
from fhsc.study.survey.reading import read_survey

RNG = np.random.default_rng(0)
AREAS = pd.DataFrame({"code": range(12), "x": RNG.normal(size=12), "households": 2000, "women": 1000})
RECORDS = pd.DataFrame({"code": np.arange(1200) // 100, "weight": 20.0, "sex": ["F", "M"] * 600})
RECORDS["income"] = RNG.lognormal(7, 0.6, 1200).round()
FURTHER = {"upm": np.arange(1200) // 10, "stratum": np.arange(1200) // 300, "hhsize": RNG.integers(1, 7, 1200)}
SURVEY = {"area": "code", "value": "income", "weight": "weight"}
POVERTY = {"statistic": "poverty_rate", "poverty_line": 800}


def study_of(areas=None, **survey):
    return parse_study({"areas": {"id": "code"} | (areas or {}), "survey": SURVEY | survey, "model": {"formula": "x"}})


def doubts(records=RECORDS, areas=None, table=AREAS, **survey):
    try:
        with collect(), screening():
            prepare_study(study_of(areas, **survey), areas=table, survey=records)
    except InputError as error:
        assert {fault.kind for fault in error.faults} == {"doubt"}
        return [(fault.code, fault.column, fault.setting) for fault in error.faults]
    return []


@pytest.mark.parametrize(
    ("key", "column", "survey"),
    [("psu", "upm", {}), ("stratum", "stratum", {}), ("weight", "weight", {}), ("household_size", "hhsize", POVERTY)],
)
def test_a_design_column_that_is_not_named(key, column, survey):
    records = RECORDS.assign(**{name: values for name, values in FURTHER.items() if name == column})
    assert doubts(records, **survey, **{key: None}) == [(f"{key}_not_named", column, f"survey.{key}")]
    assert not doubts(records, **survey, **{key: column})
    arguments = SURVEY | survey | {key: None}
    for accept in ((), None):
        with pytest.raises(InputError, match=f'Set {key} = "{column}"'):
            fhsc.direct_estimates(records, **arguments, accept=accept)
    with pytest.warns(fhsc.FhscWarning, match="Accepted as"):
        assert len(fhsc.direct_estimates(records, **arguments, accept=f"{key}_not_named")) == 12


def test_columns_on_which_no_figure_depends_are_not_questioned():
    assert not doubts(RECORDS.assign(hhsize=FURTHER["hhsize"]))
    assert not doubts(
        RECORDS.rename(columns={"income": "birth_weight"}).drop(columns="weight"), value="birth_weight", weight=None
    )


def test_replicate_weights_stand_in_for_strata_and_psus_once_they_are_named():
    factors = (FURTHER["upm"][:, None] % 12 != np.arange(12)) * 12 / 11
    records = RECORDS.join(pd.DataFrame(20 * factors).add_prefix("repw"))
    assert doubts(records) == [("replicates_not_named", "repw", "survey.replicate_weights")]
    assert not doubts(records.assign(**FURTHER), replicate_weights="repw", replicate_type="jk1")


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_file_is_searched_too_and_a_large_one_by_its_header(tmp_path, monkeypatch, suffix, large):
    path = tmp_path / f"records.{suffix}"
    getattr(RECORDS.assign(upm=FURTHER["upm"], notes="none"), f"to_{suffix}")(path, index=False)
    if large:
        monkeypatch.setattr(delimited, "LARGE_BYTES", 0)
        monkeypatch.setattr(wide, "LARGE_BYTES", 0)
        assert set(read_survey(study_of(file=path)).frame.columns) == {"code", "weight", "income", "upm"}
    assert doubts(None, file=path) == [("psu_not_named", "upm", "survey.psu")]


def test_a_subpopulations_rate_times_everyone():
    women = POVERTY | {"where": {"sex": "F"}}
    assert doubts(areas={"population": "households"}, **women) == [
        ("population_unlike_weights", "households", "areas.population")
    ]
    assert not doubts(areas={"population": "women"}, **women)


def test_a_code_for_no_answer_among_incomes():
    records = RECORDS.assign(income=RECORDS["income"].mask(RECORDS.index % 300 == 7, 999999))
    with pytest.raises(InputError, match=r"'income', rows 7, 307, 607, 907: 999999"):
        fhsc.direct_estimates(records, **SURVEY)
    assert not doubts(records.assign(sex=np.where(records["income"] == 999999, "M", "F")), where={"sex": "F"})


def test_records_of_an_area_that_the_table_lacks_unless_they_are_left_out_on_purpose():
    assert doubts(table=AREAS[1:]) == [("survey_unknown_areas", "code", "survey.area")]
    assert not doubts(table=AREAS[1:], where={"code": {"min": 1}})
    assert not doubts(
        table=AREAS.assign(x=AREAS["x"].mask(AREAS.index == 0)), areas={"missing_covariates": "leave_out"}
    )


def test_many_records_with_no_area():
    def without_area(every):
        return doubts(RECORDS.assign(code=RECORDS["code"].mask(RECORDS.index % every == 0)))

    assert without_area(5) == [("survey_records_unplaced", "code", "survey.area")]
    assert not without_area(50)
