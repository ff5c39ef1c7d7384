"""The Fay-Herriot model as a regression with one variance σ² for each group of areas, and its weighted fit."""

from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np

from fhsc.values import Floats, Ints

_SMALLEST = 1e-10  # sampling variances count as at least this share of the typical one, to keep precision
_JITTER = 1e-14  # added to a Gram matrix's diagonal, in proportion, so that rounding cannot make it singular


@dataclass(frozen=True, eq=False)
class Regression:
    """y = Xβ + u + e, with Var(u) = σ² of the area's group and Var(e) = D, in a basis free of the units of X and y.

    A group is a cluster under `fh-c1`, and otherwise all the areas. Matrices have a column for each area.

    Attributes
    ----------
    columns
        The sampled areas' `basis` and, in the last row, their residuals from `initial_fit`, ordered by group.
    variance, rows
        The sampled areas' D, and their positions among all areas, in the same order.
    sizes, starts, slices
        Each group's number of sampled areas, and where they lie in that order.
    typical_variance
        About the median D. It sets the scale of the basis and of the tolerances.
    basis
        Xᵀ for every area, centred and made orthonormal under the weights 1 / (D + `typical_variance`).
    group, all_variances
        Every area's group and D, which is infinite if the area is unsampled.
    initial_fit
        The least squares coefficients of `basis` under those weights. Later fits estimate a correction to them.
    to_coefficients
        The matrix that turns coefficients of `basis` into β.
    """

    columns: Floats
    variance: Floats
    rows: Ints
    sizes: Ints
    starts: Ints
    slices: tuple[slice, ...]
    typical_variance: float
    basis: Floats
    group: Ints
    all_variances: Floats
    initial_fit: Floats
    to_coefficients: Floats

    @property
    def terms(self) -> int:
        """The number of coefficients, p."""
        return len(self.basis)

    @property
    def least_variance(self) -> Floats:
        """Each group's smallest sampling variance."""
        return np.minimum.reduceat(self.variance, self.starts)

    def totals(self, values: Floats) -> Floats:
        """Sums over each group's sampled areas, which run along the last axis."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def with_residuals(self, residuals: Floats) -> "Regression":
        """The same regression with another response, given as its residuals from `initial_fit`."""
        return replace(self, columns=np.vstack([self.columns[:-1], residuals]))


def set_up_regression(
    y: Floats, variance: Floats, predictors: Floats, group: Ints, *, origin: bool = False
) -> Regression:
    """Build a `Regression`. The design's first column must be the intercept, and every group needs a sampled area.

    A regression through the `origin` leaves that column out.
    """
    rows = np.flatnonzero(np.isfinite(variance))
    sizes = np.bincount(group[rows])
    if len(sizes) > 1:
        rows = rows[np.argsort(group[rows], kind="stable")]
    response, sampling = y[rows], variance[rows]
    level = _upper_median(response)
    typical_variance = _upper_median(sampling + 1e-4 * (response - level) ** 2)

    covariates = predictors[:, int(origin) :].T.copy()
    centre = covariates.take(rows, axis=1).sum(axis=1) / len(rows)
    centre[0] = 0.0
    if origin:
        centre[:], level = 0.0, 0.0
    covariates -= centre[:, None]
    columns = np.vstack([covariates.take(rows, axis=1), response - level])
    triangle = np.asarray(np.linalg.qr((columns / np.sqrt(sampling + typical_variance)).T, mode="r"))
    terms = len(centre)
    rotation, initial_fit = np.linalg.inv(triangle[:terms, :terms]), triangle[:terms, terms].copy()
    basis = rotation.T @ covariates
    columns[:-1] = basis.take(rows, axis=1)
    columns[-1] -= initial_fit @ columns[:-1]
    initial_fit[0] += level * triangle[0, 0]
    rotation[0] -= centre @ rotation
    edges = [0, *accumulate(sizes.tolist())]
    return Regression(
        columns=columns,
        variance=np.maximum(sampling, _SMALLEST * typical_variance),
        rows=rows,
        sizes=sizes,
        starts=np.array(edges[:-1]),
        slices=tuple(slice(*ends) for ends in pairwise(edges)),
        typical_variance=typical_variance,
        basis=basis,
        group=group,
        all_variances=variance,
        initial_fit=initial_fit,
        to_coefficients=rotation,
    )


@dataclass(frozen=True, eq=False)
class WeightedFit:
    """The generalised least squares fit at given σ². Below, V = σ² + D, W = V⁻¹, XᵀWX = LLᵀ, and X is the basis.

    Attributes
    ----------
    sigma2, weight
        Each group's σ², and each sampled area's 1 / V.
    whitener
        L⁻¹, so that the coefficients' covariance is L⁻ᵀL⁻¹.
    coefficients
        The correction to the regression's `initial_fit`.
    directions
        L⁻¹XᵀW^½, whose rows are orthonormal.
    residual, leverage
        The standardised residuals W^½(y − Xβ̂), and the diagonal of the hat matrix.
    """

    sigma2: Floats
    weight: Floats
    whitener: Floats
    coefficients: Floats
    directions: Floats
    residual: Floats
    leverage: Floats


def weighted_fit(regression: Regression, sigma2: Floats) -> WeightedFit:
    """Generalised least squares in O(m p²)."""
    weight = 1 / (regression.variance + sigma2.repeat(regression.sizes))
    scaled = regression.columns * np.sqrt(weight)
    lower = factorise(scaled @ scaled.T)
    inverse = np.asarray(np.linalg.inv(lower), dtype=np.float64)
    inverse[-1] *= lower[-1, -1]  # now (−β̂, 1)
    whitened = inverse @ scaled
    directions = whitened[:-1]
    leverage = np.einsum("ji,ji->i", directions, directions)
    return WeightedFit(sigma2, weight, inverse[:-1, :-1], -inverse[-1, :-1], directions, whitened[-1], leverage)


def factorise(gram: Floats) -> Floats:
    """The Cholesky factor of each Gram matrix [X y]ᵀW[X y] in `gram`, which is overwritten.

    1 is added to the last diagonal entry so that a perfect fit is not singular. The last pivot squared is then
    1 + yᵀPy, where yᵀPy is the weighted residual sum of squares.
    """
    diagonal = np.einsum("...ii->...i", gram)
    diagonal *= 1 + _JITTER
    diagonal[..., -1] += 1
    return np.asarray(np.linalg.cholesky(gram), dtype=np.float64)


def rounding_error(regression: Regression, fit: WeightedFit) -> float:
    """How far rounding may have moved a deviance computed from this fit."""
    return 10 * _JITTER * (100 * len(fit.weight) + regression.typical_variance * float(fit.weight.max()))


def _upper_median(values: Floats) -> float:
    half = len(values) // 2
    return float(np.partition(values, half)[half])
