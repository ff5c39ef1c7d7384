"""National two-stage surveys: regions are the strata, and a primary sampling unit (PSU) may fall in any area."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
from scipy.special import ndtr

from fhsc.files.table import Table
from fhsc.simulation.surveys import inclusion_chances, systematic_sample
from fhsc.survey.linearisation import group_sums
from fhsc.values import Floats, Ints

WEIGHT, STRATUM, PSU = "simulated weight", "simulated stratum", "simulated psu"
_DATED = 0.3  # the standard deviation of the log of a PSU's size on the frame, about its true size
_PSU_SIZE, _MOST_PSUS = 100, 300_000  # synthetic PSUs have this many households, or more in a very large country
_BETWEEN, _WITHIN = 0.3, 0.8  # the spread of synthetic PSUs on the probit or log scale; the CV of amounts in one
_BISECTIONS = 40


class SamplingFrame(Protocol):
    """A country's households, in PSUs. `size` counts each PSU's, and `level` is its value of the indicator."""

    @property
    def size(self) -> Ints: ...

    @property
    def level(self) -> Floats: ...

    def interview(self, psus: Ints, counts: Ints, rng: np.random.Generator) -> Table:
        """The records of so many households of each of these PSUs, taken at random."""


@dataclass(frozen=True, eq=False)
class ListedHouseholds:
    """The households of a census file. `rows` lists the table's rows, PSU by PSU."""

    table: Table
    rows: Ints
    size: Ints
    level: Floats

    def interview(self, psus: Ints, counts: Ints, rng: np.random.Generator) -> Table:
        starts = np.cumsum(self.size) - self.size
        places = [
            starts[psu] + rng.choice(self.size[psu], n, replace=False) for psu, n in zip(psus, counts, strict=True)
        ]
        frame = self.table.frame.iloc[self.rows[np.concatenate(places)]].reset_index(drop=True)
        return Table(frame, self.table.source, None, self.table.notation, self.table.value_labels)


@dataclass(frozen=True, eq=False)
class SyntheticHouseholds:
    """Households that are drawn about their PSU's `level`: yes or no for a share, and otherwise gamma amounts.

    `area` is each PSU's row in the area table, whose codes are `codes`.
    """

    codes: list[str]
    area: Ints
    size: Ints
    level: Floats
    share: bool

    @classmethod
    def of(
        cls, codes: list[str], sizes: Floats, truth: Floats, rng: np.random.Generator, *, share: bool
    ) -> "SyntheticHouseholds":
        """PSUs that differ within each area, and whose mean is exactly its true value."""
        counts = np.ceil(sizes / max(_PSU_SIZE, sizes.sum() / _MOST_PSUS)).astype(np.intp)
        area = np.repeat(np.arange(len(sizes)), counts)
        effect = rng.normal(0, _BETWEEN, len(area))

        def mean(values: Floats) -> Floats:
            return group_sums(area, values, len(sizes)) / np.maximum(counts, 1)

        if share:
            centre = np.zeros(len(sizes))
            for step in 8.0 / 2 ** np.arange(_BISECTIONS):
                centre += step * np.sign(truth - mean(ndtr(centre[area] + effect)))
            level = ndtr(centre[area] + effect)
        else:
            level = truth[area] * np.exp(effect) / mean(np.exp(effect))[area]
        return cls(codes, area, np.ceil(sizes[area] / counts[area]).astype(np.intp), level, share)

    def interview(self, psus: Ints, counts: Ints, rng: np.random.Generator) -> Table:
        psu = np.repeat(psus, counts)
        level = self.level[psu]
        values = rng.binomial(1, level) if self.share else rng.gamma(_WITHIN**-2, level * _WITHIN**2)
        frame = pd.DataFrame({"area": np.array(self.codes)[self.area[psu]], "value": values})
        return Table(frame, "the synthetic records")


@dataclass(frozen=True, eq=False)
class TwoStageDesign:
    """A survey of about `psus` PSUs, with up to `per_psu` households in each.

    The strata share the PSUs by the square root of their households, with at least two each. In a stratum, PSUs are
    drawn in proportion to a dated size, which is multiplied by `informative` in the third with the highest values.
    """

    households: SamplingFrame
    stratum: Ints  # of each PSU
    psus: int
    per_psu: int
    informative: float

    def draw(self, rng: np.random.Generator) -> Table:
        """One survey's records, with their weights, strata and PSUs."""
        size, level = self.households.size, self.households.level
        measure = size * rng.lognormal(0, _DATED, len(size))
        measure[level > np.nanquantile(level, 2 / 3)] *= self.informative
        roots, chance = np.sqrt(np.bincount(self.stratum, size)), np.zeros(len(size))
        taken = np.zeros(len(size), dtype=bool)
        for stratum in np.flatnonzero(roots):
            listed = np.flatnonzero(self.stratum == stratum)
            count = min(max(round(self.psus * roots[stratum] / roots.sum()), 2), len(listed))
            chance[listed] = inclusion_chances(measure[listed], np.zeros(len(listed), dtype=bool), count)
            taken[listed] = systematic_sample(chance[listed], rng)
        psus = np.flatnonzero(taken)
        counts = np.minimum(size[psus], self.per_psu)
        records = self.households.interview(psus, counts, rng)
        design = {WEIGHT: size[psus] / counts / chance[psus], STRATUM: self.stratum[psus], PSU: psus}
        for name, values in design.items():
            records.frame[name] = np.repeat(values, counts)
        return records
