"""What estimating σ² and ρ adds to the spatial EBLUP's MSE (Singh, Shukla and Kundu, 2005; Pratesi and Salvati, 2008).

The notation is that of model.py, and subscripts are derivatives in θ = (σ², ρ). With C′ = ∂C / ∂ρ,
G_σ = C⁻¹, G_ρ = −σ²C⁻¹C′C⁻¹, and each area's terms are on the diagonal of a product with B on both sides.
"""

from dataclasses import dataclass

import numpy as np

from fhsc.models.eblup.spatial.model import SpatialFit
from fhsc.values import Floats

MOST_EXACT = 2500  # areas, up to which the terms are exact. That takes a few square matrices.
_BATCHES, _DRAWS = 10, 10  # beyond, they are means over this many batches of this many simulated surveys


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """How the fit depends on θ. The last axis of all but `information` runs over the areas."""

    information: Floats  # ½ tr(P G_j P G_k), that of the restricted likelihood
    movement: Floats  # B G_j V⁻¹ G_k Bᵀ, the covariance of the predictor's derivatives
    gradient: Floats  # B G_j Bᵀ, the derivatives of g1
    bend: Floats  # B G_ρρ Bᵀ / σ²
    tilt: Floats  # B G_σρ Bᵀ


def sensitivity(fit: SpatialFit, generator: np.random.Generator) -> Sensitivity:
    """The terms, exactly or, for many areas, by simulation."""
    return exact_terms(fit) if len(fit.sampling_precision) <= MOST_EXACT else simulated_terms(fit, generator)


def second_order(fit: SpatialFit, terms: Sensitivity, method: str, free: int) -> tuple[Floats, Floats]:
    """2 g3 − g4 − ∇g1ᵀ bias(θ̂) for each area, and the covariance of θ̂. `free` is 1 where ρ is held, and else 2."""
    covariance, score = np.zeros((2, 2)), np.zeros(2)
    scale = np.sqrt(terms.information.diagonal()[:free])
    covariance[:free, :free] = np.linalg.pinv(terms.information[:free, :free] / scale / scale[:, None])
    covariance[:free, :free] /= scale * scale[:, None]
    if method == "ml":
        directions = _directions(fit)
        score = -np.einsum("ip,jip->j", directions, _derivatives_times(fit, directions)) / 2
    elif method == "adjusted":
        score[0] = 1 / fit.sigma2
    g3 = np.einsum("jk,jki->i", covariance, terms.movement)
    g4 = covariance[0, 1] * terms.tilt + covariance[1, 1] * fit.sigma2 * terms.bend / 2
    return 2 * g3 - g4 - covariance @ score @ terms.gradient, covariance


def exact_terms(fit: SpatialFit) -> Sensitivity:
    """From G_σBᵀ = K⁻¹ and G_ρBᵀ = −σ²C⁻¹C′K⁻¹, in full."""
    field, precision, sigma2 = fit.field, fit.sampling_precision, fit.sigma2
    inverse = fit.solve(np.eye(len(precision), order="F")).T  # symmetric, and so by rows, as sparse products want it
    sloped, neighbouring = field.slope @ inverse, field.weights @ inverse
    turned = np.ascontiguousarray(field.solve(sloped))
    plain = field.precision @ inverse
    scaled = precision[:, None] * inverse
    first, second = scaled @ plain, scaled @ sloped  # V⁻¹K⁻¹ and V⁻¹C⁻¹C′K⁻¹
    mixed = -sigma2 * _dots(inverse, second)
    movement = np.array([[_dots(inverse, first), mixed], [mixed, sigma2**2 * _dots(turned, second)]])
    tilt, bend = -_dots(inverse, sloped), 2 * (_dots(sloped, turned) - _dots(neighbouring, neighbouring))

    turned *= precision[:, None]
    mixed_trace = -sigma2 * _dots(scaled.T, turned).sum()
    traces = np.array(
        [[_dots(scaled.T, scaled).sum(), mixed_trace], [mixed_trace, sigma2**2 * _dots(turned.T, turned).sum()]]
    )
    directions = _directions(fit)  # P = V⁻¹ − FFᵀ
    moved = _derivatives_times(fit, directions)
    inner = directions.T @ moved
    traces += np.einsum("jpq,kpq->jk", inner, inner) - 2 * _weighted_products(fit, moved)
    return Sensitivity(traces / 2, movement, np.array([_dots(inverse, plain), sigma2 * tilt]), bend, tilt)


def simulated_terms(fit: SpatialFit, generator: np.random.Generator) -> Sensitivity:
    """Each term as the covariance of what is linear in a simulated survey, in memory linear in the areas."""
    field, precision, sigma2 = fit.field, fit.sampling_precision[:, None], fit.sigma2
    size, directions = len(precision), _directions(fit)
    information, movement, (square, tilt, bend) = np.zeros((2, 2)), np.zeros((2, 2, size)), np.zeros((3, size))
    for _ in range(_BATCHES):
        shocks, errors = generator.standard_normal((2, size, _DRAWS))
        effects = field.factor.solve(shocks)
        direct = np.sqrt(sigma2) * effects + errors / np.sqrt(np.where(precision > 0, precision, np.inf))
        moved = _derivatives_times(fit, fit.weighted(direct) - directions @ (directions.T @ direct))
        shifts, inner = np.array([fit.unexplained(one) for one in moved]), directions.T @ moved
        information += np.einsum("jid,kid->jk", moved, precision * shifts) - np.einsum("jpd,kpd->jk", inner, inner)
        movement += np.einsum("jid,kid->jki", shifts, shifts)
        own, others = fit.solve(field.root.T @ shocks), fit.solve(field.weights.T @ shocks)
        square += (own**2).sum(axis=1)
        tilt += 2 * (own * others).sum(axis=1)
        bend += 2 * (fit.solve(field.slope @ effects) ** 2 - others**2).sum(axis=1)
    count = _BATCHES * _DRAWS
    gradient = np.array([square, sigma2 * tilt]) / count
    return Sensitivity(information / (2 * count), movement / count, gradient, bend / count, tilt / count)


def _directions(fit: SpatialFit) -> Floats:
    """F, for which V⁻¹X(XᵀV⁻¹X)⁻¹XᵀV⁻¹ = FFᵀ."""
    return fit.sampling_precision[:, None] * fit.loads


def _derivatives_times(fit: SpatialFit, values: Floats) -> Floats:
    """G_σ @ values and G_ρ @ values."""
    first = fit.field.solve(values)
    return np.array([first, -fit.sigma2 * fit.field.solve(fit.field.slope @ first)])


def _weighted_products(fit: SpatialFit, matrices: Floats) -> Floats:
    """tr(A_jᵀ V⁻¹ A_k) for each two of these matrices."""
    return np.asarray(np.einsum("jip,kip->jk", matrices, np.array([fit.weighted(one) for one in matrices])))


def _dots(first: Floats, second: Floats) -> Floats:
    """The diagonal of firstᵀ @ second."""
    return np.asarray(np.einsum("ij,ij->j", first, second))
