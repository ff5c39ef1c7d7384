"""The annex on the models: what they are, which was chosen, and their parameters and computation."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from fhsc.report.blocks import Block, Column, Facts, ReportTable, filled, rows_where, sentences
from fhsc.report.content import reliability
from fhsc.report.content.annex.census import unit_model
from fhsc.report.content.annex.gp import GP
from fhsc.report.figures import diagnostics
from fhsc.report.figures.panels import Drawing, figure
from fhsc.report.tables import criteria_table
from fhsc.report.view import View
from fhsc.report.words.wording import COUNT, ONE_DECIMAL, SIGNIFICANT, THREE_DECIMALS, TWO_DECIMALS

MOST_TRACED = 6


def specification(view: View) -> Iterator[Block]:
    words, resolved, settings = view.words, view.resolved, view.study.model
    models = resolved["models"]
    priors = [(words("priors.of_others" if GP in models else "models.priors"), words(f"priors.{settings.priors}"))]
    plain = (view.likelihood, resolved["transform"]) == ("normal", "none")
    yield sentences(
        words("models.text" if plain else "models.linked_text"), words.optional(f"likelihoods.{view.likelihood}")
    )
    yield sentences(
        words("models.sc_text") if resolved["best_sc"] else "",
        words("models.gp_text") if GP in models else "",
        words("models.periods_text", period=str(view.period)) if len(view.periods) > 1 else "",
    )
    yield Facts(
        [
            (words("models.formula"), resolved["formula"]),
            (words("models.likelihood"), words.term("likelihoods.names", view.likelihood)),
            (words("models.transform"), words.term("transforms", resolved["transform"])),
            (words("models.region_effect"), words.answer(resolved["region_effect"])),
            *[(words("priors.of_gp"), words("priors.gp"))] * (GP in models),
            *priors * (models != [GP]),
            *((view.model_name(name), words.term("models.about", name)) for name in models),
        ]
    )
    if {"fh-c2", "fh-sc3"} <= set(models):
        yield words("models.same_fit")


def choice(view: View) -> Iterator[Block]:
    words, resolved, settings = view.words, view.resolved, view.study.model
    favoured = words("choice.favoured") if GP in resolved["models"] else ""
    if len(view.periods) > 1:
        reason = words("choice.over_periods", period=str(view.period))
    elif resolved["selected"] == unit_model(view):
        reason = words("census.choice")
    elif resolved["selected"] == "stack":
        reason = sentences(words("choice.stacked"), favoured)
    elif resolved["selected"] == settings.select or settings.models == (resolved["selected"],):
        reason = words("choice.named")
    elif len(resolved["models"]) == 1:
        reason = words("choice.only")
    elif resolved["criterion"] == "stack":
        reason = sentences(words("choice.all_weight"), favoured)
    else:
        reason = words("choice.by", criterion=words(f"criteria.{resolved['criterion']}"))
    reused = view.study.clusters is not None and view.study.clusters.use_direct
    yield sentences(reliability.published_model(view), reason, words("choice.flattered") if reused else "")
    yield criteria_table(view)


def covariate_selection(view: View) -> Iterator[Block]:
    words, rows = view.words, view.detail("covariates")
    columns = [
        Column(words("heads.step"), [words.number(step) for step in rows["step"]]),
        Column(words("heads.term"), [view.label(term) for term in rows["term"].fillna("")]),
        Column(words("heads.criterion"), rows["criterion"], ONE_DECIMAL),
        Column(words("heads.kept"), rows["chosen"].map(words.answer)),
    ]
    kept = rows_where(rows["chosen"])
    yield ReportTable(words("choice.covariates"), columns, words("choice.covariates_note"), stub=2, strong_rows=kept)


def coefficients(view: View) -> Iterator[Block]:
    """The parameters of FH, for comparison, and those of the leading model."""
    frame = view.results.parameters
    for model in dict.fromkeys(("fh", view.leading_model)):
        rows = frame[(frame["model"] == model) & (frame["method"] == view.method_of(model))]
        if len(rows):
            yield _parameters(view, model, rows)


def _parameters(view: View, model: str, rows: pd.DataFrame) -> ReportTable:
    words, bayes = view.words, view.method_of(model) == "bayes"
    columns = [Column(words("heads.parameter"), [view.parameter(name) for name in rows["parameter"]])]
    for key in ("mean", "sd", "median", "lower", "upper"):
        columns.append(Column(words(f"heads.{key}"), rows[key], SIGNIFICANT))
    note = sentences(
        words("parameters_table.note", scale=words.term("transforms", view.resolved["transform"])),
        words("parameters_table.no_mean") if bayes and rows[["mean", "sd"]].isna().any().any() else "",
    )
    if model == unit_model(view):
        note, bayes = words("census.parameters"), False
    caption = words("parameters_table.caption" if bayes else "parameters_table.estimates", model=view.model_name(model))
    return ReportTable(caption, filled(columns), note)


def convergence(view: View) -> Iterator[Block]:
    words, rows = view.words, view.detail("convergence").query("sampler != 'none'")
    failed = [view.model_name(model) for model in rows.loc[~rows["converged"].astype(bool), "model"]]
    yield sentences(
        words("computation.text" if view.likelihood == "normal" else "computation.approximate_text"),
        *(words.optional(f"computation.{sampler}") for sampler in rows["sampler"].unique()),
        words("computation.low_rank") if GP in view.resolved["models"] else "",
        words("computation.failed", models=words.listed(failed)) if failed else words("computation.passed"),
    )
    columns = [
        Column(words("heads.model"), [view.model_name(model) for model in rows["model"]]),
        Column(words("heads.method"), [words.term("samplers", name) for name in rows["sampler"]]),
        Column(words("heads.draws"), rows["draws"], COUNT),
        Column(words("heads.ess"), rows["ess"].where(rows["sampler"] == "importance"), COUNT),
        Column(words("heads.pareto_k"), rows["pareto_k"], TWO_DECIMALS),
        Column(words("heads.mcse"), rows["max_mcse"], THREE_DECIMALS),
        Column(words("heads.converged"), rows["converged"].map(words.answer)),
    ]
    columns = filled(columns)
    gaps = any(pd.isna(column.values).any() for column in columns if column.style)
    note = sentences(
        words("computation.note") if "importance" in set(rows["sampler"]) else "",
        words("computation.inapplicable") if gaps else "",
    )
    yield ReportTable(words("computation.table"), columns, note)


def traces(view: View) -> Iterator[Block]:
    """The draws of the published model. For a stack or `fh-gp`, they are those of the best FH-SC model, or of FH."""
    selected = view.resolved["selected"]
    instead = selected in {"stack", GP} or selected not in set(view.detail("trace")["model"])
    frame = diagnostics.draws(view, view.resolved["best_sc"] or "fh" if instead else None)
    names, model = list(frame["parameter"].unique()), frame["model"].iloc[0]
    sampled = frame["running_mean"].notna().any()
    drawings: list[Drawing] = [
        partial(draw, view, model=model, parameter=name)
        for name in names[:MOST_TRACED]
        for draw in ((diagnostics.trace, diagnostics.running_mean) if sampled else (diagnostics.trace,))
    ]
    key, height = ("computation.traces", 1.0) if sampled else ("computation.nodes", 1.4)
    yield figure(view, key, drawings, height=height, share="x", model=view.model_name(model))
