"""The smoothing of sampling variances, on a DataFrame."""

from dataclasses import replace

import pandas as pd

from fhsc.api.samples import read_sample, row_names
from fhsc.files.table import Table
from fhsc.models.choice import choose_likelihood
from fhsc.survey.smoothing import Smoothing, smooth


def smooth_variances(
    areas: pd.DataFrame | Table,
    *,
    direct: str = "direct",
    variance: str = "variance",
    sample_size: str | None = None,
    effective_size: str | None = None,
    psu_count: str | None = None,
    degrees_of_freedom: str | None = None,
    method: str = "auto",
    indicator: str | None = None,
    likelihood: str = "auto",
) -> Smoothing:
    """Smooth the variances of direct estimates, and replace or set aside those that are degenerate.

    `fit` and `eblup` do this themselves. Under every method, a missing or degenerate variance is modelled if the
    area's sample size is known (or a proportion's effective size); otherwise the area is treated as unsampled.

    Parameters
    ----------
    areas : DataFrame
        One row for each area.
    direct, variance : str
        The columns of the direct estimates and of their raw sampling variances.
    sample_size, effective_size, psu_count, degrees_of_freedom : str, optional
        The columns that describe each area's sample. One that is all empty counts as not given.
    method : {"auto", "blend", "gvf1", "gvf2", "none"}, default "auto"
        "gvf1" and "gvf2" replace every variance with the paper's generalised variance functions. "blend" averages
        each with a fitted function, by its degrees of freedom. "none" keeps them. "auto" is "blend" where sample
        sizes are known and "none" otherwise.
    indicator : {"real", "positive", "proportion"}, optional
        The range of the quantity that is estimated. By default it is the narrowest that holds the estimates.
    likelihood : {"auto", "normal", "binomial", "gamma", "tweedie"}, default "auto"
        The likelihood that will be fitted, as in `fit`. What is blended is its dispersion.

    Returns
    -------
    Smoothing
        Its `table` has `smoothed_variance` and `effective_size`, for `fit`.

    Examples
    --------
    >>> import fhsc
    >>> import pandas as pd
    >>> areas = pd.DataFrame({"direct": [0.2, 0.5, 0.0], "variance": [0.004, 0.005, 0.0], "n": [40, 50, 20]})
    >>> smoothing = fhsc.smooth_variances(areas, sample_size="n", indicator="proportion")
    >>> smoothing.table["treatment"].tolist()
    ['smoothed', 'smoothed', 'modelled']
    """
    table = Table.of(areas)
    sizes = {"sample_size": sample_size, "effective_size": effective_size, "psu_count": psu_count}
    if variance == "variance":  # as `direct_estimates` gives them
        sizes |= {name: name for name in ("design_size", "variance_factor") if name in table.frame}
    sample = read_sample(
        table, indicator, direct=direct, variance=variance, degrees_of_freedom=degrees_of_freedom, **sizes
    )
    modelled = sample.without_negatives()
    chosen = choose_likelihood(likelihood, modelled)
    smoothing = smooth(modelled, method, chosen.name, row_names(table), table.source)
    return replace(smoothing, table=smoothing.table.assign(direct=sample.direct).set_axis(table.frame.index))
