"""Populations, weights and targets in another unit than the estimates. The data are synthetic."""

import numpy as np
import pytest

from fhsc.errors import InputError, quietly
from fhsc.pipeline.preparation import prepare_study
from fhsc.study.schema import parse_study
from tests.studies import small_areas

RNG = np.random.default_rng(0)
AREAS = small_areas(60, 40).eval("""
    people = 4 * households
    women = 2 * households
    labour = 2.4 * households
    se = variance ** 0.5
    poor = direct * people
    poor_se = se * people
    points = 100 * direct
    points_se = 100 * se
    income = 50 * (1 + direct) * people ** 0.2
    income_se = income / n ** 0.5
    years = 12 * direct + 4
    years_se = 5 / n ** 0.5
    other = people * (1 + z)
""")
RECORDS = AREAS.loc[np.repeat(range(40), 100), ["code", "people"]].reset_index(drop=True)
RECORDS = RECORDS.assign(
    weight=RECORDS["people"] / 100,
    poor=1 * (RNG.random(4000) < 0.3),
    sex=RNG.choice(["F", "M"], 4000),
    active=1 * (RNG.random(4000) < 0.6),
    members=4,
    year=np.arange(4000) % 2 + 2020,
).eval("unemployed = poor * active")
TO_ALL = AREAS["people"].sum() / AREAS["people"][:40].sum()
WOMEN, RATIO = {"where": {"sex": "F"}}, {"statistic": "ratio", "value": "unemployed", "denominator": "active"}


def notices(areas, *, table=AREAS, records=None, **study):
    study |= {"areas": {"id": "code", "population": "people"} | areas, "model": {"formula": "x"}}
    with quietly() as found:
        prepare_study(parse_study(study), areas=table, survey=records)
    return {notice.code: notice.values for notice in found if notice.code != "sizes_unknown"}


def direct(column, **keys):
    return {"direct": column, "standard_error": "se" if column == "direct" else f"{column}_se", **keys}


def from_records(population, scale=1, table=AREAS, **survey):
    survey = {"area": "code", "value": "poor", "weight": "weight"} | survey
    records = RECORDS.assign(weight=RECORDS["weight"] * scale)
    return notices({"population": population}, table=table, records=records, survey=survey, variance={"correlation": 0})


def test_counts_are_not_multiplied_by_the_population_again():
    assert "direct_may_be_count" in notices(direct("poor"), indicator="positive")
    assert not notices(direct("poor"), indicator="count")


def test_counts_too_noisy_to_be_sure_of_get_a_warning():
    few = AREAS[:12].assign(people=np.geomspace(1e3, 1e4, 12)).assign(poor=lambda t: t["people"] * ([0.2, 0.6] * 6))
    assert "direct_may_be_count" in notices(direct("poor", standard_error="income_se"), table=few)


@pytest.mark.parametrize("column", ["income", "years"])
def test_means_with_a_population_pass(column):
    assert not notices(direct(column, sample_size="n"))


def test_percentages_are_known_by_their_variances_or_their_name():
    assert "direct_may_be_percent" in notices(direct("points", sample_size="n"), indicator="positive")
    named = AREAS.assign(poverty_rate=AREAS["points"])
    assert "direct_may_be_percent" in notices(direct("points", direct="poverty_rate"), table=named, indicator="real")
    assert "direct_may_be_percent" in notices(direct("points"))
    assert "count_may_be_percent" in notices(direct("points", sample_size="n"), indicator="count")
    assert not notices(direct("years"), indicator="positive")


def under_header(header, column, **study):
    return list(
        notices(direct(column, direct=header, sample_size="n"), table=AREAS.assign(**{header: AREAS[column]}), **study)
    )


@pytest.mark.parametrize(
    ("header", "column"),
    [
        ("Deaths per 100,000", "income"),
        ("tasa_homicidios", "income"),
        ("imr_per_1000", "years"),
        ("rate_100k", "years"),
        ("casos por cien mil", "years"),
    ],
)
def test_rates_per_thousand_are_not_multiplied_by_the_population_in_silence(header, column):
    assert under_header(header, column, indicator="positive") == ["direct_may_be_per_many"]


def test_amounts_that_vary_as_percentages_would_are_known_by_their_header():
    for header in ("mean_income_2020", "wage_rate", "Años de estudio"):
        assert not under_header(header, "points")
    for header in ("low_income", "income_poverty", "pct_income", "low_wage_rate", "income_60"):
        assert under_header(header, "points") == ["direct_may_be_percent"]
    assert not under_header("income_per_capita", "income") and not under_header("hourly_rate", "income")


def test_means_that_were_called_counts_are_questioned():
    table = AREAS.assign(income=AREAS["income"] / AREAS["people"] ** 0.2 * 3)
    assert "count_may_be_mean" in notices(direct("income"), table=table, indicator="count")


def test_a_population_that_includes_those_with_no_answer_is_told_from_a_wrong_one():
    survey = {"area": "code", "value": "poor", "weight": "weight"}
    records = RECORDS.assign(poor=RECORDS["poor"].mask(RECORDS.index % 5 < 2))
    found = notices({}, records=records, survey=survey)
    assert found["population_includes_unanswered"]["percent"] == 40 and "population_unlike_weights" not in found
    found = notices({}, records=records.assign(weight=records["weight"] / 4), survey=survey)
    assert "population_unlike_weights" in found and "population_includes_unanswered" not in found


def test_a_mistyped_period_among_the_records_is_named_and_not_blamed_on_the_population():
    study = {"survey": {"area": "code", "value": "poor", "weight": "weight", "period": "year"}}
    study["variance"] = {"correlation": 0}
    records = RECORDS.assign(weight=2 * RECORDS["weight"])
    found = notices({}, records=records.assign(year=records["year"].mask(records.index < 2, 2012)), **study)
    assert found["survey_period_sparse"]["periods"] == "2012 (2)" and "population_unlike_weights" not in found
    assert not notices({}, records=records[(records["year"] == 2020) | (records.index < 500)], **study)


@pytest.mark.parametrize("scale", [1, 1.2, TO_ALL], ids=["sampled areas", "between", "all areas"])
@pytest.mark.parametrize(("population", "survey"), [("people", {}), ("women", WOMEN), ("labour", RATIO)])
def test_the_right_population_passes_whichever_areas_the_weights_expand_to(population, survey, scale):
    assert not from_records(population, scale, **survey)


@pytest.mark.parametrize(
    ("population", "scale", "survey", "times"),
    [
        ("people", 1 / 4, {}, 4),
        ("households", TO_ALL, {}, 1 / 4),
        ("people", 1, WOMEN, 2),
        ("people", 1, RATIO, 1 / 0.6),
        ("people", 1, {"period": "year"}, 2),
        ("people", 2 * TO_ALL, {}, 1 / 2),
    ],
)
def test_the_wrong_population_is_given_with_its_factor(population, scale, survey, times):
    found = from_records(population, scale, **survey)
    assert list(found) == ["population_unlike_weights"]
    assert float(found["population_unlike_weights"]["times"]) == pytest.approx(times, rel=0.06)


def test_a_column_too_large_for_household_sizes_is_questioned_with_no_population_to_show_it():
    assert list(from_records(None, household_size="people")) == ["household_size_large"]
    assert not from_records(None, household_size="members")


def test_household_sizes_and_periods_bring_the_weights_to_the_population():
    assert not from_records("people", 1 / 4, household_size="members")
    assert not from_records("people", 2, period="year")


@pytest.mark.parametrize("mean", [1, 1e6, 1 / 4000])
def test_normalised_weights_leave_only_a_subpopulation_in_doubt(mean):
    scale = mean / RECORDS["weight"].mean()
    assert not from_records("people", scale)
    assert list(from_records("women", scale, **WOMEN)) == ["subpopulation_total"]


def test_everyone_as_the_population_of_women_is_questioned_even_where_unsampled_areas_hide_the_gap():
    half_sampled = AREAS.assign(people=AREAS["people"] * np.where(AREAS.index < 40, 1, 1 / (TO_ALL - 1)))
    assert list(from_records("people", 2, half_sampled, **WOMEN)) == ["subpopulation_total"]


def test_weights_that_are_not_in_proportion_to_the_population():
    share = {"indicator": "proportion"}
    assert not notices(direct("direct", weights="households"), **share)
    assert list(notices(direct("direct", weights="other"), **share)) == ["weights_unlike_population"]
    benchmark = {"weights": "other", "targets": [{"value": 0.4}]}
    assert list(notices(direct("direct"), benchmark=benchmark, **share)) == ["benchmark_unlike_population"]


@pytest.mark.parametrize(
    ("indicator", "column", "target", "message"),
    [
        ("count", "poor", {"value": 0.4}, "0.4 for the nation is taken as a total.*total = false"),
        ("count", "poor", {"by": "region", "values": {"R1": 40}}, "40 for R1 is taken as a total"),
        ("proportion", "direct", {"value": 900_000}, "900000 is not a proportion.*total = true"),
        ("proportion", "direct", {"by": "code", "column": "people"}, "not proportions.*total = true"),
        ("positive", "income", {"value": 1e9}, "taken as a mean.*total = true"),
        ("proportion", "direct", {"value": 0.4, "standard_error": 1.5}, "standard_error, 1.5, .*write 0.015"),
        ("proportion", "direct", {"value": 0.4, "standard_error": 0.3}, "write 0.003"),
    ],
)
def test_a_target_in_the_wrong_unit_is_refused(indicator, column, target, message):
    with pytest.raises(InputError, match=message):
        notices(direct(column), indicator=indicator, benchmark={"targets": [target]})


def test_a_count_may_have_a_rate_as_its_target_if_it_says_so():
    target = {"value": 0.4, "total": False, "standard_error": 0.05}
    assert not notices(direct("poor"), indicator="count", benchmark={"targets": [target]})
