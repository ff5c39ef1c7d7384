"""Sampling errors of the wrong order are questioned, and sound ones are not. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest

from fhsc.errors import quietly
from fhsc.study.areas import read_areas
from fhsc.study.checks.sampling_errors import implausible_errors, question_errors
from fhsc.study.checks.units import question_units
from fhsc.study.schema import parse_study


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


def doubts(direct, errors, size, key="variance", header="e", people=None, **top):
    """The codes of the doubts about a table whose column `header` is named with `key`."""
    table = pd.DataFrame({"y": direct, header: errors, "n": size, "N": people})
    columns = {"direct": "y", key: header, "sample_size": "n", "population": None if people is None else "N"}
    study = parse_study({"areas": columns, "model": {"formula": "1"}, **top})
    with quietly() as notices:
        areas = read_areas(study, table)
        question_units(study, areas)
        question_errors(study, areas)
    return [notice.code for notice in notices if notice.kind == "doubt"]


@pytest.mark.parametrize("kind", ["share", "rare", "all alike", "gini", "height", "income"])
def test_variances_and_standard_errors_are_told_apart_under_a_neutral_header(kind):
    direct, variance, n = survey(kind, np.random.default_rng(1), 100)
    assert doubts(direct, variance, n) == doubts(direct, variance**0.5, n, "standard_error") == []
    assert doubts(direct, variance, n, "standard_error")
    assert doubts(direct, variance**0.5, n) or kind == "height"  # its standard errors are near 1


def test_a_header_tells_the_kind_of_error_where_the_numbers_allow_both():
    direct, variance, n = survey("height", np.random.default_rng(1), 100)
    assert doubts(direct, variance, n * np.nan, "standard_error", "var_y") == ["errors_of_other_kind"]
    assert doubts(direct, variance, n * np.nan, "variance", "var_y") == []


def test_amounts_from_a_very_large_survey_are_not_doubted():
    assert doubts(np.linspace(45_000, 90_000, 50), 400.0, np.nan, "standard_error", "se") == []


def test_rates_and_counts_in_the_wrong_unit_are_doubted_and_amounts_are_not():
    rng = np.random.default_rng(2)
    n, people = rng.integers(30, 200, 200), rng.lognormal(9, 1, 200).round()
    p = rng.binomial(n, rng.uniform(0.15, 0.75, 200)) / n
    v = 1.5 * p * (1 - p) / n
    assert doubts(p, v, n, people=people) == []
    assert doubts(100 * p, 1e4 * v, n, people=people, indicator="positive") == ["direct_may_be_percent"]
    assert doubts(100 * p, 1e4 * v, np.nan, people=people) == ["direct_may_be_percent"]
    assert doubts(1000 * p, 1e6 * v, n, people=people) == ["direct_may_be_per_many"]
    assert "count_may_be_percent" in doubts(100 * p, 1e4 * v, n, people=people, indicator="count")
    assert "direct_may_be_count" in doubts(p * people, v * people**2, n, people=people)
    assert doubts(p * people, v * people**2, n, people=people, indicator="count") == []
    for income in (100 * p, 1000 * p):
        assert doubts(income, income**2 * rng.lognormal(0, 0.3, 200) / n, n, people=people) == []
