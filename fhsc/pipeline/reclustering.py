"""Honest criteria and errors where the clusters use the direct estimates, by repeating the clustering.

Such clusters fit the sampling errors too. Taken as given, they flatter every criterion and shrink the CPMSE.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import logsumexp, ndtri

from fhsc.arrays import Bools, Floats, Ints
from fhsc.benchmarking.adjust import adjust
from fhsc.benchmarking.constraints import Constraints
from fhsc.errors import collect
from fhsc.models.catalogue import MODELS
from fhsc.models.data import ModelData
from fhsc.models.fitted import Fitted, fit_models, mix
from fhsc.models.marginals import INTERVAL, Marginals
from fhsc.models.parameters import parameter_table
from fhsc.pipeline.fitting import refit
from fhsc.pipeline.inputs import Prepared, cluster_areas

_FOLDS = 10
_DRAWS = 200


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Mean squared errors on the indicator's scale, of areas and of their aggregates, plain and benchmarked.

    `spread` is the sd, on the model's scale, of the normal whose 95% interval covers as it should.
    """

    mse: Floats
    benchmarked_mse: Floats
    spread: Floats
    aggregate_mse: Floats


def held_out_densities(prepared: Prepared, names: Sequence[str], region_effect: bool) -> dict[str, Floats]:
    """log p(y_i | the other folds) for each model, where y_i has no say in the clustering either."""
    data = prepared.data
    rng = np.random.default_rng(prepared.study.seed)
    order = _sampled_by_value(data)
    fold = np.full(len(data.y), -1)
    fold[order] = rng.permutation(len(order)) % _FOLDS
    densities = {name: np.full(len(data.y), np.nan) for name in names}
    with collect():
        for held in (fold == number for number in range(min(_FOLDS, len(order)))):
            held &= ~_indispensable(data, held)
            for name, fit in refit(
                prepared.study, _reclustered(prepared, data.without(held)), names, region_effect
            ).items():
                densities[name][held] = _log_density(fit.marginals.rows(held), data.y[held], data.variance[held])
    return {name: np.nan_to_num(values[data.sampled]) for name, values in densities.items()}


def bootstrap(
    prepared: Prepared, weights: Mapping[str, float], region_effect: bool, aggregates: sparse.csr_array
) -> Bootstrap:
    """Repeat clustering, fit and benchmark on surveys drawn from a model without clusters.

    Each replicate draws new area and region effects, so under a transform its areas lie at other levels than the
    real ones. Errors are therefore measured on the model's scale, and carried back at each area's own level.
    """
    study, data = prepared.study, prepared.data
    replicates = study.model.replicates
    plain, moved, model_scale = np.zeros((3, len(data.y)))
    totals = np.zeros(aggregates.shape[0])
    probed = np.lexsort((*data.design.T, data.variance))[:: max(len(data.y) // 2000, 1)]
    probes = np.empty((replicates, len(probed)))
    with collect():
        # The priors are the default ones, since the paper's would inflate the variance of a proportion.
        wider = _with_clustering_covariates(prepared)
        source = fit_models(wider, [MODELS["fh"]], region_effect=region_effect, seed=study.seed)["fh"]
        for number, (eta, replicate) in enumerate(_surveys(prepared, source, region_effect, replicates)):
            truth = data.transform.inverse(eta)
            fitted = mix(refit(study, _reclustered(prepared, replicate), weights, region_effect, draws=_DRAWS), weights)
            estimate = fitted.estimate
            plain += (estimate - truth) ** 2
            gap = fitted.model_moments[0] - eta
            totals += (aggregates @ (source.slope * gap)) ** 2
            model_scale += gap**2
            probes[number] = gap[probed]
            if study.benchmark is not None and prepared.constraints is not None:
                constraints = _retargeted(prepared.constraints, truth, replicate)
                estimate = adjust(fitted, constraints, study.benchmark.method).estimate
            moved += (estimate - truth) ** 2
    spread = np.sqrt(model_scale / replicates)
    # One area's replicates are too few for a tail quantile, so the standardised errors of all are pooled.
    standardised = np.abs(probes) / spread[probed]
    for kind in (True, False):
        if (alike := data.sampled[probed] == kind).any():
            reach = np.quantile(standardised[:, alike], INTERVAL[1] - INTERVAL[0])
            spread[data.sampled == kind] *= max(reach / ndtri(INTERVAL[1]), 1.0)
    mse = source.slope**2 * model_scale / replicates
    gain = np.divide(moved, plain, out=np.ones(len(mse)), where=plain > 0)
    return Bootstrap(mse, mse * gain, spread, totals / replicates)


def _surveys(prepared: Prepared, fitted: Fitted, region_effect: bool, count: int) -> Iterator[tuple[Floats, ModelData]]:
    """True values and their survey under this fit of `fh`, on the regression and the clustering covariates."""
    data, seed = fitted.data, prepared.study.seed
    means = parameter_table(fitted.parts[0][1], data)["mean"].to_numpy()
    variances, regression = means[: -len(data.terms)], data.design @ means[-len(data.terms) :]
    place = np.argsort(np.lexsort((*data.design.T, np.nan_to_num(data.y), data.variance)))  # whatever the row order
    rng = np.random.default_rng([seed, len(MODELS)])
    for _ in range(count):
        effects, errors = rng.standard_normal((2, len(place)))[:, place]
        eta = regression + np.sqrt(variances[0]) * effects
        if region_effect and data.region is not None:
            eta += np.sqrt(variances[1]) * rng.standard_normal(len(data.region_labels))[data.region]
        y = eta + np.sqrt(np.where(data.sampled, data.variance, np.nan)) * errors
        yield eta, replace(prepared.data, y=y, direct=data.transform.inverse(y))


def _with_clustering_covariates(prepared: Prepared) -> ModelData:
    assert prepared.study.clusters is not None
    data = prepared.data
    for name in prepared.study.clusters.covariates:
        design = np.column_stack([data.design, prepared.areas.table.numbers(name)])
        if _has_full_rank(design[data.sampled]):
            data = replace(data, design=design, terms=(*data.terms, name))
    return data


def _has_full_rank(design: Floats) -> bool:
    gaps = design[:, 1:] - design[:, 1:].mean(axis=0)
    lengths = np.linalg.norm(gaps, axis=0)
    if len(design) < design.shape[1] + 3 or (lengths <= 1e-12 * np.linalg.norm(design[:, 1:], axis=0)).any():
        return False
    return bool((np.linalg.svd(gaps / lengths, compute_uv=False) > 1e-6).all())


def _indispensable(data: ModelData, held: Bools) -> Bools:
    """Those of a fold that must stay in for the coefficients to be estimable. They are not scored."""
    kept = np.zeros_like(held)
    if not _has_full_rank(data.design[data.sampled & ~held]):
        for row in np.flatnonzero(held):
            trial = held & ~kept & (np.arange(len(held)) <= row)
            kept[row] = not _has_full_rank(data.design[data.sampled & ~trial])
    return kept


def _sampled_by_value(data: ModelData) -> Ints:
    rows = np.flatnonzero(data.sampled)
    return rows[np.lexsort((*data.design[rows].T, data.y[rows], data.variance[rows]))]


def _reclustered(prepared: Prepared, data: ModelData) -> ModelData:
    clustering = cluster_areas(prepared.study, prepared.areas.table, data.usable_direct)
    return data.with_clusters(clustering.labels)


def _retargeted(constraints: Constraints, truth: Floats, replicate: ModelData) -> Constraints:
    """An outside target is true of the replicate; an internal one comes from its survey."""
    internal = constraints.matrix @ np.nan_to_num(replicate.usable_direct)
    return replace(constraints, targets=np.where(constraints.internal, internal, constraints.matrix @ truth))


def _log_density(marginals: Marginals, y: Floats, sampling: Floats) -> Floats:
    variance = marginals.variances + sampling[:, None]
    parts = -((y[:, None] - marginals.means) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
    return np.asarray(logsumexp(parts, b=marginals.weights, axis=1))
