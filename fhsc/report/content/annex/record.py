"""The annex's record: warnings, limits of use, and what is needed to repeat the run."""

from collections.abc import Iterator

from fhsc.report.blocks import Block, Bullets, Facts
from fhsc.report.content import reliability
from fhsc.report.view import View


def doubts(view: View) -> Iterator[Block]:
    if notices := view.notices("doubt"):
        yield view.words("record.doubts")
        yield Bullets([view.words.notice(item) for item in notices])


def warnings(view: View) -> Iterator[Block]:
    if notices := view.notices("warning"):
        if view.notices("doubt"):
            yield view.words("record.warnings")
        yield Bullets([view.words.notice(item) for item in notices])


def limits(view: View) -> Iterator[Block]:
    areas, resolved, study = view.results.estimates, view.resolved, view.study
    applies = {
        "synthetic": study.report.synthetic,
        "model": True,
        "unsampled": not areas["sampled"].all(),
        "shrinkage": True,
        "ranks": view.has_ranks,
        "no_ranks": not view.has_ranks,
        "many_comparisons": "side" in view.areas or view.previous_period,
        "periods": len(view.periods) > 1 and not view.published_periods,
        "published": view.published_periods,
        "population": view.has_totals,
        "variances": True,
        "selection": (len(resolved["models"]) > 1 and len(view.periods) < 2) or view.has("covariates"),
        "benchmark_moved": (view.target_errors.isna() & ~view.survey_targets).any(),
        "benchmark_survey": view.survey_targets.any(),
        "benchmark": (view.target_errors == 0).any(),
        "benchmark_errors": (view.target_errors > 0).any(),
        "independence": view.conditioned,
        "reuse": study.clusters is not None and study.clusters.use_direct,
        "suppression": view.suppress,
    }
    texts = [view.words(f"limits.{key}") for key, holds in applies.items() if holds]
    if view.has("census"):
        texts.append(view.words("census.limit"))
    yield Bullets([*texts, *filter(None, [reliability.held_back(view)])])


def record(view: View) -> Iterator[Block]:
    words, run = view.words, view.results.run
    items = [
        (words("record.created"), run["created"]),
        (words("record.seed"), str(view.study.seed)),
        (
            words("record.versions"),
            ", ".join(f"{name} {version}" for name, version in run["versions"].items()),
        ),
    ]
    for item in run["inputs"]:
        digest = words("record.hash", digest=item["sha256"] or "–")
        items.append((words.term("record.roles", item["role"]), "\n".join(filter(None, (item["file"], digest)))))
    yield words("record.text")
    yield Facts(items)


def references(view: View) -> Iterator[Block]:
    keys = ["fay_herriot"] + ["fuquene"] * (view.study.clusters is not None or view.resolved["benchmarked"])
    if view.has("census"):
        keys.append("molina_rao")
    yield Facts([(view.words("record.references"), "\n".join(view.words(f"references.{key}") for key in keys))])
