"""A study of several slices, such as periods: the one that is reported, with the other models beside it."""

from dataclasses import replace

import numpy as np

from fhsc.domains import Domains, Key, time_key
from fhsc.errors import InputError, bad_setting, first_few
from fhsc.models.catalogue import MODELS, fit_models
from fhsc.models.data import ModelData
from fhsc.models.restricted import restrict
from fhsc.pipeline.estimation import Estimation, benchmark_all
from fhsc.pipeline.fitting import fit_options, supported_models
from fhsc.pipeline.preparation import Prepared
from fhsc.study.formula.design import has_full_rank
from fhsc.values import Ints

_SPARE_AREAS = 3  # beyond the coefficients, as in a study of one period


def reported_slice(prepared: Prepared) -> int:
    """The slice that the report is about: the first of the named period, or of the latest."""
    domains, named = prepared.data.domains, prepared.study.report.period
    time = time_key(domains.slices)
    if time is None or time.find is None:
        if named is None:
            return 0
        problem, remedy = "[report] period is set, but the study has no periods.", "Name their column, or remove it."
        raise bad_setting("report.period", problem, remedy)
    position = len(time.labels) - 1 if named is None else time.find(named)
    if position < 0:
        problem = f"[report] period is {named!r}, and the periods are: {', '.join(time.labels)}."
        raise bad_setting("report.period", problem)
    return int(np.argmax(time.codes == position))


def in_slice(prepared: Prepared, number: int) -> tuple[Prepared, Ints]:
    """The study of one slice alone, with the smoothing and clusters of all; and its rows among all."""
    domains = prepared.data.domains
    rows = np.flatnonzero(domains.slice == number)
    data = prepared.data.rows(rows)
    data = _estimable(data.split(Domains(Key.of("area", data.domains.area.values.tolist())), None))
    if data.sampled.sum() < len(data.terms) + _SPARE_AREAS or not np.ptp(data.y[data.sampled]):
        codes = prepared.areas.frame["area"].iloc[rows[data.sampled] if data.sampled.any() else rows]
        raise InputError(
            f"Period {domains.slice_name(number)} has {data.sampled.sum()} sampled areas, too few or too alike to "
            f"compare the models on. Its rows include those of {first_few(codes, 4)}: if "
            "their period is mistyped, correct it. Otherwise name a better sampled one as period in [report]; every "
            "period is still estimated.",
            code="too_few_areas",
            setting="report.period",
        )
    smoothing = replace(prepared.smoothing, table=prepared.smoothing.table.iloc[rows].reset_index(drop=True))
    alone = replace(
        prepared,
        areas=prepared.areas.take(rows),
        smoothing=smoothing,
        data=data.with_clusters(np.array(data.cluster_labels)[data.cluster]) if _lacks_a_cluster(data) else data,
        weights=None if prepared.weights is None else prepared.weights[rows],
        constraints=prepared.constraints and prepared.constraints.in_slice(number, rows),
    )
    return alone, rows


def compare_in_slice(whole: Estimation, alone: Prepared, rows: Ints) -> Estimation:
    """The published fit in one slice, beside the models that are fitted to that slice alone."""
    study, name = alone.study, whole.selected
    others = [other for other in supported_models(study, alone.data) if not MODELS[other].over_slices]
    fits = fit_models(alone.data, others, fit_options(study, alone.data))
    fits[name] = restrict(whole.plain, rows, alone.data)
    adjusted = benchmark_all(alone, fits)
    if adjusted and whole.base is not whole.plain:
        adjusted[name] = replace(adjusted[name], given=restrict(whole.base, rows, alone.data))
    return replace(whole, prepared=alone, fits=fits, adjusted=adjusted)


def _estimable(data: ModelData) -> ModelData:
    """Without the terms that one slice can't tell from the others, such as a national series."""
    kept = [0]
    for column in range(1, len(data.terms)) if data.sampled.any() else ():
        if has_full_rank(data.predictors[np.ix_(data.sampled, np.array([*kept, column]))]):
            kept.append(column)
    return replace(data, predictors=data.predictors[:, kept], terms=tuple(data.terms[column] for column in kept))


def _lacks_a_cluster(data: ModelData) -> bool:
    return len(np.unique(data.cluster)) < len(data.cluster_labels)
