"""Regions and the nation where a mean of their areas is not their figure. The data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fhsc
from fhsc.report.content.annex.design import design
from fhsc.survey.estimators import Mean
from fhsc.survey.statistics import STATISTICS, Statistic
from tests.report.support import prose

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")

RNG, AREA = np.random.default_rng(0), np.arange(1640) // 80
AREAS = pd.DataFrame({"code": range(23), "x": RNG.normal(size=23), "households": 4000.0, "earners": 8000.0})
AREAS["region"] = ["North", "South"] * 10 + ["One PSU", "Unsampled", "North"]
RECORDS = pd.DataFrame(
    {"code": AREA, "psu": np.minimum(np.arange(1640) // 8, 200), "weight": RNG.uniform(40, 60, 1640)}
)
RECORDS = RECORDS.assign(income=RNG.lognormal(7 + AREAS["x"][AREA], 0.4), earners=RNG.integers(1, 4, 1640))
RECORDS = RECORDS.assign(region=AREAS["region"].to_numpy()[AREA], nation=1, year=2020 + RECORDS["psu"] % 2)
SURVEY = {"area": "code", "value": "income", "weight": "weight", "psu": "psu"}


def run(areas=None, records=RECORDS, top=None, **survey):
    study = {"areas": {"id": "code", "region": "region"} | (areas or {}), "survey": SURVEY | survey}
    study |= {"model": {"formula": "x", "models": ["fh"], "draws": 200}, "variance": {"sensitivity": False}}
    return fhsc.run(study | (top or {}), areas=AREAS, survey=records)


def gini(part):
    y, share = part["income"].to_numpy(), (part["weight"] / part["weight"].sum()).to_numpy()
    return share @ np.abs(y[:, None] - y) @ share / (2 * share @ y)


@pytest.mark.parametrize("areas", [{"population": "households"}, {}])
def test_the_gini_of_the_nation_and_of_a_region_is_that_of_its_records(areas):
    results = run(areas, statistic="gini")
    regions = results.details["regions"]
    assert regions["region"][1:].tolist() == ["North", "One PSU", "South"]
    np.testing.assert_allclose(regions["estimate"], [gini(RECORDS), *RECORDS.groupby("region").apply(gini)])
    assert regions["estimate"][0] > 2 * results.estimates["estimate"].mean()
    assert regions["sample_size"].tolist() == [1640, 800, 40, 800] and set(regions["source"]) == {"survey"}
    assert regions["flag_reason"].fillna("").tolist() == ["", "", "no_error", ""]
    assert regions.loc[2, ["mse", "lower", "upper"]].isna().all()
    assert "above_nation" not in results.estimates


def test_a_median_has_its_design_based_error_in_each_period_and_no_change():
    top = {"model": {"formula": "x", "draws": 200}, "variance": {"sensitivity": False, "correlation": 0}}
    results = run({"population": "households"}, top=top, statistic="median", period="year")
    for level in ("nation", "region"):
        own = fhsc.direct_estimates(RECORDS, **SURVEY | {"area": level}, statistic="median", period="year")
        own = own.query("area != 'One PSU'")
        found = results.details["regions"].query("level == @level and region != 'One PSU'")
        found = found.sort_values(["region", "period"])
        limits = stats.t.interval(0.95, own["degrees_of_freedom"], own["direct"], np.sqrt(own["variance"]))
        np.testing.assert_allclose(
            found[["estimate", "mse", "lower", "upper"]].T, [own["direct"], own["variance"], *limits]
        )
    assert set(results.details["changes"]["level"]) == {"area"}


def test_a_gini_takes_no_benchmark_even_an_internal_one():
    with pytest.raises(fhsc.InputError, match="not the mean of its areas"):
        run({"population": "households"}, top={"benchmark": {"targets": [{"internal": True}]}}, statistic="gini")


def test_a_ratio_is_a_mean_of_areas_only_under_weights_that_are_its_denominator():
    ratio = {"statistic": "ratio", "denominator": "earners"}
    nation = run({"weights": "households"}, **ratio).details["regions"].iloc[0]
    assert nation["source"] == "survey"
    assert nation["estimate"] == pytest.approx(
        RECORDS.eval("weight * income").sum() / RECORDS.eval("weight * earners").sum()
    )
    nation = run({"weights": "earners"}, **ratio).details["regions"].iloc[0]
    assert nation[["source", "sample_size"]].tolist() == ["model", 1640]
    with pytest.raises(fhsc.InputError) as caught:
        run(top={"benchmark": {"weights": "households", "targets": [{"value": 900}]}}, **ratio)
    assert (caught.value.code, caught.value.setting) == ("population_unlike_weights", "benchmark.weights")


def test_an_area_that_was_surveyed_in_full_is_exact_and_ok():
    records = RECORDS.assign(stratum=AREA, fpc=np.where(AREA == 20, 1, 0.02)).drop(columns="psu")
    results = run(records=records, statistic="gini", psu=None, stratum="stratum", fpc="fpc")
    area, region = results.estimates.iloc[20], results.details["regions"].iloc[2]
    assert area["estimate"] == pytest.approx(gini(RECORDS[AREA == 20])) == region["estimate"]
    assert area[["mse", "flag", "direct_flag", "treatment"]].tolist() == [0, "ok", "ok", "exact"]
    assert region[["mse", "flag"]].tolist() == [0, "ok"]


def test_a_design_effect_under_1_fails_only_the_named_rule_and_only_without_replacement():
    records = RECORDS[AREA < 20].drop(columns="psu").assign(income=100 + RNG.normal(size=1600))
    for weight, rule, reason in [(1e6, None, ""), (1e6, "eclac", "design_effect"), (20, "eclac", "")]:
        found = run(records=records.assign(weight=weight), top={"quality": {"rule": rule}}, psu=None)
        assert set(found.estimates["direct_flag_reason"][:20].fillna("")) == {reason}


def test_a_new_statistic_reaches_the_benchmark_the_tables_and_the_report(monkeypatch):
    class MeanLog(Mean):
        def __init__(self, records):
            self.domains = records.means(np.log(records.value))

    monkeypatch.setitem(STATISTICS, "mean_log", Statistic(MeanLog))
    results = run({"population": "households"}, top={"benchmark": {"targets": [{"value": 7.1}]}}, statistic="mean_log")
    first = RECORDS[AREA == 0]
    assert results.estimates["direct"][0] == pytest.approx(np.average(np.log(first["income"]), weights=first["weight"]))
    assert results.details["regions"]["estimate"][0] == pytest.approx(7.1)
    assert "mean_log" in prose(results, design)
