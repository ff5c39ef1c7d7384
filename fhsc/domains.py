"""What the rows of a study are: their keys, the levels above them, and which rows make up each aggregate.

A row is one area in one *slice*. The slices are all combinations of the keys that split an area, such as its periods,
so a study with no such key has one slice. Some keys split its people into *groups*, which add up to the area as areas
do to a region. Aggregates, benchmarks, ranks and changes all ask `Domains`.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from fhsc.errors import InputError
from fhsc.values import Floats, Ints

AREA, REGION, NATION, CATEGORY = "area", "region", "nation", "category"
MOST_SLICES = 60  # an area's slices are modelled jointly, at a cost that grows with the cube of their number


def check_slice_count(count: int) -> None:
    """Refuse more slices than the models can take."""
    if count > MOST_SLICES:
        raise InputError(
            f"Each area would have {count:,} estimates, one for each period or group, and the limit is {MOST_SLICES}.",
            code="too_many_slices",
            remedy="Keep the latest periods with where, or use longer periods or wider groups.",
        )


@dataclass(frozen=True, eq=False)
class Key:
    """A column that tells rows apart, under its `name` in the results. `codes` are the rows' places among `labels`.

    A key that runs through time has each label's time. `find` gives the place of a label in any spelling, or -1.
    One that `adds_up` splits the population, so that the whole is the weighted mean of its labels' rows.
    """

    name: str
    codes: Ints
    labels: Sequence[Any]
    times: Floats | None = None
    find: Callable[[str], int] | None = None
    adds_up: bool = False

    @classmethod
    def of(cls, name: str, values: Sequence[Any]) -> "Key":
        """The key of these values, with its labels in the order in which they first appear."""
        codes, labels = pd.factorize(np.array(values, dtype=object))
        return cls(name, codes, tuple(labels))

    @property
    def values(self) -> NDArray[np.object_]:
        """Each row's label."""
        return np.array(self.labels, dtype=object)[self.codes]

    @property
    def members(self) -> sparse.csr_array:
        """A 1 for each row (rows) under its label (columns)."""
        return sparse.eye_array(len(self.labels), format="csr")[self.codes]


def time_key(keys: Iterable[Key]) -> Key | None:
    """The one of these keys that runs through time, if any does."""
    return next((key for key in keys if key.times is not None), None)


@dataclass(frozen=True, eq=False)
class Domains:
    """Each row's `area`, the keys that `splits` it, and the `levels` that group the areas, from the widest down."""

    area: Key
    splits: tuple[Key, ...] = ()
    levels: tuple[Key, ...] = ()

    def __post_init__(self) -> None:
        check_slice_count(prod(len(key.labels) for key in self.splits if key is not self.category))

    def __len__(self) -> int:
        return len(self.area.codes)

    def take(self, rows: Ints) -> "Domains":
        """These rows, in this order. Every key keeps all of its labels."""
        area, *others = (replace(key, codes=key.codes[rows]) for key in (self.area, *self.splits, *self.levels))
        return Domains(area, tuple(others[: len(self.splits)]), tuple(others[len(self.splits) :]))

    @property
    def time(self) -> Key | None:
        """The key of the periods, if there is one."""
        return time_key(self.splits)

    @property
    def groups(self) -> tuple[Key, ...]:
        """The keys that add up."""
        return tuple(key for key in self.splits if key.adds_up)

    @property
    def category(self) -> Key | None:
        """The key of an answer's categories, whose shares add up to 1, if there is one."""
        return next((key for key in self.splits if key.name == CATEGORY), None)

    def keeping(self, names: Collection[str] = ()) -> "Domains":
        """The same rows, no longer told apart by groups or categories, but for the keys of these names."""
        parts = (*self.groups, self.category)
        return replace(self, splits=tuple(key for key in self.splits if key not in parts or key.name in names))

    def summed(self, over: Sequence[Key]) -> tuple["Domains", Ints]:
        """The rows that are left without these keys, in the order in which they appear; and each row's place there."""
        kept = replace(self, splits=tuple(key for key in self.splits if key not in over))
        place = pd.factorize(kept.area.codes * kept.slice_count + kept.slice)[0]
        return kept.take(np.unique(place, return_index=True)[1]), place

    @property
    def slice_count(self) -> int:
        return prod(len(key.labels) for key in self.splits)

    @cached_property
    def slice(self) -> Ints:
        """Each row's slice. The last key varies fastest."""
        number = np.zeros(len(self), dtype=np.intp)
        for key in self.splits:
            number = number * len(key.labels) + key.codes
        return number

    @cached_property
    def slices(self) -> tuple[Key, ...]:
        """The keys of `splits`, with a row for each slice."""
        codes = np.indices([len(key.labels) for key in self.splits]).reshape(len(self.splits), self.slice_count)
        return tuple(replace(key, codes=own) for key, own in zip(self.splits, codes, strict=True))

    def columns(self, slices: Ints) -> dict[str, NDArray[np.object_]]:
        """The columns by which a table names these slices."""
        return {key.name: key.values[slices] for key in self.slices}

    def slice_name(self, number: int) -> str:
        """What a message calls a slice, which is nothing if no key splits the areas."""
        return ", ".join(str(key.labels[key.codes[number]]) for key in self.slices)

    def named(self, names: Sequence[str]) -> NDArray[np.object_]:
        """Each row's name for a message: its area's, which is given, with any slice."""
        ends = np.array([f" ({self.slice_name(number)})" for number in range(self.slice_count)], dtype=object)
        return np.asarray(np.array(names, dtype=object) + (ends[self.slice] if self.splits else ""))

    @property
    def latest_rows(self) -> Ints:
        """Each area's row in the last slice that has it, in the order of the areas' labels."""
        order = np.lexsort((self.slice, self.area.codes))
        return np.asarray(order[np.append(np.diff(self.area.codes[order]) > 0, True)])

    @cached_property
    def earlier_slice(self) -> Ints:
        """For each slice, the one that differs only in being a period earlier, or -1."""
        slices, place = np.arange(self.slice_count), [key.times is not None for key in self.splits]
        if not any(place):
            return np.full(self.slice_count, -1)
        step = prod(len(key.labels) for key in self.splits[place.index(True) + 1 :])
        return np.where(self.slices[place.index(True)].codes > 0, slices - step, -1)

    @property
    def earlier(self) -> Ints:
        """For each row, its area's row a period earlier, or -1."""
        rows = np.full((len(self.area.labels), self.slice_count + 1), -1)
        rows[self.area.codes, self.slice] = np.arange(len(self))
        return np.asarray(rows[self.area.codes, self.earlier_slice[self.slice]])

    @cached_property
    def aggregates(self) -> pd.DataFrame:
        """The nation and then the units of each level, slice by slice: their `level`, `region` and slice's columns."""
        units = [(NATION, None), *((key.name, label) for key in self.levels for label in key.labels)]
        table = pd.DataFrame(units * self.slice_count, columns=["level", "region"])
        return table.assign(**self.columns(np.repeat(np.arange(self.slice_count), len(units))))

    @property
    def earlier_aggregate(self) -> Ints:
        """For each of the `aggregates`, the same unit's a period earlier, or -1."""
        units = len(self.aggregates) // self.slice_count
        earlier = self.earlier_slice[:, None]
        return np.where(earlier < 0, -1, earlier * units + np.arange(units)).ravel()

    def means(self, weights: Floats) -> sparse.csr_array:
        """The matrix that takes each aggregate's weighted mean of its rows."""
        count = len(self.aggregates)
        first = self.slice * (count // self.slice_count)
        matrix, first = mean_matrix(first, weights, count), first + 1
        for key in self.levels:
            matrix, first = matrix + mean_matrix(first + key.codes, weights, count), first + len(key.labels)
        return matrix

    @cached_property
    def members(self) -> sparse.csr_array:
        """A 1 for each row of each aggregate."""
        return self.means(np.ones(len(self))).sign()


def main_level(names: Sequence[str]) -> str:
    """Which of these levels an area's `region` is: the one of that name, or else the widest."""
    return REGION if REGION in names or not names else names[0]


def mean_matrix(groups: Ints, weights: Floats, count: int) -> sparse.csr_array:
    """The rows that take each group's weighted mean. An area of group -1 is in none."""
    inside = np.flatnonzero(groups >= 0)
    totals = np.bincount(groups[inside], weights[inside], minlength=count)
    shares = weights[inside] / np.where(totals > 0, totals, 1.0)[groups[inside]]
    return sparse.csr_array((shares, (groups[inside], inside)), shape=(count, len(groups)))
