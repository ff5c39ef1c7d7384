"""The annex on checks: of the fit, and of the measures of error."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fhsc.report.blocks import Block, Column, ReportTable, filled, sentences
from fhsc.report.content.annex.census import unit_model
from fhsc.report.figures import diagnostics, precision
from fhsc.report.figures.panels import figure
from fhsc.report.marks import noted_table
from fhsc.report.summaries import paired_errors
from fhsc.report.tables import area_names, estimate_column, head
from fhsc.report.view import View
from fhsc.report.words.wording import COUNT, ONE_DECIMAL, PERCENT, THREE_DECIMALS, TWO_DECIMALS, Style

MOST_OUTLIERS = 25
LEVEL = 0.05
P_VALUE = Style(4, never_zero=True)


def calibration(view: View) -> Iterator[Block]:
    """Leave-one-out coverage and bias, for all sampled areas and by the size of their samples."""
    words, rows = view.words, view.detail("calibration").set_index("group")
    biased, residual = rows["bias_p_value"] < LEVEL, rows["mean_residual"]
    faults = {
        "narrow": rows["p_value"] < LEVEL,
        "too_high": biased & (residual < 0),
        "too_low": biased & (residual > 0),
    }
    found = {
        fault: words(
            f"calibration.{fault}", groups=words.listed(words(f"calibration.in.{g}") for g in rows.index[where])
        )
        for fault, where in faults.items()
        if where.any()
    }
    yield sentences(
        words("calibration.text", count=int(rows["areas"]["all"]), coverage=words.quantity(rows["coverage"]["all"])),
        words("calibration.covered") if "narrow" not in found else "",
        *found.values(),
        words("calibration.unbiased") if not biased.any() else "",
        words(view.if_benchmarked("calibration.scope")),
    )
    covered, residuals = words("heads.coverage"), words("heads.loo_residual")
    columns = [
        Column(words("heads.sample"), [words(f"calibration.rows.{group}") for group in rows.index]),
        Column(words("heads.number"), rows["areas"], COUNT),
        Column(words("heads.share"), rows["coverage"], PERCENT, covered),
        Column(words("heads.p_value"), rows["p_value"], P_VALUE, covered),
        Column(words("heads.mean"), residual, TWO_DECIMALS, residuals),
        Column(words("heads.p_value"), rows["bias_p_value"], P_VALUE, residuals),
        Column(words("heads.sd"), rows["sd_residual"], TWO_DECIMALS, residuals),
    ]
    yield ReportTable(words("calibration.table"), columns, words("calibration.note"))
    drawings = [partial(diagnostics.calibration, view, measure=measure) for measure in ("coverage", "mean_residual")]
    height = 0.5 + 0.22 * len(rows)
    yield figure(view, "figures.captions.calibration", drawings, height=height, legend_columns=2, share="y")


def residuals(view: View) -> Iterator[Block]:
    frame = view.detail("residuals")
    drawings = [
        partial(diagnostics.residuals, view, model=model, kind=kind)
        for model in frame["model"].unique()
        for kind in ("residual", "random_effect")
    ]
    drawn = figure(view, "fit.residuals", drawings, height=1.25, share="x")
    medians = view.words("fit.medians") if view.areas["cluster"].nunique() > 1 else ""
    withheld = view.words("fit.withheld") if view.withheld_count or view.areas["direct_held_back"].any() else ""
    yield drawn.noted(medians, withheld, before=view.words("fit.text"))


def tests(view: View) -> Iterator[Block]:
    """The tests of the model's assumptions. Brown's hardly ever rejects, so it is saved and not printed."""
    words, rows = view.words, view.detail("tests").query("test != 'brown'").dropna(subset="p_value")
    if rows.empty:
        return
    rejected = int((rows["p_value"] < LEVEL).sum())
    yield words("fit.rejected", count=rejected, total=len(rows)) if rejected else words("fit.none_rejected")
    columns = [
        Column(words("heads.test"), [words.term("tests", name) for name in rows["test"]]),
        Column(words("heads.model"), [view.model_name(model) for model in rows["model"].fillna("")]),
        Column(words("heads.statistic"), rows["statistic"], THREE_DECIMALS),
        Column(words("heads.df"), rows["df"], COUNT),
        Column(words("heads.p_value"), rows["p_value"], P_VALUE),
    ]
    yield ReportTable(words("fit.tests"), filled(columns), words("fit.tests_note"), stub=2)


def outliers(view: View) -> Iterator[Block]:
    words, found = view.words, view.detail("outliers")
    hidden = found["area"].isin(view.areas.loc[view.areas["direct_withheld"], "area"])
    size = found["loo_residual"].abs().mask(hidden)  # its place in the order would give a direct estimate away
    worst = found.assign(size=size).sort_values(["size", "area"], ascending=[False, True]).head(MOST_OUTLIERS)
    rows = view.areas.set_index("area").loc[worst["area"]]
    yield sentences(
        words("fit.outlying", count=len(found)),
        words("fit.outlying_shown") if view.areas["direct_held_back"].any() else "",
        words("fit.first_outliers", shown=len(worst)) if len(worst) < len(found) else "",
    )
    columns = [
        area_names(view, rows),
        estimate_column(view, rows, head(view, "direct_estimate"), direct=True),
        estimate_column(view, rows, head(view, "published")),
        Column(words("heads.loo_residual"), worst["loo_residual"], TWO_DECIMALS, withheld=rows["direct_withheld"]),
        Column(words("heads.p_value"), worst["p_value"], P_VALUE, withheld=rows["direct_withheld"]),
    ]
    yield noted_table(view, words("fit.outliers"), columns)


def measures(view: View) -> Iterator[Block]:
    words, areas, resolved = view.words, view.results.estimates, view.resolved
    if resolved["selected"] == unit_model(view):
        key = "census.errors_classical" if view.frequentist else "census.errors"
        own = words(key, replicates=view.study.model.replicates)
        yield sentences(own, words("errors.benchmarked") if view.moved_to_targets else "")
        return
    if view.frequentist:
        yield sentences(words("errors.mspe"), words("errors.benchmarked") if view.moved_to_targets else "")
        return
    bootstrap = resolved["mse"] == "bootstrap"
    ratio = words.number((areas["mse"] / areas["cpmse"]).median(), TWO_DECIMALS)
    yield sentences(
        words("errors.bootstrap", replicates=view.study.model.replicates, ratio=ratio)
        if bootstrap
        else words("errors.cpmse"),
        words("errors.conditioned") if view.conditioned else "",
        words("errors.others_benchmarked" if view.conditioned else "errors.benchmarked")
        if view.moved_to_targets
        else "",
    )
    keys = ["mse"] * bootstrap + ["cpmse"] + ["pmse"] * bool(resolved["benchmarked"])
    if len(keys) > 1:
        style = view.finer_style
        columns = [Column(words("heads.measure"), [words(f"errors.measures.{key}") for key in keys])]
        for name, rows in (("sampled", areas[areas["sampled"]]), ("unsampled", areas[~areas["sampled"]])):
            roots = [(rows[key].dropna() ** 0.5).median() for key in keys]
            columns.append(Column(words(f"heads.{name}"), roots, style, head(view, "median_rmse", points=True)))
        yield ReportTable(words("errors.table"), filled(columns), words("errors.table_note"), strong_rows=[0])


def eblups(view: View) -> Iterator[Block]:
    words, settings = view.words, view.study.model
    models = [model for model, method, moved in view.fits if method == "eblup" and not moved]
    models = [model for model in models if (model, "bayes", False) in view.fits]
    if not models:
        return
    scale = view.resolved["eblup_transform"]
    pairs = [paired_errors(view, model).query("sampled") for model in models]
    yield sentences(
        words(
            "errors.eblup",
            method=words.listed(words(f"eblup_methods.{name}") for name in view.detail("eblup")["method"].unique()),
        ),
        words(f"errors.mspe_{settings.eblup_mse}"),
        words(
            "errors.linearised" if scale == view.resolved["transform"] else "errors.other_likelihood",
            scale=words.term("transforms", scale).lower(),
        )
        if view.likelihood != "normal"
        else "",
        words("errors.no_region_effect") if view.resolved["region_effect"] else "",
    )
    style, root = view.finer_style, head(view, "median_rmse", points=True)
    columns = [
        Column(words("heads.model"), [view.model_name(model) for model in models]),
        Column(words("heads.mspe"), [np.sqrt(pair["mspe"]).median() for pair in pairs], style, root),
        Column(words("heads.cpmse"), [np.sqrt(pair["cpmse"]).median() for pair in pairs], style, root),
        Column(words("heads.mse_ratio"), [(p["cpmse"] / p["mspe"]).median() for p in pairs], TWO_DECIMALS),
    ]
    note = words(view.if_benchmarked("errors.eblup_note"))
    fits = view.detail("eblup").drop_duplicates("model").set_index("model").reindex(models)
    for key in ("log_likelihood", "aic", "bic"):
        columns.append(Column(words(f"criteria.{key}"), fits[key], ONE_DECIMAL, words("heads.eblup_fit")))
    if at_zero := [view.model_name(str(m)) for m in fits.index[fits["boundary"].isin([True])]]:
        note = sentences(note, words("errors.boundary", models=words.listed(at_zero)))
    yield ReportTable(words("errors.eblup_table"), filled(columns), note)
    drawings = [partial(precision.mspe_against_cpmse, view, model=model) for model in models]
    yield figure(view, "errors.figure", drawings, height=2.1, columns=3, legend_columns=2)
