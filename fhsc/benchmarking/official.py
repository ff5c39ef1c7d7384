"""Targets that are the survey's own figures: how they are told from others, reconciled, and given their errors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtr

from fhsc.values import Bools, Floats, Ints

NEAR = 0.05  # standard errors, within which a mean of the areas counts as equal to a figure of the survey
_OTHER_WEIGHTS, _MANY = 0.25, 5  # standard errors that revised weights may shift a figure, in a target with so many
_AGREES = 0.9  # the chance that one of the survey's published figures agrees with its records
_CONVINCING = 10.0  # a likelihood ratio
_LIKE_ERROR = 1.5  # a typed standard error within this factor of the design's is the same one
_FARTHEST, _NEAREST_BOUND = 2.0, 0.25  # standard deviations of the direct estimates; a share of the way to a bound


@dataclass(frozen=True, eq=False)
class Official:
    """Means of areas for which the survey has a figure of its own: the rows of `matrix`.

    `table` has their direct estimates, with the `figure` as it was published and the `tolerance` of its rounding.
    """

    matrix: sparse.csr_array
    table: pd.DataFrame

    def equal_to(self, rows: sparse.csr_array, estimate: Floats) -> pd.DataFrame:
        """The figures that these means of the estimates equal, indexed by the means' positions.

        One with no design-based error, as from a single PSU, is left out.
        """
        overlap, table = sparse.coo_array(rows @ self.matrix.T), self.table
        mean, figure = overlap.coords
        lengths = rows.power(2).sum(axis=1)[mean] + self.matrix.power(2).sum(axis=1)[figure]
        same = np.isclose(2 * overlap.data, lengths, rtol=1e-12, atol=0)
        pairs = np.flatnonzero(same)[np.argsort(figure[same])]  # of two figures for one mean, the first counts
        found: pd.DataFrame = table.iloc[figure[pairs]].set_axis(mean[pairs])
        met = np.abs((rows @ estimate)[found.index] - found["figure"]) <= found["tolerance"]
        found = found[met & (found["variance"] > 0)]
        return pd.DataFrame(found[~found.index.duplicated()])


def rounding_unit(figures: Floats) -> float:
    """The last decimal place that these figures use. It is never finer than single precision."""
    size = np.abs(figures[~np.isnan(figures)])
    if not size.any():
        return 0.0
    units = 10.0 ** (np.floor(np.log10(size.max())) - np.arange(7))
    whole = np.abs(size - units[:, None] * np.rint(size / units[:, None])) <= 2e-7 * size
    return float(units[np.append(whole.all(axis=1)[:-1], True).argmax()])


def are_the_surveys(figures: Floats, typed_errors: Floats, own: Floats, errors: Floats) -> bool:
    """Whether a target's figures are the survey's `own`, which have these design-based `errors`.

    They are if they agree, to their last digit, far more often than an independent source's would: those differ by
    the survey's error at least. A few coarse figures can't show that. They count if all agree, unless a standard error
    that is not the survey's speaks of another source.
    """
    known = ~np.isnan(figures + own)
    if not known.any():
        return False
    half = 0.55 * rounding_unit(figures)  # a little over, for a figure that was rounded twice
    gaps, errors, typed = np.abs(figures - own)[known], errors[known], typed_errors[known]
    reach = half + _OTHER_WEIGHTS * np.nan_to_num(errors) * (len(gaps) >= _MANY)
    luck = np.fmin(2 * ndtr(reach / np.where(errors > 0, errors, np.nan)) - 1, _AGREES).clip(1e-12)
    if np.log(np.where(gaps <= reach, _AGREES / luck, (1 - _AGREES) / (1 - luck))).sum() > np.log(_CONVINCING):
        return True
    if not (gaps <= np.minimum(half, np.fmax(errors, 0.01 * np.abs(own[known])))).all():
        return False
    measured = errors > 0
    return bool(np.isnan(typed).all()) or bool(
        measured.any() and 1 / _LIKE_ERROR < np.median(typed[measured] / errors[measured]) < _LIKE_ERROR
    )


def reconcile(
    matrix: sparse.csr_array,
    targets: Floats,
    order: Ints,
    own: Bools,
    direct: Floats,
    survey_weights: Floats,
    bounds: tuple[float, float],
) -> Floats:
    """The targets, with those of the survey (`own`) changed where the finer ones within them leave no room.

    The survey weighs the parts of a territory by its weights and the estimates by their populations, so its figures
    need not add up. The finer figure stands. The wider one stands too, if what it leaves for the rest of its areas is
    near the survey's figure for them: within two standard deviations of the direct estimates, and at most three
    quarters of the way to a bound. Otherwise it gives way by as little as that takes. `order` has the rows that
    must be met, the finest first.
    """
    targets, sizes, finest = targets.copy(), np.diff(matrix.indptr), np.full(matrix.shape[1], -1)
    weights = np.where(np.isnan(direct), 0.0, survey_weights)
    reach = _FARTHEST * np.nanstd(direct)
    for row in order:
        cells = slice(matrix.indptr[row], matrix.indptr[row + 1])
        areas, shares = matrix.indices[cells], matrix.data[cells]
        parts, place, counts = np.unique(finest[areas], return_inverse=True, return_counts=True)
        covered = ((parts >= 0) & (counts == sizes[parts]))[place]
        if own[row] and covered.any():
            rest, settled = areas[~covered], shares[covered] @ targets[finest[areas[covered]]]
            level = targets[row]
            if weights[rest].any():
                level = np.average(np.nan_to_num(direct[rest]), weights=weights[rest])
            low, high = (_NEAREST_BOUND * level + (1 - _NEAREST_BOUND) * bound for bound in bounds)
            limits = np.array([max(level - reach, low), min(level + reach, high)])
            targets[row] = np.clip(targets[row], *(settled + shares[~covered].sum() * limits))
        finest[areas] = row
    return targets
