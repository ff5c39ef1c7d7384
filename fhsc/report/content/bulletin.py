"""The public bulletin: a few pages with no column names, lists of codes, model plots or advice to the analyst."""

from collections.abc import Iterator
from dataclasses import replace

from fhsc.report import tables
from fhsc.report.blocks import MARKS, Block, Bullets, Column, Facts, Part, filled, gather, sentences
from fhsc.report.content import findings, grading, groups, reliability, trends
from fhsc.report.marks import noted_table
from fhsc.report.view import View

MAP_INCHES = 6.4


def measured(view: View) -> Iterator[Block]:
    """What is measured, of whom and when. The study's own words come first."""
    words, report, survey = view.words, view.study.report, view.study.survey
    part = words("bulletin.part") if survey and survey.where else ""
    facts = {
        "indicator": report.definition or _definition(view),
        "line": _poverty_line(view),
        "unit": "" if survey and survey.poverty_line is not None else report.unit,
        "covers": report.covers or part,
        "period": report.reference_period or view.period,
    }
    if items := [(words(f"bulletin.facts.{key}"), text) for key, text in facts.items() if text]:
        yield Facts(items)


def key_findings(view: View) -> Iterator[Block]:
    yield findings.headline(view)
    yield Bullets(findings.key_sentences(view, public=True))
    yield findings.overview(view, MAP_INCHES)


def capitals(view: View) -> Iterator[Block]:
    rows = tables.chosen_areas(view)
    columns = [tables.area_names(view, rows, "name"), *filled([Column(view.words("heads.region"), rows["region"])])]
    caption = view.words(f"bulletin.capitals.{tables.chosen_kind(view)}")
    yield noted_table(view, caption, [*columns, *tables.public_columns(view, rows)], tables.population_note(view))


def regions(view: View) -> Iterator[Block]:
    if (view.regions["level"] == "region").any():
        yield view.words("bulletin.regions_from_survey") if view.regions_from_survey else ""
        yield from groups.levels(view, groups.MOST_ROWS) if len(view.levels) > 1 else [tables.public_region_table(view)]


def trust(view: View) -> Iterator[Block]:
    """How the figures were made, and what each grade of quality means for the reader."""
    words, flags, unsampled = view.words, view.areas["flag"], int((~view.areas["sampled"]).sum())
    yield sentences(
        words("bulletin.method"),
        words("bulletin.unsampled", count=unsampled, total=len(flags)) if unsampled else "",
        words("findings.enumerated", count=view.enumerated) if view.enumerated else "",
        words("bulletin.left_out", count=len(view.detail("left_out"))) if view.has("left_out") else "",
        words("bulletin.interval"),
        words("findings.not_converged") if reliability.unconverged_weight(view) else "",
    )
    grades = []
    for flag in ("ok", *MARKS):
        if count := int((flags == flag).sum()):
            name = sentences(words(f"flags.{flag}"), MARKS.get(flag, ""))
            share = words("bulletin.graded", count=count, total=len(flags))
            example = grading.reliable_with_high_cv(view) if flag == "ok" else ""
            grades.append((name, sentences(share, words(f"bulletin.grades.{flag}"), example)))
    yield Facts(grades)
    yield view.withheld_key if view.withheld_count or view.keys else ""
    yield words("bulletin.more")


def notes(view: View) -> list[tuple[str, str]]:
    """What is measured and how far to trust it, as terms and texts for the public workbook."""
    rows: list[tuple[str, str]] = []
    for block in gather(view, [measured, trust]):
        rows += block.items if isinstance(block, Facts) else [("", str(block))]
    return rows


def _changes(view: View) -> Iterator[Block]:
    """The regions' changes, less the chance of a rise, which the intervals make plain enough."""
    for block in trends.region_changes(view):
        columns = [column for column in block.columns if column.style != tables.PROBABILITY]
        yield replace(block, columns=columns)


def _definition(view: View) -> str:
    return view.words.optional(f"bulletin.definitions.{view.statistic}") or view.measured


def _poverty_line(view: View) -> str:
    """The line with its unit. One that differs among the records has no single figure."""
    words, unit = view.words, view.study.report.unit or ""
    line = view.study.survey and view.study.survey.poverty_line
    if line is None:
        return ""
    if isinstance(line, dict):
        share = words("format.percent", value=words.brief(line["share_of_median"], percent=True))
        return words(f"bulletin.line_relative.{line.get('among', 'all')}", share=share)
    return sentences(words.brief(line), unit) if isinstance(line, float) else words("bulletin.line_varies")


OUTLINE: dict[str, tuple[Part, ...]] = {
    "measured": (measured,),
    "findings": (key_findings,),
    "trends": (trends.national_trend, trends.change_map, _changes),
    "groups": (groups.nation, groups.regions, groups.maps),
    "regions": (regions,),
    "capitals": (capitals,),
    "trust": (trust,),
}
