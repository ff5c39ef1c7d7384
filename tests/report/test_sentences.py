"""The sentences must be true of the results, whatever those are."""

from dataclasses import replace

import numpy as np
import pytest

from fhsc.report.blocks import ReportTable, gather
from fhsc.report.content import agreement, chapters, findings, ranking, reliability
from fhsc.report.content.annex import checks as annex_checks
from fhsc.report.content.annex import models as annex_models
from fhsc.report.content.annex import record as annex_record
from fhsc.report.view import View
from fhsc.report.web.table import area_columns
from tests.report.support import printed, prose, tables_of, with_details, with_estimates, with_resolved, with_settings


def test_areas_that_got_worse_are_counted(results):
    areas = results.estimates
    halved = areas["direct_cv"].where(areas["direct_cv"] > 0) / 2
    known = np.flatnonzero(np.isfinite(halved))
    assert "lower in every one" in prose(with_estimates(results, cv=halved), reliability.against_direct)
    assert "higher in every one" in prose(with_estimates(results, cv=halved * 4), reliability.against_direct)
    halved.iloc[known[:7]] *= 4
    text = prose(with_estimates(results, cv=halved), reliability.against_direct)
    assert f"In the {len(known)} areas" in text
    assert f"lower in {len(known) - 7} of them" in text
    assert "higher in 7." in text


def test_the_counts_of_reliable_areas_are_those_of_the_flags(results):
    areas = results.estimates
    after, before = (int(areas[column].isin(["ok"]).sum()) for column in ("flag", "direct_flag"))
    assert f"reliable in {after:,} of the 1,100 areas, against {before} with the survey alone." in prose(
        results, reliability.publishable
    )


def test_a_stack_is_called_an_average_and_names_its_heaviest_model(results):
    weights = results.criteria["model"].map({"fh": 0.3, "fh-sc2": 0.7}).fillna(0.0)
    stacked = replace(with_resolved(results, selected="stack"), criteria=results.criteria.assign(weight=weights))
    assert "weighted average of the fitted models, in which FH-SC2 has the largest weight (70.0%)" in prose(
        stacked, annex_models.choice
    )
    named = with_settings(with_resolved(results, selected="fh-c1"), model={"select": "fh-c1"})
    assert prose(named, annex_models.choice).endswith("from the FH-C1 model. It was named in advance.")


def test_impossible_estimates_are_not_quoted_as_extremes(results):
    estimate, flag = results.estimates["estimate"].copy(), results.estimates["flag"].copy()
    estimate[:2], flag[:2] = [-0.25, 1.5], "unreliable"
    changed = with_resolved(with_estimates(results, estimate=estimate, flag=flag), transform="none")
    text = prose(changed, findings.key_sentences, annex_record.limits)
    assert "150.0%" not in text


def test_a_missed_benchmark_is_not_called_met(results):
    assert "The benchmark is met." in prose(results, agreement.benchmark)
    table = results.details["benchmark"]
    missed = with_details(results, benchmark=table.assign(after=table["target"] * 1.02))
    assert "the largest gap is 2.0%" in prose(missed, agreement.benchmark)


def test_a_target_for_the_sampled_areas_is_not_called_the_national_figure(results):
    assert "adjusted to agree with that figure" in prose(results, findings.national)
    internal = with_details(results, benchmark=results.details["benchmark"].assign(areas=294, target=0.6, after=0.6))
    assert "adjusted" not in prose(internal, findings.national)
    reweighted = with_details(results, regions=results.details["regions"].assign(estimate=0.4))
    assert "adjusted" not in prose(reweighted, findings.national)
    for changed, name in ((results, "National mean"), (internal, "Sampled areas")):
        assert list(gather(View.of(changed), [agreement.benchmark])[1].columns[0].values) == [name]


def test_the_key_findings_name_no_model_and_count_no_zero_areas(results):
    changed = with_settings(with_estimates(results, exceedance=0.5), model={"threshold": 0.9})
    text = prose(changed, findings.key_sentences)
    assert "In no area does the probability of a value above 90.0% reach 95%." in text
    assert "FH" not in text


def test_triangles_are_explained_only_where_they_are_drawn(results):
    cv = results.estimates["cv"]
    for factor, drawn in ((1, False), (6, True)):
        note = gather(View.of(with_estimates(results, cv=cv * factor)), [chapters.ratios])[-1].note
        assert ("Triangles" in note) is drawn


def test_a_fit_that_did_not_converge_is_named(results):
    table = results.details["convergence"]
    poor = with_details(results, convergence=table.assign(converged=table["model"] != "fh-sc3"))
    assert "should be read with care: FH-SC3." in prose(poor, annex_models.convergence)
    for model, warned in (("fh", False), ("fh-sc3", True)):
        criteria = results.criteria.assign(weight=1.0 * (results.criteria["model"] == model))
        assert ("did not converge" in prose(replace(poor, criteria=criteria), findings.key_sentences)) is warned


def test_a_bootstrap_mse_is_set_beside_the_cpmse(results):
    changed = with_estimates(with_resolved(results, mse="bootstrap"), mse=3 * results.estimates["cpmse"])
    assert "the bootstrap MSE is 3.00 times the CPMSE" in prose(changed, annex_checks.measures)
    assert "bootstrap" not in prose(results, annex_checks.measures)


def test_ids_that_do_not_match_the_map_are_listed(results):
    boundaries = replace(results.boundaries, without_shape=("A1", "A2"), without_area=("Z9",))
    text = prose(replace(results, boundaries=boundaries), chapters.unmatched)
    assert "2 areas have no boundary and are not on the maps: A1, A2." in text
    assert "One boundary matches no area and has no estimate: Z9." in text


def test_mspe_is_set_against_the_cpmse_of_the_same_model(results):
    sampled = results.estimates.query("sampled")["area"]
    fits = results.models.query("model == 'fh' and not benchmarked").pivot(index="area", columns="method")["mse"]
    table = next(block for block in gather(View.of(results), [annex_checks.eblups]) if isinstance(block, ReportTable))
    assert table.columns[0].values == ["FH", "FH-C1", "FH-C2"]
    assert table.columns[3].values[0] == pytest.approx((fits["bayes"] / fits["eblup"])[sampled].median())


def test_a_chance_is_not_rounded_up_to_the_level_that_the_findings_count_by(bare):
    chances = np.pad([0.97, 0.9, 0.897], (0, 27))
    changed = with_estimates(bare, highest_tenth=chances, exceedance=np.pad([0.95, 0.947], (0, 28)), flag="ok")
    changed = with_settings(changed, model={"threshold": 1000.0})
    text = prose(changed, findings.key_sentences)
    assert "90% or more, 2 areas" in text
    assert "In one area, the probability" in text
    [table] = tables_of(changed, ranking.worst_off)
    assert [cells[-1] for cells in printed(changed, table).values()] == ["97", "90", "89"]
    on_the_page = {column.key: [cell[0] for cell in column.cells[:3]] for column in area_columns(View.of(changed), {})}
    assert on_the_page["tenth"] == ["97", "90", "89"]
    assert on_the_page["exceedance"] == ["95", "94", "<1"]


def test_the_likeliest_area_has_the_same_chance_in_the_findings_as_in_the_table(bare):
    changed = with_estimates(bare, highest_tenth=np.pad([0.617], (0, 29)), flag="ok")
    assert "with a chance of 62%" in prose(changed, findings.key_sentences)


def test_a_title_is_not_a_finding_of_its_own(bare):
    first = findings.key_sentences(View.of(with_settings(bare, title="Mean income")))[0]
    assert first.startswith("Mean income. The estimate is")


def test_benchmarks_are_spoken_of_only_where_there_are_some(bare, results):
    for found, expected in ((bare, False), (results, True)):
        for part in (chapters.quality, annex_checks.calibration):
            assert ("benchmark" in prose(found, part)) == expected
