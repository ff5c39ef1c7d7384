"""The statistics and designs by simulation and by their definitions, and what bad settings are told."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import fhsc
from fhsc.errors import InputError, collect, quietly
from fhsc.files.table import Table
from fhsc.study.areas import read_areas
from fhsc.study.schema import parse_study
from fhsc.study.survey.attach import attach_survey
from tests.survey.records import UNNAMED, make_households, replicate_factors, with_stratified_jackknife

DESIGN = {"area": "area", "value": "income", "weight": "weight", "stratum": "stratum", "psu": "psu"}
REPLICATED = {"stratum": None, "psu": None, "replicate_weights": "repw"}
HOUSEHOLDS = make_households()


def estimate(records=HOUSEHOLDS, accept=(), **options):
    with collect() as notices:
        table = fhsc.direct_estimates(records, **DESIGN | options, accept=[*UNNAMED, *accept]).set_index("area")
    return table, {notice.code: notice.message for notice in notices if notice.code not in UNNAMED}


def doubted(records=HOUSEHOLDS, **options):
    with pytest.raises(InputError) as caught:
        estimate(records, **options)
    return {fault.code: fault.message for fault in caught.value.faults if fault.kind == "doubt"}


def study_of(top=None, **survey):
    return parse_study({"areas": {"id": "code"}, "survey": DESIGN | survey, "model": {"formula": "x"}} | (top or {}))


def attach(records, study):
    areas = read_areas(study, pd.DataFrame({"code": range(1, 12), "x": np.arange(11.0)}))
    with quietly():
        return attach_survey(study, areas, Table.of(records, "records.csv"))


@pytest.mark.parametrize("statistic", ["gini", "median"])
@pytest.mark.parametrize("design", ["simple", "clustered", "few PSUs", "jk1"])
def test_mean_variance_is_within_15_percent_of_the_true_one_at_100_records(statistic, design):
    """Each of 4,000 areas is a new sample from one population, so the estimates' spread is the true variance."""
    rng, rows = np.random.default_rng(1), np.arange(400_000)
    psu = rows // {"simple": 1, "few PSUs": 10}.get(design, 5)
    records = pd.DataFrame({"area": rows // 100, "stratum": rows // 100, "psu": psu})
    records["income"] = np.exp(rng.normal(0, 0.8, len(rows)) + rng.normal(0, 0.3, len(rows))[psu])
    records["weight"] = 1.0 if design == "simple" else rng.lognormal(0, 0.4, len(rows))
    options = {"psu": None} if design == "simple" else {}
    if design == "jk1":
        factors = replicate_factors("jk1", psu % 20, 20, rng) * records[["weight"]].to_numpy()
        records = records.join(pd.DataFrame(factors).add_prefix("repw"))
        options = REPLICATED | {"replicate_type": "jk1"}
    table, _ = estimate(records, statistic=statistic, **options)
    assert table["variance"].mean() / table["direct"].var() == pytest.approx(1, abs=0.15)


def test_the_gini_is_half_the_relative_mean_difference_with_ties_and_zeros():
    records = HOUSEHOLDS.assign(income=HOUSEHOLDS["income"] // 100)
    table, _ = estimate(records, statistic="gini")
    for area, group in records.groupby("area"):
        y, s = group["income"].to_numpy(), (group["weight"] / group["weight"].sum()).to_numpy()
        assert table["direct"][area] == pytest.approx(s @ np.abs(y[:, None] - y) @ s / (2 * s @ y), rel=1e-12)


def test_areas_of_equal_incomes_one_record_or_no_income():
    records = pd.DataFrame({"area": list("aaabccdddd"), "income": [7, 7, 7, 5, 0, 0, 1, 2, 3, 4], "weight": 0.1})
    gini, notices = estimate(records, statistic="gini", stratum=None, psu=None)
    assert gini["direct"].to_dict() == {"a": 0, "d": pytest.approx(0.25)}
    assert gini["variance"]["a"] == 0
    assert notices["survey_no_estimate"].endswith("b, c.")
    median, _ = estimate(records, statistic="median", stratum=None, psu=None)
    assert median["direct"].tolist() == [7, 5, 0, 2.5]
    assert (median["variance"] > 0).tolist() == [False, False, False, True]


def test_an_income_on_the_line_is_not_poor_and_a_negative_one_is_noted():
    records = pd.DataFrame({"area": "a", "income": [-10, 5, 10, 20], "weight": 1})
    for statistic, expected in {"poverty_rate": 2 / 4, "poverty_gap": 2.5 / 4, "poverty_severity": 4.25 / 4}.items():
        table, notices = estimate(records, statistic=statistic, poverty_line=10, stratum=None, psu=None)
        assert table["direct"]["a"] == pytest.approx(expected)
        assert "negative values (1)" in notices["survey_negative_incomes"]


@pytest.mark.parametrize("line", [2.1, 1234.56789])
def test_a_32_bit_income_that_was_typed_as_the_line_is_not_poor(line):
    records = pd.DataFrame({"area": "a", "income": np.float32([1, line, line, 5000]), "weight": 1})
    assert (
        estimate(records, statistic="poverty_rate", poverty_line=line, stratum=None, psu=None)[0]["direct"]["a"] == 0.25
    )


def test_a_rate_is_the_same_as_a_ratio_and_as_the_mean_of_a_subpopulation():
    records = HOUSEHOLDS.assign(active=1 * (HOUSEHOLDS["age"] > 25), unemployed=1 * (HOUSEHOLDS["age"] > 60))
    ratio, _ = estimate(records, value="unemployed", statistic="ratio", denominator="active")
    pd.testing.assert_frame_equal(ratio, estimate(records, value="unemployed", where={"active": 1})[0])


def test_an_area_whose_denominator_sums_to_zero_is_unsampled():
    records = HOUSEHOLDS.assign(members=HOUSEHOLDS["members"] * (HOUSEHOLDS["area"] != "03"))
    table, notices = estimate(records, statistic="ratio", denominator="members")
    assert "03" not in table.index
    assert notices["survey_no_estimate"].endswith("unsampled: 03.")
    areas = attach(records, study_of(statistic="ratio", denominator="members")).areas
    assert areas.frame.loc[2, ["direct", "variance", "sample_size"]].isna().all()


def test_where_empties_an_area_and_ignores_faults_outside_it():
    outside = (HOUSEHOLDS["area"] == "03") | (HOUSEHOLDS["sex"] == "M")
    records = HOUSEHOLDS.assign(sex=np.where(outside, "M", "F"), income=HOUSEHOLDS["income"].astype(object))
    records.loc[outside, "income"] = "not asked"
    found = attach(records, study_of(where={"sex": "f"}))
    areas, counts = found.areas, found.counts
    assert areas.frame["direct"].isna().tolist() == [area == 3 for area in range(1, 12)]
    assert (counts["outside_where"], counts["missing_value"], counts["psus"]) == (outside.sum(), 0, 22)


def test_where_takes_codes_labels_and_truth_values():
    female = HOUSEHOLDS["sex"] == "F"
    expected, _ = estimate(where={"sex": "F"})
    labelled = Table(
        HOUSEHOLDS.assign(sex=1.0 + female), "records.dta", value_labels={"sex": {1: "Hombre", 2: "Mujer"}}
    )
    for records, wanted in [
        (labelled, "mujer"),
        (labelled, 2),
        (labelled, {"min": 2}),
        (HOUSEHOLDS.assign(sex=np.where(female, "02", "01")), 2),
        (HOUSEHOLDS.assign(sex=female), True),
        (HOUSEHOLDS.assign(sex=female), 1),
        (HOUSEHOLDS.assign(sex=np.where(female, "no", "sí")), False),
    ]:
        pd.testing.assert_frame_equal(estimate(records, ["labelled_numbers"], where={"sex": wanted})[0], expected)


def test_where_tells_of_values_that_match_nothing_and_of_gaps():
    records = HOUSEHOLDS.assign(age=HOUSEHOLDS["age"].mask(HOUSEHOLDS.index < 40))
    notices = doubted(records, where={"sex": ["F", "W"]}) | estimate(records, where={"sex": "F", "age": {"min": 15}})[1]
    assert "lists 'W', which no record has. The column has: F, M" in notices["survey_where_unmatched"]
    assert f"under 'age' ({(records['sex'][:40] == 'F').sum()})" in notices["survey_where_missing"]


def test_no_weights_gives_plain_means_and_a_warning():
    table, notices = estimate(HOUSEHOLDS.drop(columns="weight"), weight=None)
    np.testing.assert_allclose(table["direct"], HOUSEHOLDS.groupby("area")["income"].mean())
    assert "every survey record counts the same" in notices["survey_unweighted"]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"statistic": "poverty_gap", "poverty_line": 0}, "needs a poverty_line above 0"),
        ({"line": 0}, {"statistic": "poverty_gap", "poverty_line": "line"}, "'line', rows 0, .*must be above 0"),
        ({}, {"statistic": "poverty_gap"}, "needs a poverty_line. Give it as a number"),
        ({}, {"poverty_line": 9}, 'takes no poverty_line.*that does: "poverty_rate"'),
        ({}, {"statistic": "ratio"}, "needs a denominator. Give"),
        ({}, {"denominator": "members"}, 'that does: "ratio"'),
        ({"members": 0}, {"statistic": "ratio", "denominator": "members"}, "'members'.*sums to 0 in every area.*Check"),
        ({"income": 0}, {"statistic": "gini"}, "no area has a gini"),
        ({}, {"statistic": "mode"}, "Use one of: mean, ratio"),
        ({}, {"where": {"sex": "W"}}, "'sex': where keeps no record.*the column has: F, M"),
        ({}, {"where": {"age": {"min": 90}}}, "'age': where keeps no record.*runs from 10 to 74"),
        ({}, {"where": {"stratum": "s0", "province": 2}}, "keeps no record.*all at once. Widen"),
        ({}, {"where": {"age": {"min": 9, "max": 1}}}, "min above its max"),
        ({}, {"where": {"age": {"from": 9}}}, "min, max or both"),
        ({}, {"where": {"sex": []}}, "needs a value, a list"),
        ({}, {"where": "age > 15"}, "not an expression"),
        ({}, {"where": {"gender": "F"}}, "no column 'gender'"),
        ({"population": 3}, {"fpc": "population"}, "below the sample: stratum s0 has 4 sampled PSUs.* of 3. Give"),
        ({}, {"fpc": "age"}, "fpc varies within stratum"),
        ({"population": -1}, {"fpc": "population"}, "fpc is negative"),
        ({"population": np.nan}, {"fpc": "population"}, "missing. Give the number of PSUs"),
        ({}, {"fpc": "population", "variance": "paper"}, "uses neither fpc"),
        ({}, {"psu": ["psu", "psu"]}, "listed twice"),
        ({}, REPLICATED, "needs replicate_type"),
        ({}, {"replicate_type": "brr"}, "needs replicate_weights"),
        ({}, REPLICATED | {"replicate_type": "brr", "fpc": "fraction"}, "fpc does not apply"),
        ({}, REPLICATED | {"replicate_type": "brr", "weight": None}, "needs the full sample's weight"),
        ({}, REPLICATED | {"replicate_type": "brr", "fay_rho": 0.5}, "fay_rho is for"),
        ({}, REPLICATED | {"replicate_type": "brr", "replicate_scale": [1, 2]}, "16 replicate weights.*lists 2"),
        ({}, REPLICATED | {"replicate_type": "brr", "replicate_multipliers": True}, "look like whole weights"),
        ({"repw7": np.nan}, REPLICATED | {"replicate_type": "brr"}, "'repw7', rows 0, .*Give 0 to a record"),
        ({}, {"replicate_weights": "rw", "replicate_type": "brr"}, "no column named 'rw' and a number"),
        ({}, {"replicate_weights": ["weight", "repw1"], "replicate_type": "brr"}, "Take it off the list"),
    ],
)
def test_bad_settings_name_the_cause_and_the_remedy(change, options, message):
    with pytest.raises(InputError, match=message):
        estimate(make_households(replicates="brr").assign(**change), **options)


@pytest.mark.parametrize(
    ("top", "survey", "message"),
    [
        ({}, {"statistic": "poverty_rate", "poverty_line": 0.5}, "no record is below the poverty line, 0.5.*unit"),
        ({}, {"statistic": "poverty_gap", "poverty_line": 1e6}, "every record is below the poverty line"),
        ({"indicator": "proportion"}, {"statistic": "ratio", "denominator": "members"}, 'set indicator = "positive"'),
    ],
)
def test_a_study_refuses_estimates_that_cannot_be_its_indicator(top, survey, message):
    with pytest.raises(InputError, match=message):
        attach(HOUSEHOLDS, study_of(top, **survey))


@pytest.mark.parametrize("kind", ["jk1", "jkn", "brr", "fay", "bootstrap", "successive-difference"])
def test_the_right_replicate_type_passes_and_a_wrong_one_is_questioned(kind):
    records = make_households(replicates=kind)
    assert estimate(records, **REPLICATED, replicate_type=kind)[1] == {}
    notices = doubted(records, **REPLICATED, replicate_type="brr" if kind == "jk1" else "jk1")
    assert "do not vary as replicate_type" in notices["survey_replicates_misfit"]


@pytest.mark.parametrize("typed", ["jk2", "jk", "jackknife", "sdr", "bbr"])
def test_no_other_replicate_type_is_suggested(typed):
    with pytest.raises(InputError, match=r"is not known\. Give one of") as caught:
        estimate(**REPLICATED, replicate_type=typed)
    assert "Did you mean" not in str(caught.value)


def test_a_stratified_jackknife_has_its_own_scales_in_each_period_and_bears_rounding():
    plain, options = HOUSEHOLDS.assign(year=2020), REPLICATED | {"replicate_type": "JKn"}
    regrouped = plain.assign(year=2021, stratum=plain["province"], psu=plain["stratum"] + plain["psu"].astype(str))
    years = [with_stratified_jackknife(records) for records in (plain, regrouped)]
    both = estimate(pd.concat(years), **options, period="year")[0]
    for year, records in zip(("2020", "2021"), years, strict=True):
        psus = records.groupby("stratum")["psu"].nunique()
        expected = estimate(records, **options, replicate_scale=np.repeat(1 - 1 / psus, psus))[0]["variance"]
        np.testing.assert_allclose(both["variance"][both["period"] == year], expected, rtol=1e-10)
        np.testing.assert_allclose(estimate(records.round(2), **options)[0]["variance"], expected, rtol=5e-3)


def test_a_jackknife_whose_scales_are_hidden_or_that_is_paired_does_not_pass():
    records, options = make_households(replicates="jkn"), REPLICATED | {"replicate_type": "jkn"}
    names = records.filter(like="repw").columns
    records[names] *= np.random.default_rng(0).normal(1, 0.02, (len(records), len(names)))
    with pytest.raises(InputError, match=r"weights do not show.*replicate_scale.*with stratum"):
        estimate(records, **options)
    pairs = with_stratified_jackknife(HOUSEHOLDS.assign(psu=HOUSEHOLDS["psu"] % 2))
    one_of_each = pairs.filter(like="repw").columns[::2]
    assert "about 0.46" in doubted(pairs, **options | {"replicate_weights": one_of_each})["survey_replicates_misfit"]


def test_fays_rho_is_read_from_the_weights():
    records, options = make_households(single_psu=True, replicates="fay"), REPLICATED | {"replicate_type": "fay"}
    pd.testing.assert_frame_equal(estimate(records, **options)[0], estimate(records, **options, fay_rho=0.3)[0])
    names = [name for name in records if name.startswith("repw")]
    records[names] *= np.random.default_rng(0).normal(1, 0.1, (len(records), 16))  # as if each were recalibrated
    assert "weights: 0.3" in doubted(records, **options)["survey_fay_rho_guessed"]


def test_replicates_as_a_list_under_the_weights_own_prefix_or_as_multipliers():
    records, options = make_households(replicates="bootstrap"), REPLICATED | {"replicate_type": "bootstrap"}
    expected, names = estimate(records, **options)[0], records.columns[-16:]
    pd.testing.assert_frame_equal(estimate(records, **options | {"replicate_weights": names})[0], expected)
    renamed = records.rename(columns={"weight": "REPW0"}).assign(repw_flag=1)
    pd.testing.assert_frame_equal(estimate(renamed, **options, weight="REPW0")[0], expected)
    records[names] = records[names].div(records["weight"], axis=0)
    pd.testing.assert_frame_equal(estimate(records, **options, replicate_multipliers=True)[0], expected)
    with pytest.raises(InputError, match=r"'repw1' to 'repw16'.*Set replicate_multipliers = true"):
        estimate(records, **options)


def test_replicate_weights_show_an_area_that_lies_in_one_psu():
    records = make_households(single_psu=True, replicates="fay")
    records[records.columns[-16:]] *= np.random.default_rng(0).normal(1, 0.03, (len(records), 16))
    table, _ = estimate(records, **REPLICATED, replicate_type="fay", fay_rho=0.3)
    assert table["psu_count"].dropna().to_dict() == {"12": 1}


@pytest.mark.parametrize(
    ("survey", "scale"),
    [
        ({}, None),
        ({"value": "urban"}, "proportion"),
        ({"value": "fraction"}, "proportion"),
        ({"statistic": "median"}, None),
        ({"statistic": "gini"}, "proportion"),
        ({"statistic": "poverty_severity", "poverty_line": 100}, "proportion"),
        ({"statistic": "ratio", "denominator": "members"}, None),
        ({"statistic": "ratio", "value": "members", "denominator": "age"}, "proportion"),
        ({"statistic": "ratio", "value": "age", "denominator": "income"}, None),  # though under 1 in every area
    ],
)
def test_the_statistic_or_the_records_make_a_proportion(survey, scale):
    assert attach(HOUSEHOLDS, study_of(**survey)).scale == scale


def test_households_weighted_by_their_size_equal_a_record_for_each_member():
    households = HOUSEHOLDS.assign(members=HOUSEHOLDS["members"] - (HOUSEHOLDS.index % 7 == 0))  # some have none
    people = households.loc[households.index.repeat(households["members"])]
    found, notices = estimate(households, household_size="members")
    pd.testing.assert_frame_equal(found[["direct", "variance"]], estimate(people)[0][["direct", "variance"]])
    assert not notices
    assert found["sample_size"].sum() == (households["members"] > 0).sum()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"household_size": "debt"}, "'debt'.*a household's size is negative"),
        ({"household_size": "members", "statistic": "ratio", "denominator": "members"}, "count it twice"),
        ({"household_size": "members", "variance": "paper"}, "sampled one by one"),
    ],
)
def test_a_wrong_household_size_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        estimate(HOUSEHOLDS.assign(debt=-2), **options)


@pytest.mark.parametrize("options", [{"statistic": "poverty_rate", "poverty_line": "gaps"}, {"household_size": "gaps"}])
def test_a_gap_in_a_further_column_is_reported_under_its_name(options):
    column = HOUSEHOLDS["members" if "household_size" in options else "line"]
    notices = estimate(HOUSEHOLDS.assign(gaps=column.mask(HOUSEHOLDS.index < 3)), **options)[1]
    assert list(notices.values()) == [
        "the survey records, column 'gaps': survey records with nothing there (3) were left out."
    ]


@pytest.mark.parametrize(("step", "zeros"), [(25, 0), (50, 0), (50, 0.25)])
def test_the_medians_variance_is_within_15_percent_of_its_mse_on_rounded_incomes(step, zeros):
    """Each of 3,000 areas has 100 records, from a lognormal population whose median is near 170."""
    rng, area = np.random.default_rng(1), np.arange(300_000) // 100
    centre = rng.normal(5.1, 0.3, 3000)
    income = np.round(rng.lognormal(centre[area], 0.75) / step) * step * (rng.random(len(area)) >= zeros)
    truth = np.round(np.exp(centre + 0.75 * ndtri((0.5 - zeros) / (1 - zeros))) / step) * step
    records = pd.DataFrame({"area": area, "income": income, "weight": rng.uniform(1, 4, len(area))})
    table, _ = estimate(records, statistic="median", stratum="area", psu=None)
    assert table["variance"].mean() / ((table["direct"] - truth) ** 2).mean() == pytest.approx(1, abs=0.15)
    assert table["variance"].min() > 0


def test_where_questions_a_placeholder_that_it_keeps_and_two_ends_of_a_range():
    records = HOUSEHOLDS.assign(age=HOUSEHOLDS["age"].mask(HOUSEHOLDS.index < 5, 999))
    assert "'age', rows 0, 1, 2, 3, 4: 999 " in doubted(records, where={"age": {"min": 30}})["placeholder_value"]
    assert not estimate(records, where={"age": {"max": 64}, "psu": [1, 6]})[1]
    assert "age = { min = 15, max = 64 }" in doubted(where={"age": [15, 64]})["survey_where_pair"]


@pytest.mark.parametrize(
    ("survey", "message"),
    [
        ({"where": {"age": "15-64"}}, "write age = { min = 15, max = 64 }"),
        ({"where": {"age": "65+"}}, "write age = { min = 65 }"),
        ({"statistic": "poverty"}, 'Did you mean "poverty_rate"'),
        ({"fpc": 0.1}, "fpc: it takes the name of a column"),
    ],
)
def test_a_natural_mistake_is_shown_the_right_form(survey, message):
    with pytest.raises(InputError, match=message):
        attach(HOUSEHOLDS, study_of(**survey))
