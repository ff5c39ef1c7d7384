"""Generalised variance functions: the paper's two, and the weighted one that `auto` blends with."""

from dataclasses import dataclass

import numpy as np

from fhsc.survey.screening import Sample
from fhsc.survey.sizes import EDGE
from fhsc.values import Bools, Floats

FEWEST_AREAS = {"gvf1": 6, "gvf2": 5}  # two more than the coefficients

POWERS = {"gamma": 2.0, "tweedie": 1.5}  # of the mean, in the variance under each likelihood for amounts

_FEW_DEGREES = 5  # of freedom: with fewer, chance can give a raw variance of next to 0
_MANY_AREAS = 10  # with sound variances: among fewer, one of next to 0 would decide the function
_LEAST_RATIO, _MOST_RATIO = 0.01, 10.0  # a raw variance further from the others pulls on the function no harder
_RECORDS_FOR_OWN_CV = 300  # the sample size at which an area's own CV may get half of the weight
_CASES_FOR_OWN_EFFECT = 25  # the expected number at which an area's own design effect may get half of the weight
_TRANSFER_ERROR = 0.1  # in the log of the function, for being fitted to some areas and applied to others

# The grids over which degrees of freedom are averaged.
_FUNCTION_FREEDOM = 2.0 ** np.arange(-1, 7)  # those that the function may be worth
_FREEDOM_PER_STATED = 2.0 ** -np.arange(0, 2, 0.5)  # a raw variance's: unequal weights and skewness cost some
_FREEDOM_PER_RECORD = 2.0 ** -np.arange(0.0, 9)  # where none is stated: from a simple random sample to PSUs of 256


@dataclass(frozen=True)
class VarianceFit:
    """A variance function's values for all areas with a sample size, and its fit to the log variances.

    `shared_error` is the standard error that the log of each `smoothed` variance has from the function's level.
    """

    fitted: Floats
    smoothed: Floats
    mse: float
    r_squared: float
    aic: float
    shared_error: Floats | None = None


def paper_gvf(sample: Sample, usable: Bools, model: str) -> VarianceFit:
    """Least squares of log variance on the estimate and √n (`gvf2`), and their product too (`gvf1`)."""
    estimate, root = _standardised(sample.direct, usable), _standardised(np.sqrt(sample.size), usable)
    columns = [np.ones(len(root)), estimate, root] + ([estimate * root] if model == "gvf1" else [])
    predictors, response = np.column_stack(columns), np.log(sample.variance[usable])
    coefficients, _, rank, _ = np.linalg.lstsq(predictors[usable], response, rcond=1e-10)
    predicted = predictors @ coefficients
    count, squares = len(response), float(np.sum((response - predicted[usable]) ** 2))
    mse = squares / (count - int(rank))
    aic = count * (np.log(2 * np.pi * max(squares, 1e-300) / count) + 1) + 2 * (rank + 1)
    fitted = np.exp(predicted + mse / 2)  # the mean of a lognormal, not its median
    return VarianceFit(fitted, fitted, mse, _explained(response, squares), float(aic))


def blend(sample: Sample, sound: Bools, *, likelihood: str = "normal") -> tuple[VarianceFit, Floats]:
    """Raw variances averaged with a fitted function; also the effective sizes, for a proportion.

    What is modelled is a proportion's variance over p (1 − p) / n, and otherwise n times the variance or, if
    the `likelihood` is the gamma or Tweedie's, times its dispersion. n is the design size where that is known. A raw
    value is taken as its true one times χ²(d) / d, and the true one as inverse gamma about the function, so its
    posterior mean is (d × raw + k × function) / (d + k). The scatter of the raw values shows k.
    """
    proportion = sample.indicator == "proportion"
    power = POWERS.get(likelihood, 0.0) if sample.indicator == "positive" else 0.0
    relative = power > 0
    size = np.where(np.isnan(sample.design_size), sample.size, sample.design_size)
    unit = sample.direct * (1 - sample.direct) if proportion else above_zero(sample.direct) ** power if relative else 1
    scale, rows = unit / size, sound | (_small_by_chance(sample) & (sound.sum() >= _MANY_AREAS))
    raw = sample.unbiased_variance[rows] / scale[rows]
    raw = np.where(sound[rows], raw, np.maximum(raw, _LEAST_RATIO * np.median(raw[sound[rows]])))
    predictors = _predictors(sample, rows, by_level=not (proportion or relative))
    possible = _possible_freedom(sample, rows)

    function = _gamma_regression(predictors, rows, raw, possible[len(possible) // 2], 10.0)
    _, raw_freedom, function_freedom = _blending_weights(raw / function[rows], possible)
    # With few PSUs the estimate's own error counts: it lowers p (1 − p), and raises a squared mean, by one dispersion.
    dispersion = np.where(np.isnan(sample.psus), 0.0, np.minimum(function / size, 0.5))[rows]
    if proportion or power == 2:
        raw = raw / (1 + dispersion if proportion else 1 - dispersion)
    function = _gamma_regression(predictors, rows, raw, raw_freedom, function_freedom)
    raw_weight = _blending_weights(raw / function[rows], possible)[0] * sound[rows]
    if relative:  # a skewed sample's CV rises with its mean's error, so weighting by it biases the fit by about 1 / n
        raw_weight = np.minimum(raw_weight, 1 / (1 + _RECORDS_FOR_OWN_CV / sample.size[rows]))
    if likelihood == "tweedie":
        function = function * _tweedie_calibration(sample, rows, size, function)
    if proportion and likelihood == "binomial":
        # With few cases, one heavy weight or one PSU raises both the share and its raw design effect. Weighting by
        # that effect would bias the fit towards the bound, and its plain mean over areas is too low.
        spread = (scale * size)[rows]
        ratio = np.minimum(raw / function[rows], _MOST_RATIO)
        function = function * np.average(ratio, weights=spread * raw_freedom / (raw_freedom + function_freedom))
        cases = spread.mean() * (size / function)[rows]
        raw_weight = np.minimum(raw_weight, cases / (cases + _CASES_FOR_OWN_EFFECT))
    blended = function.copy()
    blended[rows] += raw_weight * (raw - function[rows])
    information = np.sum(1 / (2 / raw_freedom + 2 / function_freedom))
    error = np.full(len(scale), np.hypot(_TRANSFER_ERROR, information**-0.5))
    error[rows] *= 1 - raw_weight

    residuals = np.log(raw / function[rows])
    squares = float(np.sum((residuals - residuals.mean()) ** 2))
    mse = squares / (len(raw) - predictors.shape[1]) if len(raw) > predictors.shape[1] else np.nan
    explained = _explained(np.log(raw * scale[rows]), squares)
    if not proportion:
        fit = VarianceFit(function * scale, blended * scale, mse, explained, np.nan, error)
        return fit, np.full(len(scale), np.nan)
    fitted, smoothed = (binomial_variance(sample.direct, size / effect) for effect in (function, blended))
    return VarianceFit(fitted, smoothed, mse, explained, np.nan, error), size / blended


def binomial_variance(proportion: Floats, size: Floats) -> Floats:
    """p (1 − p) / n, with p kept half an observation from 0 and 1 so that the variance never vanishes."""
    size = np.maximum(size, 1.0)
    margin = 0.5 / (size + 1)
    inside = np.clip(proportion, margin, 1 - margin)
    return inside * (1 - inside) / size


def above_zero(direct: Floats) -> Floats:
    """Amounts, with the least positive one in place of each 0, so that a dispersion can be stated as a variance."""
    positive = direct > EDGE * np.nanmax(direct)
    return np.where(positive | np.isnan(direct), direct, direct[positive].min(initial=np.inf))


def _small_by_chance(sample: Sample) -> Bools:
    """The areas of so few PSUs that any variance is credible. Without their smallest, the function would be high."""
    measured = (sample.variance > 0) | ((sample.variance == 0) & (sample.freedom > 0))
    few = (sample.psus > 1) & (sample.size > 1) & (sample.freedom < _FEW_DEGREES)
    return np.asarray(few & measured & ~np.isnan(sample.direct) & ~sample.on_boundary & ~sample.enumerated)


def _tweedie_calibration(sample: Sample, usable: Bools, sizes: Floats, function: Floats) -> float:
    """The factor that makes the fitted variances, at the areas' true means, add up to the raw ones.

    A sample with few cases has a high mean^1.5 just when it has a high variance, so their ratio is too low. Over all
    areas, those at 0 included, y² less its variance estimates the squared mean without that bias.
    """
    rows = usable | (sample.on_boundary & (sample.size > 1))
    size, direct, variance = sizes[rows], sample.direct[rows], np.where(usable, sample.unbiased_variance, 0.0)[rows]
    mean, square = (np.average(values, weights=size) for values in (direct, direct**2 - variance))
    moment = mean**1.5 * max(square / mean**2, 1.0) ** 0.375  # E mean^1.5, were the means lognormal
    return max(float(size**2 @ variance / (size @ function[rows] * moment)), 1.0)


def _predictors(sample: Sample, usable: Bools, *, by_level: bool) -> Floats:
    """An intercept, log n, the log of the mean PSU size where the design size lacks it, and the estimate's level.

    A proportion's or a CV's level is left out: a share that is low by chance has a low raw design effect too, and
    fitting that would give it more weight. Few PSUs also lower the raw effect, so n has a tighter prior.
    But a small sample's Gini is too low for lack of the richest, and for the same reason varies less for its size.
    """
    slope_sd = 1.0 if by_level or sample.lacks_tail else 0.1  # the prior standard deviation of n's slope
    columns = [np.ones(len(usable)), slope_sd * _standardised(np.log(sample.size), usable)]
    if not np.isnan(sample.psus[usable]).any() and np.isnan(sample.design_size).all():
        per_psu = _standardised(np.log(sample.size / sample.psus), usable)
        columns.append(np.nan_to_num(per_psu))
    if by_level and sample.indicator == "positive":
        columns.append(_standardised(np.log(np.maximum(sample.direct, sample.direct[usable].min())), usable))
    elif by_level:
        level = np.clip(sample.direct, *np.quantile(sample.direct[usable], [0.05, 0.95]))
        columns.append(_standardised(level, usable))
    return np.column_stack(columns)


def _standardised(values: Floats, usable: Bools) -> Floats:
    """Centred and scaled on the usable areas, and kept within their range so that nothing is extrapolated."""
    known = values[usable]
    spread = known.std()
    if spread <= 1e-12 * np.abs(known).max():
        return values * 0.0
    return np.asarray((np.clip(values, known.min(), known.max()) - known.mean()) / spread)


def _possible_freedom(sample: Sample, usable: Bools) -> Floats:
    """Candidates (rows) for the degrees of freedom of the usable variances (columns)."""
    stated, size = sample.freedom[usable], sample.size[usable]
    known = ~np.isnan(stated)
    if not known.any():
        return np.maximum(np.outer(_FREEDOM_PER_STATED if sample.unclustered else _FREEDOM_PER_RECORD, size) - 1, 1.0)
    stated = np.where(known, stated, size * np.median(stated[known] / size[known]))
    return np.maximum(np.outer(_FREEDOM_PER_STATED, stated), 1.0)


def _gamma_regression(
    predictors: Floats, usable: Bools, raw: Floats, raw_freedom: Floats, function_freedom: float
) -> Floats:
    """A log-linear model of the mean of `raw`, by Fisher scoring, so it needs no back-transformation.

    The intercept's equation calibrates it: the weighted mean of raw / fitted is 1. A standard normal
    prior on each slope keeps the fit sound with few areas or collinear predictors.
    """
    rows = predictors[usable]
    weighted = rows.T / (2 / raw_freedom + 2 / function_freedom)  # over a raw value's squared CV
    prior = np.append(0.0, np.ones(rows.shape[1] - 1))
    inverse = np.linalg.inv(weighted @ rows + np.diag(prior))
    logs = np.log(raw)
    coefficients = inverse @ (weighted @ logs)
    for _ in range(200):
        ratio = np.minimum(np.exp(logs - rows @ coefficients), _MOST_RATIO)
        step = inverse @ (weighted @ (ratio - 1) - prior * coefficients)
        largest = np.abs(step).max()
        coefficients += 0.7 * step / max(largest, 1.0)  # damped, as full steps can cycle on few areas
        if largest < 1e-7:
            break
    return np.exp(predictors @ coefficients)


def _blending_weights(ratio: Floats, freedom: Floats) -> tuple[Floats, Floats, float]:
    """The weight d / (d + k) of each raw value, with d and k, averaged over a grid by its likelihood."""
    from scipy.special import gammaln

    # raw / function is a scaled F: with a = d / 2 and b = k / 2, (a / b) × ratio is beta prime (a, b + 1).
    a, b = freedom[:, None, :] / 2, _FUNCTION_FREEDOM[None, :, None] / 2
    odds = a * ratio / b
    log_beta = gammaln(a) + gammaln(b + 1) - gammaln(a + b + 1)
    likelihood = np.sum(a * np.log(odds) - (a + b + 1) * np.log(1 + odds) - log_beta, axis=2)
    weight = np.exp(likelihood - likelihood.max())
    weight /= weight.sum()
    raw_weight = np.tensordot(weight, a / (a + b), 2)
    return raw_weight, weight.sum(axis=1) @ freedom, float(weight.sum(axis=0) @ _FUNCTION_FREEDOM)


def _explained(response: Floats, squares: float) -> float:
    total = float(np.sum((response - response.mean()) ** 2))
    return 1 - squares / total if total > 1e-20 else np.nan
