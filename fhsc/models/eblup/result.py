"""A fitted EBLUP, and its tables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtr

from fhsc.files.table import Table
from fhsc.models.data import ModelData
from fhsc.models.eblup.solution import Predicted
from fhsc.models.marginals import NORMAL_REACH, coefficient_of_variation
from fhsc.summary import Summary
from fhsc.values import Floats

_COLUMNS = pd.Index(["estimate", "mse", "cv", "lower", "upper"])
_METHOD_NAMES = {
    "reml": "restricted maximum likelihood",
    "ml": "maximum likelihood",
    "fh": "Fay-Herriot moments",
    "adjusted": "adjusted restricted maximum likelihood",
    "moments": "Ybarra and Lohr's moments",
}


@dataclass(frozen=True, eq=False, repr=False)
class Eblup:
    """A Fay-Herriot model fitted by likelihood or by moments, with its prediction of every area. `eblup` returns it.

    `estimates` is on the indicator's scale. Everything else is on the model's scale, after any transform.

    Attributes
    ----------
    model, method : str
        The model, which is "spatial" with neighbours and "ybarra-lohr" with covariates that have errors, and the
        estimator of its variances.
    estimates : DataFrame
        On the input's index: the empirical best linear unbiased predictor (EBLUP) as `estimate`, its mean squared
        prediction error (MSPE) as `mse`, its coefficient of variation `cv`, and the 95% interval `lower` to `upper`.
    sigma2 : ndarray
        The variance of the area effects: one value, or one for each cluster.
    coefficients : ndarray
        The regression coefficients, in one row or, under "fh-c2", a row for each cluster.
    model_estimate, model_mse : ndarray
        Each area's EBLUP and MSPE before the back-transformation.
    log_likelihood, aic, bic : float
        The full, not the restricted, log-likelihood at the estimates, and Akaike's and Schwarz's criteria from it.
        They compare formulas and models under one transform.
    boundary : bool
        Whether a variance is estimated as zero, so that its areas' EBLUPs lie on the regression.
    spatial_correlation : float or None
        The spatial model's ρ.

    See Also
    --------
    eblup : Fits the model, and gives references for it.

    Examples
    --------
    >>> import fhsc
    >>> import pandas as pd
    >>> areas = pd.DataFrame({"direct": [8.0, 9.0, 10.0, 11.0, 12.0], "variance": 1.0})
    >>> fit = fhsc.eblup(areas, "1", transform="none")
    >>> fit.sigma2.round(2).tolist()
    [1.5]
    >>> fit.estimates["estimate"].round(2).tolist()
    [8.8, 9.4, 10.0, 10.6, 11.2]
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
    spatial_correlation: float | None
    _solution: Predicted
    _data: ModelData
    _mse_method: str
    _source: tuple[Table, str, int] | None = None  # the caller's table, indicator and seed, for `benchmark`

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """A table of the variances, any spatial correlation, then the coefficients, on the model's scale.

        Its columns are the `parameter`, its estimate (`mean`) and standard error (`sd`), the 95% interval `lower` to
        `upper`, and the `p_value` of the Wald test that a coefficient is zero.
        """
        errors, data = self._solution, self._data
        coefficients, sd = self.coefficients.ravel(), errors.coefficient_sd.ravel()
        # σ̂² is skewed, so its interval is symmetric in log(σ² + D̄), where sd = (σ² + D̄) √(2 / n).
        relative = np.sqrt(2 / errors.sizes)
        below, above = (errors.sigma2_sd / relative * np.expm1(z * relative) for z in (-NORMAL_REACH, NORMAL_REACH))
        table = pd.DataFrame(
            {
                "parameter": self._names(("sigma2",), len(self.sigma2))
                + self._names(data.terms[int(data.through_origin) :], len(self.coefficients)),
                "mean": np.append(self.sigma2, coefficients),
                "sd": np.append(errors.sigma2_sd, sd),
                "lower": np.append(np.maximum(self.sigma2 + below, 0.0), coefficients - NORMAL_REACH * sd),
                "upper": np.append(self.sigma2 + above, coefficients + NORMAL_REACH * sd),
                "p_value": np.append(np.full(len(relative), np.nan), 2 * ndtr(-np.abs(coefficients / sd))),
            }
        )
        if errors.rho is None:
            return table
        rho, error = errors.rho
        ends = np.tanh(np.arctanh(rho) + np.array([-1, 1]) * NORMAL_REACH * error / (1 - rho**2))
        row = pd.DataFrame([["spatial_correlation", rho, error, *ends, np.nan]], columns=table.columns)
        return pd.concat([table[:1], row, table[1:]], ignore_index=True)

    def summary(self) -> Summary:
        """A printable summary of the fit: its settings, criteria and parameters, and the spread of its estimates.

        Returns
        -------
        Summary
            It shows as a text table, under `print` or at the prompt. Its `tables` are DataFrames, by caption.

        Examples
        --------
        >>> import fhsc
        >>> import pandas as pd
        >>> areas = pd.DataFrame({"direct": [8.0, 9.0, 10.0, 11.0, 12.0], "variance": 1.0})
        >>> fhsc.eblup(areas, "1", transform="none").summary()
        Fay-Herriot EBLUP, model fh
        ========================================================================
        Areas:               5, of which 5 sampled
        Transform:      none
        Variance estimator:  restricted maximum likelihood
        MSE estimator:       second-order approximation
        Log-likelihood:      -8.89
        AIC, BIC:            21.77, 20.99
        <BLANKLINE>
        Coefficients
        ------------------------------------------------------------------------
        parameter  estimate  std_error      z  lower  upper  p_value
        Intercept     10.00     0.7071  14.14  8.614  11.39  <0.0001
        <BLANKLINE>
        Variance of the area effects
        ------------------------------------------------------------------------
        parameter  estimate  std_error  lower  upper
        sigma2        1.500      1.581  0.000  7.635
        <BLANKLINE>
        Distribution over the areas
        ------------------------------------------------------------------------
        quantity      min      25%  median     75%     max
        estimate    8.800    9.400   10.00   10.60   11.20
        mse         1.000    1.000   1.000   1.000   1.000
        cv        0.08929  0.09434  0.1000  0.1064  0.1136
        ========================================================================
        lower and upper are the ends of a 95% interval.
        """
        parameters = self.parameters.rename(columns={"mean": "estimate", "sd": "std_error"})
        variances, coefficients = parameters[: -self.coefficients.size], parameters[-self.coefficients.size :]
        coefficients.insert(3, "z", coefficients["estimate"] / coefficients["std_error"])
        quartiles = self.estimates[["estimate", "mse", "cv"]].quantile([0, 0.25, 0.5, 0.75, 1]).T
        quartiles.columns = pd.Index(["min", "25%", "median", "75%", "max"])
        notes = ["lower and upper are the ends of a 95% interval."]
        if self._data.link.name != "none":
            notes.append(f"The parameters are on the {self._data.link.name} scale, and the areas' estimates are not.")
        if self.boundary:
            notes.append("A variance is estimated as zero. The method 'adjusted' keeps it positive.")
        return Summary(
            f"Fay-Herriot EBLUP, model {self.model}",
            {
                "Areas": f"{len(self.estimates):,}, of which {self._solution.sizes.sum():,} sampled",
                "Transform": self._data.link.name,
                "Variance estimator": _METHOD_NAMES[self.method],
                "MSE estimator": self._mse_method,
                "Log-likelihood": f"{self.log_likelihood:.2f}",
                "AIC, BIC": f"{self.aic:.2f}, {self.bic:.2f}",
            },
            {
                "Coefficients": coefficients.reset_index(drop=True),
                "Variance of the area effects": variances.drop(columns="p_value"),
                "Distribution over the areas": quartiles.reset_index(names="quantity"),
            },
            notes,
        )

    def __repr__(self) -> str:
        return f"{self._heading}\n{self.parameters.to_string(index=False)}\n\n{self.estimates.to_string(max_rows=10)}"

    def _repr_html_(self) -> str:
        tables = self.parameters.to_html(index=False) + self.estimates.to_html(max_rows=10)
        return f"<p><strong>{self._heading}</strong></p>{tables}"

    @property
    def _heading(self) -> str:
        counts = f"{len(self.estimates):,} areas, {self._solution.sizes.sum():,} sampled"
        boundary = " A variance is estimated as zero." if self.boundary else ""
        return f"EBLUP of {self.model}, {self.method}: {counts}. AIC {self.aic:.1f}, BIC {self.bic:.1f}.{boundary}"

    def _names(self, names: tuple[str, ...], sets: int) -> list[str]:
        if sets == 1:
            return list(names)
        return [f"{name}[{cluster}]" for cluster in self._data.cluster_labels for name in names]


def estimates_frame(
    data: ModelData, estimate: Floats, mse: Floats, model_estimate: Floats, model_mse: Floats
) -> pd.DataFrame:
    """The table `Eblup.estimates`. Each interval is normal on the model's scale, with its ends back-transformed."""
    margin = NORMAL_REACH * np.sqrt(model_mse)
    ends = (data.link.inverse(model_estimate - margin), data.link.inverse(model_estimate + margin))
    values = np.array([estimate, mse, coefficient_of_variation(estimate, mse), *ends])
    if data.exact.any():
        values[:, data.exact] = np.outer([1, 0, 0, 1, 1], data.direct[data.exact])
    return pd.DataFrame(values.T, index=data.index.view(), columns=_COLUMNS.view(), copy=False)
