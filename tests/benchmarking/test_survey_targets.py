"""Benchmarks to the survey's own figures. The country is synthetic, and its surveys are national two-stage ones."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import fhsc
from fhsc.benchmarking.official import are_the_surveys, rounding_unit
from fhsc.report.content import agreement
from fhsc.report.view import View
from fhsc.study.schema import parse_study
from tests.r_bridge.support import need, run_r
from tests.report.support import prose
from tests.two_stage import SURVEY, country, two_stage_survey

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")

AREAS = country()
RECORDS = two_stage_survey(AREAS, seed=1)
BY_REGION = {"by": "region", "survey": True}
CAPITALS = {"by": "area", "only": "capital", "survey": True}


def run(*targets, areas=AREAS, records=RECORDS, survey=SURVEY, **more):
    study = {"areas": {"id": "area", "region": "region", "population": "households"}, "survey": survey}
    study |= {"model": {"formula": "x", "models": ["fh"], "draws": 200}, "variance": {"sensitivity": False}}
    return fhsc.run(study | {"benchmark": {"targets": list(targets)}} | more, areas=areas, survey=records)


def textbook(by, records=RECORDS, *, total=False):
    """Each group's weighted mean or total, and its standard error from the PSUs' totals."""
    records, rows = records.merge(AREAS).assign(nation=1), {}
    for group, inside in records.groupby(by):
        weight = inside["weight"] / (1 if total else inside["weight"].sum())
        figure = weight @ inside["value"]
        values = (weight * (inside["value"] - (0 if total else figure))).reindex(records.index, fill_value=0)
        psus = values.groupby([records["stratum"], records["psu"]]).sum().groupby("stratum")
        rows[group] = figure, np.sqrt((psus.var() * psus.size()).sum())
    return pd.DataFrame(rows, ["figure", "error"]).T


OWN = textbook("region")


def regions(results):
    return results.details["regions"].query("level == 'region'").set_index("region").loc[OWN.index]


@pytest.fixture(scope="module")
def computed():
    return run(BY_REGION)


def test_regions_equal_the_surveys_figures_and_print_their_errors(computed):
    found, table = regions(computed), computed.details["benchmark"]
    np.testing.assert_allclose(found[["estimate", "mse"]], OWN ** [1, 2], rtol=1e-9)
    np.testing.assert_allclose(table[["target", "survey_error"]], OWN, rtol=1e-9)
    reach = OWN["error"] * stats.t.ppf(0.975, RECORDS.groupby("stratum")["psu"].nunique().to_numpy() - 1)
    np.testing.assert_allclose(found["upper"], OWN["figure"] + reach)
    np.testing.assert_allclose(found["total_upper"], found["upper"] * found["population"])
    assert set(found["source"]) == {"survey_target"} and set(table["source"]) == {"survey"}
    assert computed.details["target_areas"].groupby("number").size().tolist() == table["areas"].tolist()


@pytest.mark.parametrize("form", ["column", "rounded", "values", "error", "zero", "file", "internal"])
def test_the_surveys_figures_are_known_however_they_are_given(form, computed, tmp_path):
    official = OWN if form in ("column", "internal") else OWN.round(3)
    official.rename_axis("Dept").rename(str.upper).to_csv(tmp_path / "official.csv", sep=";", decimal=",")
    target = {
        "values": {"values": official["figure"].to_dict()},
        "error": {"column": "figure", "standard_error": "error"},
        "zero": {"column": "figure", "standard_error": 0},
        "file": {"file": str(tmp_path / "official.csv"), "id": "Dept", "column": "figure", "standard_error": "error"},
        "internal": {"internal": True},
    }.get(form, {"column": "figure"})
    results = run({"by": "region"} | target, areas=AREAS if form == "file" else AREAS.join(official, on="region"))
    np.testing.assert_allclose(regions(results)["estimate"], official["figure"], rtol=1e-9)
    np.testing.assert_allclose(
        regions(results)["mse"] ** 0.5, (official if form in ("error", "file") else OWN)["error"]
    )
    np.testing.assert_allclose(results.estimates["estimate"], computed.estimates["estimate"], atol=3e-3)


def test_independent_figures_are_still_learnt_from():
    true = AREAS.groupby("region").apply(lambda part: np.average(part["truth"], weights=part["households"]))
    for figures, more in ((true.round(3), {}), (OWN["figure"], {"survey": False})):
        results = run({"by": "region", "values": figures.to_dict(), "standard_error": 0} | more)
        assert set(results.details["benchmark"]["source"]) == {"independent"} and not regions(results)["mse"].any()


def test_independent_figures_are_seldom_taken_for_the_surveys():
    rng = np.random.default_rng(0)
    for count, digits, most in ((1, 3, 0.06), (6, 2, 0.02), (24, 2, 0.005), (24, 8, 0.005)):
        true, errors, zero = rng.uniform(0.1, 0.5, (400, count)), np.full(count, 0.02), np.zeros(count)
        own = rng.normal(true, errors)
        assert (
            np.mean([are_the_surveys(t.round(digits), zero, o, errors) for t, o in zip(true, own, strict=True)]) <= most
        )
        assert all(are_the_surveys(o.round(digits), zero * np.nan, o, errors) for o in own)
    assert rounding_unit(np.float32([0.25, 0.313]).astype(float)) == pytest.approx(0.001)


def test_published_totals_have_the_error_of_a_total():
    totals = textbook("region", total=True)
    for target in ({"survey": True}, {"values": totals["figure"].round().to_dict()}):
        found = regions(run({"by": "region", "total": True} | target))
        np.testing.assert_allclose(found["total"], totals["figure"], atol=0.5)
        np.testing.assert_allclose(found["mse"] ** 0.5 * found["population"], totals["error"])


def test_the_moves_add_the_least_error_and_count_in_the_mse(computed):
    rows, plain = computed.estimates, computed.models.query("method == 'bayes' and not benchmarked")["mse"].to_numpy()
    move, records = (rows["estimate"] - rows["unbenchmarked"]).to_numpy(), computed.direct["sample_size"]
    np.testing.assert_allclose(rows["mse"], plain + move**2)
    counts = 1 + AREAS["households"] / AREAS["households"].mean() * (records / records.mean()).fillna(0)
    inside = (AREAS["region"] == "r0").to_numpy()
    cost, size = (counts / np.sqrt(plain))[inside].to_numpy(), AREAS["households"][inside].to_numpy() / 1e4
    meets = {"type": "eq", "fun": lambda d: size @ (d - move[inside])}
    best = optimize.minimize(lambda d: cost @ d**2, 0 * size, constraints=meets, tol=1e-14)
    np.testing.assert_allclose(move[inside], best.x, atol=1e-6)


def test_capitals_are_held_and_wider_figures_give_way():
    with pytest.warns(fhsc.FhscWarning, match="wider ones give way"):
        results = run({"survey": True}, BY_REGION, CAPITALS)
    capitals = results.estimates[AREAS["capital"]]
    np.testing.assert_allclose(capitals[["estimate", "mse"]], textbook("area").loc[capitals["area"]] ** [1, 2])
    np.testing.assert_allclose(regions(results)["estimate"], OWN["figure"])
    nation = results.details["benchmark"].iloc[0]
    assert nation["survey_figure"] == pytest.approx(textbook("nation")["figure"].item())
    implied = np.average(OWN["figure"], weights=AREAS.groupby("region")["households"].sum())
    assert nation["target"] == pytest.approx(implied) == nation["after"] != pytest.approx(nation["survey_figure"])
    assert "one wider benchmark gives way" in prose(results, agreement.benchmark)
    assert "una más amplia cede" in prose(results, agreement.benchmark, language="es")


def test_a_small_rest_does_not_take_a_gap_that_it_cannot_bear():
    tiny = pd.DataFrame({"area": ["z"], "region": "unsampled", "x": 0.0, "households": 20.0, "capital": False})
    results = run({"survey": True}, BY_REGION, areas=pd.concat([AREAS, tiny], ignore_index=True))
    level = textbook("nation")["figure"].item()
    assert level / 4 - 1e-9 <= results.estimates["estimate"].iloc[-1] <= level + 2 * results.estimates["direct"].std()


def test_calibrated_weights_give_the_nation_its_own_figure_and_error():
    region = RECORDS.merge(AREAS)["region"]
    factor = AREAS.groupby("region")["households"].sum() / RECORDS["weight"].groupby(region).sum()
    records = RECORDS.assign(weight=RECORDS["weight"] * region.map(factor))
    nation = run(BY_REGION, records=records).details["regions"].iloc[0]
    np.testing.assert_allclose([nation["estimate"], nation["mse"] ** 0.5], textbook("nation", records).iloc[0])


def test_a_region_with_no_cases_meets_its_figure_and_keeps_an_error():
    found = regions(run(BY_REGION, records=RECORDS.assign(value=RECORDS["value"] * (RECORDS["stratum"] > 0))))
    assert found["estimate"].iloc[0] == pytest.approx(0, abs=1e-12) and found["upper"].iloc[0] > 0.01


def test_each_period_has_its_own_figures_from_the_records_or_a_file(tmp_path):
    years = {2023: RECORDS, 2024: two_stage_survey(AREAS, seed=2)}
    records = pd.concat(years, names=["year"]).reset_index(level=0)
    own = pd.concat({year: textbook("region", part) for year, part in years.items()}, names=["year", "region"])
    own.iloc[::-1].to_csv(tmp_path / "own.csv")
    more = {"records": records, "survey": SURVEY | {"period": "year"}, "model": {"formula": "x", "draws": 200}}
    file = {"by": "region", "file": str(tmp_path / "own.csv"), "column": "figure", "period_column": "year"}
    for target in (BY_REGION, file):
        results = run(target, variance={"correlation": 0, "sensitivity": False}, **more)
        found = results.details["regions"].query("level == 'region'")
        np.testing.assert_allclose(found[["estimate", "mse"]], own ** [1, 2], rtol=1e-8)
    assert len(View.of(results).regions) == len(OWN) + 1


@pytest.mark.parametrize(
    ("text", "message"), [("r0,0.3\nr0,0.4", "more than one figure"), ("r0,0.3\nr99,0.4", "does not have r99")]
)
def test_a_file_of_targets_names_its_faults(text, message, tmp_path):
    (tmp_path / "own.csv").write_text(f"region,rate\n{text}\n")
    with pytest.raises(fhsc.InputError, match=message):
        run({"by": "region", "file": str(tmp_path / "own.csv"), "column": "rate"})


def test_where_picks_the_rows_of_a_file_and_nothing_else(tmp_path):
    pd.concat({"poor": OWN, "other": OWN / 2}, names=["what", "region"]).to_csv(tmp_path / "own.csv")
    target = {"by": "region", "where": {"what": "poor"}}
    found = regions(run(target | {"file": str(tmp_path / "own.csv"), "column": "figure"}))
    np.testing.assert_allclose(found["estimate"], OWN["figure"])
    with pytest.raises(fhsc.InputError, match="where is for reading a target's own file"):
        run(target | BY_REGION)


def test_the_step_has_the_same_targets_and_errors(computed):
    fit = fhsc.fit(AREAS.merge(fhsc.direct_estimates(RECORDS, **SURVEY), "left"), "x", draws=200)
    areas = AREAS.join(OWN, on="region")
    given = {"by": "region", "values": OWN["figure"]}
    for target in (BY_REGION, given):
        moved = fhsc.benchmark(fit, [target], weights="households", survey=RECORDS, design=SURVEY)
        found = moved.aggregate(weights="households", by="region")
        np.testing.assert_allclose(found[["estimate", "mse"]], OWN ** [1, 2], rtol=1e-9)
    declared = fhsc.benchmark(fit, [given | {"survey": True, "standard_error": 0.03}], weights=areas["households"])
    np.testing.assert_allclose(declared.aggregate(weights="households", by="region")["mse"], 0.03**2)
    with pytest.raises(fhsc.InputError, match="there are none"):
        fhsc.benchmark(fit, [BY_REGION], weights="households")


def few_records_in(area, *, alone_in):
    """The records with two left in an area, and none in the other areas that are marked."""
    kept = ~RECORDS["area"].isin(AREAS["area"][alone_in]) & (RECORDS["area"] != area)
    return pd.concat([RECORDS[kept], RECORDS[RECORDS["area"] == area].drop_duplicates("value")])


def test_a_regions_figure_from_too_few_records_cannot_be_worked_out():
    inside = AREAS["region"] == "r0"
    results = run(BY_REGION, records=few_records_in("a00", alone_in=inside), quality={"least_records": 5})
    public = View.of(results).results
    hidden = public.details["regions"].query("held_back")["region"].tolist()
    assert public.estimates["estimate"][inside].isna().all() and "target_areas" not in public.details
    assert hidden[0] == "r0" and len(hidden) == 2  # or the nation would give it away
    assert public.details["benchmark"].query("target.isna() and survey_figure.isna()")["group"].tolist() == hidden
    assert (public.estimates["direct_held_back"] & (AREAS["region"] == hidden[1])).any()


def test_what_a_held_capital_leaves_of_its_region_is_protected():
    rest = (AREAS["region"] == "r0") & ~AREAS["capital"]
    small = RECORDS[RECORDS["area"].isin(AREAS["area"][rest])].groupby("area")["value"].nunique().idxmax()
    results = run(BY_REGION, CAPITALS, records=few_records_in(small, alone_in=rest), quality={"least_records": 5})
    public = View.of(results).results
    assert public.estimates["estimate"][rest].isna().all()
    assert public.estimates.loc[0, ["estimate", "direct"]].isna().all()  # or its region would give the rest away
    assert public.details["benchmark"].query("group in ['r0', 'a00']")["target"].isna().all()


def test_a_target_by_another_column_holds_back_one_more_direct_estimate():
    areas = AREAS.assign(zone=np.arange(len(AREAS)) % 3)
    records = few_records_in("a00", alone_in=AREAS["area"] == "a00")
    results = run({"by": "zone", "survey": True}, areas=areas, records=records, quality={"least_records": 5})
    public = View.of(results).results.estimates
    assert areas["zone"][public["direct_held_back"]].tolist() == [0, 0] and not public["held_back"].any()


SVYBY = """
suppressMessages(library(survey))
records <- read.csv("records.csv")
design <- svydesign(ids = ~psu, strata = ~stratum, weights = ~weight, data = records)
for (by in c("nation", "region", "zone", "area")) {
  means <- svyby(~value, reformulate(by), design, svymean)
  write.csv(data.frame(figure = coef(means), error = SE(means)), paste0(by, ".csv"))
}
totals <- svyby(~value, ~zone, design, svytotal)
write.csv(data.frame(figure = coef(totals), error = SE(totals)), "totals.csv")
replicated <- as.svrepdesign(design, "JKn", compress = FALSE)
write.csv(weights(replicated, "analysis"), "replicates.csv", row.names = FALSE)
totals <- svyby(~value, ~zone, replicated, svytotal)
write.csv(data.frame(figure = coef(totals), error = SE(totals)), "replicated.csv")
"""


def test_targets_and_their_errors_equal_svyby(tmp_path):
    need("survey")
    areas = AREAS.assign(zone=np.arange(len(AREAS)) % 4, nation=1)
    RECORDS.merge(areas).to_csv(tmp_path / "records.csv", index=False)
    (tmp_path / "svyby.R").write_text(SVYBY)
    run_r(tmp_path, "svyby.R")
    theirs = {file.stem: pd.read_csv(file, index_col=0).rename(str) for file in tmp_path.glob("*.csv")}
    table = run({"survey": True}, BY_REGION, {"by": "zone", "survey": True}, CAPITALS, areas=areas).details["benchmark"]
    for by, rows in table.fillna({"by": "", "group": ""}).groupby("by"):
        expected = theirs[by].loc[rows["group"]] if by else theirs["nation"]
        np.testing.assert_allclose(rows[["survey_figure", "survey_error"]], expected, rtol=1e-8)
    np.testing.assert_allclose(table["after"], table["target"], rtol=1e-8)

    people = areas.groupby("zone")[["households"]].sum().to_numpy()
    records = RECORDS.join(pd.read_csv(tmp_path / "replicates.csv"))
    target = {"by": "zone", "survey": True, "total": True}
    for name, more in (("totals", {}), ("replicated", {"replicate_weights": "V", "replicate_type": "jkn"})):
        results = run(target, areas=areas, records=records if more else RECORDS, survey=SURVEY | more)
        found = results.details["benchmark"][["target", "survey_error"]]
        np.testing.assert_allclose(found * people, theirs[name], rtol=1e-8)


def test_a_region_that_no_target_binds_keeps_the_models_error(monkeypatch):
    monkeypatch.setattr("fhsc.benchmarking.targets.NEAR", 100.0)  # as if each fell on its survey figure by chance
    assert set(regions(run({"survey": True}))["source"]) == {"model"}
    assert set(run(BY_REGION).details["regions"]["source"]) == {"survey_target"}


def test_groups_weigh_a_target_by_their_population_under_its_usual_name():
    study = {"areas": {"id": "area"}, "survey": SURVEY, "model": {"formula": "x"}, "groups": {"by": ["sex"]}}
    assert parse_study(study | {"benchmark": {"targets": [BY_REGION]}}).benchmark.weights == "population"
