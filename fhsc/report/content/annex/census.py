"""The report's pages on a model of households: what it is, how the two files compare, its residuals and its map."""

from collections.abc import Iterator
from functools import partial

from fhsc.report.blocks import Block, Column, Facts, ReportTable, sentences
from fhsc.report.figures import households, maps
from fhsc.report.figures.panels import figure
from fhsc.report.view import NothingToShow, View
from fhsc.report.words.wording import COUNT, PERCENT, SIGNIFICANT
from fhsc.study.settings.census import UNIT_MODELS


def unit_model(view: View) -> str | None:
    """The name of the study's model of households, if it has one."""
    return next((name for name in view.resolved["models"] if name in UNIT_MODELS), None)


def account(view: View) -> Iterator[Block]:
    """The model in words, and the census to which it was applied."""
    words, areas, model = view.words, view.detail("census"), unit_model(view)
    fitted = view.results.parameters.query("model == @model").set_index("parameter")["mean"]
    if model == UNIT_MODELS[0]:
        kind = "amounts" if "stretch" in areas else "answers"
        yield sentences(words("census.unit"), words(f"census.{kind}"), words("census.effects"))
        weight = float(areas["area_level_weight"].max())
        yield sentences(
            words("census.shapes") if kind == "amounts" else "",
            words("census.drift") if "drift" in areas else "",
            words("census.groups") if view.resolved.get("groups") else "",
            words("census.draws"),
            words("census.combined", weight=words.quantity(weight)) if weight >= 0.0005 else "",
        )
    else:
        yield sentences(words(f"census.{model}"), words("census.classical", replicates=view.study.model.replicates))
    facts = [(words(f"census.{key}"), words.number(areas[key].sum(), COUNT)) for key in ("households", "people")]
    if "explained" in fitted:
        facts.append((words("census.explained"), words.quantity(fitted["explained"])))
    yield Facts(facts)
    yield words("census.area_level")


def covariates(view: View) -> Iterator[Block]:
    """Each household covariate in the weighted survey and in the census."""
    words, rows = view.words, view.detail("census_covariates")
    yield words("census.covariates.text")
    for kind, style in (("means", SIGNIFICANT), ("shares", PERCENT)):
        own = rows[rows["level"].isna() == (kind == "means")]
        names = [Column(words("heads.term"), [view.label(name) for name in own["covariate"]])]
        if kind == "shares":
            names.append(Column(words("census.covariates.level"), own["level"].astype(str)))
        files = [Column(words(f"census.covariates.{file}"), own[file], style) for file in ("survey", "census")]
        if len(own):
            caption, note = words(f"census.covariates.{kind}"), words("census.covariates.note")
            yield ReportTable(caption, names + files, note, stub=len(names))


def residuals(view: View) -> Iterator[Block]:
    drawings = [partial(households.residuals, view, by=by) for by in view.detail("census_residuals")["by"].unique()]
    yield figure(view, "census.residuals", drawings, height=2.2)


def beside_the_others(view: View) -> Iterator[Block]:
    """The published estimates against the direct and the area-level ones, as points and then as maps."""
    if view.resolved["selected"] not in UNIT_MODELS:
        raise NothingToShow("No model of households is published.")
    model = view.model_name(households.area_level_model(view))
    drawings = [partial(households.agreement, view, other=other) for other in ("direct", "area_level")]
    yield figure(view, "census.agreement", drawings, height=2.4, model=model)
    height = min(2.2 * maps.proportions(view) + 0.3, 3.3)
    drawings = [partial(maps.area_map, view, value=value) for value in ("direct", "area_level", "estimate")]
    yield figure(view, "census.maps", drawings, height=height, columns=3, legend_columns=5, model=model)
