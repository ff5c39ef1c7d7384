import numpy as np
import pytest

from fhsc.errors import InputError
from fhsc.evaluation.quality import quality_rule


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
    assert quality_rule("proportion", rule="eclac").flags(estimate, mse)[0] == "unreliable"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rule", [None, "eclac"])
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
