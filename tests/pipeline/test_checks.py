import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import fhsc
from tests.studies import small_areas, small_study

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning", "error::RuntimeWarning")


def run(areas, survey=None, /, **changes):
    return fhsc.run(small_study(**{"clusters": None, "benchmark": None} | changes), areas=areas, survey=survey)


def notices(results, code):
    return [notice["values"] for notice in results.run["notices"] if notice["code"] == code]


def records():
    codes = np.repeat(small_areas()["code"][:30].to_numpy(), 20)
    income = np.random.default_rng(0).lognormal(8, 0.5, len(codes)).round()
    return pd.DataFrame({"area": codes, "psu": np.arange(len(codes)) // 4, "income": income, "weight": 10})


def run_survey(frame, **keys):
    design = {"area": "area", "value": "income", "weight": "weight", "psu": "psu"} | keys
    return run(small_areas(), frame, indicator="positive", areas={"direct": None, "variance": None}, survey=design)


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [
        ({"model": {"formula": "x + sqrt(Direct)"}}, "formula and candidates"),
        ({"model": {"candidates": ["direct"]}}, "formula and candidates"),
        ({"clusters": {"covariates": ["direct"]}}, "use_direct = true"),
    ],
)
def test_the_direct_estimate_cannot_be_a_covariate(changes, remedy):
    with pytest.raises(fhsc.InputError, match=f"'direct': the direct estimate is also a covariate.*{remedy}"):
        run(small_areas(sampled=120), **changes)


@pytest.mark.parametrize(
    ("values", "message"), [([-0.2, *np.linspace(1, 2, 119)], "row 0: negative.*logarithm"), (0.3, "is the same")]
)
def test_estimates_that_cannot_be_modelled_are_refused_under_their_own_name(values, message):
    areas = small_areas(sampled=120).assign(growth=values)
    with pytest.raises(fhsc.InputError, match=f"column 'growth'.*{message}"):
        run(areas, indicator="real", areas={"direct": "growth"}, model={"transform": "log"})


def test_a_code_for_no_value_in_a_covariate_is_noticed_unless_it_is_a_factors_level():
    areas = small_areas().assign(zone=[1, 2, 99] * 40, age=np.arange(120) % 100)
    areas.loc[[3, 100], "z"] = -99
    (found,) = notices(
        run(areas, model={"formula": "z + C(zone) + age"}, accept=["placeholder_value"]), "placeholder_value"
    )
    assert (found["column"], found["value"], found["rows"]) == ("z", "-99", "3, 100")


@pytest.mark.parametrize("codes", [[999_999_999], [999_999, 999_998], [-9]])
def test_a_code_for_no_answer_in_the_records_is_noticed(codes):
    frame = records()
    frame.loc[: len(codes) - 1, "income"] = codes
    with pytest.raises(fhsc.InputError, match=f"{codes[0]} stands apart.*placeholder_value"):
        run_survey(frame)


def test_records_that_give_no_usable_estimate_are_refused_in_their_own_terms():
    frame = records()
    with pytest.raises(fhsc.InputError, match=r"records, column 'income': no area has.*one PSU.*survey\.psu"):
        run_survey(frame, psu="area")
    with pytest.raises(fhsc.InputError, match="an empty cell is no answer"):
        run_survey(frame.assign(income=np.where(frame["income"] > 3000, 1, np.nan)))
    frame.loc[0, "income"] = -1e7
    with pytest.raises(fhsc.InputError, match=r"'income': the mean is negative in these areas: 0001\."):
        run_survey(frame)


def shares(intercept, count):
    rng = np.random.default_rng(0)
    x, size = rng.normal(size=count), rng.integers(15, 200, count)
    truth = expit(intercept + 0.5 * x + rng.normal(0, 0.3, count))
    direct = rng.binomial(size, truth) / size
    areas = small_areas(count, count)
    return areas.assign(x=x, n=size, truth=truth, direct=direct, variance=direct * (1 - direct) / size)


@pytest.mark.parametrize("transform", ["arcsine", "logit", "none"])
def test_the_bias_of_a_rare_proportion_is_a_doubt(transform):
    areas = shares(-4.5, 400)
    results = run(areas, areas={"sample_size": "n"}, model={"transform": transform}, accept=["level_differs"])
    (found,) = notices(results, "level_differs")
    assert found["direct"] == pytest.approx(areas["direct"].mean(), rel=1e-3)
    assert found["modelled"] == pytest.approx(results.estimates["estimate"].mean(), rel=1e-3)
    assert abs(found["modelled"] / areas["truth"].mean() - 1) > 0.1


def test_the_default_likelihood_has_no_such_bias():
    areas = shares(-4.5, 400)
    results = run(areas, areas={"sample_size": "n"})
    assert not notices(results, "level_differs")
    assert results.estimates["estimate"].mean() == pytest.approx(areas["truth"].mean(), rel=0.1)


def test_a_common_proportion_or_a_benchmarked_one_gets_no_such_warning():
    assert not notices(run(shares(-0.5, 400), areas={"sample_size": "n"}), "level_differs")
    benchmark = {"targets": [{"internal": True}]}
    assert not notices(run(shares(-4.5, 400), areas={"sample_size": "n"}, benchmark=benchmark), "level_differs")


def test_results_line_up_with_a_sorted_and_filtered_frame(tmp_path):
    areas = small_areas().sort_values("x").iloc[5:]
    results = fhsc.run(small_study(clusters=None), areas=areas, out=tmp_path, report=False)
    for table in (results.estimates, results.direct):
        assert areas.assign(found=table["area"]).eval("found == code").all()
    pd.testing.assert_frame_equal(fhsc.load(tmp_path).estimates, results.estimates.reset_index(drop=True))
