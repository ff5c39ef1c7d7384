"""The annex on the survey: which statistic was estimated, of whom, under which design, and what was left out."""

from collections.abc import Iterator, Mapping
from typing import Any

from fhsc.errors import first_few
from fhsc.report.blocks import Block, Column, ReportTable, filled, sentences
from fhsc.report.view import View
from fhsc.report.words.wording import COUNT
from fhsc.results.report_record import SurveyRecord

MOST_NAMED = 60
TREATMENTS = ("exact", "raw", "smoothed", "modelled", "held_back", "excluded", "unsampled")
ALWAYS_COUNTED = ("records", "used", "strata", "psus")
COUNTED_IF_ANY = (
    "replicates",
    "single_psu_strata",
    "outside_where",
    "missing_value",
    "zero_weight",
    "missing_weight",
    "missing_area",
    "unknown_area",
    "missing_period",
    "unknown_period",
)


def design(view: View) -> Iterator[Block]:
    words, survey, counts = view.words, view.study.survey, view.resolved["survey"]
    rates = words("design.rates", population=view.population_name) if view.study.indicator == "count" else ""
    kind = words(f"design.inferred.{view.indicator}") if view.resolved["indicator_inferred"] else ""
    if survey is None or not counts:
        yield sentences(words("design.given"), rates, kind)
        return
    yield sentences(
        _statistic(view, survey),
        words("design.unweighted") if survey.weight is None else "",
        subpopulation(view),
        words("design.others_stay") if survey.where else "",
        words("design.periods", period=view.label(survey.period)) if survey.period else "",
        rates,
        kind,
    )
    yield sentences(*_variances(view, survey, counts), words.optional(f"design.variance_of.{survey.statistic}"))
    keys = [key for key in ALWAYS_COUNTED if key in counts] + [key for key in COUNTED_IF_ANY if counts.get(key)]
    columns = [
        Column(words("heads.item"), [words(f"design.counts.{key}") for key in keys]),
        Column(words("heads.number"), [counts[key] for key in keys], COUNT),
    ]
    yield ReportTable(words("design.survey_table"), columns, words("design.summed") if survey.period else "")


def exclusions(view: View) -> Iterator[Block]:
    words, direct = view.words, view.results.direct
    reason = direct["reason"].astype(object).fillna("").where(direct["treatment"].isin(["modelled", "excluded"]), "")
    withheld = direct["area"].isin(view.areas.loc[view.areas["direct_withheld"], "area"])
    if (reason[withheld] == "boundary").any():  # the warnings name these areas, so that reason would give their figure
        reason = reason.mask(direct["treatment"] == "modelled", "unusable")
    groups = sorted(direct.groupby([direct["treatment"], reason]), key=lambda g: TREATMENTS.index(str(g[0][0])))
    columns = [
        Column(words("heads.treatment"), [words.term("treatments", str(key[0])) for key, _ in groups]),
        Column(words("heads.reason"), [words.term("reasons", str(key[1])) for key, _ in groups]),
        Column(words("heads.areas"), [len(rows) for _, rows in groups], COUNT),
        Column(words("heads.median_size"), [rows["sample_size"].dropna().median() for _, rows in groups], COUNT),
    ]
    yield ReportTable(words("design.table"), filled(columns))


def left_out(view: View) -> Iterator[Block]:
    words, rows = view.words, view.detail("left_out")
    names = first_few(rows["name"].fillna(rows["area"]), MOST_NAMED)
    yield sentences(words("findings.left_out", count=len(rows)), words("design.left_out", names=names))


def subpopulation(view: View) -> str:
    """Whom the figures are about, where that is not everyone in the survey."""
    if view.study.survey is None or not (where := view.study.survey.where):
        return ""
    conditions = (_condition(view, view.label(column), wanted) for column, wanted in where.items())
    return view.words("design.where", conditions=view.words.listed(conditions))


def _condition(view: View, column: str, wanted: Any) -> str:
    words = view.words
    if isinstance(wanted, Mapping) and wanted.keys() & {"like", "not"}:
        lists = {key: words.listed((_as_typed(view, value) for value in wanted[key]), either=True) for key in wanted}
        return words.listed(words(f"design.conditions.{key}", column=column, values=lists[key]) for key in lists)
    if isinstance(wanted, Mapping):
        ends = {end: _as_typed(view, wanted[end]) for end in ("min", "max") if end in wanted}
        return words(f"design.conditions.{'_'.join(ends)}", column=column, **ends)
    values = words.listed((_as_typed(view, value) for value in wanted), either=True)
    return words("design.conditions.values", column=column, values=values)


def _as_typed(view: View, value: object) -> str:
    """A value of `where` for a sentence. A whole number may be a code or a year, and so takes no separator."""
    if isinstance(value, str):
        return view.words("format.quoted", text=value)
    return view.words.brief(value) if isinstance(value, float) else str(value).lower()


def _statistic(view: View, survey: SurveyRecord) -> str:
    words, value, weight = view.words, view.label(survey.value), view.label(survey.weight or "")
    yes = words("design.yes", values=", ".join(_as_typed(view, item) for item in survey.yes)) if survey.yes else ""
    if survey.statistic == "mean" and weight:
        return sentences(words("design.records", value=value, weight=weight), yes)
    denominator, line = view.label(survey.denominator or ""), survey.poverty_line
    key = f"design.statistics.{survey.statistic}"
    return sentences(
        words(
            key if words.has(key) else "design.other_statistic",
            value=value,
            denominator=denominator,
            name=survey.statistic,
        ),
        words("design.line_column", line=view.label(line)) if isinstance(line, str) else "",
        words("design.line", line=words.brief(line)) if isinstance(line, float) else "",
        words("design.line_relative", share=words.brief(line["share_of_median"])) if isinstance(line, dict) else "",
        yes,
        words("design.weighted", weight=weight) if weight else "",
    )


def _variances(view: View, survey: SurveyRecord, counts: Mapping[str, int]) -> Iterator[str]:
    words = view.words
    if survey.replicate_weights:
        kind = words.term("design.replicate_types", str(survey.replicate_type))
        yield words("design.replicated", count=counts["replicates"], kind=kind)
        return
    yield words(f"design.variance.{survey.variance}")
    if survey.variance == "linearised":
        yield words("design.strata" if survey.stratum else "design.no_strata")
        yield words("design.no_psus") if not survey.psu else "" if survey.fpc else words("design.psus")
        yield words("design.fpc") if survey.fpc else ""
        yield words(f"design.single_psu.{survey.single_psu}") if counts.get("single_psu_strata") else ""
