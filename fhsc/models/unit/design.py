"""A design matrix for households that remembers the survey's levels, scaling and knots, to apply them to a census."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from fhsc.errors import InputError
from fhsc.values import Floats, Ints

Terms: TypeAlias = Sequence[Sequence[str]]  # each is a column, or the columns of an interaction
Coded: TypeAlias = "np.ndarray[Any, Any]"  # a number's values with NaN for none, or a factor's codes

MISSING, UNKNOWN = -1, -2  # a factor's codes for no value, and for a level that the survey lacks
_KNOTS = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 1.0)  # quantiles of the survey's values


@dataclass(frozen=True, eq=False)
class NumberColumn:
    """A numeric covariate. `curve_means` are the survey's means of its `curve`."""

    name: str
    mean: float
    sd: float
    knots: Floats
    curve_means: Floats

    @classmethod
    def of(cls, column: "pd.Series[Any]") -> "NumberColumn":
        values = column.to_numpy(float, na_value=np.nan)
        values = values[np.isfinite(values)]
        values = values if len(values) else np.zeros(1)
        knots = np.unique(np.quantile(values, _KNOTS, method="inverted_cdf"))
        return cls(str(column.name), values.mean(), values.std() or 1.0, knots, _ramps(values, knots).mean(axis=1))

    def code(self, column: "pd.Series[Any]") -> Coded:
        if not _is_number(column) and column.notna().any():
            raise InputError(
                f"The covariate {self.name!r} holds numbers in the survey, and text or levels in the census.",
                code="bad_value",
                column=self.name,
                remedy="Code it in the same way in both.",
            )
        values = column.to_numpy(float, na_value=np.nan)
        known = np.isfinite(values)
        return values if known.all() else np.where(known, values, np.nan)

    def line(self, values: Coded) -> Floats:
        """The standardised value. A missing one stands at the mean."""
        return np.asarray(np.nan_to_num((values - self.mean) / self.sd)[None])

    def curve(self, values: Coded) -> Floats:
        """The pieces of a broken line, which is flat beyond the survey's range."""
        pieces = _ramps(values, self.knots)
        pieces[:, np.isnan(values)] = self.curve_means[:, None]
        return pieces


@dataclass(frozen=True, eq=False)
class FactorColumn:
    """A covariate with levels, which are compared as text. `shares` are those of the survey's households."""

    name: str
    levels: "pd.Index[str]"
    shares: Floats

    @classmethod
    def of(cls, column: "pd.Series[Any]") -> "FactorColumn":
        shares = column.dropna().astype(str).value_counts(normalize=True).sort_index()
        return cls(str(column.name), shares.index, np.asarray(shares, dtype=float))

    def code(self, column: "pd.Series[Any]") -> Coded:
        stored = column.astype("category").array
        assert isinstance(stored, pd.Categorical)
        found = self.levels.get_indexer(stored.categories.astype(str))
        return np.append(np.where(found < 0, UNKNOWN, found), MISSING).astype(np.int16).take(stored.codes)

    def line(self, codes: Coded) -> Floats:
        """An indicator for each level but the first."""
        return self.curve(codes)[1:]

    def curve(self, codes: Coded) -> Floats:
        """An indicator for each level. A missing or unknown level stands at the survey's shares."""
        indicators = (codes == np.arange(len(self.levels), dtype=np.int16)[:, None]).astype(float)
        indicators[:, codes < 0] = self.shares[:, None]
        return np.asarray(indicators)


@dataclass(frozen=True, eq=False)
class HouseholdDesign:
    """The columns of a regression on household covariates, with no intercept.

    `products` lists the covariates that are multiplied for each block of columns. With `curves`, a number enters as a
    broken line and a factor with all its levels, which suits a penalised fit. Without, the columns span what R's do.
    """

    columns: dict[str, NumberColumn | FactorColumn]
    products: tuple[tuple[str, ...], ...]
    curves: bool

    @classmethod
    def fit(cls, covariates: pd.DataFrame, terms: Terms, *, curves: bool) -> "HouseholdDesign":
        columns = {
            name: (NumberColumn if _is_number(covariates[name]) else FactorColumn).of(covariates[name])
            for name in dict.fromkeys(name for term in terms for name in term)
        }
        # A term with factors spans its numeric part crossed with every subset of them.
        products: dict[frozenset[str], tuple[str, ...]] = {}
        for term in terms:
            factors = [name for name in term if isinstance(columns[name], FactorColumn)]
            for count in range(len(factors) + 1):
                for subset in combinations(factors, count):
                    if product := tuple(name for name in term if name in subset or name not in factors):
                        products.setdefault(frozenset(product), product)
        return cls(columns, tuple(products.values()), curves)

    def code(self, covariates: pd.DataFrame) -> dict[str, Coded]:
        return {name: column.code(covariates[name]) for name, column in self.columns.items()}

    def matrix(self, coded: dict[str, Coded], count: int) -> Floats:
        """The design of `count` households, with a row for each of its columns and a column for each household."""
        return np.concatenate([np.empty((0, count)), *(self._block(product, coded) for product in self.products)])

    def apply(self, covariates: pd.DataFrame) -> Floats:
        """The `matrix` of a table."""
        return self.matrix(self.code(covariates), len(covariates))

    @cached_property
    def product_of(self) -> Ints:
        """The place in `products` of each of the design's columns."""
        nobody = dict.fromkeys(self.columns, np.empty(0))
        widths = np.array([len(self._block(product, nobody)) for product in self.products], dtype=np.intp)
        return np.repeat(np.arange(len(widths)), widths)

    def _block(self, product: tuple[str, ...], coded: dict[str, Coded]) -> Floats:
        if self.curves and len(product) == 1:
            return self.columns[product[0]].curve(coded[product[0]])
        return reduce(_crossed, (self._plain(name, coded[name]) for name in product))

    def _plain(self, name: str, values: Coded) -> Floats:
        column = self.columns[name]
        if self.curves or isinstance(column, FactorColumn):
            return column.line(values)
        return column.mean + column.sd * column.line(values)

    @property
    def names(self) -> list[str]:
        """The names of the columns of a design without curves."""
        blocks = []
        for product in self.products:
            names = [""]
            for column in (self.columns[name] for name in product):
                ends = [f"={level}" for level in column.levels[1:]] if isinstance(column, FactorColumn) else [""]
                names = [f"{left}:{column.name}{end}" for left in names for end in ends]
            blocks += [name[1:] for name in names]
        return blocks


def _is_number(column: "pd.Series[Any]") -> bool:
    return pd.api.types.is_numeric_dtype(column)


def _ramps(values: Floats, knots: Floats) -> Floats:
    """For each pair of neighbouring knots, a row that rises from 0 to 1 between them."""
    ramps = values - knots[:-1, None]
    ramps *= 1 / np.diff(knots)[:, None]
    return np.asarray(ramps.clip(0.0, 1.0, out=ramps))


def _crossed(left: Floats, right: Floats) -> Floats:
    return (left[:, None] * right).reshape(len(left) * len(right), left.shape[1])
