"""Later stages and calibration against their textbook formulas. The R package's tests compare them with R's survey."""

import numpy as np
import pandas as pd
import pytest

import fhsc

DESIGN = {"area": "area", "value": "y", "weight": "w", "stratum": "stratum", "psu": "psu"}
STAGES = [{"unit": "home", "fpc": "homes"}]
CALIBRATION = [{"factors": ["sex"], "amounts": ["age"], "before": "base", "after": "w"}]


@pytest.fixture
def records():
    rng = np.random.default_rng(0)
    frame = pd.MultiIndex.from_product([range(3), range(5), range(6)], names=["stratum", "psu", "home"]).to_frame(False)
    count = len(frame)
    base = rng.uniform(20, 60, count)
    return frame.assign(
        area=rng.choice(list("abc"), count),
        y=rng.normal(10, 2, count),
        sex=rng.choice(["f", "m"], count),
        age=rng.uniform(18, 80, count),
        base=base,
        w=base * rng.uniform(0.8, 1.3, count),
        psus=20,
        homes=15,
    )


def terms(records, area):
    weight = records["w"] * (records["area"] == area)
    return weight * (records["y"] - np.average(records["y"], weights=weight)) / weight.sum()


def two_stage_variance(records, values):
    by_psu = values.groupby([records["stratum"], records["psu"]])
    between = (1 - 5 / 20) * 5 * by_psu.sum().groupby("stratum").var().sum()
    return between + 5 / 20 * (1 - 6 / 15) * 6 * by_psu.var().sum()


def test_a_second_stage_adds_its_share_of_the_variance(records):
    found = fhsc.direct_estimates(records, **DESIGN, fpc="psus", stages=STAGES)
    expected = [two_stage_variance(records, terms(records, area)) for area in "abc"]
    assert found["variance"].tolist() == pytest.approx(expected, rel=1e-10)


def test_calibration_leaves_the_variance_of_the_residuals(records):
    columns = np.column_stack([np.ones(len(records)), records["sex"] == "f", records["age"]])
    root = np.sqrt(records["base"].to_numpy())

    def residuals(values):
        fitted = columns @ np.linalg.lstsq(columns * root[:, None], values / records["w"] * root)[0]
        return values - records["w"] * fitted

    found = fhsc.direct_estimates(records, **DESIGN, fpc="psus", stages=STAGES, calibration=CALIBRATION)
    expected = [two_stage_variance(records, residuals(terms(records, area))) for area in "abc"]
    assert found["variance"].tolist() == pytest.approx(expected, rel=1e-10)


def test_the_records_of_a_subpopulation_need_only_the_count_of_psus(records):
    records = records.assign(inside=records["psu"] > 1, drawn=5)
    whole = fhsc.direct_estimates(records, **DESIGN, where={"inside": True})
    part = fhsc.direct_estimates(records[records["inside"]], **DESIGN, sampled_psus="drawn")
    assert part["variance"].tolist() == pytest.approx(whole["variance"].tolist(), rel=1e-12)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"stages": STAGES}, "stages needs psu and fpc"),
        ({"calibration": [{"before": "base", "after": "w"}]}, "needs factors or amounts"),
        ({"calibration": CALIBRATION, "variance": "paper"}, "for linearised variances"),
        ({"sampled_psus": "four"}, "does not fit stratum 0"),
        ({"fpc": "psus", "stages": [{"unit": "four", "fpc": "homes"}], "single_psu": "fail"}, "only one unit"),
    ],
)
def test_a_design_that_cannot_be_is_refused(records, keys, message):
    with pytest.raises(fhsc.InputError, match=message):
        fhsc.direct_estimates(records.assign(four=4), **DESIGN, **keys)
