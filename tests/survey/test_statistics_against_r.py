"""Each statistic under each design, with and without `where`, against live runs of R's survey and laeken."""

import numpy as np
import pandas as pd
import pytest

from fhsc import direct_estimates
from fhsc.errors import collect, quietly
from fhsc.files.table import Table
from fhsc.study.areas import read_areas
from fhsc.study.schema import parse_study
from fhsc.study.survey.attach import attach_survey
from tests.r_bridge.support import need, run_r
from tests.survey.records import UNNAMED, make_households

WHERE = {"sex": ["F"], "age": {"min": 15, "max": 64}}
STAGES = {"weight": "weight", "stratum": "stratum", "psu": "psu"}
SVYDESIGN = "svydesign(~psu, strata = ~stratum, weights = ~weight, data = records, nest = TRUE"
PSUS = "c(4, 2, 6, 3, 5, 2)"  # in each stratum
SVREPDESIGN = 'svrepdesign(data = records, weights = ~weight, repweights = "repw[0-9]+"'


def replicated(kind, in_r, **options):
    ours = {"weight": "weight", "replicate_weights": "repw", "replicate_type": kind, **options}
    return kind, ours, f"{SVREPDESIGN}, {in_r})"


# The records, our arguments, and the same design in R.
DESIGNS = {
    "stages": ("plain", STAGES, f"{SVYDESIGN})"),
    "several columns": (
        "plain",
        {"weight": "weight", "stratum": ["province", "urban"], "psu": ["sector", "block"]},
        f"{SVYDESIGN})",
    ),
    "unweighted": ("plain", {}, "svydesign(~1, data = records)"),
    "fpc count": ("plain", STAGES | {"fpc": "population"}, f"{SVYDESIGN}, fpc = ~population)"),
    "fpc fraction": ("plain", STAGES | {"fpc": "fraction"}, f"{SVYDESIGN}, fpc = ~fraction)"),
    "fpc of records": (
        "plain",
        {"weight": "weight", "stratum": "stratum", "fpc": "fraction"},
        "svydesign(~1, strata = ~stratum, weights = ~weight, data = records, fpc = ~fraction)",
    ),
    "fpc adjust": ("single", STAGES | {"fpc": "population"}, f"{SVYDESIGN}, fpc = ~population)"),
    "fpc average": (
        "single",
        STAGES | {"fpc": "population", "single_psu": "average"},
        f"{SVYDESIGN}, fpc = ~population)",
    ),
    "people": (
        "plain",
        STAGES | {"household_size": "people"},
        "svydesign(~psu, strata = ~stratum, weights = ~I(weight * people), data = records, nest = TRUE)",
    ),
    "people replicated": (
        "brr",
        {"weight": "weight", "replicate_weights": "repw", "replicate_type": "brr", "household_size": "people"},
        'svrepdesign(data = records, weights = ~I(weight * people), type = "BRR", '
        'repweights = records[grep("repw", names(records))] * records$people)',
    ),
    "jk1": replicated("jk1", 'type = "JK1"'),
    "brr": replicated("brr", 'type = "BRR"'),
    "fay": replicated("fay", 'type = "Fay", rho = 0.3', fay_rho=0.3),
    "bootstrap": replicated("bootstrap", 'type = "bootstrap"'),
    "sdr": replicated("successive-difference", 'type = "ACS", mse = TRUE'),
    "sdr about the mean": replicated(
        "successive-difference", 'type = "successive-difference", mse = FALSE', replicate_centre="replicates"
    ),
    "jkn": ("jkn", replicated("jkn", "")[1], f'as.svrepdesign({SVYDESIGN}), type = "JKn")'),
    "jkn recalibrated": (
        "recalibrated",
        replicated("jkn", "", stratum="stratum")[1],
        f'{SVREPDESIGN}, type = "JKn", scale = 1, rscales = rep(1 - 1 / {PSUS}, {PSUS}))',
    ),
    "own scales": replicated(
        "jk1", 'type = "JKn", scale = 1, rscales = 1:16 / 16', replicate_scale=np.arange(1, 17) / 16
    ),
}
STATISTICS = {
    "mean": {},
    "ratio": {"denominator": "members"},
    "poverty_rate": {"poverty_line": 120},
    "poverty_gap": {"poverty_line": "line"},
    "poverty_severity": {"poverty_line": 120},
    "median": {},
}
SCRIPT = """
suppressMessages(library(survey))
one_area <- function(code, whole) {
  part <- subset(whole, area == code)
  poverty <- ~. + I(1 * (income < 120)) + I(pmax(1 - income / line, 0)) + I(pmax(1 - income / 120, 0)^2)
  means <- svymean(update(~income, poverty), part)
  ratio <- svyratio(~income, ~members, part)
  median <- svyquantile(~income, part, 0.5, ci = FALSE, qrule = "school")$income[1]
  below <- svymean(~I(1 * (income <= median)), part)
  data.frame(
    area = code, statistic = c("mean", "poverty_rate", "poverty_gap", "poverty_severity", "ratio", "median"),
    direct = c(coef(means), coef(ratio), median),
    variance = c(SE(means)^2, SE(ratio)^2, SE(below)^2 / (coef(below) * (1 - coef(below))))
  )
}
compare <- function(number, data, option, make) {
  options(survey.lonely.psu = option)
  design <- make(read.csv(paste0(data, ".csv"), colClasses = c(area = "character")))
  domains <- list(all = design, where = subset(design, sex == "F" & age >= 15 & age <= 64))
  for (name in names(domains)) {
    codes <- setdiff(sort(unique(domains[[name]]$variables$area)), "12")
    write.csv(do.call(rbind, lapply(codes, one_area, domains[[name]])), paste0(number, name, ".csv"))
  }
}
"""
LAEKEN = """
if (!requireNamespace("laeken", quietly = TRUE)) { cat("no laeken"); quit() }
suppressMessages(library(survey))
records <- read.csv("records.csv", colClasses = c(area = "character"))
result <- do.call(rbind, lapply(split(records, records$area), function(part) {
  design <- svrepdesign(data = part, weights = ~weight, repweights = "repw[0-9]+", type = "Fay", rho = 0.3)
  gini <- withReplicates(design, function(w, data) laeken::gini(data$income, w)$value / 100)
  data.frame(gini = coef(gini), variance = SE(gini)^2, median = laeken::weightedMedian(part$income, part$weight))
}))
write.csv(result, "laeken.csv")
"""


def records_named(data):
    """Three large areas, which keep R's time short."""
    kind = {"plain": None, "single": None, "recalibrated": "jkn"}.get(data, data)
    records = make_households(single_psu=data == "single", replicates=kind)
    if data == "recalibrated":
        names, totals = records.filter(like="repw").columns, records.groupby("sex").transform("sum")
        records[names] *= 1 / totals[names].div(totals["weight"], axis="index")
    records["people"] = 1 + records.index % 5
    return records.assign(area=records["area"].where(records["area"] == "12", "0" + (records.index % 3).astype(str)))


def ours(data, **options):
    with collect():
        return direct_estimates(records_named(data), area="area", value="income", accept=UNNAMED, **options).set_index(
            "area"
        )


@pytest.fixture(scope="module")
def r_folder(tmp_path_factory):
    need("survey")
    folder = tmp_path_factory.mktemp("statistics")
    for data in {data for data, _, _ in DESIGNS.values()}:
        records_named(data).to_csv(folder / f"{data}.csv", index=False, encoding="utf-8")
    calls = [
        f'compare({number}, "{data}", "{options.get("single_psu", "adjust")}", function(records) {in_r})\n'
        for number, (data, options, in_r) in enumerate(DESIGNS.values())
    ]
    (folder / "statistics.R").write_text(SCRIPT + "".join(calls), encoding="utf-8")
    run_r(folder, "statistics.R")
    return folder


@pytest.mark.parametrize("domain", ["all", "where"])
@pytest.mark.parametrize("design", DESIGNS)
def test_equal_to_survey(r_folder, design, domain):
    data, options, _ = DESIGNS[design]
    path = r_folder / f"{list(DESIGNS).index(design)}{domain}.csv"
    results = pd.read_csv(path, dtype={"area": str}, encoding="utf-8").set_index("area").groupby("statistic")
    for statistic, inputs in STATISTICS.items():
        expected = results.get_group(statistic)
        found = ours(data, statistic=statistic, where=WHERE if domain == "where" else None, **options, **inputs)
        np.testing.assert_allclose(found["direct"][expected.index], expected["direct"], rtol=1e-8, err_msg=statistic)
        assert len(expected) == 3
        if statistic == "median":  # the design enters through the share at or below it; its slope is simulated
            found["variance"] = found["design_effect"] / (found["sample_size"] - 1)
        np.testing.assert_allclose(
            found["variance"][expected.index], expected["variance"], rtol=1e-8, err_msg=statistic
        )


@pytest.mark.parametrize("design", ["stages", "fpc count", "jkn", "sdr"])
def test_a_group_of_areas_is_estimated_as_one_area(design):
    data, options, _ = DESIGNS[design]
    records = records_named(data)
    merged = records.assign(area=records["area"].replace("02", "00"))
    for statistic, inputs in (STATISTICS | {"gini": {}}).items():
        survey = {"area": "area", "value": "income", "statistic": statistic, **options, **inputs}
        study = parse_study({"areas": {"id": "code"}, "survey": survey, "model": {"formula": "1"}})
        with quietly():
            areas = read_areas(study, pd.DataFrame({"code": ["00", "01", "02"]}))
            found = attach_survey(study, areas, Table.of(records)).sample.estimate(np.array([0, 1, 0])).table
            expected = direct_estimates(merged, **survey, accept=UNNAMED).drop(columns=["area", "enumerated"])
        pd.testing.assert_frame_equal(found[expected.columns], expected, rtol=1e-12)


def test_the_gini_and_the_median_equal_laekens(tmp_path):
    need("survey")
    records_named("fay").to_csv(tmp_path / "records.csv", index=False, encoding="utf-8")
    (tmp_path / "laeken.R").write_text(LAEKEN, encoding="utf-8")
    if "no laeken" in run_r(tmp_path, "laeken.R"):
        pytest.skip("the R package laeken is not installed; Debian has it as r-cran-laeken")
    expected = pd.read_csv(tmp_path / "laeken.csv", encoding="utf-8")
    gini = ours("fay", statistic="gini", **DESIGNS["fay"][1])
    np.testing.assert_allclose(gini[["direct", "variance"]], expected[["gini", "variance"]], rtol=1e-8)
    np.testing.assert_allclose(ours("fay", statistic="median", **STAGES)["direct"], expected["median"], rtol=1e-8)
