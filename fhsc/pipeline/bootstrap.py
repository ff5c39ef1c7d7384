"""The MSE where the clusters use the direct estimates, by a bootstrap that repeats the clustering.

Such clusters fit the sampling errors too. Taken as given, they shrink the CPMSE.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from fhsc.arrays import Floats
from fhsc.benchmarking.adjust import adjust
from fhsc.errors import collect
from fhsc.inputs.formula import has_full_rank
from fhsc.models.catalogue import MODELS
from fhsc.models.data import ModelData
from fhsc.models.fitted import Fitted, fit_models, mix
from fhsc.models.marginals import INTERVAL, NORMAL_REACH
from fhsc.models.parameters import parameter_table
from fhsc.pipeline.fitting import refit
from fhsc.pipeline.inputs import Prepared, reclustered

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
            fitted = mix(refit(study, reclustered(prepared, replicate), weights, region_effect, draws=_DRAWS), weights)
            estimate = fitted.estimate
            plain += (estimate - truth) ** 2
            gap = fitted.model_moments[0] - eta
            totals += (aggregates @ (source.slope * gap)) ** 2
            model_scale += gap**2
            probes[number] = gap[probed]
            if study.benchmark is not None and prepared.constraints is not None:
                true_means = prepared.constraints.matrix @ truth
                constraints = prepared.constraints.for_survey(replicate.usable_direct, true_means)
                estimate = adjust(fitted, constraints, study.benchmark.method).estimate
            moved += (estimate - truth) ** 2
    spread = np.sqrt(model_scale / replicates)
    # One area's replicates are too few for a tail quantile, so the standardised errors of all are pooled.
    standardised = np.abs(probes) / spread[probed]
    for kind in (True, False):
        if (alike := data.sampled[probed] == kind).any():
            reach = np.quantile(standardised[:, alike], INTERVAL[1] - INTERVAL[0])
            spread[data.sampled == kind] *= max(reach / NORMAL_REACH, 1.0)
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
        if has_full_rank(design[data.sampled]):
            data = replace(data, design=design, terms=(*data.terms, name))
    return data
