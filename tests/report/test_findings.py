"""Totals, ranks and comparisons with the nation: the report says what the results hold, and no more."""

import re
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

from fhsc.errors import InputError
from fhsc.report import tables
from fhsc.report.content import chapters, findings, ranking
from fhsc.report.content.annex import design as annex_design
from fhsc.report.content.annex import record as annex_record
from fhsc.report.view import View
from fhsc.report.words.language import load_language
from fhsc.report.workbook.estimates import write_workbook
from fhsc.study.schema import parse_study
from tests.report.support import printed, prose, sheet_rows, tables_of, with_details, with_estimates, with_settings

NAMES = {"areas_called": "municipalities", "counted": "people in poverty", "worst": "highest"}


@pytest.fixture(scope="module")
def counted(results):
    """Synthetic totals: 4, 2 and 1 million in the first three areas, and 1,000 in each of the 1,097 others."""
    total = np.r_[4e6, 2e6, 1e6, np.full(1097, 1e3)]
    changed = with_estimates(
        results, population=2 * total, total=total, total_lower=0.9 * total, total_upper=1.1 * total, flag="ok"
    )
    regions = results.details["regions"].assign(population=2e7, total=8_097_000, total_lower=7.5e6, total_upper=8.6e6)
    return with_settings(with_details(changed, regions=regions), areas={"population": "people"}, report=NAMES)


def first_row(results):
    view = View.of(results)
    return next(iter(printed(results, tables.region_table(view, view.regions)).items()))


def test_the_findings_lead_with_the_level_the_number_and_where_it_concentrates(counted):
    level, concentration, *_ = findings.key_sentences(View.of(counted))
    assert "52.7%" in level
    assert "people in poverty is estimated at 8.10 million (95% interval: 7.50 million to 8.60 million)" in level
    a, b, c = View.of(counted).areas["label"][:3]
    assert concentration == (
        "Half of the estimated total is in 2 of the 1,100 municipalities. "
        f"The largest estimated totals are in {a} (4.00 million), {b} (2.00 million) and {c} (1.00 million)."
    )
    assert ("People in poverty", "8.10 million") in findings.headline(View.of(counted)).items


def test_a_smaller_total_is_not_called_the_largest_in_place_of_an_unreliable_one(counted):
    flag = counted.estimates["flag"].mask(counted.estimates.index == 1, "unreliable")
    text = prose(with_estimates(counted, flag=flag), findings.key_sentences)
    assert "The largest estimated total is in" in text
    assert "(1.00 million)" not in text


def test_the_nations_row_is_a_mean_unless_it_has_a_total(results, counted):
    assert first_row(results)[0] == "National mean"
    name, cells = first_row(counted)
    assert (name, cells[-3:]) == ("Whole country", ["8,097,000", "7,500,000", "8,600,000"])


def test_a_count_leads_with_its_total_and_calls_the_estimates_rates(counted):
    level = findings.key_sentences(View.of(with_settings(counted, indicator="count")))[0]
    assert level.index("The number of people in poverty") < level.index("The national rate is 52.7%")
    assert "Each estimate is a rate: the total divided by the population." in level


def test_the_workbook_has_totals_and_ranks_after_its_earlier_columns(counted, tmp_path):
    areas = counted.estimates[:40]
    write_workbook(View.of(replace(counted, estimates=areas)), tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx", read_only=True)
    added = ["population", "total", "total_lower", "total_upper", "rank_median", "rank_lower", "rank_upper"]
    added += ["highest_tenth"]
    rows = sheet_rows(book, "Estimates")
    np.testing.assert_allclose([row[-9:-1] for row in rows], areas[added], rtol=1e-14)
    assert all(row[-1] != "Clearly below" for row, upper in zip(rows, areas["upper"], strict=True) if upper > 0.527)
    assert rows[0][-1] == "Clearly below"
    assert sheet_rows(book, "Regions")[0][-3:] == (8_097_000, 7.5e6, 8.6e6)


def test_areas_are_counted_as_above_or_below_only_where_that_is_clear(results):
    chances = np.r_[0.99, 0.975, 0.97, 0.03, 0.01, np.full(1095, 0.5)]
    limits = {"lower": np.where(chances > 0.5, 0.6, 0.1), "upper": np.where(chances > 0.5, 0.9, 0.4)}
    text = prose(with_estimates(results, above_nation=chances, **limits), findings.key_sentences)
    assert "clearly above the national mean in 2 of the 1,100 areas, and clearly below it in 1." in text
    assert "None of the 1,100 areas is clearly above or below" in prose(
        with_estimates(results, above_nation=0.5), findings.key_sentences
    )


@pytest.mark.parametrize(("worst", "tenth"), [(None, "highest"), ("highest", "worst-off"), ("lowest", "worst-off")])
def test_an_area_is_placed_in_the_tenth_only_with_a_chance_of_nine_in_ten(results, worst, tenth):
    def said(*chances):
        columns = {"highest_tenth": 0.0, "lowest_tenth": 0.0, "flag": "ok"}
        columns[f"{worst or 'highest'}_tenth"] = np.pad(chances, (0, 1100 - len(chances)))
        return prose(with_settings(with_estimates(results, **columns), report={"worst": worst}), findings.key_sentences)

    a, b = View.of(results).areas["label"][:2]
    assert f"90% or more, 2 areas are in the {tenth} tenth: {b} and {a}." in said(0.9, 0.99, 0.89)
    assert f"which areas make up the {tenth} tenth. The likeliest is {b}, with a chance of 89%" in said(0.5, 0.899)


def test_a_withheld_area_takes_the_studys_mark_and_no_rank_gives_it_away(counted):
    flag = counted.estimates["flag"].mask(counted.estimates.index == 0, "unreliable")
    hidden = with_settings(
        with_estimates(counted, flag=flag), quality={"suppress": True}, report={"withheld_mark": "F"}
    )
    view = View.of(hidden)
    table = ranking.rank_table(view, view.areas.loc[[0, shown := view.shown.index[0]]], "all_areas")
    first, second = printed(hidden, table).values()
    assert first == ["F"] * 6
    assert second[3:5] == [f"{hidden.estimates[limit][shown]:,}" for limit in ("rank_lower", "rank_upper")]
    assert "F\u00a0Suppressed" in table.note


def test_no_order_count_or_share_depends_on_what_is_withheld(counted):
    """Two withheld areas swap a fortune and their chances, and the nation's total stays."""

    def published(first, second, chance):
        areas = counted.estimates.copy()
        areas.loc[[0, 1], ["total", "highest_tenth", "flag"]] = [
            [first, chance, "unreliable"],
            [second, 0, "unreliable"],
        ]
        hidden = with_settings(replace(counted, estimates=areas), quality={"suppress": True})
        parts = findings.key_sentences, ranking.worst_off, ranking.totals
        return prose(hidden, *parts), [(t.caption, t.note, list(printed(hidden, t))) for t in tables_of(hidden, *parts)]

    text, listed = published(6e6 - 1, 1, 0.99)
    assert (text, listed) == published(3e6, 3e6, 0.0)
    assert "Among the municipalities shown, the largest" in text
    for caption, note, names in listed:
        assert caption.endswith("among those shown")
        assert "2 are suppressed" in note
        assert not set(names) & set(counted.estimates["name"][:2])


def test_an_area_with_next_to_no_chance_is_not_listed_as_likely(results):
    few = with_estimates(results, highest_tenth=np.pad([0.5, 0.01, 0.009], (0, 1097)))
    assert len(tables_of(few, ranking.worst_off)[0].columns[0].values) == 2


def test_no_clear_difference_has_a_printed_interval_that_reaches_the_national_figure(results):
    nation = round(results.details["regions"]["estimate"][0], 3)
    lower = np.pad(nation + np.array([-0.01, 0.0004, 0.0006]), (0, 1097))
    sides = View.of(with_estimates(results, above_nation=0.999, lower=lower, upper=0.9)).areas["side"]
    assert sides[:3].tolist() == [0, 0, 1]
    areas = View.of(results).areas
    assert areas["side"].any()
    assert not areas.query("side != 0 and lower <= @nation <= upper").size


def test_the_findings_quote_reliable_figures_or_else_mark_them(counted):
    def said(*flags):
        flag = [*flags, *["ok"] * (1100 - len(flags))]
        chances = np.pad([0.99, 0.98, 0.97, 0.96], (0, 1096))
        return prose(with_estimates(counted, flag=flag, highest_tenth=chances), findings.key_sentences)

    a, b, c, d = View.of(counted).areas["label"][:4]
    assert f"{a} (4.00 million*)" in said("caution")
    assert f"among them {b}, {c} and {d}." in said("caution")
    assert f"among them {a}*, {b}* and {c}*." in said(*["caution"] * 4)
    assert said("caution").endswith("A figure marked * should be used with caution.")


def test_a_sum_of_shortfalls_is_not_printed_as_a_total(counted, monkeypatch):
    monkeypatch.setattr(View, "statistic", "poverty_gap")
    view = View.of(counted)
    assert "million" not in f"{findings.key_sentences(view)} {findings.headline(view)}"
    assert view.nation_name == "Whole country"


@pytest.mark.parametrize(
    ("language", "territory", "expected"),
    [
        (
            "en",
            "the North",
            ["The figure for the North is 52.7%", "The North", "Estimates for the North and its departments"],
        ),
        (
            "es",
            "el Norte",
            ["La cifra del Norte es 52,7", "El Norte", "Estimaciones para el Norte y sus departamentos"],
        ),
    ],
)
def test_a_territory_is_never_called_a_nation(counted, language, territory, expected):
    named = with_settings(counted, report={"territory": territory, "regions_called": "departments"})
    view = View.of(named, language)
    assert expected[0] in prose(named, findings.key_sentences, language=language)
    assert [view.nation_name, tables.region_table(view, view.regions).caption] == expected[1:]
    phrases = load_language(language, {}, territory=territory).phrases
    wording = {
        key: re.sub(r"{.*?}", "", text) for key, text in phrases.items() if not key.startswith(("notices", "nouns"))
    }
    stale = re.compile(r"\b(nation|country|nacional|país|regi[oó]n)", re.IGNORECASE)
    assert [key for key, text in wording.items() if stale.search(text)] == ["whole.territory"]


def test_only_a_code_with_digits_is_introduced_by_its_noun(bare):
    view = View.of(with_settings(bare, report={"areas_called": "districts"}), "es")
    name, code = (view.mention(pd.Series({"label": text, "area": text})) for text in ("Auburn-South", "07"))
    assert name == "Auburn-South"
    assert view.words("findings.largest", count=1, names=code) == "El mayor total estimado es el del distrito 07."


@pytest.mark.parametrize(
    ("mark", "complaint"), [("0", "no digit"), (" ", "cannot stand for"), ("*", "another meaning")]
)
def test_a_mark_that_would_mislead_is_refused(mark, complaint):
    study = {"areas": {"id": "a", "direct": "y", "variance": "v"}, "model": {"formula": "x"}}
    with pytest.raises(InputError, match=f"withheld_mark.*{complaint}"):
        parse_study(study | {"report": {"withheld_mark": mark}})


@pytest.mark.parametrize("flag", ["ok", "caution", "unreliable"])
def test_a_note_explains_only_the_marks_that_its_table_has(results, flag):
    changed = with_estimates(results, flag=flag, direct_flag="ok", sampled=True, extrapolated=False)
    view = View.of(changed)
    note = tables.area_table(view, view.areas[:5], "").note
    assert ("Use with caution" in note, "Unreliable" in note) == (flag == "caution", flag == "unreliable")
    assert not any(word in note for word in ("Suppressed", "Extrapolated", "No usable", "no interval"))


def test_areas_that_were_left_out_are_not_passed_over_in_silence(results):
    changed = with_details(results, left_out=results.estimates[["area", "name"]][:2])
    assert "A covariate is missing in 2 areas, which are left out" in prose(changed, findings.key_sentences)
    assert ", ".join(results.estimates["name"][:2]) in prose(changed, annex_design.left_out)


def test_results_without_ranks_say_not_to_rank(results):
    older = replace(results, estimates=results.estimates.drop(columns=["rank", "above_nation"]))
    assert "should not be used to rank" in prose(older, annex_record.limits)
    assert "should not be used to rank" not in prose(results, annex_record.limits)
    assert "tenth" not in prose(older, ranking.worst_off, chapters.capitals)
