"""Within-cluster sums of squares, and the choice of a count and a covariate subset from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fhsc.arrays import Floats, Ints

Subset = tuple[int, ...]

SMALLEST_CLUSTER = 5  # fewer areas cannot support a variance of their own
NEAR_BEST = 0.05  # as a share of the total sum of squares
LEAST_SHARE = 1e-4  # keeps the logarithm finite where clusters fit exactly


@dataclass(frozen=True)
class Score:
    """How tight one partition is. `criterion` is the sum of squares that the choice may look at."""

    wss_covariates: float
    wss_direct: float
    criterion: float
    smallest: int


def subsets(size: int) -> list[Subset]:
    """All subsets of up to 4 covariates; of more, each alone, all together and, up to 8, all but one."""
    lengths = range(1, size + 1) if size <= 4 else (1, size - 1, size) if size <= 8 else (1, size)
    return [subset for length in lengths for subset in combinations(range(size), length)]


def within_squares(values: Floats, labels: Ints) -> float:
    """The sum of squared distances from the rows of `values` to the means of their clusters."""
    size = np.maximum(np.bincount(labels), 1)
    return float(sum(((x - (np.bincount(labels, x) / size)[labels]) ** 2).sum() for x in values.T))


def choose_count(scores: Mapping[tuple[Subset, int], Score]) -> int:
    """The count from 2 up that lies farthest below the chord of the log sum of squares.

    Each count is judged by its best subset. One that leaves a tiny cluster is chosen only if all do.
    """
    counts = sorted({count for _, count in scores})
    best = [
        min((score for key, score in scores.items() if key[1] == count), key=lambda score: score.criterion)
        for count in counts
    ]
    curve = np.log([max(score.criterion / best[0].criterion, LEAST_SHARE) for score in best])
    depth = np.linspace(curve[0], curve[-1], len(curve)) - curve
    return counts[max(range(1, len(counts)), key=lambda i: (best[i].smallest >= SMALLEST_CLUSTER, depth[i]))]


def choose_subset(scores: Mapping[tuple[Subset, int], Score], count: int, total: float) -> Subset:
    """The fewest covariates whose partition into `count` is nearly as tight as the best."""
    rivals = {subset: score.criterion for (subset, clusters), score in scores.items() if clusters == count}
    limit = min(rivals.values()) + NEAR_BEST * total
    return min((s for s in rivals if rivals[s] <= limit), key=lambda subset: (len(subset), rivals[subset]))
