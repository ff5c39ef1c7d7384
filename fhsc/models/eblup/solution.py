"""What each kind of EBLUP gives, on the model's scale."""

from dataclasses import dataclass

from fhsc.models.simple_posteriors import Correlation
from fhsc.values import Floats, Ints


@dataclass(frozen=True, eq=False)
class Predicted:
    """Each area's EBLUP and analytic `mse`, and the parameters with their standard errors.

    `loads` has a row for each area: how its EBLUP moves with independent standard errors in the coefficients. The rest
    of the areas' errors is independent, or has a `correlation`. `sizes` counts the sampled areas behind each σ², and
    `coefficients` has a row for each set. `deviance` is −2 log-likelihood, less n log 2π. A spatial model adds `rho`
    with its standard error. `mse_limits` are the least and the most that each MSE may be, for `check-r`.
    """

    estimate: Floats
    mse: Floats
    bootstrap_mse: Floats | None
    loads: Floats
    sigma2: Floats
    sigma2_sd: Floats
    sizes: Ints
    coefficients: Floats
    coefficient_sd: Floats
    deviance: float
    rho: tuple[float, float] | None = None
    correlation: Correlation | None = None
    mse_limits: tuple[Floats, Floats | float] | None = None
