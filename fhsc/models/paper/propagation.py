"""The paper's models under a likelihood that is not normal, by expectation propagation (see models/propagation.py).

The hyperparameters are sampled with the sites held at those of their mode, which the fast engine can do. The sites
are then matched anew at each point of the support, and the points are reweighted to the marginal likelihood there.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import softmax

from fhsc.models.data import ModelData
from fhsc.models.paper.engine.areas import AreaPosterior
from fhsc.models.paper.engine.effects import Hyperparameters, integrate
from fhsc.models.paper.engine.layout import SortedData, with_sites
from fhsc.models.paper.priors import HyperPosterior
from fhsc.models.paper.sampling.ridge import find_ridge
from fhsc.models.paper.sampling.sample import HyperSample
from fhsc.models.paper.sampling.support import summaries
from fhsc.models.paper.variants import Variant
from fhsc.models.propagation import Observations, Sites, Tilted, observations_for_flat_priors
from fhsc.values import Floats

_MOST_MODES, _MOST_SWEEPS = 8, 25
_MATCHED = 0.01  # the mismatch of the sites, in posterior standard deviations
_MATCHED_AT_MODE = 0.001  # tighter, since many small gaps add up in the slope of the marginal likelihood
_UNMATCHED = 0.03  # beyond this, after every sweep, the fit is flagged
_SETTLED = 0.2  # how far the mode may still move with the sites, in its standard deviations
_DAMPING = 0.85
_LEAST_EFFICIENCY = 0.1  # of the reweighting, as a share of the effective sample size
_FITTED_AT_ONCE = np.array([[20.0]])  # a logit ρ at which nothing is smoothed


@dataclass(frozen=True, eq=False)
class Propagated:
    """The state of EP at some points: the areas' normal posterior, its sites, and the sampled areas' tilted moments.

    `log_correction` takes each point's marginal likelihood from that of the layout's own sites to EP's.
    """

    areas: AreaPosterior
    sites: Sites
    tilted: Tilted
    log_correction: Floats
    converged: bool


def observations_of(data: ModelData, layout: SortedData) -> Observations:
    """The sampled areas in the layout's order."""
    return observations_for_flat_priors(data, layout.order[layout.precision > 0])


def at_modal_sites(target: HyperPosterior, data: ModelData) -> HyperPosterior:
    """The same model, with the sites that match at its mode in place of the direct estimates."""
    point, observations = (
        target.starts(_FITTED_AT_ONCE[:, : target.model.smoothed])[0],
        observations_of(data, target.layout),
    )
    for _ in range(_MOST_MODES):
        sites = propagate(target, point, np.ones(1), observations, _MATCHED_AT_MODE).sites
        target = replace(target, layout=with_sites(target.layout, sites.value[:, 0], sites.precision[:, 0]))
        ridge = find_ridge(target)
        best = np.argmax(ridge.log_mass)
        moved = (ridge.modes[best] - point[0])[: target.variances] / ridge.scales[best]
        if np.abs(moved).max() < _SETTLED:
            break
        point = ridge.modes[[best]]
    return target


def propagate(
    target: HyperPosterior, points: Floats, weights: Floats, observations: Observations, tolerance: float = _MATCHED
) -> Propagated:
    """Sweep the sites at every point, from the layout's own, until they match on average over the weighted points."""
    layout, hyper = target.layout, target.hyperparameters(points)
    sampled = layout.precision > 0
    sites = Sites(
        layout.location + layout.scale * layout.y[sampled, None], layout.precision[sampled, None] / layout.scale**2
    )
    for sweep in range(_MOST_SWEEPS):
        areas, log_likelihood = _normal_posterior(target.model, layout, hyper, sites)
        tilted = observations.tilt(*_cavities(areas), sites)
        if not sweep:
            sampled_under = log_likelihood
        correction = log_likelihood + tilted.log_correction(sites) - sampled_under
        mismatch = float(np.sqrt(softmax(np.log(weights) + correction) @ tilted.mismatch(sites) ** 2))
        if mismatch < tolerance or sweep == _MOST_SWEEPS - 1:
            break
        sites = observations.updated(tilted, sites, _DAMPING)
    return Propagated(areas, sites, tilted, correction, mismatch < _UNMATCHED)


def reweighted(target: HyperPosterior, sample: HyperSample, found: Propagated) -> HyperSample:
    """The sample under EP's marginal likelihood. Off the support, the correction is a smooth fit to that on it."""
    support, correction = sample.support, found.log_correction - found.log_correction.max()
    weights = softmax(np.log(support.weights) + correction)
    if sample.points.shape[1] == 1:
        smooth = np.interp(sample.points[:, 0], support.points[:, 0], correction)
    else:
        points = np.vstack([support.points, sample.points])
        features = summaries(target, points, np.append(np.zeros(len(weights)), sample.weights))
        known, others = np.split(np.column_stack([np.ones(len(points)), features]), [len(weights)])
        root = np.sqrt(weights + support.weights)
        smooth = others @ np.linalg.lstsq(known * root[:, None], correction * root, rcond=1e-6)[0]
        smooth = np.clip(smooth, correction.min(), 0.0)
    whole = sample.weights * np.exp(smooth)
    # Quadrature is as exact under any smooth correction, so only a sample loses by the reweighting.
    efficiency = 1.0 if support.matched is None else float(1 / (weights**2 / support.weights).sum())
    return replace(
        sample,
        weights=whole / whole.sum(),
        support=replace(support, weights=weights),
        ess=sample.ess * efficiency,
        converged=sample.converged and found.converged and efficiency >= _LEAST_EFFICIENCY,
    )


def _normal_posterior(
    variant: Variant, layout: SortedData, hyper: Hyperparameters, sites: Sites
) -> tuple[AreaPosterior, Floats]:
    """The areas' posterior and the log marginal likelihood at each point, which may have sites of its own."""
    sampled = layout.precision > 0
    y, precision = np.zeros((2, len(sampled), sites.value.shape[1]))
    y[sampled], precision[sampled] = (sites.value - layout.location) / layout.scale, sites.precision * layout.scale**2
    log_likelihood, effects = integrate(variant, layout, hyper, _cross_products(layout, hyper.variance, y, precision))
    return AreaPosterior(layout, hyper, effects(), (y, precision)), log_likelihood


def _cross_products(
    layout: SortedData, variance: Floats, y: Floats, precision: Floats
) -> tuple[Floats, Floats, Floats]:
    """What `SufficientStatistics.at` gives, summed over the areas directly, since each point has its own y and D."""
    (points, clusters), terms = variance.shape, layout.features.shape[1]
    gram = np.empty((points, clusters, terms + 1, terms + 1))
    cross, log_determinant = np.empty((points, clusters, terms + 1, layout.region_count)), np.zeros(points)
    for cluster in range(clusters):
        rows = layout.sampled_rows(cluster)
        features, weight = layout.features[rows], 1 / (variance[:, cluster] + 1 / precision[rows])
        weighted = np.empty((len(features), points, terms + 1))
        weighted[..., :-1], weighted[..., -1] = weight[:, :, None] * features[:, None], weight * y[rows]
        flat = weighted.reshape(len(features), -1)
        gram[:, cluster, :, :-1] = (flat.T @ features).reshape(points, terms + 1, terms)
        gram[:, cluster, :-1, -1] = gram[:, cluster, -1, :-1]
        gram[:, cluster, -1, -1] = (weighted[..., -1] * y[rows]).sum(axis=0)
        log_determinant -= np.log(weight).sum(axis=0)
        if layout.region is not None:
            cells = np.ones(len(flat)), (layout.region[rows], np.arange(len(flat)))
            members = sparse.csr_array(cells, shape=(layout.region_count, len(flat)))
            cross[:, cluster] = (members @ flat).T.reshape(points, terms + 1, -1)
    return gram, cross, log_determinant


def _cavities(areas: AreaPosterior) -> tuple[Floats, Floats]:
    """The mean and variance of each sampled η given the other sites, on the link's scale."""
    layout, means, variances = areas.layout, [], []
    for cluster in range(len(layout.sizes)):
        rows = layout.sampled_rows(cluster)
        block = areas.moments(cluster).block(rows, sampled=True)
        assert block.loo_residual is not None and block.loo_precision is not None
        means.append(areas.y[rows] - block.loo_residual / np.sqrt(block.loo_precision))
        own = areas.hyper.variance[:, cluster]
        variances.append(np.maximum(1 / block.loo_precision - 1 / areas.precision[rows], own))
    return layout.location + layout.scale * np.vstack(means), layout.scale**2 * np.vstack(variances)
