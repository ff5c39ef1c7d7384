"""Quality flags: whether an estimate is precise enough to release, under a named rule.

The rules of INE Chile and of ECLAC (2023) are those that INE's R package `calidad` 0.8.2 applies by default.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fhsc.errors import bad_setting
from fhsc.values import RANGES, Bools, Floats, check_choice

Flags: TypeAlias = NDArray[np.object_]

_ROUNDING = 1e-9  # a size or a design effect that was computed may fall this far short of a limit that it equals


@dataclass(frozen=True)
class Requirement:
    """The least that one quantity of an area's sample may be, and the flag of a direct estimate that has less."""

    quantity: Literal["sample_size", "effective_size", "design_effect", "degrees_of_freedom", "cases"]
    least: float
    flag: Literal["caution", "unreliable"] = "unreliable"


@dataclass(frozen=True)
class Rule:
    """Limits on a measure of error, above which an estimate needs caution or is unreliable; None is no limit.

    With se the root MSE of an estimate p, and q the smaller of p and 1 − p, the measures are:

        cv            se / |p|, the coefficient of variation
        log_cv        se / (−q ln q), which does not condemn a proportion merely for being small
        eclac_log_cv  se / (−p ln q); ECLAC calls an estimate unreliable by it only where p is under 0.5
        ine_se        se over the largest that INE Chile admits, q^(2/3) / 9

    `requirements` apply to direct estimates alone. Their design effect and effective size are relative to a simple
    random sample without replacement, as in `calidad`.
    """

    name: str
    caution: float | None
    unreliable: float | None
    measure: Literal["cv", "log_cv", "eclac_log_cv", "ine_se"]
    indicator: str = "real"
    requirements: tuple[Requirement, ...] = ()

    def grade(
        self,
        estimate: ArrayLike,
        mse: ArrayLike,
        *,
        cautions: Mapping[str, ArrayLike] = MappingProxyType({}),
        sample: Mapping[str, Floats] | None = None,
        known: ArrayLike = False,
    ) -> tuple[Flags, Flags]:
        """Each estimate's flag, "ok", "caution" or "unreliable", and the code of the first reason for it, or None.

        `cautions` marks, by reason, those that are "caution" at best. Direct estimates come with their `sample`; a
        requirement whose quantity is NaN there is not applied. Only `cautions` apply to what is `known` exactly.
        """
        value, inexact = np.asarray(estimate, dtype=float), ~np.asarray(known, dtype=bool)
        measured = self._measured(value, np.asarray(mse, dtype=float))
        low, high = RANGES[self.indicator]
        spared = (value >= 0.5) & (self.measure == "eclac_log_cv")
        failures: list[tuple[str, str, ArrayLike]] = [
            ("unreliable", "out_of_range", (value < low) | (value > high)),
            ("unreliable", "no_error", ~(np.isfinite(measured) & (measured > 0))),
        ]
        if sample is not None:
            failures += [
                (need.flag, need.quantity, sample[need.quantity] < need.least * (1 - _ROUNDING))
                for need in self.requirements
            ]
        failures += [
            ("unreliable", "precision", (measured > (self.unreliable or np.inf)) & ~spared),
            ("caution", "precision", measured > (self.caution or np.inf)),
        ]
        failures = [(flag, reason, np.logical_and(failed, inexact)) for flag, reason, failed in failures]
        failures += [("caution", reason, failed) for reason, failed in cautions.items()]
        flags, reasons = np.full(measured.shape, "ok", dtype=object), np.full(measured.shape, None, dtype=object)
        for flag, reason, failed in sorted(failures, key=lambda failure: failure[0] != "unreliable"):
            first = np.logical_and(failed, flags == "ok")
            flags[first], reasons[first] = flag, reason
        return flags, reasons

    def flags(self, estimate: ArrayLike, mse: ArrayLike, *, doubtful: ArrayLike = False) -> Flags:
        """The flags alone, of which a `doubtful` estimate's is "caution" at best."""
        return self.grade(estimate, mse, cautions={"doubtful": doubtful})[0]

    def _measured(self, value: Floats, mse: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            error, nearer = np.sqrt(mse), np.minimum(value, 1 - value)
            if self.measure == "cv":
                return np.asarray(error / np.abs(value))
            if self.measure == "ine_se":
                return np.asarray(9 * error / nearer ** (2 / 3))
            return np.asarray(error / (-np.log(nearer) * (nearer if self.measure == "log_cv" else value)))


_LEAST_SAMPLE = (Requirement("sample_size", 60), Requirement("degrees_of_freedom", 9))
_ECLAC_SAMPLE = (
    *_LEAST_SAMPLE,  # the size follows from the next two, and can be applied where they are unknown
    Requirement("effective_size", 60),
    Requirement("design_effect", 1),
)
_ECLAC_CASES = (Requirement("cases", 30), Requirement("cases", 50, "caution"))
_ECLAC_PROPORTIONS = Rule("eclac", 0.175, 0.175, "eclac_log_cv", requirements=_ECLAC_SAMPLE + _ECLAC_CASES)

# The limits of each name, which a study's own replace. An institution may grade proportions otherwise.
_LIMITS = {
    rule.name: rule
    for rule in (
        Rule("statistics-canada", 0.165, 0.333, "cv"),
        Rule("ine-chile", 0.15, 0.30, "cv", requirements=_LEAST_SAMPLE),
        Rule("eclac", 0.20, 0.30, "cv", requirements=_ECLAC_SAMPLE),
        Rule("eclac-proportions", 0.175, None, "log_cv"),
        Rule("proportions", 0.175, 0.35, "log_cv"),  # this and the next are fhsc's own
        Rule("amounts", 0.20, 0.30, "cv", requirements=_LEAST_SAMPLE),
    )
}
_FOR_PROPORTIONS = {
    "ine-chile": Rule("ine-chile", 1.0, None, "ine_se", requirements=_LEAST_SAMPLE),
    "eclac": _ECLAC_PROPORTIONS,
    "eclac-proportions": replace(_ECLAC_PROPORTIONS, name="eclac-proportions"),
}


def quality_rule(
    indicator: str, *, rule: str | None = None, caution: float | None = None, unreliable: float | None = None
) -> Rule:
    """A named rule: by default `proportions` for a proportion and `amounts` for anything else.

    `caution` and `unreliable` make a rule of limits alone, named "custom". They are limits on the logarithmic CV
    under `proportions` and `eclac-proportions`, and otherwise on the plain CV, whatever the indicator.
    """
    check_choice("indicator", indicator, RANGES)
    own_limits = caution is not None or unreliable is not None
    if rule is None:
        rule = "proportions" if indicator == "proportion" and not own_limits else "amounts"
    if rule not in _LIMITS:
        raise bad_setting(
            "quality.rule", f"There is no quality rule named {rule!r}.", f"Use one of: {', '.join(_LIMITS)}."
        )
    limits = _LIMITS[rule]
    if limits.measure == "log_cv" and indicator != "proportion":
        raise bad_setting(
            "quality.rule",
            f"The quality rule {rule!r} is for proportions.",
            'Set indicator = "proportion", or use "amounts".',
        )
    if not own_limits:
        return replace(_FOR_PROPORTIONS.get(rule, limits) if indicator == "proportion" else limits, indicator=indicator)
    for key, limit in (("caution", caution), ("unreliable", unreliable)):
        if limit is not None and not 0 < limit <= 1:
            raise bad_setting(
                f"quality.{key}",
                f"The quality limit {key} is {limit:g}.",
                "Give a fraction above 0 and up to 1: 0.2 for 20%.",
            )
    caution = limits.caution if caution is None else caution
    unreliable = limits.unreliable if unreliable is None else unreliable
    if caution is not None and unreliable is not None and caution > unreliable:
        raise bad_setting(
            "quality.caution",
            f"The quality limit caution ({caution:g}) is above unreliable ({unreliable:g}).",
            "Give both, with caution the lower.",
        )
    return Rule("custom", caution, unreliable, limits.measure, indicator)


def recorded_rule(record: Mapping[str, Any]) -> Rule:
    """The rule by which saved results were flagged, from their run.json."""
    requirements = tuple(Requirement(**item) for item in record.get("requirements", ()))
    return Rule(**{**record, "requirements": requirements})


def moved_far(adjustment: Floats, mse: Floats) -> Bools:
    """Which estimates a benchmark moved by over two posterior standard deviations. `mse` is that before the move."""
    return np.asarray((np.abs(adjustment) > 2 * np.sqrt(mse)) & (mse > 0))
