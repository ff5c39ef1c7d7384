"""Drawing one survey from areas whose true values are known."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fhsc.study.periods import Panel
from fhsc.values import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Rotation:
    """How a survey repeats. `correlation` is the share of an area's sample that any two periods have in common."""

    panel: Panel
    correlation: Floats

    def waves(self) -> Iterator[tuple[Ints, Ints, Floats]]:
        """For each period in turn: its rows, their areas' last rows, and the share of the sample kept since then.

        An area's first row stands as its own last row, with nothing kept.
        """
        panel = self.panel
        last = np.full(panel.area.max() + 1, -1)
        for period in range(len(panel.periods)):
            rows = np.flatnonzero(panel.period == period)
            seen = last[panel.area[rows]]
            kept = np.where(seen < 0, 0.0, self.correlation[period, panel.period[seen]])
            yield rows, np.where(seen < 0, rows, seen), kept
            last[panel.area[rows]] = rows


@dataclass(frozen=True, eq=False)
class SurveyDesign:
    """Each area's true value and chance of being sampled, and how precisely it is then measured.

    With `effective_size` the draws are binomial. Otherwise errors are normal with this `variance`, and
    estimates are kept within `bounds`. With a `rotation`, `chance` is by area and the rest by area and period.
    """

    truth: Floats
    chance: Floats
    effective_size: Ints | None = None
    variance: Floats | None = None
    bounds: tuple[float, float] = (-np.inf, np.inf)
    rotation: Rotation | None = None


def inclusion_chances(size: Floats, certain: Bools, count: int) -> Floats:
    """Chances that sum to `count`: 1 for the `certain`, and for the others in proportion to size, up to 1."""
    certain = certain.copy()
    while True:
        rest = np.where(certain, 0.0, size)
        chance = (count - certain.sum()) * rest / (rest.sum() or 1.0)
        if not (chance >= 1).any():
            return np.where(certain, 1.0, chance)
        certain |= chance >= 1


def effective_sizes(size: Floats, smallest: int, largest: int) -> Ints:
    """`largest` in the largest area, falling with the square root of the size until `smallest` is reached.

    Where sizes differ too little for that, the power is the one that gives the smallest area `smallest`.
    """
    share = size / size.max()
    least = share[share > 0].min()
    if least == 1:
        return np.full(len(size), round(np.sqrt(smallest * largest)), dtype=np.intp)
    power = max(0.5, np.log(smallest / largest) / np.log(least))
    return np.asarray(np.rint(np.maximum(largest * share**power, smallest)), dtype=np.intp)


def draw_survey(design: SurveyDesign, rng: np.random.Generator) -> pd.DataFrame:
    """`direct`, `variance`, `sample_size` and `effective_size` for every area, empty where it is not sampled."""
    sampled = systematic_sample(design.chance, rng)
    if design.rotation is not None:
        sampled = sampled[design.rotation.panel.area]
    if design.effective_size is not None:
        size = design.effective_size.astype(float)
        direct = _counts(design.effective_size, design.truth, design.rotation, rng) / size
        variance = direct * (1 - direct) / (size - 1)
    else:
        assert design.variance is not None
        size, variance = np.full(len(sampled), np.nan), design.variance
        direct = np.clip(design.truth + np.sqrt(variance) * _errors(len(size), design.rotation, rng), *design.bounds)
    columns = {"direct": direct, "variance": variance, "sample_size": size, "effective_size": size}
    return pd.DataFrame({name: np.where(sampled, values, np.nan) for name, values in columns.items()})


def _counts(size: Ints, truth: Floats, rotation: Rotation | None, rng: np.random.Generator) -> Ints:
    """Binomial counts. Those who stay in a sample change their answers only as far as the truth's change requires."""
    if rotation is None:
        return np.asarray(rng.binomial(size, truth))
    counts = np.zeros_like(size)
    for rows, last, kept in rotation.waves():
        now, then = truth[rows], truth[last]
        stays = np.divide(now, then, out=np.ones(len(rows)), where=now < then)
        joins = np.divide(now - then, 1 - then, out=np.zeros(len(rows)), where=now > then)
        yes, fresh = counts[last], (1 - kept) * now
        counts[rows] = rng.binomial(yes, kept * stays + fresh) + rng.binomial(size[rows] - yes, kept * joins + fresh)
    return counts


def _errors(count: int, rotation: Rotation | None, rng: np.random.Generator) -> Floats:
    """Standard normal errors, autoregressive over an area's periods."""
    errors = rng.standard_normal(count)
    for rows, last, kept in rotation.waves() if rotation else ():
        errors[rows] = kept * errors[last] + np.sqrt(1 - kept**2) * errors[rows]
    return errors


def systematic_sample(chance: Floats, rng: np.random.Generator) -> Bools:
    """Equal steps along the shuffled chances: a fixed number of areas, each with exactly its chance."""
    sampled = chance >= 1
    order = rng.permutation(np.flatnonzero(~sampled & (chance > 0)))
    ends = np.cumsum(chance[order])
    steps = rng.random() + np.arange(round(chance[order].sum()))
    sampled[order[np.minimum(np.searchsorted(ends, steps), len(order) - 1)]] = True
    return sampled
