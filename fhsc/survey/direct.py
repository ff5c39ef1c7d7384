"""Direct estimates by area from survey records: on their own, and joined to a study's area table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd
from pydantic import ValidationError

from fhsc.errors import InputError, first_few, quietly, warn
from fhsc.files.table import Table
from fhsc.study.areas import Areas
from fhsc.study.complaints import explain
from fhsc.study.schema import Study, parse_study
from fhsc.study.settings.survey import NOT_ADDITIVE, SurveySettings
from fhsc.survey.checks import check_poverty_line, check_proportions, check_shares
from fhsc.survey.estimation import estimate_areas
from fhsc.survey.expansion import question_population
from fhsc.survey.overlap import error_correlation
from fhsc.survey.placement import place_by_code, place_in_areas
from fhsc.survey.records import read_responses
from fhsc.values import check_choice


def direct_estimates(
    records: pd.DataFrame | Table,
    *,
    area: str,
    value: str,
    weight: str | None = None,
    stratum: str | Sequence[str] | None = None,
    psu: str | Sequence[str] | None = None,
    variance: str = "linearised",
    single_psu: str = "adjust",
    statistic: str = "mean",
    denominator: str | None = None,
    poverty_line: float | str | None = None,
    where: Mapping[str, Any] | None = None,
    fpc: str | None = None,
    replicate_weights: str | Sequence[str] | None = None,
    replicate_type: str | None = None,
    fay_rho: float | None = None,
    replicate_scale: float | Sequence[float] | None = None,
    replicate_centre: str = "replicates",
    replicate_multipliers: bool = False,
    period: str | None = None,
    household_size: str | None = None,
) -> pd.DataFrame:
    """A statistic of the survey records in each area, with its design-based variance.

    Areas are domains, so they may cut across strata and primary sampling units (PSUs). Records with no area,
    value or weight, or a weight of zero, are counted in a warning. They add nothing to an estimate, and stay
    in the design if they have a stratum and a PSU. No fault in them is an error.

    Parameters
    ----------
    records : DataFrame
        A row for each household or person in the whole sample.
    area, value : str
        The columns of area codes, and of the answers or incomes.
    weight : str, optional
        The column of weights. Without it every record counts the same, with a warning.
    stratum, psu : str or list of str, optional
        The column, or the columns that together identify each. PSU numbers may restart in each stratum.
    variance : {"linearised", "paper"}
        Taylor linearisation, or Σ w (w − 1) (y − mean)² / (Σ w)², which needs expansion weights and
        ignores strata and PSUs. Replicate weights take the place of the first.
    single_psu : {"adjust", "average", "remove", "certainty", "fail"}
        The treatment of a stratum with one PSU, as R's ``survey.lonely.psu``.
    statistic : {"mean", "ratio", "poverty_rate", "poverty_gap", "poverty_severity", "median", "gini"}
        What to estimate from `value`.
    denominator : str, optional
        The column under a ratio.
    poverty_line : float or str, optional
        The line, or its column. The poor are those strictly below it.
    where : dict, optional
        A subpopulation, such as ``{"sex": ["F"], "age": {"min": 15, "max": 64}}``, as a domain of the whole design.
    fpc : str, optional
        The column of the number of PSUs in each stratum's population, or of its sampling fraction.
    replicate_weights : str or list of str, optional
        The prefix of the numbered columns of replicate weights, or a list of them.
    replicate_type : {"jk1", "brr", "fay", "bootstrap", "successive-difference"}, optional
        How they were made. It is required with `replicate_weights`.
    fay_rho : float, optional
        Fay's coefficient. By default it is read from the weights.
    replicate_scale : float or list of float, optional
        The factor of each squared deviation, in place of the type's own.
    replicate_centre : {"replicates", "estimate"}
        Whether deviations are from the replicates' mean, or from the full sample's estimate (R's ``mse = TRUE``).
    replicate_multipliers : bool
        Whether the columns multiply `weight`, and are not weights themselves.
    period : str, optional
        The column of years, quarters, months or dates. Each period is a sample of its own, and the result has a
        row for each area and period, with a column `period`.
    household_size : str, optional
        The column of each household's members, to count people from household records. It multiplies `weight` and
        the replicate weights.

    Returns
    -------
    DataFrame
        A row for each area with an estimate, in natural order of the codes: `area` (as text), `direct`,
        `variance`, `sample_size`, `effective_size`, `design_effect`, `psu_count` and `degrees_of_freedom`.
        The variances are raw, and may be zero: pass them through `smooth_variances`.

    References
    ----------
    Särndal, Swensson and Wretman (1992), *Model Assisted Survey Sampling*, chapters 5, 10 and 11.

    Examples
    --------
    >>> import pandas as pd
    >>> import fhsc
    >>> records = pd.DataFrame({"town": list("aaaabbbb"), "income": [4, 9, 12, 20, 3, 5, 8, 30], "weight": 50})
    >>> poverty = fhsc.direct_estimates(
    ...     records, area="town", value="income", weight="weight", statistic="poverty_rate", poverty_line=10
    ... )
    >>> poverty[["area", "direct", "variance"]].round(3)
      area  direct  variance
    0    a    0.50     0.071
    1    b    0.75     0.054
    """
    settings = _settings({key: item for key, item in locals().items() if key != "records"})
    table = Table.of(records, source="the survey records")
    placement, keys = place_by_code(table, settings)
    estimates = pd.DataFrame(keys).join(estimate_areas(table, placement, settings).table.drop(columns="cases"))
    return estimates[estimates["direct"].notna()].reset_index(drop=True)


def attach_survey(
    areas: Areas, records: Table, settings: SurveySettings, *, indicator: str, population: str | None = None
) -> tuple[Areas, dict[str, int]]:
    """Fill the area table with direct estimates from the records, and count what was used and left out.

    With periods, the areas come back with a row for each area and period, and with the correlation of their
    sampling errors between periods if the records' PSUs show it. `population` names the column by which the estimates
    will be multiplied, to check it against the weights.
    """
    placement, areas = place_in_areas(records, settings, areas)
    if indicator == "proportion" and settings.statistic == "mean":
        check_shares(records, settings.value, placement.responses.values)
    found = estimate_areas(records, placement, settings)
    check_poverty_line(records, settings, placement.responses)
    if indicator == "proportion":
        check_proportions(records, settings, found.table["direct"].to_numpy(), placement.names)
    if unknown := placement.unknown_areas:
        warn(
            "survey_unknown_areas",
            "Survey areas that the area table lacks ({count}, with {records} records) were left out: {areas}.",
            count=len(unknown),
            records=found.counts["unknown_area"],
            areas=first_few(unknown, 20),
        )
    if population is not None and settings.statistic not in NOT_ADDITIVE:
        question_population(placement, settings, areas, population)
    filled = found.table.drop(columns="design_effect").astype(float).where(found.table["direct"].notna())
    areas = replace(areas, frame=areas.frame.assign(**{name: filled[name].to_numpy() for name in filled.columns}))
    areas = replace(areas, shortfall=found.shortfall)
    if areas.panel is not None and found.psu_totals is not None:
        areas = replace(areas, error_correlation=error_correlation(found.psu_totals, areas.panel))
    return areas, found.counts | {"unknown_areas": len(unknown)}


def settle_indicator(study: Study, records: Table) -> Study:
    """The study, with the indicator of a ratio that names none: a proportion if each value is part of its denominator.

    The records decide, and not the estimates, since a ratio such as children per adult can be under 1 in every
    area without being a share.
    """
    settings = study.survey
    if settings is None or settings.statistic != "ratio" or "indicator" in study.model_fields_set:
        return study
    with quietly():  # the estimation gives the same warnings
        try:
            responses = read_responses(records, np.zeros(len(records.frame), dtype=np.intp), 1, settings)
        except InputError:  # and the same error, unless the record at fault is in no area of the study
            responses = None
    if responses is None or responses.second is None:
        return study
    if not ((responses.values >= 0) & (responses.values <= responses.second)).all():
        return study
    return parse_study(study.model_dump(exclude_unset=True) | {"indicator": "proportion"})


def _settings(arguments: dict[str, Any]) -> SurveySettings:
    """The arguments of `direct_estimates`, checked as the keys of [survey] are."""
    for key in ("variance", "single_psu", "statistic"):
        check_choice(key, arguments[key], get_args(SurveySettings.model_fields[key].annotation))
    # A frame's columns may have any label, and spaces that a study file would drop.
    names = {
        key: str(arguments[key])
        for key in ("area", "value", "weight", "stratum", "psu")
        if isinstance(arguments[key], str | int | float)
    }
    try:
        return SurveySettings.model_validate(arguments | names).model_copy(update=names)
    except ValidationError as error:
        raise InputError(explain(error, SurveySettings, "direct_estimates")) from None
