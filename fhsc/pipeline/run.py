"""A study, from its inputs to its results."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from fhsc.errors import carrying_on, collect, current_listener, quietly, screening, stop_at_errors
from fhsc.evaluation.cautions import question_fit
from fhsc.evaluation.joint import summarise_draws
from fhsc.evaluation.quality import Rule, quality_rule
from fhsc.models.catalogue import MODELS
from fhsc.models.eblup.fit import resolve_method
from fhsc.pipeline import fit_tables, published
from fhsc.pipeline.aggregates import aggregates
from fhsc.pipeline.assets import read_assets
from fhsc.pipeline.change_table import change_table
from fhsc.pipeline.details import chosen_rows, detail_tables
from fhsc.pipeline.estimation import Estimation, estimate
from fhsc.pipeline.fitting import fit_eblups
from fhsc.pipeline.periods import compare_in_period, in_period, reported_period
from fhsc.pipeline.preparation import Prepared, prepare_study
from fhsc.pipeline.record import Steps, period_record, run_record
from fhsc.pipeline.sensitivity import sensitivity_table
from fhsc.results.model import Results, assemble, with_notices
from fhsc.study.schema import Study
from fhsc.values import Ints


@dataclass(frozen=True, eq=False)
class Inputs:
    """All that a study reads and checks before it fits anything."""

    assets: dict[str, bytes]
    prepared: Prepared
    rule: Rule
    period: int | None
    alone: Prepared
    rows: Ints | None


def read_inputs(study: Study, *, areas: pd.DataFrame | None = None, survey: pd.DataFrame | None = None) -> Inputs:
    """Under `screening`, this finds as many faults as it can before it stops."""
    with carrying_on():
        assets = read_assets(study)
    prepared = prepare_study(study, areas=areas, survey=survey)
    with carrying_on():
        rule = quality_rule(prepared.indicator, **study.quality.model_dump(include={"rule", "caution", "unreliable"}))
    period = reported_period(prepared)
    alone, rows = (prepared, None) if period is None or not prepared.data.timeline else in_period(prepared, period)
    for key in ("areas", "posterior_areas"):
        with carrying_on():
            chosen_rows(alone, key)
    stop_at_errors()
    return Inputs(assets, prepared, rule, period, alone, rows)


def run_study(
    study: Study,
    *,
    areas: pd.DataFrame | None = None,
    survey: pd.DataFrame | None = None,
    study_file: Path | None = None,
    check_r: bool = False,
    steps: Steps | None = None,
) -> Results:
    """Run a study in memory. Every input is read and checked before any model is fitted."""
    step = steps or Steps()
    with collect(echo=current_listener()) as notices:
        with step("prepare"), screening(study.accept):
            inputs = read_inputs(study, areas=areas, survey=survey)
        prepared, alone, rows, rule, period = inputs.prepared, inputs.alone, inputs.rows, inputs.rule, inputs.period
        with step("fit"), screening(study.accept):
            estimation = estimate(prepared)
            compared = estimation if rows is None else compare_in_period(estimation, alone, rows)
            eblups = fit_eblups(study, alone.data, compared.models)
            question_fit(estimation.plain, prepared.indicator, benchmarked=prepared.constraints is not None)
        with step("summarise"), screening(study.accept):
            tables = _published_tables(estimation, rule)
            tables["models"] = fit_tables.model_table(compared, eblups)
            tables["parameters"] = fit_tables.parameters_table(compared, eblups)
        with step("evaluate"):
            tables["criteria"] = criteria = fit_tables.criteria_table(compared)
            best = fit_tables.best_smoothed(criteria, compared.criterion)
            tables |= detail_tables(compared, eblups, best) | {"sensitivity": sensitivity_table(estimation)}
        replaced = [role for role, frame in (("areas", areas), ("survey", survey)) if frame is not None]
        files = [("study", study_file)] if study_file else []
        files += [(role, path) for role, path in study.input_files() if role not in replaced]
        record = run_record(study, estimation, rule, best, files)
        if period is not None:
            record["resolved"] |= period_record(prepared, period) | {"models": list(compared.models)}
        if check_r:
            with step("check_r"):
                tables["r_check"], verdict = _against_r(compared)
                record["resolved"] |= verdict
    filled = {name: table for name, table in tables.items() if table is not None and len(table)}
    results = with_notices(assemble(filled, record, prepared.boundaries, inputs.assets), notices, step.seconds)
    if areas is None:
        return results
    # pandas aligns on the index, so under any other these would land on the wrong rows of the caller's frame.
    index = areas.index if prepared.areas.input_rows is None else areas.index[prepared.areas.input_rows]
    return replace(results, **{name: getattr(results, name).set_axis(index) for name in ("estimates", "direct")})


def _published_tables(estimation: Estimation, rule: Rule) -> dict[str, pd.DataFrame | None]:
    """The tables that cover every period, most of which need the joint draws."""
    prepared = estimation.prepared
    rng, matrix = np.random.default_rng(prepared.study.seed), aggregates(prepared).matrix
    joint = summarise_draws(estimation.final, prepared.study.model.draws, rng, matrix)
    estimates = published.area_table(estimation, joint, rule)
    tables = {
        "estimates": estimates,
        "direct": pd.concat([estimates.filter(["area", "period"]), prepared.smoothing.table], axis="columns"),
        "regions": published.region_table(estimation, joint, rule, estimates),
        "benchmark": published.benchmark_table(estimation),
        "changes": change_table(estimation, joint),
        "left_out": prepared.areas.left_out,
    }
    published.warn_about(estimation, estimates)
    return tables


def _against_r(estimation: Estimation) -> tuple[pd.DataFrame, dict[str, object]]:
    from fhsc.evaluation.r.comparison import compare_with_r

    prepared = estimation.prepared
    targets = prepared.study.benchmark.targets if prepared.study.benchmark else ()
    same_scale = prepared.data.link == prepared.data.as_normal().link
    with quietly():  # the EBLUPs were fitted once already, with their warnings
        check = compare_with_r(
            prepared.data.as_normal(),
            method=resolve_method(prepared.study.model.eblup, prepared.data.as_normal()),
            weights=prepared.weights,
            target=next(
                (
                    target.value
                    for target in targets
                    if target.value is not None and not (target.total or target.period)
                ),
                None,
            ),
            bayes={
                name: fit.model_moments[0]
                for name, fit in estimation.models.items()
                if MODELS[name].in_paper and same_scale
            },
            posterior=estimation.plain,
            constraints=prepared.constraints and prepared.constraints.as_exact(),
        )
    return check.table, {
        "r_versions": dict(check.versions),
        "r_passed": check.passed,
        "r_problem": check.problem,
    }
