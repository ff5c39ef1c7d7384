"""Sampling errors of the wrong order are questioned, and sound ones are not. All data are synthetic."""

import numpy as np
import pytest

from fhsc.errors import collect
from fhsc.pipeline.preparation import prepare_study
from fhsc.study.checks.sampling_errors import implausible_errors
from fhsc.study.schema import parse_study
from tests.studies import small_areas, small_study


def survey(kind, rng, count):
    n, effect = rng.integers(30, 200, count), rng.normal(size=count)
    rates = {"share": 0.3 + 0.06 * effect, "rare": 0.004 + 0 * effect, "all alike": 0.3 + 0 * effect}
    if kind in rates:
        p = rng.binomial(n, rates[kind]) / n
        return p, p * (1 - p) / (n - 1), n
    totals = np.exp(10 + 3 * effect)
    truth, spread = {
        "gini": (0.4 + 0.04 * effect, 0.19),
        "height": (170 + 2 * effect, 7),
        "income": (1000 + 200 * effect, 900),
        "totals": (totals, totals),
        "change": (0.5 * effect, 5),
    }[kind]
    return rng.normal(truth, spread / np.sqrt(n)), spread**2 / n, n


@pytest.mark.parametrize("kind", ["share", "rare", "all alike", "gini", "height", "income", "totals", "change"])
@pytest.mark.parametrize("count", [10, 200])
def test_sound_studies_are_seldom_questioned(kind, count):
    rng = np.random.default_rng(0)
    surveys = [survey(kind, rng, count) for _ in range(50)]
    assert sum(implausible_errors(y, v, size) is not None for y, v, n in surveys for size in (n, n * np.nan)) <= 2


@pytest.mark.parametrize("sized", [True, False])
@pytest.mark.parametrize(
    ("kind", "mistake", "verdict"),
    [
        ("share", lambda y, v, n: (y * n, v), "small"),
        ("share", lambda y, v, n: (100 * y, v), "small"),
        ("share", lambda y, v, n: (y, v**2), "small"),
        ("share", lambda y, v, n: (y, v**0.5), "large"),
        ("share", lambda y, v, n: (y, v * n), "large"),
        ("share", lambda y, v, n: (y, v / y**2), "large"),
        ("gini", lambda y, v, n: (y, v**0.5), "large"),
        ("income", lambda y, v, n: (y, v**2), "large"),
        ("income", lambda y, v, n: (y, v / 1e6), "small"),
    ],
)
def test_mistaken_columns_are_questioned(kind, mistake, verdict, sized):
    direct, variance, n = survey(kind, np.random.default_rng(0), 60)
    assert implausible_errors(*mistake(direct, variance, n), n if sized else n * np.nan) == verdict


def test_a_huge_sample_explains_a_tiny_cv():
    direct, n = np.linspace(0.2, 0.6, 30), np.full(30, 1e6)
    assert implausible_errors(direct, direct * (1 - direct) / n, n) is None


@pytest.mark.parametrize(("power", "expected"), [(1, None), (2, "small"), (0.5, "large")])
def test_a_study_is_warned_with_its_own_column_names(power, expected):
    areas = small_areas().eval(f"variance = variance ** {power}")
    with collect() as notices:
        prepare_study(parse_study(small_study(clusters=None)), areas=areas)
    notices = [notice for notice in notices if notice.code != "sizes_unknown"]
    assert [notice.code for notice in notices] == ([f"errors_too_{expected}"] if expected else [])
    if expected:
        cv = 100 * (areas["variance"] ** 0.5 / areas["direct"]).median()
        words = f"'variance' look far too {expected} for the estimates in 'direct': the median CV is {cv:.3g}%"
        assert words in notices[0].message
