"""Sudden breaks in single areas, which one variance for all areas' changes would smooth away.

With a small prior chance, an area's value steps to a new level, or leaves its path for one period. Where the data
make that likely, the area's prior gains a variance in that direction which shrinks the break as the mixture would.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from fhsc.models.gp.algebra import Breaks, LatentModel, Solution

_CHANCE, _SD = 0.001, 0.5  # of a break at one time, and its size in sds of the direct estimates
_SLIGHT = 0.05  # a smaller posterior chance lies beyond a 95% interval


def with_breaks(solution: Solution) -> LatentModel | None:
    """The model with the likeliest break of each area that shows one, or None if no area does."""
    model, periods = solution.model, solution.model.slices
    if periods == 1:
        return None
    seen = np.isin(np.arange(model.sampled.stop), model.seen).reshape(-1, periods)
    # A row for each shape, and the period in which it begins: single periods first, and then lasting steps.
    shapes, begins = np.vstack([np.eye(periods), np.tri(periods).T[1:]]), np.r_[:periods, 1:periods]
    earlier = np.cumsum(seen, axis=1) > seen
    possible = np.hstack([seen & (seen.sum(axis=1) > 1)[:, None], (seen & earlier)[:, 1:]])
    precision = np.where(possible, np.einsum("kt,ats,ks->ak", shapes, solution.precision, shapes), 1.0)
    scores = solution.score.reshape(-1, periods) @ shapes.T / np.sqrt(precision)
    ratio = (_SD * model.scale) ** 2 * precision
    evidence = np.where(possible, (scores**2 * ratio / (1 + ratio) - np.log1p(ratio)) / 2, -np.inf)
    best = np.arange(len(seen)), evidence.round(6).argmax(axis=1)
    chance = expit(evidence[best] + np.log(_CHANCE))
    if not len(areas := np.flatnonzero(chance > _SLIGHT)):
        return None
    share = chance * ratio[best] / (1 + ratio[best])
    sd = np.sqrt(share / (1 - share) / precision[best])
    cells = areas * periods + begins[best[1][areas]]
    return replace(model, breaks=Breaks(cells, (sd[:, None] * shapes[best[1]])[areas], scores[best][areas]))
