"""What every model must offer once it is fitted. Nothing outside a model's own folder knows more of it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from fhsc.models.marginals import Marginals
from fhsc.values import Floats

PARAMETER_COLUMNS = ["parameter", "mean", "sd", "lower", "upper", "ess", "median", "mcse"]
BALANCED_PAIRS = 250  # mirrored pairs of draws that stand for a whole posterior
_LEAST_PAIRS = 10  # the same for a model with a slight weight in a stack
_DRAW_CELLS = 100_000  # areas × draws in one batch, so that memory does not grow with the number of draws


@dataclass(frozen=True, eq=False)
class Draws:
    """A batch of joint draws on the link's scale, with a row for each area and a column for each draw.

    `weights` are the draws' shares in an average over all batches. `gamma` has each draw's smoothing factors γ_c,
    which the paper's projection needs; it is None in a model that does not smooth within clusters.
    """

    values: Floats
    weights: Floats
    gamma: Floats | None = None


@dataclass(frozen=True, eq=False)
class LeaveOneOut:
    """How the other areas predict each direct estimate. All three are NaN for an unsampled area.

    `log_density` is log p(y_i | the other areas), `residual` is the normal score of y_i in that distribution, and
    `sd` is the distribution's standard deviation on the link's scale.
    """

    log_density: Floats
    residual: Floats
    sd: Floats


@dataclass(frozen=True)
class Convergence:
    """How the hyperparameters were integrated out, and whether that can be trusted.

    `draws` counts the points visited, `ess` is their effective sample size, and `pareto_k` is the tail index of
    their importance weights. Either is NaN where the method has none.
    """

    sampler: str
    draws: int
    ess: float
    pareto_k: float
    converged: bool


class Posterior(ABC):
    """What is needed to publish a model: the joint posterior of all rows, in the input's order.

    A model supplies the first four members. One that has only draws returns `DrawnPosterior`, which has them.
    """

    @property
    @abstractmethod
    def moments(self) -> tuple[Floats, Floats]:
        """Each area's posterior mean and variance on the indicator's scale."""

    @property
    @abstractmethod
    def marginals(self) -> Marginals:
        """Each area's posterior on the link's scale."""

    @abstractmethod
    def draws(self, count: int, rng: np.random.Generator) -> Iterator[Draws]:
        """Independent joint draws of weight 1 / count, in batches that are small enough to hold."""

    @abstractmethod
    def covariance_times(self, matrix: sparse.csr_array, centre: Floats) -> Floats:
        """E[(η − centre)(η − centre)ᵀ] @ matrix on the link's scale, without forming the square matrix."""

    @property
    def convergence(self) -> Convergence:
        """The state of any numerical integration."""
        return Convergence("none", 0, np.nan, np.nan, True)

    def parameters(self) -> pd.DataFrame:
        """A row for each named parameter, with the columns `PARAMETER_COLUMNS`."""
        return pd.DataFrame(columns=PARAMETER_COLUMNS, dtype=float)

    def details(self) -> dict[str, pd.DataFrame]:
        """Tables that describe this model alone, by the name under which a run keeps them."""
        return {}

    def balanced_draws(self, share: float, rng: np.random.Generator) -> Iterator[Draws]:
        """A few weighted draws for precise averages, fewer where the model is only a `share` of a stack."""
        return self.draws(2 * balanced_pairs(share), rng)

    def monte_carlo_error(self) -> Floats:
        """The standard error that sampling adds to each area's posterior mean, on the link's scale."""
        return np.zeros(len(self.moments[0]))

    def gamma_quantiles(self, levels: Floats) -> Floats | None:
        """The smoothing factors γ_c (columns) at these quantiles of ρ (rows); None where ρ is 1."""
        return None

    def conditional_means(self) -> Draws | None:
        """E[η | hyperparameters, y] at weighted points, with their γ_c; None where ρ is 1."""
        return None


class ComparablePosterior(Posterior):
    """What is also needed to check a model against the direct estimates, and to compare or stack it with others."""

    @property
    @abstractmethod
    def leave_one_out(self) -> LeaveOneOut:
        """The predictive distribution of each direct estimate given the others."""

    def random_effects(self) -> Floats:
        """The posterior mean of each sampled area's own effect, over its prior standard deviation."""
        return np.full(len(self.moments[0]), np.nan)

    def hyperparameter_draws(self) -> tuple[dict[str, Floats], Floats]:
        """Each hyperparameter's value at the points of the integration, and those points' weights."""
        return {}, np.empty(0)


def balanced_pairs(share: float) -> int:
    """How many mirrored pairs of draws stand for a model with this weight in a stack."""
    return max(round(BALANCED_PAIRS * share), _LEAST_PAIRS)


def batches(count: int, numbers_per_draw: int) -> Iterator[slice]:
    """Split `count` draws into batches of a size that suits the cache."""
    step = max(_DRAW_CELLS // numbers_per_draw, 16)
    return (slice(start, start + step) for start in range(0, count, step))
