"""Posteriors that follow from others: of sums of their rows, and of the shares of an answer's categories."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fhsc.models.data import ModelData
from fhsc.models.fitted import Fitted, Part
from fhsc.models.marginals import Marginals
from fhsc.models.posterior import Convergence, Posterior
from fhsc.models.simple_posteriors import DrawnPosterior
from fhsc.values import Floats, Ints

_INSIDE = 1e-15  # how near a draw may come to an end of the range, where a link has no value
_TINY = 1e-24  # the variance of a row that is known, so that it still has a distribution


@dataclass(frozen=True, eq=False, kw_only=True)
class Derived(DrawnPosterior):
    """Draws of a function of the `sources`, whose `mean` on the indicator's scale is known without them.

    The sources' names mark their parameters.
    """

    mean: Floats
    sources: Mapping[str, Posterior]
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        return self.mean, np.maximum(self.link.inverse(self.values).var(axis=1), _TINY)

    @cached_property
    def marginals(self) -> Marginals:
        drawn = DrawnPosterior(self.values, self.link).marginals
        return replace(drawn, variances=np.maximum(drawn.variances, _TINY))

    @property
    def convergence(self) -> Convergence:
        return min((source.convergence for source in self.sources.values()), key=lambda state: state.converged)

    def parameters(self) -> pd.DataFrame:
        tables = {name: source.parameters() for name, source in self.sources.items()}
        marked = (own.assign(parameter=own["parameter"] + f"[{name}]") if name else own for name, own in tables.items())
        return pd.concat(marked, ignore_index=True)

    def details(self) -> dict[str, pd.DataFrame]:
        return dict(self.tables)

    def monte_carlo_error(self) -> Floats:
        return np.zeros(len(self.mean))


def derived_fit(name: str, data: ModelData, mean: Floats, draws: Floats, sources: Mapping[str, Posterior]) -> Fitted:
    """The fit of the rows of `data`, from their mean and their draws on the indicator's scale."""
    low, high = data.link.bounds
    values = data.link.forward(np.clip(draws, low + _INSIDE, high - _INSIDE))
    tables = sources[""].details() if "" in sources else {}
    of_model = {key: table for key, table in tables.items() if "row" not in table}
    return Fitted(
        name, data, (Part(name, 1.0, Derived(values, data.link, mean=mean, sources=sources, tables=of_model)),)
    )


def composed_fit(data: ModelData, steps: Sequence[Fitted], order: Ints, count: int, rng: np.random.Generator) -> Fitted:
    """The shares of all categories, from each one's share of what those before it in this `order` leave.

    A multinomial likelihood is the product of those binomial ones (continuation ratios: Agresti, 2013, section 8.3),
    so their posteriors are independent, and a share's mean is the product of their means.
    """
    assert data.domains.category is not None
    labels = data.domains.category.labels
    mean = _shares([step.estimate[:, None] for step in steps], order)[:, 0]
    drawn = [np.hstack([step.values(batch) for batch in step.draws(count, rng)]) for step in steps]
    draws = _shares([rng.permutation(values, axis=1) for values in drawn], order)
    sources = {str(labels[place]): step.parts[0].posterior for place, step in zip(order, steps, strict=False)}
    return derived_fit(steps[0].name, data, mean, draws, sources)


def _shares(steps: Sequence[Floats], order: Ints) -> Floats:
    """A row for each cell and category. The last of the `order` has what is left."""
    left = np.ones_like(steps[0])
    shares = np.empty((len(left), len(order), left.shape[1]))
    for place, taken in zip(order, steps, strict=False):
        shares[:, place], left = left * taken, left * (1 - taken)
    shares[:, order[-1]] = left
    return shares.reshape(-1, left.shape[1])
