"""One pass over a census, which leaves a summary whose size depends on the number of rows of the results alone."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from fhsc.models.unit.design import MISSING, UNKNOWN, Coded, FactorColumn, HouseholdDesign, NumberColumn
from fhsc.models.unit.households import Households
from fhsc.values import Floats, Ints

_BLOCK = 4096  # households whose design fits in the processor's cache
_MOST_LABELS = 12  # of a factor's unknown levels
_FEWEST_NAMED = 5  # households in such a level, or else it may be one household's own answer


@dataclass(frozen=True, eq=False)
class CensusSummary:
    """Sums over the people of a census. The summaries of its parts add up to that of the whole, in any order.

    `histogram` counts each row's people by the class of their household's residual and the node of its prediction.
    `squares` sums the squared household sizes, `design_sums` the design's columns, and `beyond` the people whose
    prediction lay outside the nodes. `tallies` has each covariate's `tally` over all rows, and `unknown` the first few
    levels of each factor that the survey lacks.
    """

    histogram: Floats
    households: Floats
    squares: Floats
    design_sums: Floats
    beyond: Floats
    tallies: dict[str, Floats]
    unknown: dict[str, list[str]]

    @property
    def effective_households(self) -> Floats:
        """How many households of equal size would give each row's means as much noise."""
        return np.asarray(self.people**2 / np.maximum(self.squares, 1e-300))

    @property
    def people(self) -> Floats:
        return np.asarray(self.histogram.sum(axis=(1, 2)))

    def __add__(self, other: "CensusSummary") -> "CensusSummary":
        arrays = {field.name: getattr(self, field.name) + getattr(other, field.name) for field in fields(self)[:-2]}
        return CensusSummary(
            **arrays,
            tallies={name: counts + other.tallies[name] for name, counts in self.tallies.items()},
            unknown={name: _first_labels([*labels, *other.unknown[name]]) for name, labels in self.unknown.items()},
        )


@dataclass(frozen=True, eq=False)
class CensusScorer:
    """All that a worker needs to summarise part of a census. It holds no household of the survey.

    `predict` takes a design matrix to each household's prediction and class. A prediction is shared between the two
    nearest of the evenly spaced `nodes`, which keeps every row's mean exact.
    """

    predictors: HouseholdDesign
    predict: Callable[[Floats], tuple[Floats, Ints]]
    nodes: Floats
    classes: int
    rows: int

    def summarise(self, chunks: Iterable[Households]) -> CensusSummary:
        """The summary of these chunks, of which only one is held at a time."""
        columns = self.predictors.columns
        summary = CensusSummary(
            histogram=np.zeros((self.rows, self.classes, len(self.nodes))),
            households=np.zeros(self.rows),
            squares=np.zeros(self.rows),
            design_sums=np.zeros((self.rows, len(self.predictors.product_of))),
            beyond=np.zeros(1),
            tallies={name: tally(column, np.empty(0, np.int16), np.empty(0)) for name, column in columns.items()},
            unknown={name: [] for name in columns},
        )
        for chunk in chunks:
            self._add(summary, chunk)
        return summary

    def _add(self, summary: CensusSummary, chunk: Households) -> None:
        coded, size = self.predictors.code(chunk.covariates), np.asarray(chunk.size, dtype=float)
        summary.households[:] += np.bincount(chunk.row, minlength=self.rows)
        summary.squares[:] += np.bincount(chunk.row, size**2, self.rows)
        for name, column in self.predictors.columns.items():
            summary.tallies[name] += tally(column, coded[name], size)
            if isinstance(column, FactorColumn) and (unknown := coded[name] == UNKNOWN).any():
                counts = chunk.covariates[name][unknown].astype(str).value_counts()
                labels = counts.index.where(counts >= _FEWEST_NAMED, "…")
                summary.unknown[name] = _first_labels([*summary.unknown[name], *labels])
        row = chunk.row.astype(np.intp)
        if (row[1:] < row[:-1]).any():
            order = np.argsort(row.astype(np.min_scalar_type(self.rows)), kind="stable")
            row, size, coded = row[order], size[order], {name: values.take(order) for name, values in coded.items()}
        for block in (slice(start, start + _BLOCK) for start in range(0, len(row), _BLOCK)):
            matrix = self.predictors.matrix({name: values[block] for name, values in coded.items()}, len(row[block]))
            self._add_sorted(summary, matrix, row[block], size[block])

    def _add_sorted(self, summary: CensusSummary, matrix: Floats, row: Ints, size: Floats) -> None:
        prediction, kind = self.predict(matrix)
        place = (prediction - self.nodes[0]) / (self.nodes[1] - self.nodes[0])
        inside = place.clip(0, len(self.nodes) - 1)
        summary.beyond[:] += size @ (inside != place)
        node = np.minimum(inside.astype(np.intp), len(self.nodes) - 2)
        cell, upper = (row * self.classes + kind) * len(self.nodes) + node, size * (inside - node)
        np.add.at(summary.histogram.reshape(-1), cell, size - upper)
        np.add.at(summary.histogram.reshape(-1), cell + 1, upper)
        starts = np.flatnonzero(np.diff(row, prepend=-1))
        matrix *= size
        summary.design_sums[row[starts]] += np.add.reduceat(matrix, starts, axis=1).T


def tally(column: NumberColumn | FactorColumn, values: Coded, weight: Floats) -> Floats:
    """A covariate's weighted sums, of which the first is the weight with no value.

    For a factor, the weight in unknown levels and in each known one follows. For a number, there follow the weight
    further outside the survey's range than that range is wide, the weight with a value, and the sums of the
    standardised values and of their squares.
    """
    if isinstance(column, FactorColumn):
        counts = np.bincount(values - UNKNOWN, weight, len(column.levels) + 2)
        return np.array([counts[MISSING - UNKNOWN], counts[0], *counts[2:]], dtype=float)
    scores, missing, absent = (values - column.mean) * (1 / column.sd), np.isnan(values), 0.0
    if missing.any():
        scores[missing], absent = 0.0, weight[missing].sum()
    low, high = column.knots[[0, -1]]
    far = weight[(values < 2 * low - high) | (values > 2 * high - low)].sum()
    return np.array([absent, far, weight.sum() - absent, weight @ scores, weight @ scores**2])


def _first_labels(labels: Iterable[Any]) -> list[str]:
    return sorted(set(map(str, labels)))[:_MOST_LABELS]
