"""The data as a grid of areas by slices, in an order that does not depend on the input's."""

from dataclasses import dataclass, replace

import numpy as np

from fhsc.domains import Key
from fhsc.models.data import ModelData
from fhsc.values import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class AreaGrid:
    """`areas` has a row for each area, with its covariates and size averaged over the slices; sampled ones are first.

    `cell` is each input row's place in the grid, area by area. `changes` has each cell's covariates less its area's
    mean, which is 0 for a cell that the input lacks.
    """

    areas: ModelData
    cell: Ints
    changes: Floats
    sizes: Floats | None  # of each area (rows) in each slice
    keys: tuple[Key, ...]  # those that split an area, with a row for each slice
    correlation: Floats  # of the sampling errors between slices: one matrix, or one for each area

    @property
    def slices(self) -> int:
        return int(self.correlation.shape[-1])

    def in_order(self, which: Bools) -> Ints:
        """These rows of the input, in the order of their cells."""
        rows = np.flatnonzero(which)
        return rows[np.argsort(self.cell[rows])]


def arrange(data: ModelData) -> AreaGrid:
    """With one slice, each row is an area."""
    domains = data.domains
    place, count = domains.slice, domains.slice_count
    present, first, area = np.unique(domains.area.codes, return_index=True, return_inverse=True)

    def spread(values: Floats, absent: float) -> Floats:
        cells = np.full((len(first), count, *values.shape[1:]), absent)
        cells[area, place] = values
        return cells

    predictors, y = spread(data.predictors, np.nan), spread(np.nan_to_num(data.y), 0.0)
    precision = spread(1 / data.variance, 0.0)
    constant = np.nanmin(predictors, axis=1) == np.nanmax(
        predictors, axis=1
    )  # their mean could differ by a rounding error
    means = np.where(constant, data.predictors[first], np.nanmean(predictors, axis=1))
    size = None if data.size is None else np.nanmean(spread(data.size, np.nan), axis=1)
    # A national series differs between periods alone, so it has a place only among the changes.
    differs = np.append(True, np.ptp(means[:, 1:], axis=0) > 1e-12 * np.abs(data.predictors[:, 1:]).max(axis=0))
    terms = tuple(name for name, kept in zip(data.terms, differs, strict=True) if kept)
    areas = replace(data.rows(first), predictors=means[:, differs], terms=terms, size=size)
    extras = [values.T for values in (areas.location, areas.size, areas.region) if values is not None]
    keys = np.vstack([areas.cluster, *extras, precision.T, y.T, means.T])
    order = np.lexsort((*np.nan_to_num(keys), ~precision.any(axis=1)))
    changes = np.nan_to_num(predictors - means[:, None])[order].reshape(-1, predictors.shape[-1])
    correlation = np.eye(count) if data.error_correlation is None else data.error_correlation
    if correlation.ndim == 3:
        correlation = correlation[present[order]]
    cell = np.argsort(order)[area] * count + place
    sizes = None if data.size is None else spread(data.size, 0.0)[order]
    return AreaGrid(areas.rows(order), cell, changes[:, 1:], sizes, domains.slices, correlation)
