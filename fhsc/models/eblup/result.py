"""A fitted EBLUP, and its tables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtr

from fhsc.arrays import Floats, Ints
from fhsc.models.data import ModelData
from fhsc.models.frames import coefficient_of_variation
from fhsc.models.marginals import NORMAL_REACH

_COLUMNS = pd.Index(["estimate", "mse", "cv", "lower", "upper"])


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """What the table of parameters needs beside the estimates themselves."""

    terms: tuple[str, ...]
    clusters: tuple[str, ...]
    sizes: Ints
    sigma2_sd: Floats
    coefficient_sd: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Eblup:
    """A Fay-Herriot model fitted by likelihood or by moments.

    `estimates` has the input's index and is on the indicator's scale: `estimate`, `mse`, `cv`, and the 95%
    interval `lower` to `upper`. All else is on the model's scale. `sigma2` has one value, or one a cluster;
    `coefficients` has one row, or one a cluster. `log_likelihood` is the full, not the restricted,
    likelihood at the estimates, so `aic` and `bic` compare formulas and models on one transform.
    `boundary` says that a variance is estimated as zero.
    """

    model: str
    method: str
    estimates: pd.DataFrame
    sigma2: Floats
    coefficients: Floats
    model_estimate: Floats
    model_mse: Floats
    log_likelihood: float
    aic: float
    bic: float
    boundary: bool
    _uncertainty: Uncertainty

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """Variances, then coefficients: `parameter`, `mean`, `sd`, `lower`, `upper` and `p_value`."""
        known = self._uncertainty
        coefficients, sd = self.coefficients.ravel(), known.coefficient_sd.ravel()
        # σ̂² is skewed, so its interval is symmetric in log(σ² + D̄), where sd = (σ² + D̄) √(2 / n).
        relative = np.sqrt(2 / known.sizes)
        below, above = (known.sigma2_sd / relative * np.expm1(z * relative) for z in (-NORMAL_REACH, NORMAL_REACH))
        return pd.DataFrame(
            {
                "parameter": self._names(("sigma2",), len(self.sigma2))
                + self._names(known.terms, len(self.coefficients)),
                "mean": np.append(self.sigma2, coefficients),
                "sd": np.append(known.sigma2_sd, sd),
                "lower": np.append(np.maximum(self.sigma2 + below, 0.0), coefficients - NORMAL_REACH * sd),
                "upper": np.append(self.sigma2 + above, coefficients + NORMAL_REACH * sd),
                "p_value": np.append(np.full(len(relative), np.nan), 2 * ndtr(-np.abs(coefficients / sd))),
            }
        )

    def __repr__(self) -> str:
        return f"{self._heading}\n{self.parameters.to_string(index=False)}\n\n{self.estimates.to_string(max_rows=10)}"

    def _repr_html_(self) -> str:
        tables = self.parameters.to_html(index=False) + self.estimates.to_html(max_rows=10)
        return f"<p><strong>{self._heading}</strong></p>{tables}"

    @property
    def _heading(self) -> str:
        counts = f"{len(self.estimates):,} areas, {self._uncertainty.sizes.sum():,} sampled"
        boundary = " A variance is estimated as zero." if self.boundary else ""
        return f"EBLUP of {self.model}, {self.method}: {counts}. AIC {self.aic:.1f}, BIC {self.bic:.1f}.{boundary}"

    def _names(self, names: tuple[str, ...], sets: int) -> list[str]:
        if sets == 1:
            return list(names)
        return [f"{name}[{cluster}]" for cluster in self._uncertainty.clusters for name in names]


def estimates_frame(
    data: ModelData, estimate: Floats, mse: Floats, model_estimate: Floats, model_mse: Floats
) -> pd.DataFrame:
    """The areas' table. Its intervals are the model scale's, carried back end by end."""
    reach = NORMAL_REACH * np.sqrt(model_mse)
    cv = coefficient_of_variation(estimate, mse)
    ends = (data.transform.inverse(model_estimate - reach), data.transform.inverse(model_estimate + reach))
    values = np.array([estimate, mse, cv, *ends])
    return pd.DataFrame(values.T, index=data.index.view(), columns=_COLUMNS.view(), copy=False)
