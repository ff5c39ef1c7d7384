"""From raw sampling variances to the ones that the models take as known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fhsc.errors import InputError, bad_setting, warn
from fhsc.survey.gvf import FEWEST_AREAS, VarianceFit, binomial_variance, blend, paper_gvf
from fhsc.survey.screening import Sample, credible_effective_size, screen
from fhsc.survey.sizes import binomial_sizes
from fhsc.values import Bools, Floats, check_choice

_METHODS = ("auto", "none", "gvf1", "gvf2", "blend")


@dataclass(frozen=True, eq=False)
class Smoothing:
    """The variances to model with, and how each was reached.

    Attributes
    ----------
    method : str
        The one that ran: "none", "gvf1", "gvf2" or "blend".
    table : DataFrame
        With the input's index. `smoothed_variance` is NaN for an area to treat as unsampled. A proportion's
        `effective_size` is p (1 − p) over that variance, and may exceed `sample_size`; a size that was given stays as
        given where the variance does. `design_effect` is the ratio of the two sizes. `treatment` is "raw", "smoothed",
        "modelled" (the raw variance was of no use), "excluded" (and nothing could replace it), "exact" (the area was
        fully enumerated) or "unsampled", and `reason` says what was wrong with the raw variance.
    fits : DataFrame
        The fit of each variance function, on the log scale.
    shared_error : array or None
        For a clustered sample under "blend", the standard error that the log of each variance has from the function.

    Examples
    --------
    >>> import fhsc
    >>> fhsc.smooth_variances(fhsc.example().areas).method  # no sample size is named
    'none'
    """

    method: str
    table: pd.DataFrame
    fits: pd.DataFrame
    shared_error: Floats | None = None


def smooth(sample: Sample, method: str, likelihood: str, names: Sequence[object], source: str) -> Smoothing:
    """Smooth the variances for this likelihood. `names` and `source` are what messages call the rows and the table."""
    check_choice("The smoothing method", method, _METHODS)
    indicator = sample.indicator
    reason = screen(sample)
    sound, estimated = reason == "", reason != "no_estimate"
    sized = estimated & ~np.isnan(sample.size)
    usable = sound & sized
    method = _resolve(method, sized, usable, source)

    fits = {name: paper_gvf(sample, usable, name) for name, few in FEWEST_AREAS.items() if usable.sum() >= few}
    fitted = smoothed = modelled_size = np.full(len(reason), np.nan)
    if usable.any():
        fits["blend"], modelled_size = blend(sample, usable, likelihood=likelihood)
        fit = fits["blend" if method == "none" else method]
        fitted, smoothed = (np.where(sized, values, np.nan) for values in (fit.fitted, fit.smoothed))
    kept = sound if method == "none" else sound & ~sized
    smoothed = np.where(kept, sample.variance, smoothed)

    stated_size = credible_effective_size(sample)
    if indicator == "proportion":
        # An effective size states a proportion's variance. It serves where that is missing or has no model.
        restated = estimated & ~np.isnan(stated_size) & (reason != "one_psu")
        restated &= np.isnan(smoothed) | (reason == "no_variance")
        if (kept | restated).any():
            stated_size = binomial_sizes(stated_size, np.where(sound, sample.implied_size, np.nan))
        effective = _effective_size(sample, smoothed, kept, modelled_size, method)
        effective = np.where(restated | (kept & ~np.isnan(stated_size)), stated_size, effective)
        smoothed[restated] = binomial_variance(sample.direct, effective)[restated]
    else:
        effective = np.where(sound, stated_size * sample.variance / smoothed, np.nan)
    sampled = ~np.isnan(smoothed)
    effective = np.where(sampled, effective, np.nan)

    if not sampled.any() and estimated.any() and not np.nan_to_num(sample.direct).any():
        raise InputError(
            f"{source}: every direct estimate is 0, so the sample has no case to learn from. Check the column "
            "of estimates, or choose an indicator that is less rare.",
            code="no_estimates",
        )
    if not sampled.any():
        raise InputError(
            f"{source}: no area has both an estimate and a usable variance. Each variance is missing, "
            "next to zero, or from a single PSU. Check the columns named as the estimate and its variance.",
            code="no_estimates",
        )
    treatment = np.select(
        [~estimated, ~sampled, ~sound, kept], ["unsampled", "excluded", "modelled", "raw"], "smoothed"
    )
    treatment[sample.enumerated], reason[sample.enumerated] = "exact", ""
    smoothed[sample.enumerated], effective[sample.enumerated] = 0.0, np.nan
    _tell(np.array(names, dtype=object), treatment, reason, method)
    error = None
    if method == "blend" and (of_function := fits["blend"].shared_error) is not None and sample.clustered:
        # The variance of an estimate that had to be corrected is no surer than that correction is small.
        error = np.where(np.isin(treatment, ("smoothed", "modelled")), np.hypot(of_function, sample.downward_bias), 0.0)
    columns = {
        "direct": sample.direct,
        "variance": sample.variance,
        "fitted_variance": fitted,
        "smoothed_variance": smoothed,
        "sample_size": sample.size,
        "effective_size": effective,
        "design_effect": sample.size / effective,
        "degrees_of_freedom": sample.freedom,
        "psu_count": sample.psus,
        "treatment": treatment.astype(object),
        "reason": reason,
    }
    return Smoothing(method, pd.DataFrame(columns), _compare(fits, usable, method), error)


def as_modelled(smoothing: Smoothing, variance: Floats, size: Floats) -> Smoothing:
    """The table with the variances that a model took, and the effective sizes that go with them."""
    table = smoothing.table
    table = table.assign(smoothed_variance=variance, effective_size=size, design_effect=table["sample_size"] / size)
    return replace(smoothing, table=table)


def _resolve(method: str, sized: Bools, usable: Bools, source: str) -> str:
    if method == "auto":
        return "blend" if usable.any() else "none"
    if method != "none" and not sized.any():
        raise bad_setting(
            "variance.smoothing",
            f'{source}: smoothing by "{method}" needs the sample size of each area. '
            'Name its column as sample_size, or set the smoothing to "auto" or "none".',
        )
    if method != "none" and usable.sum() < (fewest := FEWEST_AREAS.get(method, 1)):
        raise bad_setting(
            "variance.smoothing",
            f'{source}: smoothing by "{method}" needs {fewest} or more areas with a sample size and a usable '
            f'variance, and there are {usable.sum()}. Set the smoothing to "auto" or "none".',
        )
    return method


def _effective_size(sample: Sample, smoothed: Floats, kept: Bools, modelled: Floats, method: str) -> Floats:
    """A proportion's effective sizes, to agree with its smoothed variances; NaN if no size is given."""
    if np.isnan(sample.size).all() and np.isnan(sample.effective_size).all():
        return np.full(len(smoothed), np.nan)
    # On the boundary p (1 − p) / variance says nothing, so invert the variance of half an observation.
    implied = np.where(sample.on_boundary, np.sqrt(0.5 / smoothed), sample.direct * (1 - sample.direct) / smoothed)
    modelled = np.maximum(modelled, 1.0)  # as in its variance
    if method in FEWEST_AREAS:
        modelled = np.where(sample.on_boundary, modelled, implied)
    return np.where(kept, implied, modelled)


def _compare(fits: dict[str, VarianceFit], usable: Bools, method: str) -> pd.DataFrame:
    columns = {
        "model": np.array(list(fits), dtype=object),
        "areas": np.full(len(fits), usable.sum()),
        "mse": np.array([fit.mse for fit in fits.values()]),
        "r_squared": np.array([fit.r_squared for fit in fits.values()]),
        "aic": np.array([fit.aic for fit in fits.values()]),
        "chosen": np.array([name == method for name in fits], dtype=bool),
    }
    return pd.DataFrame(columns)


def _tell(names: NDArray[np.object_], treatment: NDArray[np.str_], reason: NDArray[np.object_], method: str) -> None:
    excluded, absent = treatment == "excluded", reason == "no_variance"
    if (rows := excluded & absent).any():
        warn(
            "variance_missing",
            "Areas with an estimate but no variance ({count}) are treated as unsampled: {areas}.",
            count=int(rows.sum()),
            areas=names[rows],
        )
    if (rows := excluded & ~absent).any():
        warn(
            "variance_degenerate",
            "Areas whose variance is next to zero or rests on one PSU ({count}) are treated as unsampled: "
            "{areas}. With their sample sizes, they can be given a modelled variance instead.",
            count=int(rows.sum()),
            areas=names[rows],
        )
    if (rows := treatment == "modelled").any():
        warn(
            "variance_modelled",
            "Areas whose own variance is missing, implausibly small or from one PSU ({count}) were given a "
            "modelled variance: {areas}.",
            count=int(rows.sum()),
            areas=names[rows],
        )
    if method != "none" and (rows := treatment == "raw").any():
        warn(
            "variance_not_smoothed",
            "Areas with no sample size ({count}) keep their raw variance: {areas}.",
            count=int(rows.sum()),
            areas=names[rows],
        )
