"""Quality flags: whether an estimate is precise enough to release, under a named rule."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fhsc.errors import InputError
from fhsc.inputs.options import check_choice
from fhsc.inputs.ranges import RANGES


@dataclass(frozen=True)
class Rule:
    """The limits above which an estimate needs caution, or is not for release; None is no limit.

    They apply to the coefficient of variation (`cv`), or to `log_cv`, which is se / (−q ln q) with
    q the smaller of p and 1 − p. That one does not condemn a proportion merely for being small.
    """

    name: str
    caution: float | None
    unreliable: float | None
    measure: Literal["cv", "log_cv"]
    indicator: str = "real"

    def flags(self, estimate: ArrayLike, mse: ArrayLike) -> NDArray[np.object_]:
        """Flag each estimate as "ok", "caution" or "unreliable".

        One that is outside the indicator's range, has no CV, or claims to have no error is "unreliable".
        """
        value, error = np.asarray(estimate, dtype=float), np.asarray(mse, dtype=float)
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.measure == "log_cv":
                nearer = np.minimum(value, 1 - value)
                measured = np.sqrt(error) / (-nearer * np.log(nearer))
            else:
                measured = np.sqrt(error) / np.abs(value)
        low, high = RANGES[self.indicator]
        judged = np.isfinite(measured) & (measured > 0) & (value >= low) & (value <= high)
        flags = np.full(np.shape(measured), "ok", dtype=object)
        for flag, limit in (("caution", self.caution), ("unreliable", self.unreliable)):
            if limit is not None:
                flags[measured > limit] = flag
        flags[~judged] = "unreliable"
        return flags


RULES = {
    rule.name: rule
    for rule in (
        Rule("statistics-canada", 0.165, 0.333, "cv"),
        Rule("ine-chile", 0.15, 0.30, "cv"),
        Rule("eclac", 0.20, 0.30, "cv"),
        Rule("eclac-proportions", 0.175, None, "log_cv"),
        # The project's own: ECLAC's measure has no second limit, so by it nothing would ever be withheld.
        Rule("proportions", 0.175, 0.35, "log_cv"),
    )
}


def quality_rule(
    indicator: str, *, rule: str | None = None, caution: float | None = None, unreliable: float | None = None
) -> Rule:
    """A named rule: by default `proportions` for a proportion and `eclac` for anything else.

    `caution` and `unreliable` replace its limits, and it is then named "custom". Limits given with no
    rule are limits on the plain CV, whatever the indicator.
    """
    check_choice("indicator", indicator, RANGES)
    if rule is None:
        own_limits = caution is not None or unreliable is not None
        rule = "proportions" if indicator == "proportion" and not own_limits else "eclac"
    if rule not in RULES:
        raise InputError(f"There is no quality rule named {rule!r}. Use one of: {', '.join(RULES)}.")
    named = RULES[rule]
    if named.measure == "log_cv" and indicator != "proportion":
        raise InputError(f'The quality rule {rule!r} is for proportions. Set indicator = "proportion", or use "eclac".')
    for key, limit in (("caution", caution), ("unreliable", unreliable)):
        if limit is not None and not 0 < limit <= 1:
            raise InputError(f"The quality limit {key} is {limit:g}. Give a fraction above 0 and up to 1: 0.2 for 20%.")
    caution = named.caution if caution is None else caution
    unreliable = named.unreliable if unreliable is None else unreliable
    if caution is not None and unreliable is not None and caution > unreliable:
        raise InputError(
            f"The quality limit caution ({caution:g}) is above unreliable ({unreliable:g}). "
            "Give both, with caution the lower."
        )
    name = named.name if (caution, unreliable) == (named.caution, named.unreliable) else "custom"
    return replace(named, name=name, caution=caution, unreliable=unreliable, indicator=indicator)
