from dataclasses import asdict

import numpy as np
import pytest

from fhsc.errors import InputError
from fhsc.evaluation.quality import quality_rule, recorded_rule

AMPLE = {"sample_size": 400, "effective_size": 200, "design_effect": 2, "degrees_of_freedom": 30, "cases": 100}


@pytest.mark.parametrize(
    ("name", "caution", "unreliable"),
    [("statistics-canada", 0.165, 0.333), ("ine-chile", 0.15, 0.3), ("eclac", 0.2, 0.3)],
)
def test_named_limits(name, caution, unreliable):
    cv = np.array([caution - 1e-6, caution + 1e-6, unreliable - 1e-6, unreliable + 1e-6])
    flags = quality_rule("real", rule=name).flags(np.full(4, -50.0), (50 * cv) ** 2)
    assert flags.tolist() == ["ok", "caution", "caution", "unreliable"]


def test_the_default_for_proportions_is_fair_to_small_ones_and_symmetric():
    # At p = 0.02 the limit is a standard error of 0.175 × 0.02 × ln 50 = 0.01369, a CV of 68%.
    estimate, mse = [0.02, 0.02, 0.98, 0.98], np.array([0.0136, 0.0138, 0.0136, 0.0138]) ** 2
    assert quality_rule("proportion").flags(estimate, mse).tolist() == ["ok", "caution", "ok", "caution"]
    assert quality_rule("proportion", rule="statistics-canada").flags(estimate, mse)[0] == "unreliable"


def test_ine_chile_grades_a_proportion_by_its_standard_error_and_never_withholds_it_for_that():
    # 0.027^(2/3) / 9 is 0.01, a CV of 37%.
    estimate, error = [0.027, 0.027, 0.973, 0.973, 0.027], np.array([0.0099, 0.0101, 0.0099, 0.0101, 0.2])
    flags = quality_rule("proportion", rule="ine-chile").flags(estimate, error**2)
    assert flags.tolist() == ["ok", "caution", "ok", "caution", "caution"]


@pytest.mark.parametrize("name", ["eclac", "eclac-proportions"])
def test_eclac_withholds_a_proportion_under_a_half_and_only_cautions_from_there(name):
    # The largest standard errors are 0.175 p |ln q|: 0.01369 at 0.02, 0.06065 at 0.5 and 0.09621 at 0.6.
    estimate, error = np.repeat([0.02, 0.5, 0.6], 2), np.array([0.0136, 0.0138, 0.0606, 0.0607, 0.0962, 0.0963])
    flags = quality_rule("proportion", rule=name).flags(estimate, error**2)
    assert flags.tolist() == ["ok", "unreliable", "ok", "caution", "ok", "caution"]


@pytest.mark.parametrize(
    ("name", "indicator", "quantity", "values", "expected"),
    [
        ("ine-chile", "positive", "sample_size", [59, 60], ["unreliable", "ok"]),
        ("ine-chile", "proportion", "degrees_of_freedom", [8, 9, np.nan], ["unreliable", "ok", "ok"]),
        ("ine-chile", "proportion", "effective_size", [5], ["ok"]),
        ("eclac", "positive", "effective_size", [59.9, 60], ["unreliable", "ok"]),
        ("eclac", "positive", "sample_size", [59, 60], ["unreliable", "ok"]),
        ("eclac", "positive", "design_effect", [0.99, 1 - 1e-15], ["unreliable", "ok"]),
        ("eclac", "proportion", "degrees_of_freedom", [8, 9], ["unreliable", "ok"]),
        ("eclac", "proportion", "cases", [29, 30, 49, 50], ["unreliable", "caution", "caution", "ok"]),
        (None, "positive", "design_effect", [0.5, 0.997], ["ok", "ok"]),
        (None, "positive", "sample_size", [59, 60], ["unreliable", "ok"]),
        ("proportions", "proportion", "sample_size", [5], ["ok"]),
    ],
)
def test_what_each_rule_requires_of_a_direct_estimate(name, indicator, quantity, values, expected):
    ones = np.ones(len(values))
    sample = {key: value * ones for key, value in AMPLE.items()} | {quantity: np.array(values, dtype=float)}
    flags, reasons = quality_rule(indicator, rule=name).grade(0.3 * ones, 1e-4 * ones, sample=sample)
    assert flags.tolist() == expected
    assert reasons.tolist() == [None if flag == "ok" else quantity for flag in expected]


def test_a_doubt_lowers_only_an_ok_flag():
    flags = quality_rule("real").flags([1, 1, 1, 1], [0.01, 0.01, 0.06, 0.5], doubtful=[False, True, True, True])
    assert flags.tolist() == ["ok", "caution", "caution", "unreliable"]


def test_the_reason_is_the_first_for_the_worst_flag():
    estimate, mse = [-1, 1, 1, 1, 1, 1, 1], [0.01, np.nan, 0.5, 0.06, 0.01, 0.01, 0]
    cautions, known = {"moved_far": [1, 1, 1, 1, 1, 0, 0]}, [0, 0, 0, 0, 0, 0, 1]
    reasons = quality_rule("positive").grade(estimate, mse, cautions=cautions, known=known)[1]
    assert reasons.tolist() == ["out_of_range", "no_error", "precision", "precision", "moved_far", None, None]


def test_a_saved_rule_is_read_back():
    rule = quality_rule("proportion", rule="eclac")
    assert recorded_rule(asdict(rule)) == rule


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rule", [None, "eclac", "ine-chile", "statistics-canada"])
def test_out_of_range_or_without_a_cv_is_unreliable(rule):
    estimate = [-0.2, 1.2, 0.0, np.nan, 0.4, 0.4, 0.4, 0.4]
    mse = [1e-8, 1e-8, 1e-8, 1e-8, np.nan, np.inf, 0.0, -1.0]
    assert set(quality_rule("proportion", rule=rule).flags(estimate, mse)) == {"unreliable"}
    assert quality_rule("positive", rule=rule).flags([-5, 5], [1e-4, 1e-4]).tolist() == ["unreliable", "ok"]


def test_own_limits_drop_the_name_and_mean_the_plain_cv_unless_a_rule_is_named():
    plain = quality_rule("proportion", caution=0.1)
    assert (plain.name, plain.caution, plain.unreliable, plain.measure) == ("custom", 0.1, 0.3, "cv")
    fair = quality_rule("proportion", rule="eclac-proportions", unreliable=0.35)
    assert (fair.name, fair.caution, fair.unreliable, fair.measure) == ("custom", 0.175, 0.35, "log_cv")
    named = quality_rule("proportion", rule="ine-chile", caution=0.15)
    assert (named.name, named.unreliable, named.measure, named.requirements) == ("custom", 0.3, "cv", ())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": "dane"}, "statistics-canada"),
        ({"rule": "eclac-proportions"}, "for proportions"),
        ({"caution": 20}, "fraction"),
        ({"caution": 0.4}, "above unreliable"),
    ],
)
def test_faults_are_named(options, message):
    with pytest.raises(InputError, match=message):
        quality_rule("real", **options)
