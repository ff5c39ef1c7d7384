"""The models by their definition, with m × m matrices, and synthetic areas to try them on.

Nothing here comes from the engine. Every function takes a batch of hyperparameters, as floats or as Decimals.
"""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, softmax

from fhsc.errors import collect
from tests import textbook

MODELS = ("fh", "fh-c1", "fh-c2", "fh-sc1", "fh-sc2", "fh-sc3")
OWN_VARIANCE = ("fh-c1", "fh-c2", "fh-sc2", "fh-sc3")
OWN_COEFFICIENTS = ("fh-c2", "fh-sc3")

exactly = np.vectorize(lambda value: Decimal(float(value)), otypes=[object])


def synthetic_areas(sizes=(14, 18), *, covariates=1, regions=4, unsampled=2, spread=0.7, seed=0):
    """Shuffled rows, with `unsampled` areas in each cluster."""
    rng = np.random.default_rng(seed)
    cluster = np.repeat(np.arange(len(sizes)), sizes)
    count = len(cluster)
    x = rng.normal(size=(count, covariates)) + rng.normal(size=(len(sizes), covariates))[cluster]
    region = rng.permutation(count) % regions
    variance = 0.6 * np.exp(spread * rng.normal(size=count))
    truth = 3 + 0.8 * x.sum(axis=1) + rng.normal(size=count) * (0.7 + 0.5 * (cluster % 2))
    direct = truth + 0.4 * rng.normal(size=regions)[region] + np.sqrt(variance) * rng.normal(size=count)
    sampled = np.concatenate([np.arange(size) >= unsampled for size in sizes])
    areas = pd.DataFrame(x, columns=[f"x{j}" for j in range(covariates)]).assign(
        direct=np.where(sampled, direct, np.nan),
        variance=np.where(sampled, variance, np.nan),
        cluster=cluster,
        region=region,
        households=np.exp(rng.normal(5, 1, count)),
    )
    return areas.iloc[rng.permutation(count)].reset_index(drop=True)


def synthetic_shares(sizes=(14, 18), *, level=-2.0, seed=0):
    """The same areas with binomial shares, some of them 0."""
    areas, rng = synthetic_areas(sizes, seed=seed), np.random.default_rng(seed)
    size, share = rng.integers(8, 60, len(areas)), expit(level + areas.x0 + 0.6 * rng.normal(size=len(areas)))
    direct = np.where(areas.direct.notna(), rng.binomial(size, share) / size, np.nan)
    return areas.assign(direct=direct, variance=share * (1 - share) / size, size=size)


def formula(areas):
    return " + ".join(areas.filter(regex=r"^x\d").columns) or "1"


def fit(areas, model="fh", **options):
    """The normal model on all the covariates, without its notices."""
    with collect():
        options = {"accept": ["level_differs", "paper_priors_unit"]} | options
        return textbook.fit(areas, formula(areas), model=model, clusters="cluster", **options)


def invert(matrix):
    """The inverses and log determinants of positive definite matrices."""
    if matrix.dtype != object:
        return np.linalg.inv(matrix), np.linalg.slogdet(matrix)[1]
    size = matrix.shape[-1]
    work = np.concatenate([matrix, exactly(np.broadcast_to(np.eye(size), matrix.shape))], axis=-1)
    log_determinant = np.zeros(len(matrix))
    for k in range(size):
        log_determinant += [float(pivot.ln()) for pivot in work[:, k, k]]
        row = work[:, k] / work[:, k, k, None]
        work = work - work[:, :, k, None] * row[:, None]
        work[:, k] = row
    return work[:, :, size:], log_determinant


def laplacian(cluster):
    together = np.equal.outer(cluster, cluster).astype(int)
    return np.diag(together.sum(axis=1)) - together


def design(areas, model):
    x = np.column_stack([np.ones(len(areas)), areas.filter(regex=r"^x\d")])
    if model not in OWN_COEFFICIENTS:
        return x
    return np.hstack([x * (areas.cluster.to_numpy() == c)[:, None] for c in np.unique(areas.cluster)])


@dataclass(frozen=True)
class Conditional:
    """For each point: log p(hyperparameters | y) in natural units, and the normal posteriors of η and δ."""

    log_density: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    coefficients: np.ndarray
    coefficient_covariance: np.ndarray
    smoother: np.ndarray


def condition(areas, model, priors, sigma2, rho, tau2=None, *, cluster_effect=0, s2=None):
    """η = A⁻¹θ + r, θ ~ N(Xδ, σ_c² (I + g 11ᵀ)) and y ~ N(η, D), with A = I + L (1 − ρ) / ρ."""
    number = exactly if sigma2.dtype == object else np.asarray
    cluster, seen = areas.cluster.to_numpy(), areas.direct.notna().to_numpy()
    y, x, identity = number(areas.direct[seen])[:, None], number(design(areas, model)), number(np.eye(len(areas)))
    smoother, _ = invert(identity + ((1 - rho) / rho)[:, None, None] * number(laplacian(cluster)))
    shape = identity + number(cluster_effect * np.equal.outer(cluster, cluster))
    prior = smoother @ (sigma2[:, cluster * (model in OWN_VARIANCE), None] * shape) @ smoother
    if tau2 is not None:
        prior = prior + tau2[:, None, None] * number(np.equal.outer(*[areas.region.to_numpy()] * 2))
    x = smoother @ x
    precision, log_det = invert(prior[:, seen][:, :, seen] + number(np.diag(areas.variance[seen])))
    spread, log_information = invert(x[:, seen].mT @ precision @ x[:, seen])
    delta = spread @ (x[:, seen].mT @ precision @ y)
    sampling = np.diag(seen / number(areas.variance.fillna(1)))  # D⁻¹, which is 0 for an unsampled area
    known_delta, _ = invert(invert(prior)[0] + sampling)
    residual, gain = y - x[:, seen] @ delta, known_delta @ sampling[:, seen]
    left = x - gain @ x[:, seen]
    log_density = -(log_det + log_information + (residual.mT @ precision @ residual)[:, 0, 0].astype(float)) / 2

    s2 = areas.direct.var() if s2 is None else s2
    gamma2 = ((rho / ((1 - rho) * len(areas) / len(set(cluster)) + rho)) ** 2).astype(float)[:, None]
    variance = sigma2.astype(float)
    if priors == "paper":
        log_density += (-2 * np.log(variance) - 1 / variance).sum(axis=1)
    else:
        log_density += np.log(s2 * gamma2 / (s2 + variance * gamma2) ** 2).sum(axis=1)
    if tau2 is not None:
        log_density += np.log(s2 / (s2 + tau2.astype(float)) ** 2)
    if "sc" in model:
        log_density += 0.1 * np.log((rho * (1 - rho)).astype(float))
    if priors == "default" or model == "fh-sc3":
        log_density += invert(x[:, seen].mT @ x[:, seen])[1] / 2
    mean, covariance = x @ delta + gain @ residual, known_delta + left @ spread @ left.mT
    parts = mean[..., 0], covariance, delta[..., 0], spread, smoother
    return Conditional(log_density, *(part.astype(float) for part in parts))


class BruteForce:
    """The whole posterior, by the trapezium rule on a plain grid of log variances and logit ρ."""

    def __init__(self, areas, model, priors="default", *, region=False, step=0.5, s2=None, log_range=(-9, 5)):
        clusters, smoothed = areas.cluster.nunique(), "sc" in model
        count = clusters if model in OWN_VARIANCE else 1
        axes = [np.arange(*log_range, step)] * (count + region) + [np.arange(-7, 9, 1.5 * step)] * smoothed
        grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
        self.rho = expit(grid[:, -1]) if smoothed else np.ones(len(grid))
        gamma = self.rho / ((1 - self.rho) * len(areas) / clusters + self.rho)
        self.sigma2 = np.exp(grid[:, :count]) / gamma[:, None] ** 2
        self.tau2 = np.exp(grid[:, count]) if region else None
        self.at = condition(areas, model, priors, self.sigma2, self.rho, self.tau2, s2=s2)
        jacobian = np.log(self.sigma2).sum(axis=1) + (grid[:, count] if region else 0)
        jacobian += np.log(self.rho * (1 - self.rho)) if smoothed else 0
        self.weights = softmax(self.at.log_density + jacobian)
        self.variances = np.diagonal(self.at.covariance, axis1=1, axis2=2)
        self.mean = self.weights @ self.at.mean
        gaps = self.at.mean - self.mean
        self.covariance = np.tensordot(self.weights, self.at.covariance, 1) + (gaps.T * self.weights) @ gaps
        self.sd = np.sqrt(np.diag(self.covariance))

    def below(self, values):
        return self.weights @ ndtr((np.asarray(values) - self.at.mean) / np.sqrt(self.variances))

    def project(self, matrix, targets, values, points=slice(None)):
        """Move each row of `values` by A⁻¹Wᵀ(WA⁻¹Wᵀ)⁻¹(p − Wη), with its own point's ρ."""
        pull = self.at.smoother[points] @ matrix.T
        return values + (pull @ np.linalg.solve(matrix @ pull, (targets - values @ matrix.T)[..., None]))[..., 0]

    def draws(self, count, rng):
        """Joint draws (rows), and the point of each."""
        points = np.sort(rng.choice(len(self.weights), count, p=self.weights))
        values = rng.normal(size=(count, len(self.mean)))
        for point in np.unique(points):
            rows = points == point
            values[rows] = self.at.mean[point] + values[rows] @ np.linalg.cholesky(self.at.covariance[point]).T
        return values, points


def mean_rows(areas, by=None):
    """The matrix of household-weighted means."""
    groups = np.zeros(len(areas)) if by is None else areas[by].to_numpy()
    rows = np.equal.outer(np.unique(groups), groups) * areas.households.to_numpy()
    return rows / rows.sum(axis=1, keepdims=True)
