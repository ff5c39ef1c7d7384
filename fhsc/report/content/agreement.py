"""The chapter on the benchmarks: how they were applied, whether they are met, and which areas they moved."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from fhsc.errors import first_few
from fhsc.report import tables
from fhsc.report.blocks import Block, Column, filled, sentences
from fhsc.report.content.ranking import withheld_note
from fhsc.report.figures import estimates
from fhsc.report.figures.panels import figure
from fhsc.report.marks import noted_table
from fhsc.report.view import View
from fhsc.report.words.wording import COUNT, CV, ONE_DECIMAL
from fhsc.values import Bools

MOST_MOVERS = 10


def benchmark(view: View) -> Iterator[Block]:
    words, rows, settings = view.words, view.detail("benchmark"), view.study.benchmark
    if settings is None:
        return
    errors, survey = view.target_errors, view.survey_targets
    national = (rows["by"].fillna("") == "").to_numpy()
    whole = np.where(rows["areas"] < len(view.areas), words("heads.sampled_areas"), view.nation_name)
    names = np.where(national, whole, rows["group"].astype(object))
    yield sentences(
        words("benchmark.text", weights=view.label(settings.weights) if settings.weights else view.weights_name),
        words(f"benchmark.methods.{view.resolved['benchmark_method']}") if view.moved_to_targets else "",
        words("benchmark.survey") if survey.any() else "",
        words("benchmark.internal") if any(target.internal for target in settings.targets) and not survey.any() else "",
        words("benchmark.independent") if view.conditioned else "",
        words("benchmark.inexact") if (errors > 0).any() else "",
        _whether_met(view, rows[~(errors > 0)], every=not (errors > 0).any()),
    )
    if disagreeing := names[(rows["disagrees"] & ~rows["held_back"]).to_numpy(bool)].tolist():
        yield words("benchmark.disagrees", count=len(disagreeing), names=first_few(disagreeing))
    hidden, style = _reveals_withheld(view, rows) | rows["withheld"].to_numpy(bool), view.finer_style
    means = [Column(tables.head(view, key), rows[key], style, withheld=hidden) for key in ("target", "before", "after")]
    columns = [Column(words("heads.group"), names), Column(words("heads.areas"), rows["areas"], COUNT), means[0]]
    columns += [*filled([Column(tables.head(view, "target_error", points=True), errors, style)]), *means[1:]]
    if survey.any():
        shift = (rows["target"] - rows["survey_figure"]).mask(hidden)
        if (changed := shift.abs() > 1e-9 * rows["target"].abs()).any():
            yield words("benchmark.reconciled", count=int(changed.sum()), gap=view.difference(shift.abs().max()))
            columns.insert(2, replace(means[0], head=tables.head(view, "survey_figure"), values=rows["survey_figure"]))
    if rows["z"].notna().any():
        columns.append(Column(words("heads.z"), rows["z"], ONE_DECIMAL, withheld=hidden))
    mixed = view.conditioned and view.moved_to_targets
    yield noted_table(view, words("benchmark.table"), columns, words("benchmark.no_error") if mixed else "")


def movers(view: View) -> Iterator[Block]:
    drawn = figure(view, "benchmark.figure", [partial(estimates.benchmark_shifts, view)], height=1.9)
    words, areas = view.words, view.areas.dropna(subset="estimate")
    shift = areas["estimate"] - areas["unbenchmarked"]
    rows = areas.loc[shift.abs().sort_values(ascending=False, kind="stable").index[:MOST_MOVERS]]
    moved = shift[rows.index]
    largest, median = view.difference(abs(moved.iloc[0])), view.difference(shift.abs().median())
    if largest == median:
        yield words("benchmark.even", median=median)
    else:
        key = "benchmark.moved_shown" if len(areas) < len(view.areas) else "benchmark.moved"
        yield words(key, median=median, largest=largest, area=view.mention(rows.iloc[0]))
    if np.allclose(shift, shift.iloc[0], rtol=1e-6, atol=0):
        return  # no area moved most
    error = np.sqrt(view.raw_fit(view.resolved["selected"])["mse"][rows.index])
    columns = [
        tables.area_names(view, rows),
        Column(tables.head(view, "before"), rows["unbenchmarked"], view.style),
        Column(tables.head(view, "after"), rows["estimate"], view.style, flags=rows["flag"]),
        Column(tables.head(view, "shift", points=True), moved, view.style),
        Column(words("heads.shift_sd"), (moved / error).where(error > 0), ONE_DECIMAL),
        Column(words("heads.cv"), rows["cv"], CV),
    ]
    yield noted_table(view, words("benchmark.movers"), filled(columns), withheld_note(view))
    yield drawn


def _whether_met(view: View, binding: pd.DataFrame, *, every: bool) -> str:
    """Whether the `binding` targets, those with no sampling error, are met. `every` says that there are no others."""
    if binding.empty:
        return ""
    gap = float(((binding["after"] - binding["target"]).abs() / binding["target"].abs().clip(lower=1e-12)).max())
    if gap >= 1e-8:
        return view.words("benchmark.missed", gap=view.words.quantity(gap))
    return view.words("benchmark.met", count=len(binding)) if every else view.words("benchmark.others_met")


def _reveals_withheld(view: View, rows: pd.DataFrame) -> Bools:
    """The targets that are held back, or whose mean is the estimate of a suppressed area or region."""
    hidden = rows["held_back"].to_numpy(bool, copy=True)
    for table in (view.results.estimates, view.results.details.get("regions")):
        if view.suppress and table is not None:
            unfit = table[table["flag"] == "unreliable"]
            for row, (after, areas) in enumerate(zip(rows["after"], rows["areas"], strict=True)):
                same = np.isclose(unfit["estimate"], after, rtol=1e-9, atol=0) & (unfit.get("areas", 1) == areas)
                hidden[row] |= bool(np.any(same))
    return hidden
