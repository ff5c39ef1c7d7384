"""How an area's sampling errors are correlated between periods."""

import numpy as np

from fhsc.errors import doubt, warn
from fhsc.values import Floats


def period_correlation(times: Floats, stated: float | None, estimated: Floats | None = None) -> Floats:
    """A `stated` correlation is that of the nearest periods, and is raised to the number of such steps.

    It replaces an `estimated` one. With neither there is a doubt, and if that is accepted it is 0.
    """
    if len(times) == 1:
        return np.ones((1, 1))
    if stated is not None:
        steps = np.round(np.diff(times) / np.diff(times).min())
        if stated and (steps > 1).any():
            warn(
                "uneven_correlation",
                "The periods are unevenly spaced. The correlation of {stated:g} is taken as that of the nearest "
                "ones, and falls to {least:.2f} across the longest gap.",
                stated=stated,
                least=float(stated ** steps.max()),
            )
        place = np.append(0.0, np.cumsum(steps))
        return np.asarray(stated ** np.abs(place[:, None] - place))
    if estimated is None:
        doubt(
            "correlation_unknown",
            "It is not known how the sampling errors of different periods are correlated. If households or PSUs "
            "recur, as in a rotating panel, taking them as independent makes the estimates worse and their errors "
            "too small.",
            remedy="Set correlation in [variance], to 0 if the samples are independent, or give survey records "
            "with their psu, under the same codes in every period.",
            setting="variance.correlation",
        )
    return np.eye(len(times)) if estimated is None else estimated
