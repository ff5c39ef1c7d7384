"""Fitting a model, and the posterior of one model or a weighted mixture on the indicator's own scale."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fhsc.arrays import Floats
from fhsc.errors import warn
from fhsc.inputs.options import check_choice
from fhsc.models.catalogue import MODELS, Model
from fhsc.models.data import ModelData
from fhsc.models.engine.layout import Layout, lay_out
from fhsc.models.marginals import Marginals
from fhsc.models.posterior import Posterior, find_posterior
from fhsc.models.priors import PRIORS, Target

STACK = "stack"
_PAPER_UNITS = (1e-4, 100.0)  # of s: beyond them, the prior makes far-off modes that the sampler can miss
_PAIRS, _LEAST_PAIRS = 250, 10  # of balanced draws: for a whole posterior, and for a part of a stack


@dataclass(frozen=True, eq=False)
class Draws:
    """Some joint draws (columns) of all areas (rows). `gamma` has each draw's γ_c, or is None where ρ is 1."""

    weights: Floats
    on_model_scale: Floats
    values: Floats
    gamma: Floats | None


@dataclass(frozen=True, eq=False)
class Fitted:
    """`parts` are posteriors with their weights: one for a model, and several for a stack."""

    name: str
    data: ModelData
    parts: tuple[tuple[float, Posterior], ...]

    @cached_property
    def marginals(self) -> Marginals:
        """Each area's posterior on the model's scale."""
        if len(self.parts) == 1:
            return self.parts[0][1].marginals
        return Marginals(
            np.concatenate([weight * part.marginals.weights for weight, part in self.parts]),
            np.hstack([part.marginals.means for _, part in self.parts]),
            np.hstack([part.marginals.variances for _, part in self.parts]),
        )

    @cached_property
    def model_moments(self) -> tuple[Floats, Floats]:
        return self.marginals.moments()

    @cached_property
    def estimate(self) -> Floats:
        """The Rao-Blackwell posterior mean."""
        return self._mix([part.estimate for _, part in self.parts])

    @cached_property
    def mse(self) -> Floats:
        """CPMSE: the mean of the conditional variances, plus the variance of the conditional means."""
        return self._mix([part.mse + (part.estimate - self.estimate) ** 2 for _, part in self.parts])

    @cached_property
    def interval(self) -> tuple[Floats, Floats]:
        return self.marginals.interval(self.data.transform, self.estimate)

    @cached_property
    def slope(self) -> Floats:
        """How much the indicator moves for a unit on the model's scale, over each area's posterior."""
        return np.sqrt(self.mse / self.model_moments[1])

    @property
    def converged(self) -> bool:
        return all(part.sample.converged for _, part in self.parts)

    @property
    def mcse(self) -> Floats:
        return self.slope * np.sqrt(sum((weight * part.mcse) ** 2 for weight, part in self.parts))

    @property
    def random_effect(self) -> Floats:
        return self._mix([part.random_effect for _, part in self.parts])

    @property
    def loo_residual(self) -> Floats:
        return self._mix([part.loo_residual for _, part in self.parts])

    def covariance_times(self, matrix: sparse.csr_array) -> Floats:
        """The posterior covariance @ matrix. Under a transform, correlations are those of the model's scale."""
        scaled = sparse.csr_array(matrix.multiply(self.slope[:, None]))
        products = [part.covariance_times(scaled, self.model_moments[0]) for _, part in self.parts]
        return self.slope[:, None] * self._mix(products)

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[Draws]:
        """Independent draws of equal weight, a batch at a time and part by part."""
        counts = rng.multinomial(count, [weight for weight, _ in self.parts])
        for number, (_, part) in zip(counts, self.parts, strict=True):
            chances = part.sample.support.weights
            points = rng.choice(len(chances), size=number, p=chances)
            for _, mean, gap, gamma in part.draws(points, rng):
                yield self._batch(np.full(gap.shape[1], 1 / count), mean + gap, gamma)

    def balanced_draws(self, rng: np.random.Generator) -> Iterator[Draws]:
        """Weighted pairs, mirrored about each conditional mean: few draws, for precise averages."""
        for weight, part in self.parts:
            chances = part.sample.support.weights
            if weight < 1:  # a part of a stack gets its share of the pairs, at equal steps through its points
                count = max(round(_PAIRS * weight), _LEAST_PAIRS)
                points = np.searchsorted(np.cumsum(chances)[:-1], (np.arange(count) + 0.5) / count)
                weights = np.full(count, weight / count / 2)
            else:
                repeats = np.maximum(np.round(_PAIRS * chances), 1).astype(np.intp)
                points = np.repeat(np.arange(len(chances)), repeats)
                weights = (chances / repeats)[points] / 2
            for place, mean, gap, gamma in part.draws(points, rng):
                yield self._batch(weights[place], mean + gap, gamma)
                yield self._batch(weights[place], mean - gap, gamma)

    def _batch(self, weights: Floats, on_model_scale: Floats, gamma: Floats | None) -> Draws:
        return Draws(weights, on_model_scale, self.data.transform.inverse(on_model_scale), gamma)

    def _mix(self, values: Sequence[Floats]) -> Floats:
        return np.asarray(sum(weight * value for (weight, _), value in zip(self.parts, values, strict=True)))


def fit_models(
    data: ModelData,
    models: Sequence[Model],
    *,
    priors: str = "default",
    region_effect: bool = False,
    draws: int = 4000,
    seed: int = 1,
) -> dict[str, Fitted]:
    """Fit models that the data support. Each has its own random stream, so the others don't change it."""
    check_choice("priors", priors, PRIORS)
    spread = float(data.y[data.sampled].std(ddof=1))
    if priors == "paper" and not _PAPER_UNITS[0] < spread < _PAPER_UNITS[1]:
        warn(
            "paper_priors_unit",
            "The paper's priors assume values of about 1, and the direct estimates have a standard deviation of "
            "{spread:.3g}. The results may be wrong. Rescale the indicator, or use the default priors.",
            spread=spread,
        )
    layouts: dict[bool, Layout] = {}
    fits = {}
    for model in models:
        if model.clustered not in layouts:
            layouts[model.clustered] = lay_out(data, clustered=model.clustered, region_effect=region_effect)
        target = Target(model, priors, layouts[model.clustered], log_scale=data.transform.name == "log")
        rng = np.random.default_rng([seed, list(MODELS).index(model.name)])
        posterior = find_posterior(target, data.transform, draws, rng)
        if not posterior.sample.converged:
            warn(
                "not_converged",
                "{model} did NOT CONVERGE, even with more draws (effective sample size {ess}). Do not rely on "
                "its results. Try fewer clusters or covariates, or more draws.",
                model=model.name,
                ess=round(posterior.sample.ess),
            )
        fits[model.name] = Fitted(model.name, data, ((1.0, posterior),))
    return fits


def mix(fits: Mapping[str, Fitted], weights: Mapping[str, float]) -> Fitted:
    """The mixture of models' posteriors, whose weights sum to 1."""
    parts = tuple((weight, fits[name].parts[0][1]) for name, weight in weights.items() if weight > 0)
    return Fitted(STACK, next(iter(fits.values())).data, parts)
