"""The households that the unit-level models take, from the survey and from the census."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fhsc.errors import InputError
from fhsc.values import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Households:
    """Some households: their covariates, the row of the results to which each belongs, and its number of people.

    A row is an area, or a group within an area. A covariate of a numeric type is a number, and any other is a factor.
    """

    covariates: pd.DataFrame
    row: Ints
    size: Floats

    def __post_init__(self) -> None:
        _require((self.size > 0) & (self.size < np.inf), "a number of people above 0")
        _require(self.row >= 0, "an area")


@dataclass(frozen=True, eq=False)
class SurveyHouseholds(Households):
    """A survey's households, with the answer `y`, the household's weight and the number of its cluster.

    `area_of_row` gives the area, counted from 0, of every row of the results, sampled or not.
    """

    y: Floats
    weight: Floats
    cluster: Ints
    area_of_row: Ints

    def __post_init__(self) -> None:
        super().__post_init__()
        _require(np.isfinite(self.y), "an answer")
        _require((self.weight > 0) & (self.weight < np.inf), "a weight above 0")

    @cached_property
    def area(self) -> Ints:
        return self.area_of_row[self.row]

    @cached_property
    def area_count(self) -> int:
        return int(self.area_of_row.max()) + 1

    @cached_property
    def person_weight(self) -> Floats:
        return self.weight * self.size

    @cached_property
    def cluster_in_area(self) -> Ints:
        """The clusters numbered from 0, with one that crosses a border split in two."""
        return np.unique(self.cluster.astype(np.int64) * self.area_count + self.area, return_inverse=True)[1]

    def area_sums(self, values: Floats) -> Floats:
        return np.bincount(self.area, values, self.area_count).astype(float)

    def shares(self, weight: Floats) -> Floats:
        """Each household's share of its area's weight."""
        return weight / self.area_sums(weight)[self.area]


def _require(sound: Bools, what: str) -> None:
    if not sound.all():
        raise InputError(f"Every household needs {what}. Without one: {np.count_nonzero(~sound):,}.", code="bad_value")
