"""Sentences on how far the estimates can be relied on. Each is chosen by what the results show."""

from collections.abc import Iterator

import numpy as np

from fhsc.report.blocks import sentences
from fhsc.report.summaries import compare, quality_counts
from fhsc.report.view import View
from fhsc.values import Floats


def coverage(view: View) -> Iterator[str]:
    words, sampled = view.words, view.results.estimates["sampled"]
    if sampled.all():
        yield words("findings.all_sampled", total=len(sampled))
    else:
        yield words("findings.sampled", total=len(sampled), sampled=int(sampled.sum()), count=int((~sampled).sum()))
    if view.enumerated:
        yield words("findings.enumerated", count=view.enumerated)


def held_back(view: View) -> str:
    """How many figures disclosure control took out, and why."""
    words, areas, least = view.words, view.all_periods.estimates, view.study.quality.least_records
    regions = view.all_periods.details.get("levels")
    cells = view.all_periods.details.get("cells")
    counts = {
        "direct": areas["few_records"].sum(),
        "further": (areas["direct_held_back"] & ~areas["few_records"]).sum(),
        "estimates": areas["held_back"].sum(),
        "regions": 0 if regions is None else regions["held_back"].sum(),
        "cells": 0 if cells is None else cells["held_back"].sum(),
    }
    if not any(counts.values()):
        return ""
    return sentences(
        words("held_back.rule", least=least),
        *(words(f"held_back.{key}", count=int(count)) for key, count in counts.items() if count),
        words("held_back.periods") if len(view.periods) > 1 else "",
    )


def against_direct(view: View) -> Iterator[str]:
    words, comparison = view.words, compare(view, "direct")
    before, after = (words.quantity(float(np.median(cv))) for cv in (comparison.their_cv, comparison.our_cv))
    yield sentences(
        words("findings.median_cv", count=len(comparison.ratios), before=before, after=after),
        improved(view, comparison.ratios),
    )


def improved(view: View, ratios: Floats) -> str:
    """In how many areas the CV is lower, and in how many higher."""
    words, lower, higher = view.words, int((ratios < 1).sum()), int((ratios > 1).sum())
    if lower == len(ratios) or higher == len(ratios):
        return words("findings.lower_in_all" if lower else "findings.higher_in_all")
    return words("findings.lower_in_some", lower=lower, share=words.quantity(lower / len(ratios)), higher=higher)


def publishable(view: View) -> Iterator[str]:
    words, counts = view.words, quality_counts(view)
    before, after = counts.T["direct"], counts.T["published"]
    caution, unreliable = int(after["caution"]), int(after["unreliable"])
    was, now, total = int(before["ok"]), int(after["ok"]), len(view.areas)
    cases = {"ok_none": not now, "ok_always": was == now == total, "ok_same": was == now, "ok_only": not was}
    key = next((key for key, holds in cases.items() if holds), "ok_all" if now == total else "ok")
    yield sentences(
        words(f"findings.{key}", before=was, after=now, total=total),
        words("findings.caution", count=caution) if caution else "",
        words(f"findings.{'withheld' if view.suppress else 'unreliable'}", count=unreliable) if unreliable else "",
    )


def published_model(view: View) -> str:
    """Which estimator is published."""
    words, selected = view.words, view.resolved["selected"]
    if selected != "stack":
        return words("findings.model", model=view.model_name(selected))
    weights = view.results.criteria.query("model != 'stack'").groupby("model")["weight"].max()
    return words(
        "findings.stack",
        model=view.model_name(view.leading_model),
        weight=words.quantity(float(weights[view.leading_model])),
    )


def cautions(view: View) -> Iterator[str]:
    words, warnings, doubts = view.words, len(view.notices("warning")), len(view.notices("doubt"))
    extrapolated = int(view.areas["extrapolated"].sum())
    yield sentences(
        words("findings.left_out", count=len(view.detail("left_out"))) if view.has("left_out") else "",
        words("findings.extrapolated", count=extrapolated) if extrapolated else "",
        words("findings.not_converged") if unconverged_weight(view) else "",
        words("findings.warnings", count=warnings) if warnings else "",
        words("findings.doubts", count=doubts) if doubts else "",
    )


def unconverged_weight(view: View) -> float:
    """How much of the published estimate comes from fits that failed their check."""
    fits, criteria = view.detail("convergence"), view.results.criteria
    return float(criteria.loc[criteria["model"].isin(fits.loc[~fits["converged"], "model"]), "weight"].sum())
