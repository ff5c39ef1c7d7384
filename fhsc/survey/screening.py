"""Recognising the sampling variances that cannot be believed, by their relative size."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fhsc.arrays import Bools, Floats

_EDGE = 1e-9  # an estimate this near the end of its range is on it
_NEGLIGIBLE = 1e-8  # of the other areas' variances: a standard error 10,000 times smaller than theirs
_NEGLIGIBLE_PER_RECORD = 1e-4  # the same for the variance times the sample size
_MOST_GAIN = 10.0  # effective size over sample size
_MOST_GAIN_IF_LARGE = 1000.0  # in a large sample a small variance is no fluke, and it may be a near census
_LARGE_FREEDOM = 30
_LARGE_SAMPLE = 1000


@dataclass(frozen=True)
class Sample:
    """What is known of each area's sample; NaN where it is not."""

    direct: Floats
    variance: Floats
    size: Floats
    effective_size: Floats
    psus: Floats
    freedom: Floats
    indicator: str

    @property
    def on_boundary(self) -> Bools:
        """Estimates at an end of the indicator's range, where a sample shows no variation."""
        if self.indicator == "proportion":
            return np.minimum(self.direct, 1 - self.direct) <= _EDGE
        if self.indicator == "positive":
            return self.direct <= _EDGE * _typical(self.direct)
        return np.zeros(len(self.direct), dtype=bool)

    @property
    def implied_size(self) -> Floats:
        """The size of the simple random sample that gives a proportion its variance."""
        if self.indicator != "proportion":
            return np.full(len(self.direct), np.nan)
        usable = (self.variance > 1e-300) & ~self.on_boundary
        return self.direct * (1 - self.direct) / np.where(usable, self.variance, np.nan)


def screen(sample: Sample) -> NDArray[np.object_]:
    """Why each area's variance cannot be used, or "" where it can. The first reason that applies is given."""
    negligible = _negligible(sample)
    sized = ~np.isnan(sample.size)
    most = _largest_effective_size(sample)
    reasons = {
        "no_estimate": np.isnan(sample.direct),
        "one_psu": (sample.psus == 1) | (sample.size == 1),
        # A sound variance on the boundary was modelled by the user, and stands if nothing can replace it.
        "boundary": sample.on_boundary & (sized | negligible),
        "no_variance": np.isnan(sample.variance),
        "zero_variance": negligible,
        "effective_size": sized & ((sample.effective_size > most) | (sample.implied_size > most)),
    }
    return np.select(list(reasons.values()), list(reasons), "").astype(object)


def credible_effective_size(sample: Sample) -> Floats:
    """The effective sizes that were given, with NaN for those that are too large to believe."""
    return np.where(sample.effective_size <= _largest_effective_size(sample), sample.effective_size, np.nan)


def _largest_effective_size(sample: Sample) -> Floats:
    large = np.where(np.isnan(sample.freedom), sample.size >= _LARGE_SAMPLE, sample.freedom >= _LARGE_FREEDOM)
    by_size = sample.size * np.where(large, _MOST_GAIN_IF_LARGE, _MOST_GAIN)
    # With no sample size to compare with, no sample outnumbers the world's people.
    return np.where(np.isnan(by_size), 1e10, by_size)


def _negligible(sample: Sample) -> Bools:
    """Variances that are rounding error, or as nothing beside those of the other areas."""
    direct, variance = sample.direct, sample.variance
    estimated = ~np.isnan(direct)
    if not estimated.any():
        return estimated
    rounding = variance <= np.maximum((1e-14 * direct) ** 2, 1e-16 * np.var(direct[estimated]))
    others = estimated & ~rounding
    dwarfed = variance < _NEGLIGIBLE * _typical(variance[others])
    # Times its sample size, a big area's variance is like any other's, so the test can be finer.
    unit = variance * sample.size
    dwarfed = np.where(np.isnan(unit), dwarfed, unit < _NEGLIGIBLE_PER_RECORD * _typical(unit[others]))
    # Where estimates span orders of magnitude so do variances; a CV above 0.1% shows that this is the cause.
    ordinary = (variance > 1e-6 * direct**2) & (np.abs(direct) > _EDGE * _typical(np.abs(direct)))
    return np.asarray(rounding | (dwarfed & ~ordinary))


def _typical(values: Floats) -> float:
    """The upper quartile, which stands even when most of the values are degenerate."""
    known = np.sort(values[~np.isnan(values)])
    return float(known[3 * len(known) // 4]) if len(known) else 0.0
