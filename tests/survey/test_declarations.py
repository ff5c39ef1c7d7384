"""What a study declares of its records: the answers that are yes, cutoffs, a relative line, and negative weights."""

import numpy as np
import pandas as pd
import pytest

import fhsc
from tests.r_bridge.support import need, run_r
from tests.survey.records import UNNAMED, make_households

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")

DESIGN = {"area": "area", "weight": "weight", "stratum": "stratum", "psu": "psu", "accept": UNNAMED}
RELATIVE = {"value": "income", "statistic": "poverty_rate", "poverty_line": {"share_of_median": 0.6}}


def direct(records, **keys):
    return fhsc.direct_estimates(records, **DESIGN | keys).set_index("area")


@pytest.mark.parametrize(
    ("answers", "keys"),
    [
        ([1, 2, 3, None], {"yes": [1]}),
        ([1, 2, 2, None], {"yes": 1}),
        (["Often", "never", "seldom", None], {"yes": ["often"]}),
    ],
)
def test_the_listed_answers_count_as_one(answers, keys):
    records = make_households()
    kind = records["age"] % 4
    found = direct(records.assign(answer=np.array(answers, dtype=object)[kind]), value="answer", **keys)
    pd.testing.assert_frame_equal(found, direct(records.assign(y=np.array([1, 0, 0, np.nan])[kind]), value="y"))


@pytest.mark.parametrize("codes", [[1, 2], [1, 2, 9], [1, 5, 8], [0, 1, 9], [1, 2, -1]])
def test_a_mean_of_codes_is_doubted(codes):
    records = make_households()
    with pytest.raises(fhsc.InputError, match=r"yes = \[1\]"):
        direct(records.assign(answer=np.resize(codes, len(records))), value="answer")


def test_a_cutoff_may_be_below_zero_for_a_rate_alone():
    records = make_households().eval("score = income - 300").assign(cutoff=-200)
    expected = direct(records, value="income", statistic="poverty_rate", poverty_line=100)
    for line in (-200, "cutoff"):
        found = direct(records, value="score", statistic="poverty_rate", poverty_line=line)
        pd.testing.assert_frame_equal(found, expected)
        with pytest.raises(fhsc.InputError, match="above 0"):
            direct(records, value="score", statistic="poverty_gap", poverty_line=line)


def with_negative_weights():
    records = make_households()
    records.loc[[3, 250, 400], "weight"] = [-2.5, -4.0, -6.1]
    return records


def test_negative_weights_and_the_relative_rate_equal_rs(tmp_path):
    need()
    records = with_negative_weights()
    records.to_csv(tmp_path / "records.csv", index=False)
    script = """
    if (!all(c("survey", "laeken") %in% rownames(installed.packages()))) { cat("absent"); quit() }
    library(survey); x <- read.csv("records.csv")
    design <- svydesign(~psu, strata = ~stratum, weights = ~weight, data = x, nest = TRUE)
    means <- svyby(~income, ~area, design, svymean)
    rate <- suppressWarnings(laeken::arpr(x$income, x$weight, breakdown = x$area))$valueByStratum$value / 100
    gini <- suppressWarnings(laeken::gini(x$income, x$weight, breakdown = x$area))$valueByStratum$value / 100
    write.csv(data.frame(mean = coef(means), variance = SE(means)^2, rate, gini), "r.csv")
    """
    (tmp_path / "script.R").write_text(script, encoding="utf-8")
    if "absent" in run_r(tmp_path, "script.R"):
        pytest.skip("the R packages survey and laeken are not both installed")
    expected = pd.read_csv(tmp_path / "r.csv")
    with pytest.warns(fhsc.FhscWarning, match="rows 3, 250, 400: negative weights"):
        means = direct(records, value="income")
    np.testing.assert_allclose(means[["direct", "variance"]], expected[["mean", "variance"]], rtol=1e-8)
    np.testing.assert_allclose(direct(records, **RELATIVE)["direct"], expected["rate"], rtol=1e-8)
    np.testing.assert_allclose(direct(records, value="income", statistic="gini")["direct"], expected["gini"], rtol=1e-8)
    assert means["sample_size"].sum() == len(records)


@pytest.mark.parametrize("weights", [[-1.0, -1.0], [-5000.5], np.linspace(-3, -1, 100)])
def test_negative_weights_unlike_calibrated_ones_are_doubted(weights):
    records = make_households()
    records.loc[: len(weights) - 1, "weight"] = weights
    with pytest.raises(fhsc.InputError, match="negative_weights"):
        direct(records, value="income")


def test_the_median_at_an_exact_half_is_the_midpoint():
    records = pd.DataFrame({"area": list("aaaabbb"), "y": [10, 20, 40, 80, 10, 20, 70], "w": [3, 3, 3, 3, 1, 1, 2]})
    found = fhsc.direct_estimates(records, area="area", value="y", weight="w", statistic="median")
    assert found["direct"].tolist() == [np.median([10, 20, 40, 80]), np.median([10, 20, 70, 70])]


@pytest.mark.parametrize("statistic", ["poverty_rate", "poverty_gap"])
def test_the_variance_counts_that_the_line_is_estimated(statistic):
    """Each period is a new clustered sample, with a line of its own."""
    rng, samples = np.random.default_rng(0), 600
    period, psu = np.repeat(range(samples), 600), np.tile(np.repeat(range(100), 6), samples)
    area = (psu >= 80).astype(int)
    effect = rng.normal(0, 0.4, (samples, 100))[period, psu]
    records = pd.DataFrame({"period": period + 1, "psu": psu, "area": area, "weight": 1 + psu % 3})
    records["income"] = rng.lognormal(5 - 0.4 * area + effect, 0.4)
    design = {"area": "area", "weight": "weight", "stratum": "area", "psu": "psu", "period": "period"}

    def stated_over_true(found):
        return found.groupby("area")["variance"].mean() / found.groupby("area")["direct"].var()

    found = fhsc.direct_estimates(records, **design | RELATIVE | {"statistic": statistic})
    np.testing.assert_allclose(stated_over_true(found), 1, atol=0.15)  # 2.5 standard errors of the simulation
    records["line"] = (
        0.6
        * records.loc[records.index.repeat(records["weight"])]
        .groupby("period")["income"]
        .median()[period + 1]
        .to_numpy()
    )
    fixed = fhsc.direct_estimates(records, **design | RELATIVE | {"statistic": statistic, "poverty_line": "line"})
    np.testing.assert_allclose(fixed["direct"], found["direct"])
    assert stated_over_true(fixed)["0"] > 1.25


def test_replicates_count_it_too():
    records = make_households(replicates="jkn").assign(area="all")
    replicated = direct(records, **RELATIVE, replicate_weights="repw", replicate_type="jkn")
    np.testing.assert_allclose(replicated["variance"], direct(records, **RELATIVE)["variance"], rtol=0.05)


def test_a_subpopulation_says_whose_median_it_takes():
    records, women = make_households().assign(weight=10), {"where": {"sex": "F"}}
    with pytest.raises(fhsc.InputError, match='among = "all"'):
        direct(records, **RELATIVE, **women)
    for among, incomes in (("all", records["income"]), ("where", records["income"][records["sex"] == "F"])):
        found = direct(records, **RELATIVE | {"poverty_line": {"share_of_median": 0.6, "among": among}}, **women)
        expected = direct(records, **RELATIVE | {"poverty_line": 0.6 * incomes.median()}, **women)
        np.testing.assert_allclose(found["direct"], expected["direct"])
