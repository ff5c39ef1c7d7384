"""How a direct estimate varies about its true value. The link to the covariates is a separate choice: see links.py.

Each likelihood has a mean and a known dispersion, as in a generalised linear model. Arguments broadcast.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import betaincinv, gammaincinv, gammaln, i1e, ndtr

from fhsc.values import Floats

_INSIDE = 1e-15  # how near a mean may come to the end of its range


class Likelihood(Protocol):
    """A sampling distribution of direct estimates."""

    @property
    def name(self) -> str:
        """What a study calls it."""

    def log_density(self, observed: Floats, mean: Floats, dispersion: Floats) -> Floats:
        """log p(observed | mean)."""

    def variance(self, mean: Floats, dispersion: Floats) -> Floats:
        """The variance of a direct estimate."""

    def simulate(self, mean: Floats, dispersion: Floats, scores: Floats) -> Floats:
        """The direct estimates that lie at these standard normal scores. Random scores give a random survey."""

    def confidence_limit(self, observed: Floats, dispersion: Floats, score: float) -> Floats:
        """The one-sided confidence limit for the mean at this normal score. It is never on a bound."""

    def with_cases(self, observed: Floats, dispersion: Floats, cases: Floats | float) -> tuple[Floats, Floats]:
        """The estimate and its dispersion with this fraction of a case added, which takes it off a bound."""
        return observed, dispersion


@dataclass(frozen=True)
class Normal(Likelihood):
    """Normal errors, whose dispersion is the sampling variance. It is applied to the transformed estimates."""

    name: str = "normal"

    def log_density(self, observed: Floats, mean: Floats, dispersion: Floats) -> Floats:
        return -((observed - mean) ** 2 / dispersion + np.log(2 * np.pi * dispersion)) / 2

    def variance(self, mean: Floats, dispersion: Floats) -> Floats:
        return dispersion * np.ones_like(mean)

    def simulate(self, mean: Floats, dispersion: Floats, scores: Floats) -> Floats:
        return mean + np.sqrt(dispersion) * scores

    def confidence_limit(self, observed: Floats, dispersion: Floats, score: float) -> Floats:
        return observed + np.sqrt(dispersion) * score


@dataclass(frozen=True)
class Binomial(Likelihood):
    """A share of n trials, with dispersion 1 / n. n is the effective sample size, and need not be whole."""

    name: str = "binomial"

    def log_density(self, observed: Floats, mean: Floats, dispersion: Floats) -> Floats:
        size, mean = 1 / dispersion, np.clip(mean, _INSIDE, 1 - _INSIDE)
        cases, others = size * observed, size * (1 - observed)
        ways = gammaln(size + 1) - gammaln(cases + 1) - gammaln(others + 1)
        return np.asarray(cases * np.log(mean) + others * np.log(1 - mean) + ways)

    def variance(self, mean: Floats, dispersion: Floats) -> Floats:
        return mean * (1 - mean) * dispersion

    def simulate(self, mean: Floats, dispersion: Floats, scores: Floats) -> Floats:
        from scipy.stats import binom

        size = np.maximum(np.round(1 / dispersion), 1.0)
        return np.asarray(binom.ppf(np.clip(ndtr(scores), _INSIDE, 1 - _INSIDE), size, mean) / size)

    def confidence_limit(self, observed: Floats, dispersion: Floats, score: float) -> Floats:
        """Jeffreys's limit, which is close to the mid-P one."""
        return np.asarray(betaincinv(observed / dispersion + 0.5, (1 - observed) / dispersion + 0.5, ndtr(score)))

    def with_cases(self, observed: Floats, dispersion: Floats, cases: Floats | float) -> tuple[Floats, Floats]:
        """As many trials without the trait are added too."""
        growth = 1 + 2 * cases * dispersion
        return (observed + cases * dispersion) / growth, dispersion / growth


@dataclass(frozen=True)
class Gamma(Likelihood):
    """A positive mean, whose dispersion is its squared coefficient of variation."""

    name: str = "gamma"

    def log_density(self, observed: Floats, mean: Floats, dispersion: Floats) -> Floats:
        shape, ratio = 1 / dispersion, observed / mean
        constant = shape * (np.log(shape) - 1) - gammaln(shape) - np.log(observed)
        return np.asarray(shape * (np.log(ratio) - ratio + 1) + constant)

    def variance(self, mean: Floats, dispersion: Floats) -> Floats:
        return mean**2 * dispersion

    def simulate(self, mean: Floats, dispersion: Floats, scores: Floats) -> Floats:
        return np.asarray(mean * dispersion * gammaincinv(1 / dispersion, ndtr(scores)))

    def confidence_limit(self, observed: Floats, dispersion: Floats, score: float) -> Floats:
        return np.asarray(observed / (dispersion * gammaincinv(1 / dispersion, ndtr(-score))))


@dataclass(frozen=True)
class Tweedie(Likelihood):
    """The mean of an amount that many lack, which may be 0. Its variance is the dispersion φ times mean^1.5.

    It is the sum of a Poisson number of cases, 2 √mean / φ on average, each of exponential size (Jørgensen, 1987).
    """

    name: str = "tweedie"

    def log_density(self, observed: Floats, mean: Floats, dispersion: Floats) -> Floats:
        root, inside = np.sqrt(mean), np.sqrt(np.where(observed > 0, observed, 1.0))
        constant = np.where(observed > 0, np.log(2 * i1e(4 * inside / dispersion) / (dispersion * inside)), 0.0)
        return np.asarray(constant - 2 * (root - np.sqrt(observed)) ** 2 / (dispersion * np.maximum(root, _INSIDE**10)))

    def variance(self, mean: Floats, dispersion: Floats) -> Floats:
        return mean**1.5 * dispersion

    def simulate(self, mean: Floats, dispersion: Floats, scores: Floats) -> Floats:
        """Such a sum is a multiple of a noncentral χ² with no degrees of freedom."""
        from scipy.stats import ncx2

        cases, level = 2 * np.sqrt(mean) / dispersion, np.clip(ndtr(scores), _INSIDE, 1 - _INSIDE)
        return np.asarray(mean / (2 * cases) * np.where(level < np.exp(-cases), 0.0, ncx2.ppf(level, 1e-9, 2 * cases)))

    def confidence_limit(self, observed: Floats, dispersion: Floats, score: float) -> Floats:
        """Where the signed root of the deviance is the score, allowing for that root's bias."""
        root = np.sqrt(np.maximum(observed, self.with_cases(0 * observed, dispersion, 0.5)[0]))
        reach = (score + np.sqrt(dispersion / root) / 4) * np.sqrt(dispersion) / 2
        return np.asarray(((reach + np.sqrt(reach**2 + 4 * root)) / 2) ** 4)

    def with_cases(self, observed: Floats, dispersion: Floats, cases: Floats | float) -> tuple[Floats, Floats]:
        return observed + (cases * dispersion / 2) ** 2, dispersion


NORMAL, BINOMIAL, GAMMA, TWEEDIE = Normal(), Binomial(), Gamma(), Tweedie()
LIKELIHOODS: dict[str, Likelihood] = {likelihood.name: likelihood for likelihood in (NORMAL, BINOMIAL, GAMMA, TWEEDIE)}
