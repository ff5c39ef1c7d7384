"""The Shapiro-Wilk test, by Royston's approximations. Importing SciPy's would add a tenth to a whole run."""

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.special import ndtr, ndtri

from fhsc.arrays import Floats

FEWEST = 12
_MOST = 5000  # beyond it the approximations were not fitted

# Polynomials in 1 / √n that correct the two outermost coefficients, and in log n for the law of log(1 − W).
_OUTERMOST = (
    (0.0, 0.221157, -0.147981, -2.071190, 4.434685, -2.706056),
    (0.0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633),
)
_MEAN, _LOG_SD = (-1.5861, -0.31082, -0.083751, 0.0038915), (-0.4803, -0.082676, 0.0030302)


def normality(values: Floats) -> tuple[float, float]:
    """W and its p-value for at least `FEWEST` values; D'Agostino's K² and its p-value for very many."""
    count = len(values)
    if count > _MOST:
        from scipy.stats import normaltest

        result = normaltest(values)
        return float(result.statistic), float(result.pvalue)
    scores = ndtri((np.arange(count) + 0.625) / (count + 0.25))
    ends = scores[[-1, -2]] / np.linalg.norm(scores) + [polyval(count**-0.5, terms) for terms in _OUTERMOST]
    inner = scores[2:-2] * np.sqrt(1 - 2 * ends @ ends) / np.linalg.norm(scores[2:-2])
    statistic = (np.concatenate([-ends, inner, ends[::-1]]) @ np.sort(values)) ** 2 / (count * values.var())
    z = (np.log(max(1 - statistic, 1e-16)) - polyval(np.log(count), _MEAN)) / np.exp(polyval(np.log(count), _LOG_SD))
    return float(statistic), float(ndtr(-z))
