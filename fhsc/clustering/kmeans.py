"""Weighted k-means. SciPy's takes no weights, and importing scikit-learn's outlasts a whole clustering."""

import numpy as np

from fhsc.arrays import Floats, Ints

STARTS = 10
TRIAL_STEPS = 4
MOST_STEPS = 300


def kmeans(points: Floats, mass: Floats, count: int, generator: np.random.Generator) -> Ints:
    """Labels from 0 to `count` − 1, all used: the best of several short runs, taken to convergence.

    There must be at least `count` distinct points.
    """
    centred = points - mass @ points / mass.sum()
    trials = [lloyd(centred, mass, start, TRIAL_STEPS) for start in _starts(centred, mass, count, generator)]
    centres = min(trials, key=lambda trial: trial[0])[1]
    return lloyd(centred, mass, centres, MOST_STEPS)[2]


def _starts(points: Floats, mass: Floats, count: int, generator: np.random.Generator) -> Floats:
    """k-means++ for every start at once: each new centre is drawn in proportion to squared distance."""
    lengths = (points**2).sum(axis=1)
    centres = np.empty((STARTS, count, points.shape[1]))
    gap = np.ones((STARTS, len(points)))
    for index in range(count):
        running = (gap * mass).cumsum(axis=1)
        drawn = (running < generator.random((STARTS, 1)) * running[:, -1:]).sum(axis=1)
        centres[:, index] = points[drawn]
        distance = np.maximum(lengths - 2 * points[drawn] @ points.T + lengths[drawn, None], 0)
        gap = np.minimum(gap, distance) if index else distance
    return centres


def lloyd(points: Floats, mass: Floats, centres: Floats, steps: int) -> tuple[float, Floats, Ints]:
    """The within-cluster sum of squares less a constant, the centres and the labels."""
    from scipy.cluster.vq import vq

    count = len(centres)
    clusters = np.arange(count)[:, None]
    weighted = points * mass[:, None]
    labels = np.full(len(points), -1, dtype=np.intp)
    for _ in range(steps):
        previous = labels
        nearest, distance = vq(points, centres, check_finite=False)
        labels = nearest.astype(np.intp)
        size = np.bincount(labels, mass, count)
        while not size.all():  # an empty cluster takes the worst-fitted point that has company
            shared = np.bincount(labels)[labels] > 1
            labels[np.where(shared, distance, -1).argmax()] = size.argmin()
            size = np.bincount(labels, mass, count)
        centres = (labels == clusters).astype(np.float64) @ weighted / size[:, None]
        if np.array_equal(labels, previous):
            break
    return -float(size @ (centres**2).sum(axis=1)), centres, labels
