"""Which likelihood a fit takes, and what stands in for sample sizes where they are unknown."""

from dataclasses import replace

import numpy as np

from fhsc.errors import bad_setting, warn
from fhsc.models.data import ModelData
from fhsc.models.likelihoods import BINOMIAL, GAMMA, LIKELIHOODS, NORMAL, TWEEDIE, Likelihood
from fhsc.survey.gvf import above_zero, binomial_variance
from fhsc.survey.screening import Sample
from fhsc.survey.sizes import EDGE
from fhsc.values import check_choice

_SUITS = {BINOMIAL.name: "proportion", GAMMA.name: "positive", TWEEDIE.name: "positive"}
_MOST_ZEROS = 0.005  # of the estimates of an amount: so few, moved just above 0, can't bias the gamma
_MOST_ON_BOUND = 0.1  # of the shares: with more, a small sample is off the bound only if its share is high
_CLEAR_SLOPE, _CLEAR_BIAS = 3.0, 2.0  # in standard errors
_SPARE_AREAS = 10  # beyond the coefficients, for that slope to mean anything


def choose_likelihood(name: str, sample: Sample, *, transform: str = "auto", priors: str = "default") -> Likelihood:
    """The likelihood of that name. `auto` goes by the indicator, but a transform or the paper's priors are normal."""
    check_choice("likelihood", name, ("auto", *LIKELIHOODS))
    named = [f'transform = "{transform}"'] if transform != "auto" else ['priors = "paper"'] if priors == "paper" else []
    if name == "normal" or (name == "auto" and (named or sample.indicator == "real")):
        return NORMAL
    if named:
        raise bad_setting(
            "model.likelihood",
            f'{named[0]} belongs to the normal model, and likelihood is "{name}".',
            "Remove one of them.",
        )
    if name == "auto" and sample.indicator == "proportion":
        return BINOMIAL
    if name == "auto":
        return TWEEDIE if sample.on_boundary.sum() > _MOST_ZEROS * np.isfinite(sample.direct).sum() else GAMMA
    if sample.indicator != _SUITS[name]:
        raise bad_setting(
            "model.likelihood",
            f'likelihood = "{name}" needs indicator = "{_SUITS[name]}", and it is "{sample.indicator}".',
            "Change one.",
        )
    return LIKELIHOODS[name]


def with_bounds_measured(sample: Sample, likelihood: Likelihood) -> Sample:
    """A sample of unknown sizes, in which the estimates on a bound that have no variance are given one.

    To leave them out would bias a rare share or amount upwards. Small samples give them most often, so they count as
    less precise than three in four of the others. The normal model takes a missing variance to mean "leave it out".
    """
    unmeasured = sample.variance <= EDGE**2 if likelihood == NORMAL else ~(sample.variance > EDGE**2)
    bare, others = sample.on_boundary & unmeasured, ~sample.on_boundary & (sample.variance > EDGE**2)
    if not (bare.any() and others.any()):
        return sample
    if sample.indicator == "proportion":
        return replace(sample, effective_size=np.where(bare, np.nanquantile(sample.implied_size, 0.25), np.nan))
    scale = likelihood.variance(above_zero(sample.direct), np.ones(len(bare)))
    dispersion = np.quantile((sample.variance / scale)[others], 0.75)
    return replace(sample, variance=np.where(bare, dispersion * scale, sample.variance))


def independent_of_errors(data: ModelData) -> ModelData:
    """The data, with any clear dependence of their dispersions on their own sampling errors taken out.

    A raw variance rises with its estimate's error, and the CV or size that a smoothed one implies does the opposite.
    Weights that follow the errors bias the fit, so the log dispersion loses its regression on the residuals.
    """
    rows = np.flatnonzero(data.sampled & ~data.on_bound & ~data.exact)
    predictors = data.predictors[rows] / np.abs(data.predictors).max(axis=0)
    rare = data.likelihood == BINOMIAL and data.on_bound.sum() > _MOST_ON_BOUND * len(rows)
    if rare or len(rows) < predictors.shape[1] + _SPARE_AREAS:
        return data
    columns = np.column_stack([data.y[rows], np.log(data.dispersion[rows])])
    residual, logs = (columns - predictors @ np.linalg.lstsq(predictors, columns, rcond=None)[0]).T
    slope = residual @ logs / (residual @ residual)
    error = np.sqrt(residual**2 @ (logs - slope * residual) ** 2) / (residual @ residual)  # White's
    if abs(slope) < _CLEAR_SLOPE * error or abs(slope) * residual.std() < 1e-6:
        return data
    if data.likelihood == NORMAL:  # its variances are taken as they are, unless the bias would show
        variance = data.variance[rows]
        bias = np.average(residual, weights=1 / (variance + max(residual.var() - variance.mean(), 0.0)))
        if abs(bias) < _CLEAR_BIAS * residual.std() / np.sqrt(len(rows)):
            return data
    warn(
        "variances_follow_errors",
        "The precisions rise or fall with the direct estimates' own errors, which would bias the fit. That part of "
        "them is taken out, and direct_variance shows what was modelled.",
    )
    factor = np.ones(len(data.y))
    factor[rows] = np.exp(-slope * residual)
    dispersion, variance = data.dispersion * factor, data.direct_variance * factor
    if data.likelihood == BINOMIAL:
        variance = np.where(factor == 1, variance, binomial_variance(data.direct, 1 / dispersion))
    return replace(data, direct_variance=variance).with_dispersion(dispersion)
