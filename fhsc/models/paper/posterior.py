"""Fitting one of the paper's models: sample its hyperparameters, and average each area's moments over them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from fhsc.errors import doubt
from fhsc.models.averaging import (
    BANDS,
    MOST_FOR_OWN_BANDS,
    average_left_out,
    band_shares,
    banded_marginals,
    merge_bands,
    own_band_shares,
    within_bands,
)
from fhsc.models.data import ModelData
from fhsc.models.likelihoods import NORMAL
from fhsc.models.marginals import Marginals
from fhsc.models.options import FitOptions
from fhsc.models.paper.engine.areas import AreaPosterior
from fhsc.models.paper.engine.layout import lay_out
from fhsc.models.paper.parameters import hyperparameter_values, parameter_table
from fhsc.models.paper.priors import HyperPosterior
from fhsc.models.paper.propagation import at_modal_sites, observations_of, propagate, reweighted
from fhsc.models.paper.sampling.sample import HyperSample, sample_hyperparameters
from fhsc.models.paper.variants import Variant
from fhsc.models.posterior import (
    BALANCED_PAIRS,
    ComparablePosterior,
    Convergence,
    Draws,
    LeaveOneOut,
    balanced_pairs,
    batches,
)
from fhsc.models.propagation import FEW_AREAS, Tilted
from fhsc.values import Floats, Ints

_BLOCK = 15_000  # areas × points in one step of the moments, so that it stays in the cache
# Draws for each point of the support, which costs a quadrature for every sampled area.
_THINNING, _FINE_THINNING = 40, 8
_PAPER_UNITS = (1e-4, 100.0)  # of the direct estimates' sd: beyond them, the paper's prior makes far-off modes


@dataclass(frozen=True, eq=False)
class _AreaSummary:
    """Each area's posterior averaged over the hyperparameters, on the link's scale."""

    marginals: Marginals
    mcse: Floats
    random_effect: Floats
    leave_one_out: LeaveOneOut


@dataclass(frozen=True, eq=False)
class PaperPosterior(ComparablePosterior):
    """The posterior of one of the paper's models: a mixture of normals over a sample of its hyperparameters."""

    data: ModelData
    target: HyperPosterior
    sample: HyperSample
    areas: AreaPosterior
    summary: _AreaSummary

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        return self.marginals.moments(self.data.link)

    @property
    def marginals(self) -> Marginals:
        return self.summary.marginals

    @property
    def leave_one_out(self) -> LeaveOneOut:
        return self.summary.leave_one_out

    @property
    def convergence(self) -> Convergence:
        sample = self.sample
        return Convergence(sample.sampler, len(sample.weights), sample.ess, sample.pareto_k, sample.converged)

    def parameters(self) -> pd.DataFrame:
        return parameter_table(self.target, self.sample, self.areas, self.data)

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[Draws]:
        chances = self.sample.support.weights
        points = rng.choice(len(chances), size=count, p=chances)
        for _, mean, gap, gamma in self._draws_at(points, rng):
            yield Draws(mean + gap, np.full(gap.shape[1], 1 / count), gamma)

    def covariance_times(self, matrix: sparse.csr_array, centre: Floats) -> Floats:
        layout, weights = self.target.layout, self.sample.support.weights
        within = self.areas.covariance_times(matrix[layout.order], weights)
        gaps = self._means(slice(None)) - centre[:, None]
        return np.asarray(layout.restore(within) * layout.scale**2 + (gaps * weights) @ (matrix.T @ gaps).T)

    def balanced_draws(self, share: float, rng: np.random.Generator) -> Iterator[Draws]:
        """Pairs that are mirrored about each conditional mean."""
        chances = self.sample.support.weights
        if share < 1:  # a part of a stack gets its share of the pairs, at equal steps through its points
            count = balanced_pairs(share)
            points = np.searchsorted(np.cumsum(chances)[:-1], (np.arange(count) + 0.5) / count)
            weights = np.full(count, 0.5 / count)
        else:
            repeats = np.maximum(np.round(BALANCED_PAIRS * chances), 1).astype(np.intp)
            points = np.repeat(np.arange(len(chances)), repeats)
            weights = (chances / repeats)[points] / 2
        for place, mean, gap, gamma in self._draws_at(points, rng):
            yield Draws(mean + gap, weights[place], gamma)
            yield Draws(mean - gap, weights[place], gamma)

    def monte_carlo_error(self) -> Floats:
        return self.summary.mcse

    def random_effects(self) -> Floats:
        return self.summary.random_effect

    def hyperparameter_draws(self) -> tuple[dict[str, Floats], Floats]:
        """σ² of a smoothed model need not have a mean, so it is left to its smoothed twin, which is what is sampled."""
        values = hyperparameter_values(self.target, self.sample.points, self.data, unsmoothed=False)
        return values, self.sample.weights

    def gamma_quantiles(self, levels: Floats) -> Floats | None:
        if not self.target.model.smoothed:
            return None
        points, weights = self.sample.points, self.sample.weights
        order = np.argsort(points[:, -1])
        return self.target.hyperparameters(points[order[np.searchsorted(np.cumsum(weights[order]), levels)]]).gamma

    def conditional_means(self) -> Draws | None:
        if not self.target.model.smoothed:
            return None
        return Draws(self._means(slice(None)), self.sample.support.weights, self.areas.hyper.gamma)

    def _means(self, points: Ints | slice) -> Floats:
        """E[η | hyperparameters, y] for each area (rows) at these points of the support (columns)."""
        layout = self.target.layout
        return layout.restore(layout.location + layout.scale * self.areas.means(points))

    def _draws_at(
        self, points: Ints, rng: np.random.Generator
    ) -> Iterator[tuple[slice, Floats, Floats, Floats | None]]:
        """A draw at each of these points, in batches: their place, conditional means, gaps from those, and γ_c."""
        layout = self.target.layout
        for place in batches(len(points), max(len(layout.y), self.areas.effects.shared[0].size)):
            gap = layout.restore(layout.scale * self.areas.noise(points[place], rng))
            gamma = self.areas.hyper.gamma[points[place]] if self.target.model.smoothed else None
            yield place, self._means(points[place]), gap, gamma


def fit_variant(variant: Variant, data: ModelData, options: FitOptions, rng: np.random.Generator) -> PaperPosterior:
    """The posterior of one of the six models, on data that are known to support it."""
    spread = float(data.y[data.sampled].std(ddof=1))
    if options.priors == "paper" and not _PAPER_UNITS[0] < spread < _PAPER_UNITS[1]:
        doubt(
            "paper_priors_unit",
            "The paper's priors assume values of about 1, and the direct estimates have a standard deviation of "
            "{spread:.3g}. The results may be wrong.",
            remedy="Rescale the indicator, or use the default priors.",
            setting="model.priors",
            spread=spread,
        )
    layout = lay_out(data, clustered=variant.clustered, region_effect=options.region_effect)
    target = HyperPosterior(variant, options.priors, layout, log_scale=data.link.name == "log")
    if data.likelihood == NORMAL:
        sample = sample_hyperparameters(target, options.draws, rng)
        points = sample.support.points
        areas = AreaPosterior(layout, target.hyperparameters(points), target.effects(points))
        return PaperPosterior(data, target, sample, areas, _summarise(areas, sample))
    target, observations = at_modal_sites(target, data), observations_of(data, layout)
    few = data.sampled.sum() <= FEW_AREAS
    draws = options.draws * (3 if few and data.on_bound.any() else 1)  # a rare share's error lies far out in the tails
    sample = sample_hyperparameters(target, draws, rng, thinning=_FINE_THINNING if few else _THINNING)
    found = propagate(target, sample.support.points, sample.support.weights, observations)
    sample = reweighted(target, sample, found)
    summary = _summarise(found.areas, sample, (found.tilted, observations.residuals(found.tilted)))
    moments = found.tilted.moments(sample.support.weights)
    marginals = summary.marginals.matched(layout.order[layout.precision > 0], *moments, data.link)
    return PaperPosterior(data, target, sample, found.areas, replace(summary, marginals=marginals))


def _summarise(areas: AreaPosterior, sample: HyperSample, exact: tuple[Tilted, Floats] | None = None) -> _AreaSummary:
    """Average each area's conditional moments over the support (Rao-Blackwell), a block of areas at a time.

    `exact` has the sampled areas' tilted moments and residuals, where the likelihood is not normal.
    """
    layout, support, weights = areas.layout, sample.support, sample.support.weights
    location, scale, restore = layout.location, layout.scale, layout.restore
    means, variances, thirds = np.zeros((3, len(layout.y), BANDS))
    mcse, effect, log_density, residual, loo_sd = np.full((5, len(layout.y)), np.nan)
    own_bands = exact is not None and len(exact[1]) <= FEW_AREAS and len(layout.y) <= MOST_FOR_OWN_BANDS
    current, done = None, slice(0)
    for cluster, rows, sampled in layout.blocks(max(_BLOCK // len(weights), 1)):
        if cluster != current:
            current, moments = cluster, areas.moments(cluster)
            shares = band_shares(areas.hyper.variance[:, cluster], weights)
        block = moments.block(rows, sampled)
        mean, variance = location + scale * block.mean, scale**2 * block.variance
        if block.effect is not None and block.loo_residual is not None and block.loo_precision is not None:
            effect[rows], sd, scores = block.effect @ weights, scale * block.loo_precision**-0.5, block.loo_residual
            if exact is None:
                densities = -(scores**2 + np.log(2 * np.pi * sd**2)) / 2
            else:
                tilted, done = exact[0], slice(done.stop, done.stop + len(mean))
                mean, variance = tilted.mean[done], tilted.variance[done]
                densities, scores = tilted.log_density[done], exact[1][done]
            log_density[rows], residual[rows], loo_sd[rows] = average_left_out(densities, scores, sd, weights)
        centre = (mean @ weights)[:, None]
        if own_bands:
            shares = own_band_shares(mean - centre, variance, weights)
        if sampled and exact is not None:
            thirds[rows] = within_bands(exact[0].third[done], shares)
        merged, variances[rows] = merge_bands(mean - centre, variance, shares)
        means[rows], mcse[rows] = centre + merged, support.monte_carlo_error(mean - centre, sample.ess)
    marginals = banded_marginals(restore(means), restore(variances), None if exact is None else restore(thirds))
    left_out = LeaveOneOut(restore(log_density), restore(residual), restore(loo_sd))
    return _AreaSummary(marginals, restore(mcse), restore(effect), left_out)
