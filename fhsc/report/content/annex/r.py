"""The annex on the comparison with R. Each sentence is worded from the rows of r_check.csv."""

from collections.abc import Iterator

import pandas as pd

from fhsc.evaluation.r.rows import BASE_R, verdict
from fhsc.report.blocks import Block, Bullets, Column, ReportTable, rows_where, sentences
from fhsc.report.view import View
from fhsc.report.words.wording import MISSING, Style


def r_comparison(view: View) -> Iterator[Block]:
    """The verdict, what it does and does not cover, and the table of differences."""
    words, rows = view.words, view.detail("r_check")
    yield r_verdict(view)
    for heading, items in r_scope(view).items():
        yield heading
        yield Bullets(items)
    packages = [_package(view, name, version) for name, version in zip(rows["package"], rows["version"], strict=True)]
    columns = [
        Column(words("heads.model"), [view.model_name(model) for model in rows["model"].fillna(MISSING)]),
        Column(words("heads.package"), packages),
        Column(words("heads.quantity"), [words.term("r.quantities", name) for name in rows["quantity"]]),
        Column(words("heads.relative_difference"), rows["max_relative_difference"], Style(significant=2)),
        Column(words("heads.tolerance"), rows["tolerance"], Style(significant=1)),
        Column(words("heads.result"), [words.term("r.statuses", s.replace(" ", "_")) for s in rows["status"]]),
    ]
    failures = rows_where(rows["status"] == "failed")
    yield ReportTable(words("r.table"), columns, words("r.note"), stub=3, strong_rows=failures)


def r_verdict(view: View) -> str:
    """Whether the check passed, and how many comparisons that rests on."""
    words, rows = view.words, view.detail("r_check")
    counts, outcome = rows["status"].value_counts(), verdict(rows)
    passed, failed, absent = (int(counts.get(status, 0)) for status in ("passed", "failed", "not run"))
    tally = "r.failed" if failed else "r.passed" if passed else "r.none"
    return sentences(
        words(f"r.verdicts.{outcome}"),
        words(tally, count=failed or passed, total=passed + failed),
        words("r.not_run", count=absent) if absent else "",
    )


def r_scope(view: View) -> dict[str, list[str]]:
    """What agrees, what does not and what was not checked, each under its heading and package by package."""
    words, rows = view.words, view.detail("r_check")
    lists = {
        "passed": _by_package(view, rows[rows["status"] == "passed"]),
        "failed": _by_package(view, rows[rows["status"] == "failed"]),
        "unchecked": _by_package(view, rows[rows["status"] == "not run"]) + _never_compared(view, rows),
    }
    return {words(f"r.headings.{key}"): items for key, items in lists.items() if items}


def _by_package(view: View, rows: pd.DataFrame) -> list[str]:
    words, items = view.words, []
    for package, own in rows.groupby("package", sort=False):
        models: dict[str, list[str]] = {}
        for model, compared in own.groupby("model", sort=False):
            quantities = words.listed(words.term("r.compared", name) for name in compared["quantity"])
            models.setdefault(quantities, []).append(view.model_name(str(model)))
        parts = [words("r.of_models", models=words.listed(names), quantities=text) for text, names in models.items()]
        name = _package(view, str(package), own["version"].iloc[0])
        items.append(words("r.by_package", package=name, parts="; ".join(parts)))
    return items


def _never_compared(view: View, rows: pd.DataFrame) -> list[str]:
    """The steps behind the published figures that were not compared with R."""
    if view.has("census"):
        return [view.words("census.never")]
    compared, benchmark = set(rows["quantity"]), view.study.benchmark
    applies = {
        "posterior": not view.frequentist,
        "back_transform": "posterior_estimate" not in compared,
        "benchmark": benchmark is not None and f"benchmark_{benchmark.method}" not in compared,
        "benchmarked": benchmark is not None,
        "inputs": True,
    }
    return [view.words(f"r.never.{key}") for key, holds in applies.items() if holds]


def _package(view: View, name: str, version: str | None) -> str:
    name = view.words("r.base") if name == BASE_R else name
    return name if pd.isna(version) else f"{name} {version}".strip()
