"""Extrapolation: the areas whose covariates lie far outside those of the sampled areas.

Such an estimate rests on the regression holding where no data test it, and its error does not count that risk.
"""

import numpy as np
from scipy.special import fdtri

from fhsc.values import Bools, Floats

_MARGIN = 0.5  # of the sampled range, beyond either end of it
_ELLIPSOID = 0.999  # the coverage of Hotelling's prediction region
_VAGUE = 25.0  # a sampling variance over this many times the median says little about its area
_OUTERMOST = 500  # a first pass against this many extreme sampled areas clears most of the others cheaply
_BLOCK = 4_000_000  # the most elements in a temporary matrix


def extrapolated(predictors: Floats, direct: Floats, variance: Floats) -> Bools:
    """Which areas lie beyond the sampled range by over half its width, in one covariate or a combination of them.

    The answer does not depend on any covariate's unit or origin.

    Parameters
    ----------
    design : ndarray
        The design matrix, with a row for every area.
    direct : ndarray
        The direct estimates on the model's scale.
    variance : ndarray
        Their sampling variances, infinite or NaN where unsampled.
    """
    known = _informative(direct, variance)
    is_indicator = ((predictors == predictors.min(axis=0)) | (predictors == predictors.max(axis=0))).all(axis=0)
    continuous, dummies = predictors[:, ~is_indicator], predictors[:, is_indicator]
    if known.all() or not continuous.shape[1]:
        return np.zeros(len(predictors), dtype=bool)
    alone = _beyond(continuous, continuous[known].min(axis=0), continuous[known].max(axis=0)).any(axis=1)
    return np.asarray(alone | _in_combination(continuous, dummies, known))


def _informative(direct: Floats, variance: Floats) -> Bools:
    """The sampled areas, without those whose standard error far exceeds both the median one and the areas' spread."""
    sampled = np.isfinite(variance)
    spread = np.subtract(*np.quantile(direct[sampled], [0.75, 0.25]))
    return np.asarray(variance <= max(_VAGUE * np.median(variance[sampled]), spread**2))


def _beyond(values: Floats, low: Floats, high: Floats) -> Bools:
    """Which values lie outside [low, high] by more than the margin."""
    return np.asarray(np.maximum(low - values, values - high) > _MARGIN * (high - low))


def _in_combination(continuous: Floats, dummies: Floats, known: Bools) -> Bools:
    """The range test on the linear combination of covariates in which each area is most extreme (Mahalanobis's).

    A single limit on the Mahalanobis distance would let one sampled outlier, such as a capital, mask every other area.
    With many covariates and few areas some combination is extreme by chance, so the area must also lie outside
    Hotelling's prediction ellipsoid.
    """
    scores, freedom = _whitened(continuous, dummies, known)
    count = scores.shape[1]
    if not count or freedom < count:
        return np.zeros(len(known), dtype=bool)
    squared = (scores**2).sum(axis=1)
    denominator_freedom = freedom - count + 1
    limit = (1 + 1 / known.sum()) * count / denominator_freedom * fdtri(count, denominator_freedom, _ELLIPSOID)
    far = ~known & (squared > limit)
    outermost = np.argsort(-squared[known])[:_OUTERMOST]
    for reference in (scores[known][outermost], scores[known]):
        rows, step = np.flatnonzero(far), max(_BLOCK // len(reference), 1)
        for block in np.split(rows, range(step, len(rows), step)):
            along = scores[block] @ reference.T
            far[block] = _beyond(squared[block], along.min(axis=1), along.max(axis=1))
    return np.asarray(far)


def _whitened(continuous: Floats, dummies: Floats, known: Bools) -> tuple[Floats, int]:
    """The continuous covariates' residuals on the dummies, whitened over the sample, and their degrees of freedom.

    A rare level of a factor is no extrapolation, but a value that is far from those of the area's own level is.
    """
    levels = np.column_stack([np.ones(len(known)), dummies == dummies.max(axis=0)])
    centred = continuous - continuous[known].mean(axis=0)
    lengths = np.linalg.norm(centred[known], axis=0)
    centred /= np.where(lengths > 0, lengths, 1.0)
    means, _, rank, _ = np.linalg.lstsq(levels[known], centred[known], rcond=1e-9)
    within = centred - levels @ means
    _, sizes, axes = np.linalg.svd(within[known], full_matrices=False)
    kept = sizes > 1e-10
    return within @ axes[kept].T / sizes[kept], int(known.sum() - rank)
