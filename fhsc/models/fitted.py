"""The posterior of one model, or of a weighted mixture of models, on the indicator's scale."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from fhsc.models.data import ModelData
from fhsc.models.marginals import Marginals
from fhsc.models.posterior import ComparablePosterior, Draws, Posterior
from fhsc.values import Floats

STACK = "stack"


@dataclass(frozen=True, eq=False)
class Part:
    """One model's posterior, with the model's name and its weight in a mixture."""

    name: str
    weight: float
    posterior: Posterior


@dataclass(frozen=True, eq=False)
class Fitted:
    """The posterior of one model, or of a weighted mixture of models (a stack), with the data behind it."""

    name: str
    data: ModelData
    parts: tuple[Part, ...]

    @cached_property
    def marginals(self) -> Marginals:
        """Each area's posterior on the link's scale."""
        if len(self.parts) == 1:
            return self.parts[0].posterior.marginals
        return Marginals(
            np.concatenate([part.weight * part.posterior.marginals.weights for part in self.parts]),
            np.hstack([part.posterior.marginals.means for part in self.parts]),
            np.hstack([part.posterior.marginals.variances for part in self.parts]),
        )

    @cached_property
    def model_moments(self) -> tuple[Floats, Floats]:
        """Each area's posterior mean and variance on the link's scale."""
        return self.marginals.moments()

    @cached_property
    def estimate(self) -> Floats:
        """The Rao-Blackwell posterior mean. On the plain scale that can pass an end of the range, and stops there."""
        return self.with_known(np.clip(self._moments[0], *self.data.link.bounds))

    @cached_property
    def mse(self) -> Floats:
        """The conditional posterior mean squared error (CPMSE), which is the posterior variance."""
        return np.where(self.data.exact, 0.0, self._moments[1])

    @cached_property
    def interval(self) -> tuple[Floats, Floats]:
        """The 95% interval with equal tails."""
        lower, upper = self.marginals.interval(self.data.link, self.estimate)
        return self.with_known(lower), self.with_known(upper)

    @cached_property
    def slope(self) -> Floats:
        """How much the indicator moves for a unit on the link's scale, over each area's posterior."""
        return np.sqrt(self._moments[1] / self.model_moments[1])

    def values(self, draws: Draws) -> Floats:
        """Draws on the indicator's scale."""
        return self.with_known(self.data.link.inverse(draws.values))

    @property
    def converged(self) -> bool:
        return all(part.posterior.convergence.converged for part in self.parts)

    @property
    def mcse(self) -> Floats:
        """The Monte Carlo standard error of the estimate."""
        return self.slope * np.sqrt(sum((part.weight * part.posterior.monte_carlo_error()) ** 2 for part in self.parts))

    @property
    def comparable(self) -> list[ComparablePosterior]:
        """Each part's posterior, or none unless all can be checked against the direct estimates."""
        able = [part.posterior for part in self.parts if isinstance(part.posterior, ComparablePosterior)]
        return able if len(able) == len(self.parts) else []

    def checked(self, value: Callable[[ComparablePosterior], Floats]) -> Floats:
        """The parts' mean of a diagnostic of each area; NaN for a fit that is not comparable."""
        if not self.comparable:
            return np.full(len(self.estimate), np.nan)
        return np.asarray(sum(part.weight * value(one) for part, one in zip(self.parts, self.comparable, strict=True)))

    @property
    def loo_residual(self) -> Floats:
        """Each direct estimate's normal score given the other areas."""
        return self.checked(lambda posterior: posterior.leave_one_out.residual)

    def parameters(self) -> pd.DataFrame:
        """Every model's parameters, after a first column `model`."""
        tables = {part.name: part.posterior.parameters() for part in self.parts}
        return pd.concat(tables, names=["model"]).reset_index(level=0).reset_index(drop=True)

    def covariance_times(self, matrix: sparse.csr_array) -> Floats:
        """The posterior covariance @ matrix. Under a link, correlations are those of the link's scale."""
        slope, centre = np.where(self.data.exact, 0.0, self.slope)[:, None], self.model_moments[0]
        scaled = sparse.csr_array(matrix.multiply(slope))
        return slope * self._average(lambda posterior: posterior.covariance_times(scaled, centre))

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[Draws]:
        """Independent draws of equal weight on the link's scale, a batch at a time and model by model."""
        counts = rng.multinomial(count, [part.weight for part in self.parts])
        for number, part in zip(counts, self.parts, strict=True):
            for batch in part.posterior.draws(number, rng) if number else ():
                yield replace(batch, weights=np.full(len(batch.weights), 1 / count))

    def balanced_draws(self, rng: np.random.Generator) -> Iterator[Draws]:
        """A few weighted draws on the link's scale, for precise averages."""
        for part in self.parts:
            for batch in part.posterior.balanced_draws(part.weight, rng):
                yield replace(batch, weights=part.weight * batch.weights)

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        mean = self._average(lambda posterior: posterior.moments[0])
        return mean, self._average(lambda posterior: posterior.moments[1] + (posterior.moments[0] - mean) ** 2)

    def with_known(self, values: Floats) -> Floats:
        """These values, with each enumerated area's own figure in its row."""
        exact = self.data.exact
        return np.where(exact, self.data.direct, values.T).T if exact.any() else values

    def _average(self, value: Callable[[Posterior], Floats]) -> Floats:
        return np.asarray(sum(part.weight * value(part.posterior) for part in self.parts))


def mix(fits: Mapping[str, Fitted], weights: Mapping[str, float]) -> Fitted:
    """The mixture of these fits under weights that sum to 1."""
    parts = tuple(
        replace(part, weight=weight * part.weight)
        for name, weight in weights.items()
        if weight > 0
        for part in fits[name].parts
    )
    return Fitted(STACK, next(iter(fits.values())).data, parts)
