"""Proportions that are not means of 0s and 1s keep their variances, and the outputs show what was modelled."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fhsc
from fhsc.errors import collect, screening
from fhsc.models.data import prepare
from fhsc.pipeline.preparation import prepare_study
from fhsc.study.schema import parse_study

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")

SLOPES = {
    "arcsine": lambda p: 0.5 / np.sqrt(p * (1 - p)),
    "logit": lambda p: 1 / (p * (1 - p)),
    "log": lambda p: 1 / p,
    "none": np.ones_like,
}


def shares(spread, count=200):
    """Synthetic shares near 0.36, from simple random samples of values with this standard deviation."""
    rng = np.random.default_rng(0)
    x, n = rng.normal(size=count), rng.integers(40, 140, count)
    truth = 0.36 + 0.03 * x + 0.03 * rng.normal(size=count)
    true = spread**2 / n
    columns = {"direct": rng.normal(truth, np.sqrt(true)), "variance": true * rng.chisquare(n - 1) / (n - 1)}
    return pd.DataFrame({"code": np.arange(count), **columns, "n": n, "x": x, "truth": truth, "true": true})


def prepared(areas, smoothing="auto", transform="auto", **columns):
    columns = {"id": "code", "direct": "direct", "variance": "variance", "sample_size": "n"} | columns
    model = {"formula": "x", "transform": transform}
    settings = {"indicator": "proportion", "areas": columns, "variance": {"smoothing": smoothing}, "model": model}
    with screening(["errors_too_small"]):  # some of these are as precise as a census
        return prepare_study(parse_study(settings), areas=areas)


def modelled_size(data):
    """The effective size that the fit sees: the binomial's own, or the one in an arcsine's variance."""
    return 1 / data.dispersion if data.likelihood.name == "binomial" else 1 / (4 * data.variance)


@pytest.mark.parametrize("spread", [0.19, 0.01, 0.001])
@pytest.mark.parametrize("smoothing", ["none", "auto", "gvf1", "gvf2"])
@pytest.mark.parametrize("stated", [None, "n"])
@pytest.mark.parametrize("transform", ["auto", "arcsine"])
def test_a_small_sound_variance_is_the_one_modelled(spread, smoothing, stated, transform):
    areas = shares(spread)
    found = prepared(areas, smoothing, transform, effective_size=stated)
    assert (found.smoothing.table["reason"] == "").all()
    ratio = (areas["truth"] * (1 - areas["truth"]) / areas["true"]) / modelled_size(found.data)
    assert ratio.mean() == pytest.approx(1, abs=0.05)
    assert ratio.between(0.45, 1.8).all()


@pytest.mark.parametrize("smoothing", ["none", "auto", "gvf1", "gvf2"])
@pytest.mark.parametrize("transform", SLOPES)
@pytest.mark.parametrize("stated", [None, "kish"])
def test_the_outputs_show_the_variance_that_was_modelled(smoothing, transform, stated):
    areas = shares(0.5, 40).eval("kish = n / 1.3")
    areas.loc[:1, "variance"] = [np.nan, 0.0]
    found = prepared(areas, smoothing, transform, effective_size=stated)
    table, p = found.smoothing.table, areas["direct"]
    modelled = found.data.variance / SLOPES[transform](p) ** 2
    assert_allclose(found.data.direct_variance, modelled)
    assert_allclose(table["smoothed_variance"], modelled)
    assert_allclose(table["effective_size"], p * (1 - p) / modelled)
    assert_allclose(table["design_effect"], areas["n"] * modelled / (p * (1 - p)))
    if smoothing == "none":
        given = p * (1 - p) / areas["kish"] if stated and transform == "arcsine" else areas["variance"]
        assert_allclose(modelled[2:], given[2:])


def test_sizes_of_a_continuous_share_give_way_to_its_variances():
    areas = shares(0.19)
    areas.loc[0, "variance"] = np.nan
    with collect() as notices:
        found = fhsc.eblup(areas, "x", transform="arcsine", effective_size="n").estimates
        data = prepare(areas, "x", indicator="proportion", transform="arcsine", effective_size="n")
    assert [notice.code for notice in notices] == ["effective_size_set_aside", "variance_modelled"]
    assert "typically 15% of p (1 − p)" in notices[0].message  # 0.19² over about 0.36 × 0.64
    assert_allclose(data.direct_variance[1:], areas["variance"][1:])
    p = areas["direct"][0]  # with no variance of its own, it gains on the binomial as the others do
    assert data.direct_variance[0] == pytest.approx(areas["true"][0] * p * (1 - p) / (0.36 * 0.64), rel=0.05)
    assert ((found["estimate"] - areas["truth"]) ** 2).mean() < ((areas["direct"] - areas["truth"]) ** 2).mean()
    assert 0.9 < areas["truth"].between(found["lower"], found["upper"]).mean() < 0.99


@pytest.mark.parametrize("smoothing", ["none", "auto"])
def test_a_continuous_share_from_records_keeps_its_variance(smoothing):
    rng = np.random.default_rng(0)
    areas = shares(0.1, 30)[["code", "x"]]
    records = pd.DataFrame({"code": np.repeat(areas["code"], 100), "w": 1, "share": rng.beta(8, 12, 3000)})
    survey = {"area": "code", "value": "share", "weight": "w"}
    settings = {"areas": {"id": "code"}, "survey": survey, "variance": {"smoothing": smoothing}}
    study = parse_study({"indicator": "proportion", "model": {"formula": "x"}, **settings})
    with collect() as notices:
        data = prepare_study(study, areas=areas, survey=records).data
    assert not notices
    assert modelled_size(data).mean() == pytest.approx(100 * (8 + 12 + 1), rel=0.07)


def test_a_large_sampling_fraction_is_sound_and_a_fluke_is_not():
    areas = shares(0.48).assign(psus=np.nan)
    areas.loc[:1, "variance"] *= 1 - 0.97
    areas.loc[1, "psus"] = 2
    table = prepared(areas, "none", psu_count="psus").smoothing.table
    assert table["reason"].tolist() == ["", "effective_size"] + [""] * 198
    assert table["effective_size"][0] > 20 * areas["n"][0]


def test_a_fluke_among_ginis_is_screened():
    areas = shares(0.05).assign(psus=5)
    areas.loc[0, "variance"] /= 100
    table = prepared(areas, psu_count="psus").smoothing.table
    assert table["reason"].tolist() == ["effective_size"] + [""] * 199
    assert table["smoothed_variance"][0] == pytest.approx(areas["true"][0], rel=0.2)


def test_totals_that_span_orders_of_magnitude_are_all_modelled():
    total = np.geomspace(1, 1e9, 40)
    assert prepare(pd.DataFrame({"direct": total, "variance": (0.1 * total) ** 2}), "1").sampled.all()
