"""One model's posterior, in the input's row order."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import ndtr, ndtri

from fhsc.arrays import Floats, Ints
from fhsc.models.engine.areas import Areas, Block
from fhsc.models.marginals import Marginals
from fhsc.models.priors import Target
from fhsc.models.sampling.sample import Sample, sample_hyperparameters
from fhsc.survey.transforms import Transform

_BLOCK = 15_000  # areas × points in one step of the moments, so that it stays in the cache
_DRAW_BLOCK = 100_000  # areas × draws in one batch, so that memory does not grow with the draws

# An area's posterior departs from a normal through its cluster's variance. Points are merged into one normal
# within these quantiles of that variance, which keeps the mean and the variance exact, and the tails.
_EDGES = np.array([0.0, 0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99, 0.998, 1.0])


@dataclass(frozen=True, eq=False)
class Posterior:
    """`estimate` and `mse` are on the indicator's scale, and all else is on the model's.

    `random_effect`, and what is known of y_i from the other areas alone, are NaN for unsampled areas.
    """

    target: Target
    sample: Sample
    areas: Areas
    marginals: Marginals
    estimate: Floats
    mse: Floats
    mcse: Floats
    random_effect: Floats
    loo_log_density: Floats
    loo_residual: Floats
    loo_sd: Floats

    def draws(self, points: Ints, rng: np.random.Generator) -> Iterator[tuple[slice, Floats, Floats, Floats | None]]:
        """Batches of draws at these points of the support: their place, conditional means, gaps from those, and γ_c."""
        layout = self.target.layout
        size = max(len(layout.y), self.areas.effects.shared[0].size)
        step = max(_DRAW_BLOCK // size, 16)
        for start in range(0, len(points), step):
            place = slice(start, start + step)
            mean, gap = self.areas.means(points[place]), self.areas.noise(points[place], rng)
            yield (
                place,
                layout.restore(layout.location + layout.scale * mean),
                layout.restore(layout.scale * gap),
                self.areas.hyper.gamma[points[place]] if self.target.model.smoothed else None,
            )

    def conditional_means(self) -> Floats:
        """E[η | point, y], for each area and point of the support."""
        layout = self.target.layout
        return layout.restore(layout.location + layout.scale * self.areas.means(slice(None)))

    def covariance_times(self, matrix: sparse.csr_array, centre: Floats) -> Floats:
        """E[(η − centre)(η − centre)ᵀ] @ matrix."""
        layout, weights = self.target.layout, self.sample.support.weights
        within = self.areas.covariance_times(matrix[layout.order], weights)
        gaps = self.conditional_means() - centre[:, None]
        return np.asarray(layout.restore(within) * layout.scale**2 + (gaps * weights) @ (matrix.T @ gaps).T)


def find_posterior(target: Target, transform: Transform, draws: int, rng: np.random.Generator) -> Posterior:
    """Sample the hyperparameters, then average each area's conditional moments over them (Rao-Blackwell)."""
    layout = target.layout
    sample = sample_hyperparameters(target, draws, rng)
    support, weights = sample.support, sample.support.weights
    areas = Areas(layout, target.hyperparameters(support.points), target.effects(support.points))

    means, variances = np.empty((2, len(layout.y), len(_EDGES) - 1))
    mcse, effect, log_density, residual, loo_sd = np.full((5, len(layout.y)), np.nan)
    current = None
    for cluster, rows, sampled in layout.blocks(max(_BLOCK // len(weights), 1)):
        if cluster != current:
            current, moments = cluster, areas.moments(cluster)
            merging = _merging(areas.hyper.variance[:, cluster], weights)
        block = moments.block(rows, sampled)
        mean = block.mean @ weights
        gaps = block.mean - mean[:, None]
        merged = gaps @ merging
        means[rows] = mean[:, None] + merged
        variances[rows] = (block.variance + gaps**2) @ merging - merged**2
        mcse[rows] = support.monte_carlo_error(gaps, sample.ess)
        if block.effect is not None:
            effect[rows] = block.effect @ weights
            log_density[rows], residual[rows], loo_sd[rows] = _leave_one_out(block, weights)

    scale, restore = layout.scale, layout.restore
    marginals = Marginals(np.diff(_EDGES), restore(layout.location + scale * means), restore(scale**2 * variances))
    estimate, mse = marginals.moments(transform)
    return Posterior(
        target=target,
        sample=sample,
        areas=areas,
        marginals=marginals,
        estimate=estimate,
        mse=mse,
        mcse=restore(scale * mcse),
        random_effect=restore(effect),
        loo_log_density=restore(log_density - np.log(scale)),
        loo_residual=restore(residual),
        loo_sd=restore(scale * loo_sd),
    )


def _merging(key: Floats, weights: Floats) -> Floats:
    """Each point's share in each band of `key`; the columns sum to 1."""
    order = np.argsort(key)
    upper = np.empty_like(weights)
    upper[order] = np.cumsum(weights[order])
    overlap = np.minimum(upper[:, None], _EDGES[1:]) - np.maximum((upper - weights)[:, None], _EDGES[:-1])
    overlap = np.maximum(overlap, 0.0)
    return np.asarray(overlap / overlap.sum(axis=0))


def _leave_one_out(block: Block, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """log p(y_i | the other areas), y_i's normal score in that distribution, and its typical sd.

    Dividing the weights by p(y_i | the others, point) takes y_i out of the hyperparameters' posterior too.
    """
    assert block.loo_residual is not None and block.loo_precision is not None
    surprise = block.loo_residual**2 / 2
    worst = surprise.max(axis=1)
    without = np.exp(surprise - worst[:, None]) / np.sqrt(block.loo_precision) * weights
    total = without.sum(axis=1)
    side = np.where((without * block.loo_residual).sum(axis=1) < 0, -1.0, 1.0)
    tail = (without * ndtr(-side[:, None] * block.loo_residual)).sum(axis=1) / total
    log_density = -np.log(total) - worst - np.log(2 * np.pi) / 2
    return log_density, -side * ndtri(np.maximum(tail, 1e-300)), (block.loo_precision @ weights) ** -0.5
