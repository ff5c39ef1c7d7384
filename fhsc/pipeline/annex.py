"""The tables behind the published estimates: every fit, its criteria and its diagnostics."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fhsc.arrays import Ints
from fhsc.errors import InputError, some, warn
from fhsc.evaluation import diagnostics
from fhsc.evaluation.comparison import criteria
from fhsc.inputs.codes import match_codes
from fhsc.models.catalogue import MODELS
from fhsc.models.eblup.fit import fit_eblup
from fhsc.models.eblup.homogeneity import equal_variance_test
from fhsc.models.eblup.result import Eblup
from fhsc.models.fitted import STACK, Fitted
from fhsc.models.frames import estimate_columns
from fhsc.models.parameters import parameter_table
from fhsc.pipeline.estimation import Estimation
from fhsc.pipeline.inputs import Prepared
from fhsc.pipeline.sensitivity import sensitivity_table

_DENSITY_AREAS, _DENSITY_POINTS = 6, 160


def fit_eblups(estimation: Estimation) -> dict[str, Eblup]:
    """The frequentist fit of each model that has one. They are for comparison, so a failure stops nothing."""
    study, data = estimation.prepared.study, estimation.prepared.data
    options, eblups = study.model, {}
    for name in (name for name in _models(estimation) if not MODELS[name].smoothed):
        try:
            eblups[name] = fit_eblup(
                data,
                model=name,
                method=options.eblup,
                mse=options.eblup_mse,
                replicates=options.replicates,
                seed=study.seed,
            )
        except InputError:
            warn(
                "eblup_failed",
                'The EBLUP of {model} is left out: the estimator "{method}" has no solution on these data.',
                model=name,
                method=options.eblup,
            )
    return eblups


def model_table(estimation: Estimation, eblups: Mapping[str, Eblup]) -> pd.DataFrame:
    """models.csv"""
    areas = estimation.prepared.areas.frame["area"].to_numpy()
    keys, blocks = [], []
    for benchmarked, fits in ((False, estimation.fits), (True, estimation.adjusted)):
        for name, fit in fits.items():
            keys.append((name, "bayes", benchmarked))
            blocks.append(pd.DataFrame(estimate_columns(fit.estimate, fit.mse, fit.interval)))
    for name, eblup in eblups.items():
        keys.append((name, "eblup", False))
        blocks.append(eblup.estimates)
    labels = pd.DataFrame(keys, columns=["model", "method", "benchmarked"])
    labels = labels.iloc[np.repeat(np.arange(len(keys)), len(areas))].reset_index(drop=True)
    return labels.assign(area=np.tile(areas, len(keys))).join(pd.concat(blocks, ignore_index=True))


def parameters_table(estimation: Estimation, eblups: Mapping[str, Eblup]) -> pd.DataFrame:
    """parameters.csv"""
    tables = {(name, "bayes"): parameter_table(fit.parts[0][1], fit.data) for name, fit in _models(estimation).items()}
    tables |= {(name, "eblup"): eblup.parameters for name, eblup in eblups.items()}
    return pd.concat(tables, names=["model", "method"]).reset_index(level=[0, 1]).reset_index(drop=True)


def criteria_table(estimation: Estimation) -> pd.DataFrame:
    """criteria.csv"""
    held_out = dict(estimation.held_out or {})
    if held_out and estimation.selected == STACK:
        held_out[STACK] = np.logaddexp.reduce([np.log(w) + held_out[name] for name, w in estimation.weights.items()])
    rows = []
    for benchmarked, fits in ((False, estimation.fits), (True, estimation.adjusted)):
        published = benchmarked == bool(estimation.adjusted)
        for name, fit in fits.items():
            found = criteria(fit, estimation.prepared.study.seed, held_out.get(name))
            weight = np.nan if name == STACK else estimation.weights.get(name, 0.0) * published
            selected = published and name == estimation.selected
            rows.append({"model": name, "benchmarked": benchmarked, **found, "selected": selected, "weight": weight})
    order = ["model", "benchmarked", "dic", "epd_absolute", "epd_squared", "selected", "loo", "weight"]
    return pd.DataFrame(rows)[order]


def best_smoothed(table: pd.DataFrame, criterion: str) -> str | None:
    """The FH-SC model that the criteria favour: the published one, or else the best by the criterion in use."""
    rows = table[table["model"].str.startswith("fh-sc") & (table["benchmarked"] == table["benchmarked"].any())]
    ranked = rows.sort_values(["selected", criterion if criterion in rows else "loo"], ascending=[False, True])
    return None if ranked.empty else str(ranked["model"].iloc[0])


def detail_tables(
    estimation: Estimation, eblups: Mapping[str, Eblup], best: str | None
) -> dict[str, pd.DataFrame | None]:
    """The diagnostics, with None for those that don't apply."""
    prepared, models = estimation.prepared, _models(estimation)
    areas, clustering = prepared.areas.frame, prepared.clustering
    shown = {name: estimation.fits[name] for name in ("fh", best, estimation.selected) if name}
    outliers = diagnostics.outliers(estimation.plain)
    context = areas[["area", "direct"]].assign(estimate=estimation.final.estimate).iloc[outliers.index]
    tests = [diagnostics.model_tests(fit) for fit in shown.values()]
    if "fh-c1" in models:
        equal = equal_variance_test(prepared.data)._asdict()
        tests.append(pd.DataFrame([{"test": "equal_variances", "model": "fh-c1", **equal}]))
    fields = ("model", "method", "log_likelihood", "aic", "bic", "boundary")
    tables: dict[str, pd.DataFrame | None] = {
        "gvf": prepared.smoothing.fits,
        "sensitivity": sensitivity_table(estimation),
        "covariates": prepared.covariate_steps,
        "residuals": pd.concat(
            pd.DataFrame({"model": name, "area": areas["area"], **diagnostics.residuals(fit)})[fit.data.sampled]
            for name, fit in shown.items()
        ),
        "outliers": context.join(outliers),
        "tests": pd.concat(tests),
        "convergence": diagnostics.convergence(fit.parts[0][1] for fit in models.values()),
        "trace": pd.concat(diagnostics.trace(fit) for fit in models.values()),
        "densities": _densities(estimation),
        "eblup": pd.DataFrame([{field: getattr(eblup, field) for field in fields} for eblup in eblups.values()]),
    }
    if clustering is not None:
        covariates = {name: prepared.areas.table.numbers(name) for name in clustering.covariates if name != "area"}
        tables["clustering"] = pd.DataFrame({"area": areas["area"], **covariates})
        tables |= {"elbow": clustering.elbow, "adjacency": clustering.adjacency}
    return tables


def chosen_rows(prepared: Prepared, key: str) -> Ints:
    """The positions of the areas that a key of [report] names."""
    codes = getattr(prepared.study.report, key)
    rows = match_codes(codes, prepared.areas.frame["area"].tolist(), source=f"[report] {key}")
    if (rows < 0).any():
        raise InputError(
            f"[report] {key} names {some(np.array(codes)[rows < 0])}, which {prepared.areas.table.source} does not "
            f"hold. Use the codes of its column '{prepared.study.areas.id}'."
        )
    return rows


def _models(estimation: Estimation) -> dict[str, Fitted]:
    return {name: fit for name, fit in estimation.fits.items() if name != STACK}


def _densities(estimation: Estimation) -> pd.DataFrame:
    """The published posterior of a few areas, and the same curve moved by the benchmark."""
    prepared = estimation.prepared
    data, areas = prepared.data, prepared.areas.frame
    rows = chosen_rows(prepared, "posterior_areas")
    if not len(rows):
        size = data.variance if prepared.weights is None else -prepared.weights
        rows = np.lexsort((size, ~data.sampled, ~areas["capital"].to_numpy()))[:_DENSITY_AREAS]
    frames = []
    for row in rows:
        marginal = estimation.marginals.rows(np.array([row]))
        edges = np.linspace(marginal.quantile(0.0005)[0], marginal.quantile(0.9995)[0], _DENSITY_POINTS)
        values, mass = data.transform.inverse(edges), np.diff(marginal.below(edges))
        inside = np.diff(values) > 0
        middles, density = ((values[1:] + values[:-1]) / 2)[inside], mass[inside] / np.diff(values)[inside]
        for benchmarked in (False, True) if estimation.adjusted else (False,):
            moved = middles + estimation.adjustment[row] * benchmarked
            within = (moved >= data.transform.bounds[0]) & (moved <= data.transform.bounds[1])
            labels = {
                "area": areas["area"].iloc[row],
                "model": estimation.selected,
                "benchmarked": benchmarked,
            }
            frames.append(pd.DataFrame(labels | {"value": moved[within], "density": density[within]}))
    return pd.concat(frames)
