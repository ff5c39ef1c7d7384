"""A study from its inputs to its results: read, estimate, publish."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from fhsc.errors import collect, current_listener, screening
from fhsc.evaluation.cautions import question_fit
from fhsc.pipeline.cells.estimation import beside_other_models, estimate_cells, of_areas
from fhsc.pipeline.census import ScannedCensus, SharedCensus
from fhsc.pipeline.estimation import estimate
from fhsc.pipeline.fitting import fit_eblups
from fhsc.pipeline.inputs import Inputs, read_inputs
from fhsc.pipeline.publication import Fits, publish
from fhsc.pipeline.record import Steps
from fhsc.pipeline.slices import compare_in_slice
from fhsc.pipeline.unit_level import estimate_groups_with_census, estimate_with_census, predict_indicators
from fhsc.pipeline.yearly.keeping import Withheld, keep_published
from fhsc.results.model import Results, with_notices
from fhsc.study.schema import Study


def run_study(
    study: Study,
    *,
    areas: pd.DataFrame | None = None,
    survey: pd.DataFrame | None = None,
    census: pd.DataFrame | SharedCensus | None = None,
    groups: pd.DataFrame | None = None,
    study_file: Path | None = None,
    check_r: bool = False,
    steps: Steps | None = None,
    withheld: Withheld | None = None,
) -> Results:
    """Run a study in memory. Every input is read and checked before any model is fitted.

    `withheld` lists the figures that the report of any `published` results left out.
    """
    step = steps or Steps()
    with collect(echo=current_listener()) as notices:
        with step("prepare"), screening(study.accept):
            inputs = read_inputs(study, areas=areas, survey=survey, census=census, groups=groups)
        with step("fit"), screening(study.accept):
            fits = estimate_study(inputs)
        frames = {"areas": areas, "survey": survey, "census": census, "groups": groups}
        replaced = [role for role, frame in frames.items() if frame is not None]
        files = [("study", study_file)] if study_file else []
        files += [(role, path) for role, path in study.input_files() if role not in replaced]
        results = publish(inputs, fits, files, step, check_r=check_r)
    results = with_notices(results, notices, step.seconds)
    fitted = results.estimates
    if inputs.earlier is not None:
        results = keep_published(results, inputs.earlier, withheld)
    if areas is None:
        return results
    # pandas aligns on the index, so under any other these would land on the wrong rows of the caller's frame.
    rows = inputs.prepared.areas.input_rows
    index = areas.index if rows is None else areas.index[rows]
    if inputs.earlier is not None:  # a published period has the areas that it had then
        then, now = (pd.MultiIndex.from_frame(table[["area", "period"]]) for table in (results.estimates, fitted))
        index = index[now.get_indexer(then)] if then.isin(now).all() else results.estimates.index
    return replace(results, **{name: getattr(results, name).set_axis(index) for name in ("estimates", "direct")})


def estimate_study(inputs: Inputs) -> Fits:
    """Fit the models, benchmark them, and choose what to publish."""
    prepared, census = inputs.prepared, inputs.census
    if isinstance(census, ScannedCensus):
        assert inputs.indicator is not None
        [census] = predict_indicators(census, inputs.study, prepared, {"": inputs.indicator}).values()
    if census is not None and inputs.cells:
        whole, compared, fitted = estimate_groups_with_census(inputs.study, prepared, inputs.cells, census)
        return Fits(whole, compared, {}, fitted)
    if census is not None:
        whole = estimate_with_census(inputs.study, prepared, census)
        return Fits(whole, whole, {})
    cells = estimate_cells(inputs.cells) if inputs.cells else None
    if cells:
        whole = of_areas(cells, prepared)
        compared = beside_other_models(whole if inputs.rows is None else of_areas(cells, inputs.alone, inputs.rows))
    else:
        whole = estimate(prepared)
        compared = whole if inputs.rows is None else compare_in_slice(whole, inputs.alone, inputs.rows)
    question_fit(whole.plain, prepared.indicator, benchmarked=bool(whole.adjusted))
    return Fits(whole, compared, fit_eblups(inputs.study, inputs.alone.data, compared.models), cells)
