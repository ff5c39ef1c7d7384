"""The printed summary of a study's results."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from fhsc.summary import Summary

_MOST_TARGETS = 10
_MSE = {"cpmse": "posterior (CPMSE)", "bootstrap": "bootstrap that repeats the clustering"}


def summarise_results(tables: Mapping[str, pd.DataFrame], run: Mapping[str, Any]) -> Summary:
    """The summary of a run's record and its tables. With several periods, it describes the one that is reported."""
    resolved = run["resolved"]
    tables = {name: reported_period(table, resolved) for name, table in tables.items()}
    leading = max(resolved["weights"], key=resolved["weights"].get)
    shown = {caption: table.dropna(axis="columns", how="all") for caption, table in _tables(tables, leading)}
    return Summary(
        run["settings"]["title"] or "Small area estimates",
        dict(_facts(tables["estimates"], run)),
        {caption: table.reset_index(drop=True) for caption, table in shown.items() if len(table)},
        list(_notes(tables, run, leading)),
    )


def summary_lines(estimates: pd.DataFrame, run: Mapping[str, Any]) -> list[str]:
    """The short summary that ends a run."""
    resolved = run["resolved"]
    areas = reported_period(estimates, resolved)
    period = f" in {resolved['period']}" if "period" in areas else ""
    return [
        run["settings"]["title"] or "Small area estimates",
        f"{len(areas):,} areas, {areas['sampled'].sum():,} sampled{period}. "
        f"Published: {_published_model(resolved)}{'; benchmarked' if resolved['benchmarked'] else ''}.",
        *(f"Indicator: {text}." for text in _inferred_indicator(resolved)),
        f"Median CV where sampled: {_median_cvs(areas)}.",
        f"Quality: {_flag_counts(areas)}.",
        _notice_counts(run),
    ]


def accepted_doubts(run: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The doubts among a run's notices."""
    return [dict(item) for item in run["notices"] if item["kind"] == "doubt"]


def reported_period(table: pd.DataFrame, resolved: Mapping[str, Any]) -> pd.DataFrame:
    """The rows of the period that the study reports, or all rows of a table that has no periods."""
    return table[table["period"] == resolved["period"]] if "period" in table else table


def _published_model(resolved: Mapping[str, Any]) -> str:
    """The published model's name, or the stack with its weights."""
    weights = ", ".join(f"{name} {weight:.0%}" for name, weight in resolved["weights"].items())
    return f"{resolved['selected']} of {weights}" if len(resolved["weights"]) > 1 else str(resolved["selected"])


def _median_cvs(areas: pd.DataFrame) -> str:
    """The median coefficient of variation of the estimates and of the direct estimates, where an area has both."""
    median = areas[["cv", "direct_cv"]].dropna().median()
    return f"{median['cv']:.1%}, against {median['direct_cv']:.1%} direct"


def _flag_counts(areas: pd.DataFrame) -> str:
    """How many areas have each quality flag."""
    return ", ".join(f"{(areas['flag'] == flag).sum():,} {flag}" for flag in ("ok", "caution", "unreliable"))


def _inferred_indicator(resolved: Mapping[str, Any]) -> Iterator[str]:
    if resolved["indicator_inferred"]:
        yield f"{resolved['indicator']}, inferred since the study names none"


def _notice_counts(run: Mapping[str, Any]) -> str:
    codes = [item["code"] for item in accepted_doubts(run)]
    doubts = f" Accepted doubts: {len(codes)} ({', '.join(dict.fromkeys(codes))})." if codes else ""
    return f"Warnings: {len(run['warnings']) - len(codes)}.{doubts}"


def _facts(areas: pd.DataFrame, run: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    resolved = run["resolved"]
    yield "Areas", f"{len(areas):,}, of which {areas['sampled'].sum():,} sampled"
    if periods := resolved.get("periods"):
        yield "Period", f"{resolved['period']}, of {len(periods)} from {periods[0]} to {periods[-1]}"
    yield "Published", _published_model(resolved)
    yield "Formula", resolved["formula"]
    yield from (("Indicator", text) for text in _inferred_indicator(resolved))
    likelihood, scale = resolved["likelihood"], resolved["transform"]
    role = "transform" if likelihood == "normal" else "link"
    yield "Likelihood", likelihood if scale == "none" else f"{likelihood}, {scale} {role}"
    if resolved["cluster_count"]:
        yield "Clusters", str(resolved["cluster_count"])
    if resolved["benchmarked"]:
        yield "Benchmark", f"{resolved['benchmark_method']} method"
    yield "MSE", _MSE.get(resolved["mse"], resolved["mse"])
    yield "Median CV", f"{_median_cvs(areas)}, where sampled"
    yield "Quality", _flag_counts(areas)


def _tables(tables: Mapping[str, pd.DataFrame], leading: str) -> Iterator[tuple[str, pd.DataFrame]]:
    criteria, parameters = tables["criteria"], tables["parameters"]
    as_published = criteria[criteria["benchmarked"] == criteria["benchmarked"].any()]
    yield "Models", as_published[["model", "weight", "loo", "dic"]]
    own = parameters[(parameters["model"] == leading) & (parameters["method"] == "bayes")]
    yield f"Parameters of {leading}", own[["parameter", "mean", "sd", "lower", "upper"]]
    if "variance_shares" in tables:
        yield "Shares of the variance under fh-gp", tables["variance_shares"]
    quartiles = tables["estimates"].filter(["direct", "estimate", "cv", "total"]).quantile([0, 0.25, 0.5, 0.75, 1]).T
    quartiles.columns = pd.Index(["min", "25%", "median", "75%", "max"])
    yield "Distribution over the areas", quartiles.reset_index(names="quantity")
    if "regions" in tables:
        nation = tables["regions"][tables["regions"]["level"] == "nation"]
        columns = ["estimate", "lower", "upper", "population", "total", "total_lower", "total_upper"]
        yield f"The nation's weighted mean{' and total' if 'total' in nation else ''}", nation.filter(columns)
    if "changes" in tables:
        nation = tables["changes"][tables["changes"]["level"] == "nation"]
        yield "Its change from the period before", nation[["change", "lower", "upper", "probability_of_rise"]]
    if "benchmark" in tables:
        targets = tables["benchmark"].filter(["by", "group", "target", "standard_error", "before", "after", "z"])
        yield "Benchmark targets", targets.mask(targets == "")[:_MOST_TARGETS]
    if "calibration" in tables:
        columns = ["group", "areas", "mean_residual", "sd_residual", "coverage", "p_value"]
        yield "Leave-one-out checks, by sample size", tables["calibration"][columns]


def _notes(tables: Mapping[str, pd.DataFrame], run: Mapping[str, Any], leading: str) -> Iterator[str]:
    resolved = run["resolved"]
    yield (
        "lower and upper are the ends of a 95% credible interval. loo is the leave-one-out deviance and dic the "
        "deviance information criterion: lower is better."
    )
    if len(resolved["weights"]) > 1:
        yield f"{leading} has the greatest weight. The table `parameters` has every model's."
    if resolved["transform"] != "none":
        yield f"The parameters are on the {resolved['transform']} scale, and the areas' estimates are not."
    if (count := len(tables.get("benchmark", ()))) > _MOST_TARGETS:
        yield f'The first {_MOST_TARGETS} of {count:,} targets are shown; details["benchmark"] has them all.'
    if run["warnings"]:
        yield f"{_notice_counts(run)} Read `warnings` before relying on the estimates."
