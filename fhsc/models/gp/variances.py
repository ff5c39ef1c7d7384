"""The posterior of the terms' variances: its mode, and weighted points about it. The coordinates are u = √sd."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import circulant
from scipy.special import softmax

from fhsc.models.gp.algebra import LatentModel, Solution, dense_log_likelihood
from fhsc.models.gp.offset import mean_keeping_offset
from fhsc.models.gp.priors import log_prior, prior_derivatives, prior_scales
from fhsc.models.gp.time import TIME, shock_variances
from fhsc.models.importance import StudentMixture, Support, calibrated_support, pareto_k
from fhsc.models.propagation import Observations, Sites, Tilted
from fhsc.values import Floats

_LEAST = 0.01  # of a coordinate
_MOST_STEPS, _MOST_SWEEPS = 60, 12
_LONGEST_STEP = 0.35  # in log u
_FLAT = 0.02  # twice the gain in log density that Newton's method still expects, at the mode
_MATCHED = 0.01  # the mismatch of the sites, in posterior standard deviations
_MATCHED_AT_MODE = 0.003  # tighter, since many small gaps add up in the slope of the marginal likelihood
_SHOCKS_SETTLED, _OFFSET_SETTLED = 0.05, 0.02
_WIDEST, _WIDEST_LASTING = 0.5, 0.1  # the design's spread, relative to the mode
_MANY_AREAS = 300  # sampled: with fewer, a lasting term's spread grows back towards the widest
_MOST_SAMPLES, _ENOUGH = 5, 0.1  # of full size, until one has this share of effective draws
_DAMPING = 0.85


@dataclass(frozen=True, eq=False)
class Mode:
    """The mode of u, the negative Hessian of the log posterior there, and the solution at it.

    The `observations` have their dispersions at the mode too. Their shared error is integrated out of the Hessian.
    """

    point: Floats
    curvature: Floats
    solution: Solution
    observations: Observations
    converged: bool


@dataclass(frozen=True, eq=False)
class SampledPoints:
    """The support of a sample of `draws` points, and the log likelihood under which each of its own was drawn."""

    support: Support
    log_likelihood: Floats
    draws: int
    ess: float
    pareto_k: float


def find_mode(model: LatentModel, observations: Observations, sites: Sites, point: Floats) -> Mode:
    """Newton steps on the variances and on the dispersions' shared error, with one sweep of the sites at each."""
    count, scales = len(point), prior_scales(model.terms)
    reach = np.full(count, _LONGEST_STEP)
    evidence = np.append([term.evidence for term in model.terms], 1.0)
    previous: Floats = np.zeros(count)
    for _ in range(_MOST_STEPS):
        solution = Solution(model, model.variances_at(point), sites)
        tilted = observations.tilt(*solution.cavity(), sites)
        slope, information = solution.derivatives(observations.noise_per_score(sites))
        slope, information = slope * evidence, information * np.sqrt(np.outer(evidence, evidence))
        prior_slope, prior_curvature = prior_derivatives(point, scales)
        chain = np.append(4 * point**3, 1.0)
        gradient = chain * slope + np.append(prior_slope, -observations.score)
        curvature = np.outer(chain, chain) * information
        curvature += np.diag(np.append(np.maximum(prior_curvature - 12 * point**2 * slope[:count], point**-2), 1.0))
        step = np.linalg.solve(curvature, gradient).astype(float)
        extra, unsettled = shock_variances(solution)
        offset = mean_keeping_offset(solution, solution.variances, observations.link)
        matched = tilted.mismatch(sites)[0] < _MATCHED_AT_MODE and unsettled < _SHOCKS_SETTLED
        matched = matched and np.abs(offset - model.offset).max() < _OFFSET_SETTLED * model.scale
        marginal = (
            curvature[:count, :count] - np.outer(curvature[:count, -1], curvature[-1, :count]) / curvature[-1, -1]
        )
        mode = Mode(point, marginal, solution, observations, bool(gradient @ step < _FLAT and matched))
        if mode.converged:
            break
        reach *= np.where(step[:count] * previous < 0, 0.7, 1.0)  # shorten the steps after an overshoot
        moved = point * np.exp(np.clip(step[:count] / point, -reach, reach))
        shift = (gradient[-1] - curvature[-1, :count] @ (moved - point)) / curvature[-1, -1]
        sites, model = observations.updated(tilted, sites, _DAMPING), replace(model, extra=extra, offset=offset)
        observations, sites = observations.shifted(float(np.clip(shift, -1.0, 1.0)), sites)
        point, previous = moved, step[:count]
    return mode


def spread_points(mode: Mode) -> Floats:
    """A Plackett-Burman design of equal weights about the mode, shaped by Laplace's approximation.

    It overstates the variance of a term that the data hardly show. With one period that makes up for the model's
    being too simple. With several there are many such terms, so the lasting ones stay near their mode where there are
    many areas. docs/accuracy.md has the measurements.
    """
    covariance, count = np.linalg.inv(mode.curvature), len(mode.point)
    sd = np.sqrt(np.diagonal(covariance))
    values, axes = np.linalg.eigh(covariance / np.outer(sd, sd))
    changing = np.array([term.part == TIME for term in mode.solution.model.terms])
    model = mode.solution.model
    lasting = np.clip(_WIDEST_LASTING * _MANY_AREAS * model.slices / model.sampled.stop, _WIDEST_LASTING, _WIDEST)
    widest = np.where(changing | ~changing.any(), _WIDEST, lasting)
    sd = np.minimum(sd, widest * mode.point)
    prime = next(prime for prime in (7, 11, 19, 23, 31, 43) if prime >= count)
    squares = np.isin(np.arange(prime), np.arange(prime) ** 2 % prime)
    signs = np.vstack([circulant(np.where(squares, 1.0, -1.0)), -np.ones(prime)])[:, :count]
    return np.asarray(np.maximum(mode.point + signs @ (axes * np.sqrt(values)) @ axes.T * sd, _LEAST))


def sampled_points(mode: Mode, count: int, kept: int, largest: Floats, rng: np.random.Generator) -> SampledPoints:
    """A sample of `count` points with the sites held at the mode's, and about `kept` of them that stand for it.

    It is by adaptive importance sampling. No standard deviation passes `largest`.
    """
    model = mode.solution.model
    log_likelihood, scales = dense_log_likelihood(model, mode.solution.sites), prior_scales(model.terms)
    root = np.linalg.cholesky(np.linalg.inv(mode.curvature))
    proposal = StudentMixture(np.ones(1), mode.point[None], root[None])
    samples = []
    for size in (count // 4, count // 4, count // 2, *[count] * _MOST_SAMPLES):
        points = proposal.draw(size, rng)
        points = points[((points > _LEAST) & (points**2 < largest)).all(axis=1)]
        log_weights = log_likelihood(model.variances_at(points)) + log_prior(points, scales)
        log_weights -= proposal.log_density(points)
        weights = softmax(log_weights)
        if size == count:
            samples.append((float(1 / (weights @ weights)), points, weights))
            if samples[-1][0] > _ENOUGH * count:
                break
        proposal = StudentMixture.fitted(points, log_weights, most=3)
    ess, points, weights = max(samples, key=lambda sample: sample[0])
    # How far an area is shrunk, and how far an unsampled one may stray, depend on all but the coefficients' variance.
    local = points[:, [term.name != "coefficient_variance" for term in model.terms]] ** 4
    total = local.sum(axis=1, keepdims=True)
    summaries = np.hstack([points, points**2, points**4, local / total, np.log(total), total**2])
    support = calibrated_support(points, weights, summaries, kept, rng)
    order = rng.permutation(len(support.weights))  # sorted points would give a running mean a trend
    support = Support(support.points[order], support.weights[order], None)
    of_support = log_likelihood(model.variances_at(support.points))
    return SampledPoints(support, of_support, len(points), ess, pareto_k(weights))


def solve_at(mode: Mode, points: Floats) -> Iterator[tuple[Solution, Tilted, float]]:
    """At each point: the solution once its sites are matched, the tilted moments, and EP's log marginal likelihood."""
    observations = mode.observations
    for variances in mode.solution.model.variances_at(points):
        offset, sites = mean_keeping_offset(mode.solution, variances, observations.link), mode.solution.sites
        model = replace(mode.solution.model, offset=offset)
        for sweep in range(_MOST_SWEEPS):
            solution = Solution(model, variances, sites)
            tilted = observations.tilt(*solution.cavity(), sites)
            if tilted.mismatch(sites)[0] < _MATCHED or sweep == _MOST_SWEEPS - 1:
                break
            sites = observations.updated(tilted, sites, _DAMPING)
        yield solution, tilted, solution.log_likelihood + float(tilted.log_correction(sites)[0])
