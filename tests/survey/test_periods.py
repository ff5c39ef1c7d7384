"""Direct estimates for each area and period, and the correlation of their errors where PSUs recur."""

import numpy as np
import pandas as pd
import pytest

from fhsc import direct_estimates
from fhsc.errors import InputError, collect, quietly
from fhsc.files.table import Table
from fhsc.study.areas import read_areas
from fhsc.study.schema import parse_study
from fhsc.study.survey.attach import attach_survey
from fhsc.survey.screening import RECORD_COLUMNS
from tests.survey.records import UNNAMED, make_households

DESIGN = {"area": "area", "value": "income", "weight": "weight", "stratum": "stratum", "psu": "psu"}
REPLICATED = {"stratum": None, "psu": None, "replicate_weights": "repw", "replicate_type": "fay", "fay_rho": 0.3}
QUARTERS = ["Q4 2019", "Q1 2020", "Q2 2020"]


def quarterly_records():
    """The design codes and replicate columns are shared, but the last quarter lacks an area and a PSU."""
    records = make_households(replicates="fay")
    records["quarter"] = np.array(QUARTERS)[(records.index + 1) % 3]
    return records[(records["quarter"] != QUARTERS[2]) | ((records["area"] != "03") & (records["psu"] != 6))]


def attach(records, table, *, area_period=None, **survey):
    areas = {"id": "code", "period": area_period}
    study = parse_study({"areas": areas, "survey": DESIGN | survey, "model": {"formula": "x"}})
    with quietly() as notices:
        areas = read_areas(study, table.assign(x=np.arange(len(table))))
        found = attach_survey(study, areas, Table.of(records, "records.csv"))
    return found.areas, found.counts, {notice.code: notice.message for notice in notices}


@pytest.mark.parametrize(
    "options",
    [{}, {"psu": None}, {"stratum": None}, {"fpc": "population"}, REPLICATED, REPLICATED | {"statistic": "gini"}],
    ids=["stages", "strata", "psus", "fpc", "replicates", "gini"],
)
def test_each_period_is_estimated_as_it_would_be_alone(options):
    records, options = quarterly_records(), options | {"accept": UNNAMED}
    with collect():
        found = direct_estimates(records, **DESIGN | options, period="quarter")
        alone = {label: direct_estimates(part, **DESIGN | options) for label, part in records.groupby("quarter")}
    pooled = list(RECORD_COLUMNS)  # over all periods
    assert found["period"][:3].tolist() == QUARTERS
    for label, expected in alone.items():
        rows = found[found["period"] == label].drop(columns="period").reset_index(drop=True)
        pd.testing.assert_frame_equal(rows.drop(columns=pooled), expected.drop(columns=pooled), rtol=1e-9)


def test_an_area_table_with_no_period_is_repeated_for_each():
    records = quarterly_records()
    areas, _, _ = attach(records, pd.DataFrame({"code": range(12, 0, -1)}), period="quarter")
    assert areas.frame["period"].tolist() == QUARTERS * 12
    means = records.groupby(["area", "quarter"]).apply(lambda part: np.average(part["income"], weights=part["weight"]))
    keys = zip(areas.frame["area"].str.zfill(2), areas.frame["period"], strict=True)
    np.testing.assert_allclose(areas.frame["direct"], [means.get(key, np.nan) for key in keys])


def test_records_join_the_tables_rows_across_spellings_and_strays_are_counted():
    records = quarterly_records()
    table = pd.DataFrame([(code, when) for when in ("2020-Q3", "2020-Q2", "2020-Q1") for code in range(1, 12)])
    table = table.set_axis(["code", "when"], axis="columns").drop(index=11)  # area 1 in the second quarter
    stray = (records["quarter"] == QUARTERS[0]) | ((records["quarter"] == QUARTERS[2]) & (records["area"] == "01"))
    records.loc[records.index[~stray][:2], "quarter"] = None
    areas, counts, notices = attach(records, table, area_period="when", period="quarter")
    with collect():
        expected = direct_estimates(records, **DESIGN, period="quarter").query("period == 'Q1 2020'")
    np.testing.assert_allclose(areas.frame[["direct", "variance"]][-11:], expected[["direct", "variance"]])
    assert areas.frame["direct"][:11].isna().all()
    assert (counts["unknown_period"], counts["missing_period"]) == (stray.sum(), 2)
    assert notices["survey_unknown_periods"].endswith("Q4 2019, 1 (Q2 2020).")
    assert "leaves them out: 1. Correct their codes" in notices["survey_unknown_areas"]
    assert "no period (2)" in notices["survey_missing_period"]


@pytest.mark.parametrize(
    ("change", "survey", "message"),
    [
        ({}, {}, "Name the records' periods with period"),
        ({"quarter": "Q1 2011"}, {"period": "quarter"}, "'quarter': no period is in the area table. The survey has Q1"),
        ({"quarter": None}, {"period": "quarter"}, "'quarter': no record has a period"),
        (
            {"repw16": lambda records: records["repw16"] * (records["quarter"] != "Q1 2020")},
            REPLICATED | {"period": "quarter"},
            "'repw16': every weight is 0 in a whole period",
        ),
    ],
)
def test_faults_of_periods_are_named(change, survey, message):
    table = pd.DataFrame({"code": np.repeat(range(1, 12), 3), "when": QUARTERS * 11})
    with pytest.raises(InputError, match=message):
        attach(quarterly_records().assign(**change), table, area_period="when", **survey)


def rotating_panel(*, psus, renewed, restart, count=1500, years=3):
    """Areas whose true mean is 0, each with two strata of very different means, and `psus` PSUs in each stratum.

    Every year `renewed` of a stratum's PSUs give way to new ones, whose numbers may `restart` from 0.
    """
    rng = np.random.default_rng(2)
    area, stratum, year, place, _ = np.indices((count, 2, years, psus, 4)).reshape(5, -1)
    psu = place + renewed * year
    effect = rng.normal(size=(count, 2, psus + renewed * years))[area, stratum, psu]
    columns = {"area": area, "stratum": 2 * area + stratum, "year": 2020 + year, "psu": psu % psus if restart else psu}
    income = 6 * stratum - 3 + effect + rng.normal(size=len(area))
    return pd.DataFrame(columns | {"income": income, "weight": 1.0})


@pytest.mark.parametrize(
    ("psus", "renewed", "restart"),
    [(2, 1, False), (6, 3, False), (6, 3, True), (4, 0, False)],
)
def test_the_correlation_is_that_of_the_true_errors(psus, renewed, restart):
    """A PSU's mean has variance 1 + 1/4, of which 1 lasts, so errors correlate by 0.8 times the share in common."""
    records = rotating_panel(psus=psus, renewed=renewed, restart=restart)
    areas, _, _ = attach(records, pd.DataFrame({"code": range(1500)}), period="year")
    lags = np.abs(np.subtract.outer(range(3), range(3)))
    truth = np.where(lags == 0, 1, 0.8 * np.maximum(1 - lags * renewed / psus, 0))
    np.testing.assert_allclose(np.corrcoef(areas.frame["direct"].to_numpy().reshape(-1, 3).T), truth, atol=0.08)
    np.testing.assert_allclose(areas.error_correlation[0], truth, atol=0.05)


def test_a_period_with_no_records_is_uncorrelated_with_the_others():
    records = rotating_panel(psus=4, renewed=0, restart=False, count=30, years=2)
    table = pd.DataFrame({"code": np.repeat(range(30), 3), "year": [2020, 2021, 2022] * 30})
    areas, _, _ = attach(records, table, area_period="year", period="year")
    np.testing.assert_array_equal(areas.error_correlation[0, 2], [0, 0, 1])


def test_psus_with_codes_of_their_own_are_followed_through_new_strata():
    records = rotating_panel(psus=4, renewed=2, restart=False)
    records = records.assign(
        psu=100 * records["stratum"] + records["psu"], stratum=records["stratum"] + records["year"]
    )
    areas, _, _ = attach(records, pd.DataFrame({"code": range(1500)}), period="year")
    assert areas.error_correlation[0, 0, 1] == pytest.approx(0.4, abs=0.05)


def test_the_matrix_is_positive_definite_even_if_the_periods_are_copies():
    once = rotating_panel(psus=4, renewed=0, restart=False, count=30, years=1)
    records = pd.concat([once.assign(year=year) for year in (2018, 2019, 2022)])
    correlation = attach(records, pd.DataFrame({"code": range(30)}), period="year")[0].error_correlation[0]
    assert correlation.min() > 0.98
    assert np.linalg.eigvalsh(correlation)[0] > 0.005
    np.testing.assert_array_equal(np.diag(correlation), 1)


@pytest.mark.parametrize(("psus", "survey"), [(4, {"psu": None}), (1, {})], ids=["no PSUs", "one in each stratum"])
def test_the_correlation_is_none_where_it_cannot_be_told(psus, survey):
    records = rotating_panel(psus=psus, renewed=0, restart=False, count=30)
    assert attach(records, pd.DataFrame({"code": range(30)}), period="year", **survey)[0].error_correlation is None


@pytest.mark.parametrize("value", [-0.1, 1, True])
def test_a_stated_correlation_runs_from_0_to_under_1(value):
    study = {"areas": {"id": "code"}, "survey": DESIGN, "model": {"formula": "x"}}
    assert parse_study(study | {"variance": {"correlation": 0}}).variance.correlation == 0
    with pytest.raises(InputError, match=r"\[variance\] correlation.*(at least 0 and below 1|not numbers)"):
        parse_study(study | {"variance": {"correlation": value}})


@pytest.mark.parametrize(("psus", "restart"), [(2, True), (4, True), (4, False)])
def test_new_samples_leave_the_correlation_for_the_user_to_state(psus, restart):
    records = rotating_panel(psus=psus, renewed=psus, restart=restart)
    assert attach(records, pd.DataFrame({"code": range(1500)}), period="year")[0].error_correlation is None


@pytest.mark.parametrize("count", [30, 1500])
@pytest.mark.parametrize("codes", ["new", "shuffled"])
def test_a_panel_whose_psus_are_renumbered_is_not_taken_as_independent_in_silence(codes, count):
    records = rotating_panel(psus=4, renewed=0, restart=False, count=count)
    order = np.random.default_rng(0).random((2 * count, 3, 4)).argsort()
    shuffled = order[records["stratum"], records["year"] - 2020, records["psu"]]
    records["psu"] = shuffled + 4 * records["year"] * (codes == "new")
    assert attach(records, pd.DataFrame({"code": range(count)}), period="year")[0].error_correlation is None
