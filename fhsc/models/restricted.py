"""A posterior of many rows, seen on some of them only, such as those of one period."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from fhsc.models.data import ModelData
from fhsc.models.fitted import Fitted
from fhsc.models.marginals import Marginals
from fhsc.models.posterior import ComparablePosterior, Convergence, Draws, LeaveOneOut, Posterior
from fhsc.values import Floats, Ints


@dataclass(frozen=True, eq=False)
class Restricted(ComparablePosterior):
    """The marginal posterior of these `rows` of the `whole`."""

    whole: Posterior
    rows: Ints

    @property
    def moments(self) -> tuple[Floats, Floats]:
        return self.whole.moments[0][self.rows], self.whole.moments[1][self.rows]

    @property
    def marginals(self) -> Marginals:
        return self.whole.marginals.rows(self.rows)

    @property
    def leave_one_out(self) -> LeaveOneOut:
        return LeaveOneOut(*(values[self.rows] for values in astuple(self._compared.leave_one_out)))

    @property
    def convergence(self) -> Convergence:
        return self.whole.convergence

    def parameters(self) -> pd.DataFrame:
        return self.whole.parameters()

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[Draws]:
        return (replace(batch, values=batch.values[self.rows]) for batch in self.whole.draws(count, rng))

    def balanced_draws(self, share: float, rng: np.random.Generator) -> Iterator[Draws]:
        return (replace(batch, values=batch.values[self.rows]) for batch in self.whole.balanced_draws(share, rng))

    def covariance_times(self, matrix: sparse.csr_array, centre: Floats) -> Floats:
        placing = sparse.eye_array(len(self.whole.moments[0]), format="csr")[self.rows].T
        return self.whole.covariance_times(sparse.csr_array(placing @ matrix), np.asarray(placing @ centre))[self.rows]

    def monte_carlo_error(self) -> Floats:
        return self.whole.monte_carlo_error()[self.rows]

    def random_effects(self) -> Floats:
        return self._compared.random_effects()[self.rows]

    def hyperparameter_draws(self) -> tuple[dict[str, Floats], Floats]:
        return self._compared.hyperparameter_draws()

    @property
    def _compared(self) -> ComparablePosterior:
        """Only a model's own posterior is compared, and never one that is conditioned on targets."""
        assert isinstance(self.whole, ComparablePosterior)
        return self.whole

    def details(self) -> dict[str, pd.DataFrame]:
        return {
            name: table.iloc[self.rows].assign(row=np.arange(len(self.rows))) if "row" in table else table
            for name, table in self.whole.details().items()
        }


def restrict(fit: Fitted, rows: Ints, data: ModelData) -> Fitted:
    """A fit on these of its rows, whose data are given."""
    return Fitted(
        fit.name, data, tuple(replace(part, posterior=Restricted(part.posterior, rows)) for part in fit.parts)
    )
