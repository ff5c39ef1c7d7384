"""The scales on which an indicator can be modelled, and the way back from each."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import expit, log_ndtr, logit, ndtr, ndtri

from fhsc.errors import warn
from fhsc.values import RANGES, Bools, Floats, check_choice

_UNBOUNDED = (-np.inf, np.inf)
_REACH = 6.0  # standard deviations beyond which a normal has no mass worth counting
_NEGLIGIBLE = 1e-4  # an estimate this many standard errors from a bound is on it


@dataclass(frozen=True)
class Link:
    """The plain scale, and the base of the others. `bounds` are what the inverse can return."""

    name: str = "none"
    bounds: tuple[float, float] = _UNBOUNDED

    def forward(self, value: Floats) -> Floats:
        """From the indicator's scale to the model's."""
        return value

    def inverse(self, value: Floats) -> Floats:
        """From the model's scale to the indicator's. It never decreases, so it maps quantiles."""
        return value if self.bounds == _UNBOUNDED else np.clip(value, *self.bounds)

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The mean and variance, on the indicator's scale, of a normal on the model's scale."""
        return mean, variance

    def to_model(self, direct: Floats, variance: Floats, effective_size: Floats) -> tuple[Floats, Floats]:
        """Direct estimates and their variances on the model's scale. An unknown size is NaN."""
        return direct, variance


@dataclass(frozen=True)
class Arcsine(Link):
    """asin √p, whose sampling variance is 1 / (4 n_eff) whatever p is."""

    name: str = "arcsine"
    bounds: tuple[float, float] = (0.0, 1.0)

    def forward(self, value: Floats) -> Floats:
        return np.arcsin(np.sqrt(value))

    def inverse(self, value: Floats) -> Floats:
        return np.sin(np.clip(value, 0.0, np.pi / 2)) ** 2

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        # sin²η = (1 − cos 2η) / 2 and E[cos kη] = exp(−k²v / 2) cos kμ, while η stays within [0, π/2].
        decay, lost = np.exp(-2 * variance), -np.expm1(-4 * variance)
        first = (1 - decay * np.cos(2 * mean)) / 2
        second = lost * (lost + 2 * decay**2 * np.sin(2 * mean) ** 2) / 8
        sd = np.sqrt(variance)
        near = (np.abs(mean - np.pi / 4) + _REACH * sd > np.pi / 4) & (sd > 0)
        if near.any():
            first[near], second[near] = _clipped_sine_moments(mean[near], sd[near])
        return np.where(sd > 0, first, self.inverse(mean)), second

    def to_model(self, direct: Floats, variance: Floats, effective_size: Floats) -> tuple[Floats, Floats]:
        unknown = np.isnan(effective_size)
        off_bounds = _off_bounds(direct, variance, np.where(unknown, np.nan, np.inf), upper=1.0)
        size = np.where(unknown, off_bounds * (1 - off_bounds) / variance, effective_size)
        return self.forward(direct), 1 / (4 * size)


@dataclass(frozen=True)
class Logit(Link):
    """log(p / (1 − p)), with the delta method's variance."""

    name: str = "logit"
    bounds: tuple[float, float] = (0.0, 1.0)

    def forward(self, value: Floats) -> Floats:
        return np.asarray(logit(value))

    def inverse(self, value: Floats) -> Floats:
        return np.asarray(expit(value))

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        sd, centre = np.sqrt(variance), expit(mean)
        first, second = np.zeros_like(mean), np.zeros_like(mean)
        for node, weight in zip(*_hermite(), strict=True):
            step = expit(mean + node * sd) - centre
            first += weight * step
            second += weight * step**2
        return centre + first, second - first**2

    def to_model(self, direct: Floats, variance: Floats, effective_size: Floats) -> tuple[Floats, Floats]:
        share = _moved_off_bounds(self.name, direct, variance, effective_size, upper=1.0)
        return self.forward(share), variance / (share * (1 - share)) ** 2


@dataclass(frozen=True)
class Probit(Link):
    """The normal quantile function, which is the binomial likelihood's link."""

    name: str = "probit"
    bounds: tuple[float, float] = (0.0, 1.0)

    def forward(self, value: Floats) -> Floats:
        return np.asarray(ndtri(value))

    def inverse(self, value: Floats) -> Floats:
        return np.asarray(ndtr(value))

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        # With h = μ / √(1 + v), E[Φ(η)] = Φ(h). The variance is a bivariate normal integral (Sheppard's form), which
        # has no cancellation however rare the share: (1 / 2π) ∫ exp(−h² / (1 + sin t)) dt from 0 to asin(v / (1 + v)).
        score, half = mean / np.sqrt(1 + variance), np.arcsin(variance / (1 + variance)) / 2
        second = np.zeros_like(score)
        for node, weight in zip(*np.polynomial.legendre.leggauss(5), strict=True):
            second += weight * np.exp(-(score**2) / (1 + np.sin(half * (node + 1))))
        return np.asarray(ndtr(score)), second * half / (2 * np.pi)


@dataclass(frozen=True)
class Log(Link):
    """The natural logarithm, with the delta method's variance. For a proportion the inverse stops at 1."""

    name: str = "log"
    bounds: tuple[float, float] = (0.0, np.inf)

    def forward(self, value: Floats) -> Floats:
        return np.log(value)

    def inverse(self, value: Floats) -> Floats:
        return np.minimum(np.exp(value), self.bounds[1])

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        if np.isinf(self.bounds[1]):
            first = np.exp(mean + variance / 2)
            return first, first**2 * np.expm1(variance)
        # E[min(e^η, 1)^k] = exp(kμ + k²v / 2) Φ(−μ / sd − k sd) + Φ(μ / sd)
        sd = np.sqrt(np.maximum(variance, np.finfo(float).tiny))
        first, second = (
            np.exp(k * mean + k * k * variance / 2 + log_ndtr(-mean / sd - k * sd)) + ndtr(mean / sd) for k in (1, 2)
        )
        return first, np.maximum(second - first**2, 0.0)

    def to_model(self, direct: Floats, variance: Floats, effective_size: Floats) -> tuple[Floats, Floats]:
        size = effective_size if self.bounds[1] == 1 else np.full_like(direct, np.nan)
        value = _moved_off_bounds(self.name, direct, variance, size, upper=np.inf)
        return self.forward(value), variance / value**2


LINKS: dict[str, Link] = {t.name: t for t in (Link(), Arcsine(), Logit(), Log())}


def choose_transform(name: str, indicator: str, *, sizes_known: bool) -> Link:
    """The transform of that name; `auto` is the arcsine for a proportion whose sample sizes are known."""
    check_choice("indicator", indicator, RANGES)
    check_choice("transform", name, ("auto", *LINKS))
    if name == "auto":
        name = "arcsine" if indicator == "proportion" and sizes_known else "none"
    if name == "none":
        return Link(bounds=RANGES[indicator])
    return Log(bounds=(0.0, 1.0)) if (name, indicator) == ("log", "proportion") else LINKS[name]


def _on_bound(direct: Floats, variance: Floats, upper: float) -> Bools:
    return np.minimum(direct, upper - direct) < _NEGLIGIBLE * np.sqrt(variance)


def _off_bounds(direct: Floats, variance: Floats, size: Floats, upper: float) -> Floats:
    """Estimates on a bound, moved inside by half an observation, which is √(D/2) where n is unknown."""
    step = np.where(np.isnan(size), np.minimum(np.sqrt(variance / 2), upper / 2), 0.5 / (size + 1))
    inside = np.where(direct < upper / 2, step, upper - step)
    return np.where(_on_bound(direct, variance, upper), inside, direct)


def _moved_off_bounds(name: str, direct: Floats, variance: Floats, size: Floats, upper: float) -> Floats:
    if count := int(_on_bound(direct, variance, upper).sum()):
        warn(
            "moved_off_bound",
            "{count} direct estimates lie on a bound, where the {transform} has no value. "
            "The model moves them just inside it: by half an observation for a share of known sample size, and "
            "otherwise by 0.7 standard errors.",
            count=count,
            transform=name,
        )
    return _off_bounds(direct, variance, size, upper)


def _clipped_sine_moments(mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """Quadrature over the part of the normal within [0, π/2], plus the mass beyond each end."""
    mirrored = mean > np.pi / 4  # work near 0, where small values keep their precision
    mean = np.where(mirrored, np.pi / 2 - mean, mean)
    low = np.maximum(mean - _REACH * sd, 0.0)
    half = (np.minimum(np.maximum(mean, 0.0) + _REACH * sd, np.pi / 2) - low) / 2
    first = ndtr((mean - np.pi / 2) / sd)
    second = first.copy()
    scale = half / (sd * np.sqrt(2 * np.pi))
    for node, weight in zip(*_legendre(), strict=True):
        angle = low + half * (node + 1)
        value = np.sin(angle) ** 2
        mass = weight * scale * np.exp(-0.5 * ((angle - mean) / sd) ** 2) * value
        first += mass
        second += mass * value
    return np.where(mirrored, 1 - first, first), np.maximum(second - first**2, 0.0)


@cache
def _legendre() -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(22)


@cache
def _hermite() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    return nodes, weights / weights.sum()
