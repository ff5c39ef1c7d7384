"""Direct estimates by area from survey records."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fhsc.arrays import Floats, Ints
from fhsc.errors import InputError, some, warn
from fhsc.inputs.codes import match_codes
from fhsc.inputs.options import check_choice
from fhsc.inputs.placeholders import warn_of_placeholders
from fhsc.inputs.table import Table
from fhsc.survey.linearisation import (
    Design,
    domain_means,
    first_stage,
    linearised_variance,
    poisson_variance,
    simple_variance,
)

if TYPE_CHECKING:
    from fhsc.inputs.areas import Areas
    from fhsc.inputs.settings import SurveySettings

_VARIANCES = ("linearised", "paper")
_SINGLE_PSU = ("adjust", "average", "remove", "certainty", "fail")
_ROUNDING = 1e-20  # a variance this small beside the mean square of the values is rounding error


def direct_estimates(
    records: pd.DataFrame | Table,
    *,
    area: str,
    value: str,
    weight: str,
    stratum: str | None = None,
    psu: str | None = None,
    variance: str = "linearised",
    single_psu: str = "adjust",
) -> pd.DataFrame:
    """The weighted (Hájek) mean of `value` in each area, with its design-based variance.

    Areas are domains, so they may cut across strata and PSUs. PSU numbers may restart in each stratum.
    Records with no area, value or weight, or a weight of zero, are counted in a warning; they add
    nothing to an estimate but stay in the design.

    `variance` is "linearised" (Taylor, PSUs drawn with replacement; the scale of the weights is
    irrelevant) or "paper" (Σ w (w − 1) (y − mean)² / (Σ w)², for expansion weights; it ignores strata and
    PSUs). `single_psu` treats a stratum with one PSU as R's `survey.lonely.psu` does: "adjust",
    "average", "remove", "certainty" or "fail".

    Returns a row for each area with a usable record, in natural order of the codes: `area` (as text),
    `direct`, `variance`, `sample_size`, `effective_size`, `design_effect`, `psu_count` and
    `degrees_of_freedom`. The variances are raw, and may be zero: pass them through `smooth_variances`.
    """
    table = Table.of(records, source="the survey records")
    codes, labels = table.codes(area)
    estimates, _ = _estimate(
        table, codes, labels, value, table.numbers(value), weight, stratum, psu, variance, single_psu
    )
    return estimates[estimates["sample_size"] > 0].reset_index(drop=True)


def attach_survey(
    areas: "Areas", records: Table, settings: "SurveySettings", *, indicator: str
) -> "tuple[Areas, dict[str, int]]":
    """Fill the area table with direct estimates from the records, and count what was used and left out."""
    known = areas.frame["area"].tolist()
    codes, labels = records.codes(settings.area)
    position = match_codes(labels, known, source=records.source)
    unknown = [label for label, found in zip(labels, position, strict=True) if found < 0]
    if labels and len(unknown) == len(labels):
        raise InputError(
            f"{records.source}, column {settings.area!r}: no code is in {areas.table.source}. The survey has "
            f"{some(labels, 4)}; the table has {some(known, 4)}. Check survey.area and areas.id."
        )
    # Unknown areas are estimated too, after the table's own, so that their records stay in the design.
    position = np.where(position < 0, len(known) + np.cumsum(position < 0) - 1, position)
    values = records.numbers(settings.value)
    _check_range(records, settings.value, values, indicator)
    estimates, counts = _estimate(
        records,
        np.append(position, -1)[codes],
        known + unknown,
        settings.value,
        values,
        settings.weight,
        settings.stratum,
        settings.psu,
        settings.variance,
        settings.single_psu,
    )
    outside = int(estimates["sample_size"].iloc[len(known) :].sum())
    counts |= {"used": counts["used"] - outside, "unknown_area": outside, "unknown_areas": len(unknown)}
    if unknown:
        warn(
            "survey_unknown_areas",
            "Survey areas that the area table lacks ({count}, with {records} records) were left out: {areas}.",
            count=len(unknown),
            records=outside,
            areas=some(unknown, 20),
        )
    estimates = estimates.iloc[: len(known)].drop(columns=["area", "design_effect"])
    filled = estimates.astype(float).where(estimates["sample_size"] > 0)
    frame = areas.frame.assign(**{name: filled[name].to_numpy() for name in filled.columns})
    return replace(areas, frame=frame), counts


def _estimate(
    table: Table,
    area: Ints,
    labels: list[str],
    value: str,
    values: Floats,
    weight: str,
    stratum: str | None,
    psu: str | None,
    variance: str,
    single_psu: str,
) -> tuple[pd.DataFrame, dict[str, int]]:
    check_choice("variance", variance, _VARIANCES)
    check_choice("single_psu", single_psu, _SINGLE_PSU)
    weights = _weights(table, weight, expansion=variance == "paper")
    kept = (area >= 0) & ~np.isnan(values) & ~np.isnan(weights)
    if not (weights[kept] > 0).any():
        raise InputError(
            f"{table.source}: no record has an area, a value in {value!r} and a positive weight in "
            f"{weight!r}. Check the names of these columns."
        )
    warn_of_placeholders(table, value, values)
    counts = _count_records(area, values, weights)
    design = _design(table, stratum, psu, single_psu if variance == "linearised" else None)
    counts |= {
        "strata": len(design.psus),
        "psus": len(design.stratum),
        "single_psu_strata": int((design.psus == 1).sum()),
    }

    domains = domain_means(area[kept], values[kept], weights[kept], len(labels))
    estimated, psus, strata = linearised_variance(domains, design, kept, single_psu)
    if variance == "paper":
        estimated = poisson_variance(domains)
    estimated[estimated <= _ROUNDING * domains.total(domains.share**2 * values[kept] ** 2)] = 0.0
    simple = simple_variance(domains)
    effect = np.where(estimated > 0, estimated, np.nan) / np.where(simple > 0, simple, np.nan)
    columns = {
        "area": labels,
        "direct": domains.mean,
        "variance": estimated,
        "sample_size": domains.size,
        "effective_size": domains.size / effect,
        "design_effect": effect,
        "psu_count": psus,
        "degrees_of_freedom": psus - strata,
    }
    return pd.DataFrame(columns), counts


def _weights(table: Table, name: str, *, expansion: bool) -> Floats:
    weights = table.numbers(name)
    if (weights < 0).any():
        raise table.fault(name, weights < 0, "a weight is negative", "Give weights of zero or more.")
    if expansion and (small := (weights > 0) & (weights < 1)).any():
        raise table.fault(
            name,
            small,
            "a weight is under 1, and the paper's variance needs expansion weights",
            'Use variance = "linearised", for which the scale of the weights does not matter.',
        )
    return weights


def _check_range(table: Table, name: str, values: Floats, indicator: str) -> None:
    if indicator == "proportion" and (outside := (values < 0) | (values > 1)).any():
        raise table.fault(
            name,
            outside,
            f"a proportion needs values from 0 to 1, and the first of these is {values[outside][0]:g}",
            "Code yes as 1 and no as 0, and list the codes for no answer under survey.missing.",
        )


def _design(table: Table, stratum: str | None, psu: str | None, single_psu: str | None) -> Design:
    strata, names = (None, ["1"]) if stratum is None else table.codes(stratum, complete=True)
    design = first_stage(len(table.frame), strata, None if psu is None else table.codes(psu, complete=True)[0])
    single = [names[i] for i in np.flatnonzero(design.psus == 1)]
    if single and single_psu == "fail":
        raise InputError(
            f"{table.source}: these strata have one PSU, so their variance cannot be estimated: "
            f'{some(single)}. Merge each with a similar stratum, or set single_psu = "adjust".'
        )
    if single and single_psu is not None:
        warn(
            "survey_single_psu",
            'Strata with one PSU ({count}) were handled with single_psu = "{option}": {strata}.',
            count=len(single),
            option=single_psu,
            strata=some(single),
        )
    return design


def _count_records(area: Ints, values: Floats, weights: Floats) -> dict[str, int]:
    """Count each record that is left out once, under the first reason that applies."""
    counts = {"records": len(area)}
    left = np.ones(len(area), dtype=bool)
    for reason, rows in (
        ("missing_area", area < 0),
        ("missing_value", np.isnan(values)),
        ("missing_weight", np.isnan(weights)),
        ("zero_weight", weights == 0),
    ):
        counts[reason] = int((left & rows).sum())
        left &= ~rows
    counts["used"] = int(left.sum())
    if counts["used"] < counts["records"]:
        warn(
            "survey_records_left_out",
            "Of {records} survey records, {count} were left out: {missing_value} with no value, "
            "{zero_weight} with a weight of zero, {missing_weight} with no weight "
            "and {missing_area} with no area.",
            records=counts["records"],
            count=counts["records"] - counts["used"],
            missing_value=counts["missing_value"],
            zero_weight=counts["zero_weight"],
            missing_weight=counts["missing_weight"],
            missing_area=counts["missing_area"],
        )
    return counts
