"""Mean squared errors by a parametric bootstrap, for clusters that use the direct estimates.

Such clusters fit the sampling errors too. Taken as given, they make the posterior variance too small.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from fhsc.errors import quietly
from fhsc.models.catalogue import BASELINE, fit_models
from fhsc.models.data import ModelData
from fhsc.models.fitted import Fitted
from fhsc.models.marginals import INTERVAL, NORMAL_REACH
from fhsc.models.options import FitOptions
from fhsc.study.formula.design import has_full_rank
from fhsc.values import Floats

_STREAM = 6  # of the random numbers: apart from every model's, and fixed so that published errors can be reproduced
_PROBED_AREAS = 2000  # about this many keep every replicate's error, for the tail of the interval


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
    data: ModelData,
    source_data: ModelData,
    refit: Callable[[ModelData], Fitted],
    benchmark: Callable[[Fitted, Floats], Floats],
    aggregates: sparse.csr_array,
    options: FitOptions,
    replicates: int,
) -> Bootstrap:
    """Draw surveys from `fh` as fitted to `source_data`, and measure the errors of a procedure on them.

    `refit` takes a survey to its posterior, and `benchmark` takes that and the true values to the final estimates.
    Each replicate draws new area and region effects, so under a link its areas lie at other levels than the real
    ones. Errors are therefore measured on the link's scale, and carried back at each area's own level.
    """
    plain, moved, model_scale = np.zeros((3, len(data.y)))
    totals = np.zeros(aggregates.shape[0])
    probed = np.lexsort((*data.predictors.T, data.variance))[:: max(len(data.y) // _PROBED_AREAS, 1)]
    probes = np.empty((replicates, len(probed)))
    with quietly():
        # The priors are the default ones, since the paper's would inflate the variance of a proportion.
        source_options = replace(options, priors="default", draws=FitOptions.draws)
        source = fit_models(source_data, [BASELINE], source_options)[BASELINE]
        for number, (eta, replicate) in enumerate(_surveys(data, source, options, replicates)):
            truth = data.link.inverse(eta)
            fitted = refit(replicate)
            plain += (fitted.estimate - truth) ** 2
            gap = fitted.model_moments[0] - eta
            totals += (aggregates @ (source.slope * gap)) ** 2
            model_scale += gap**2
            probes[number] = gap[probed]
            moved += (benchmark(fitted, truth) - truth) ** 2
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


def with_covariates(data: ModelData, covariates: Mapping[str, Floats]) -> ModelData:
    """The data with these further columns in the regression, but for any that it already spans."""
    for name, values in covariates.items():
        predictors = np.column_stack([data.predictors, values])
        if has_full_rank(predictors[data.sampled]):
            data = replace(data, predictors=predictors, terms=(*data.terms, name))
    return data


def _surveys(data: ModelData, source: Fitted, options: FitOptions, count: int) -> Iterator[tuple[Floats, ModelData]]:
    """True values on the link's scale, and a survey of them, at the posterior means of the source's parameters."""
    means, wider = source.parameters().groupby("parameter")["mean"], source.data
    variances, coefficients = means.first(), means.last()  # a covariate may bear the name of a variance
    regression = wider.predictors @ coefficients[list(wider.terms)].to_numpy()
    place = np.argsort(
        np.lexsort((*wider.predictors.T, np.nan_to_num(data.y), data.variance))
    )  # whatever the row order
    rng = np.random.default_rng([options.seed, _STREAM])
    for _ in range(count):
        effects, errors = rng.standard_normal((2, len(place)))[:, place]
        eta = regression + np.sqrt(variances["sigma2"]) * effects
        if options.region_effect and data.region is not None:
            eta += np.sqrt(variances["region_variance"]) * rng.standard_normal(len(data.region_labels))[data.region]
        yield eta, data.simulated(eta, errors)
