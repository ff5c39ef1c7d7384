"""Warnings about estimates that are about to be published."""

import numpy as np
from numpy.typing import NDArray

from fhsc.arrays import Floats
from fhsc.errors import some, warn

_FAR = 2.0  # posterior standard deviations


def warn_of_far_moves(adjustment: Floats, mse: Floats, names: NDArray[np.object_]) -> None:
    moves = np.abs(adjustment) / np.sqrt(mse)
    if count := int((moves > _FAR).sum()):
        warn(
            "moved_far",
            "The benchmark moved {count} areas by more than two posterior standard deviations, and by up to "
            "{most:.1f}: {areas}. Check the targets and weights, or try another benchmarking method.",
            count=count,
            most=float(moves.max()),
            areas=some(names[np.argsort(-moves)[:count]], 5),
        )
