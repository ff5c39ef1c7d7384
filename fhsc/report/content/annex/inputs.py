"""The annex on what went into the models: the variances and the clusters."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fhsc.report.blocks import Block, Column, ReportTable, filled, rows_where, sentences
from fhsc.report.figures import clusters, diagnostics
from fhsc.report.figures.panels import figure
from fhsc.report.figures.style import cluster_colours
from fhsc.report.tables import fitting, head
from fhsc.report.view import View
from fhsc.report.words.wording import COUNT, CV, ONE_DECIMAL, THREE_DECIMALS, TWO_DECIMALS


def smoothing(view: View) -> Iterator[Block]:
    words, method = view.words, view.resolved["smoothing"]
    warned = {notice["code"] for notice in view.results.run["notices"]}
    yield sentences(
        words("variances.implied" if "sizes_unknown" in warned else f"variances.methods.{method}"),
        words("variances.adjusted") if "variances_follow_errors" in warned else "",
        words("variances.relative") if view.likelihood == "gamma" and method == "blend" else "",
        _between_periods(view),
    )
    if method != "none":
        yield figure(view, "variances.figure", [partial(diagnostics.variance_fit, view)], height=2.4)


def _between_periods(view: View) -> str:
    """How the sampling errors of one period and the next were taken to be related."""
    if (matrix := view.resolved.get("error_correlation")) is None:
        return ""
    if not (consecutive := np.diagonal(np.array(matrix), 1)).any():
        return view.words("variances.independent")
    return view.words("variances.correlated", correlation=view.words.number(consecutive.mean(), TWO_DECIMALS))


def _all_periods(view: View) -> str:
    """The note to a table that covers every period, in a report that is about one."""
    if len(view.periods) < 2:
        return ""
    return view.words("notes.all_periods", first=view.periods[0], last=view.periods[-1], period=str(view.period))


def variance_fits(view: View) -> Iterator[Block]:
    words, rows = view.words, view.detail("gvf")
    columns = [
        Column(words("heads.function"), [words.term("smoothings", name) for name in rows["model"]]),
        Column(words("heads.estimates" if len(view.periods) > 1 else "heads.areas"), rows["areas"], COUNT),
        Column(words("heads.residual_variance"), rows["mse"], THREE_DECIMALS),
        Column("R²", rows["r_squared"], THREE_DECIMALS),
        Column(words("criteria.aic"), rows["aic"], ONE_DECIMAL),
    ]

    note = sentences(words("variances.fits_note"), _all_periods(view))
    yield ReportTable(words("variances.fits"), filled(columns), note, strong_rows=rows_where(rows["chosen"]))


def sensitivity(view: View) -> Iterator[Block]:
    words, rows = view.words, view.detail("sensitivity")
    caption = words("variances.sensitivity")
    caption = words("format.of_periods", text=caption) if len(view.periods) > 1 else caption
    style = view.finer_style
    group = head(view, "change", points=True)
    columns = [
        Column(words("heads.smoothing"), [words.term("smoothings", name) for name in rows["smoothing"]]),
        Column(words("heads.mean"), rows["mean_absolute_change"], style, group),
        Column(words("heads.largest"), rows["max_absolute_change"], style, group),
        Column(words("heads.mean_cv"), rows["mean_cv"], CV),
    ]
    used = rows_where(rows["smoothing"] == view.resolved["smoothing"])
    yield ReportTable(caption, columns, _all_periods(view), strong_rows=used)


def clustering(view: View) -> Iterator[Block]:
    words, settings, resolved = view.words, view.study.clusters, view.resolved
    if settings is None:
        return
    labels, areas = list(cluster_colours(view)), view.results.estimates
    if settings.column:
        yield words("clusters.given", count=len(labels), column=view.label(settings.column))
    else:
        covariates = words.listed(words("format.quoted", text=view.label(c)) for c in resolved["cluster_covariates"])
        laplacian = words(f"clusters.{settings.laplacian or 'normalised'}")
        yield sentences(
            words("clusters.found", count=len(labels), covariates=covariates),
            words("clusters.ward")
            if settings.method == "ward"
            else words("clusters.spectral", neighbours=resolved["neighbours"], laplacian=laplacian),
            words("clusters.elbow_count" if settings.count == "auto" else "clusters.fixed_count"),
            words("clusters.subset") if settings.select_covariates else "",
            words("clusters.with_direct" if settings.use_direct else "clusters.without_direct"),
        )
    groups = areas.groupby("cluster")
    columns = [
        Column(words("heads.cluster"), labels),
        Column(words("heads.all"), groups.size()[labels], COUNT, words("heads.areas")),
        Column(words("heads.sampled"), groups["sampled"].sum()[labels], COUNT, words("heads.areas")),
    ]
    median = words("heads.median")
    if view.has("clustering"):
        covariates_of = view.detail("clustering").set_index("area").reindex(areas["area"])
        for name, medians in covariates_of.groupby(areas["cluster"].to_numpy()).median().items():
            columns.append(Column(view.label(str(name)), medians[labels], fitting(medians), median))
    shown = view.areas.groupby("cluster")["estimate"].median()[labels]
    yield ReportTable(words("clusters.table"), [*columns, Column(head(view, "estimate"), shown, view.style, median)])


def elbow(view: View) -> Iterator[Block]:
    drawings = [partial(clusters.elbow, view, on=on) for on in ("covariates", "direct")]
    yield figure(view, "clusters.elbow", drawings, height=2.1, legend_columns=3)


def partition(view: View) -> Iterator[Block]:
    drawings = [partial(clusters.adjacency, view), partial(clusters.cluster_scatter, view)]
    yield figure(view, "clusters.partition", drawings, height=2.7, legend_columns=6)
