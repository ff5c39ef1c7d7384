"""One regression with a variance for each group of areas, and its weighted least squares fit."""

from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np

from fhsc.arrays import Floats, Ints

_SMALLEST = 1e-10  # sampling variances count as at least this share of the typical one, to keep precision
_JITTER = 1e-14  # added to a Gram matrix's diagonal, in proportion, so that rounding cannot make it singular


@dataclass(frozen=True, eq=False)
class Regression:
    """y = Xβ + u + e, in a basis that is well scaled whatever the units of X and y.

    The fit sees `columns`: the basis and, in the last row, y less a first fit. It holds the sampled areas
    only, ordered by group, as `variance` does. `basis`, `group` and `all_variances` cover every area.
    """

    columns: Floats
    variance: Floats
    rows: Ints
    sizes: Ints
    starts: Ints
    slices: tuple[slice, ...]
    typical: float
    basis: Floats
    group: Ints
    all_variances: Floats
    first_fit: Floats
    to_coefficients: Floats

    @property
    def terms(self) -> int:
        return len(self.basis)

    @property
    def least_variance(self) -> Floats:
        """Each group's smallest sampling variance."""
        return np.minimum.reduceat(self.variance, self.starts)

    def totals(self, values: Floats) -> Floats:
        """Sums over each group's sampled areas, which run along the last axis."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def with_residuals(self, residuals: Floats) -> "Regression":
        """The same areas with another response, given as its departure from the first fit."""
        return replace(self, columns=np.vstack([self.columns[:-1], residuals]))


def regression(y: Floats, variance: Floats, design: Floats, group: Ints) -> Regression:
    """Set up the regression. The design's first column is the intercept, and every group has a sample."""
    rows = np.flatnonzero(np.isfinite(variance))
    sizes = np.bincount(group[rows])
    if len(sizes) > 1:
        rows = rows[np.argsort(group[rows], kind="stable")]
    response, sampling = y[rows], variance[rows]
    level = _middle(response)
    typical = _middle(sampling + 1e-4 * (response - level) ** 2)

    covariates = design.T.copy()
    centre = covariates.take(rows, axis=1).sum(axis=1) / len(rows)
    centre[0] = 0.0
    covariates -= centre[:, None]
    columns = np.vstack([covariates.take(rows, axis=1), response - level])
    triangle = np.asarray(np.linalg.qr((columns / np.sqrt(sampling + typical)).T, mode="r"))
    terms = len(centre)
    rotation, first_fit = np.linalg.inv(triangle[:terms, :terms]), triangle[:terms, terms].copy()
    basis = rotation.T @ covariates
    columns[:-1] = basis.take(rows, axis=1)
    columns[-1] -= first_fit @ columns[:-1]
    first_fit[0] += level * triangle[0, 0]
    rotation[0] -= centre @ rotation
    edges = [0, *accumulate(sizes.tolist())]
    return Regression(
        columns=columns,
        variance=np.maximum(sampling, _SMALLEST * typical),
        rows=rows,
        sizes=sizes,
        starts=np.array(edges[:-1]),
        slices=tuple(slice(*ends) for ends in pairwise(edges)),
        typical=typical,
        basis=basis,
        group=group,
        all_variances=variance,
        first_fit=first_fit,
        to_coefficients=rotation,
    )


@dataclass(frozen=True, eq=False)
class Weighted:
    """The least squares fit at given σ², with weights W = V⁻¹ and XᵀWX = LLᵀ.

    `whitener` is L⁻¹, `directions` is L⁻¹XᵀW^½, whose rows are orthonormal, and `residual` is W^½(y − Xβ̂).
    """

    sigma2: Floats
    weight: Floats
    whitener: Floats
    coefficients: Floats
    directions: Floats
    residual: Floats
    leverage: Floats


def weighted_fit(problem: Regression, sigma2: Floats) -> Weighted:
    """Generalised least squares in O(m p²)."""
    weight = 1 / (problem.variance + sigma2.repeat(problem.sizes))
    scaled = problem.columns * np.sqrt(weight)
    lower = factorise(scaled @ scaled.T)
    inverse = np.asarray(np.linalg.inv(lower), dtype=np.float64)
    inverse[-1] *= lower[-1, -1]  # now (−β̂, 1)
    whitened = inverse @ scaled
    directions = whitened[:-1]
    leverage = np.einsum("ji,ji->i", directions, directions)
    return Weighted(sigma2, weight, inverse[:-1, :-1], -inverse[-1, :-1], directions, whitened[-1], leverage)


def factorise(gram: Floats) -> Floats:
    """Cholesky factors of [X y]ᵀW[X y], which is overwritten. The last pivot squared is 1 + yᵀPy.

    The 1 lets a perfect fit factorise like any other.
    """
    diagonal = np.einsum("...ii->...i", gram)
    diagonal *= 1 + _JITTER
    diagonal[..., -1] += 1
    return np.asarray(np.linalg.cholesky(gram), dtype=np.float64)


def rounding_error(problem: Regression, fit: Weighted) -> float:
    """How far rounding may have moved a deviance computed from this fit."""
    return 10 * _JITTER * (100 * len(fit.weight) + problem.typical * float(fit.weight.max()))


def _middle(values: Floats) -> float:
    half = len(values) // 2
    return float(np.partition(values, half)[half])
