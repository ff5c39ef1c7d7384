"""The normal pseudo-observations on which the EBLUP is fitted where the likelihood is not normal.

A transformed rare share or skewed mean is biased, and so is its EBLUP. These are chosen instead so that each area's
predictor has the mean and variance that its own likelihood gives at the estimated parameters. That is expectation
propagation (models/propagation.py) with the regression plugged in, and it alternates with the estimation.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fhsc.models.data import ModelData
from fhsc.models.likelihoods import NORMAL
from fhsc.models.propagation import Sites, observations_for_flat_priors
from fhsc.values import Floats

_MOST_SWEEPS, _MATCHED, _DAMPING = 40, 0.002, 0.85
_LEAST_SPREAD = 1e-3  # of the typical sampling variance: what stands in for a variance that is estimated as zero


def working_data(data: ModelData, refit: Callable[[ModelData], tuple[Floats, Floats]]) -> ModelData:
    """Data with normal errors on the link's scale. Those that have them already come back as they are.

    `refit` fits the model to such data, and gives each area's mean and variance before its own estimate is seen.
    """
    if data.likelihood == NORMAL:
        return data
    rows = np.flatnonzero(data.sampled)
    observations, sites = (
        observations_for_flat_priors(data, rows),
        Sites(data.y[rows, None], 1 / data.variance[rows, None]),
    )
    working = replace(data, y=data.y.copy(), variance=data.variance.copy())
    for _ in range(_MOST_SWEEPS):
        mean, spread = refit(working)
        spread = np.maximum(spread, _LEAST_SPREAD * np.median(working.variance[rows]))
        tilted = observations.tilt(mean[rows, None], spread[rows, None], sites)
        before, sites = sites, observations.updated(tilted, sites, _DAMPING)
        working.y[rows], working.variance[rows] = sites.value[:, 0], 1 / sites.precision[:, 0]
        if np.mean((sites.value - before.value) ** 2 * sites.precision) < _MATCHED**2:
            break
    return replace(working, likelihood=NORMAL, given_dispersion=None)
