"""What the records must be like for each statistic, and what is said when they are not."""

from collections.abc import Sequence

import numpy as np

from fhsc.errors import InputError, doubt, first_few, warn
from fhsc.files.placeholders import check_placeholders
from fhsc.files.table import Table
from fhsc.study.settings.survey import SurveySettings
from fhsc.study.survey.faults import column_error
from fhsc.study.survey.responses import Responses, fixed_line
from fhsc.survey.sample import DirectEstimates
from fhsc.values import Floats

_LARGEST_HOUSEHOLD = 20  # as a median; no country has one near it
_NOTABLE_BIAS = 0.02


def check_responses(table: Table, settings: SurveySettings, responses: Responses) -> None:
    """Refuse weights and poverty lines that cannot be right, and question values that may be codes for no answer."""
    used, values = responses.used, responses.values
    if settings.household_size is not None and responses.sizes is not None:
        if (negative_size := responses.sizes < 0).any():
            remedy = "Correct it, or list a code for no value under missing."
            raise table.fault(settings.household_size, negative_size, "a household's size is negative", remedy)
        check_placeholders(table, settings.household_size, np.where(used, responses.sizes, np.nan))
        if used.any() and (typical := float(np.median(responses.sizes[used]))) > _LARGEST_HOUSEHOLD:
            doubt(
                "household_size_large",
                "{source}, column '{column}': the median is {median}, which is too large for a household's members, "
                "and every weight is multiplied by this column.",
                remedy="Check household_size.",
                setting="survey.household_size",
                source=table.source,
                column=table.find(settings.household_size),
                median=f"{typical:.4g}",
            )
    if settings.weight is not None:
        _check_weights(table, settings.weight, responses.weights, expansion=settings.variance == "paper")
        check_placeholders(table, settings.weight, np.where(used, responses.whole_sample, np.nan))
    if not used.any():
        amounts = " and ".join(
            repr(name) for name in (settings.value, settings.second_column, settings.household_size) if name
        )
        raise InputError(
            f"{table.source}: no record{' that where keeps' if settings.where else ''} has an area, a value in "
            f"{amounts}{f' and a positive weight in {settings.weight!r}' if settings.weight else ''}.",
            code="no_records",
            file=table.source,
            remedy="Check the names of these columns.",
        )
    check_placeholders(table, settings.value, np.where(used, values, np.nan))
    if (column := settings.second_column) is not None and responses.second is not None:
        check_placeholders(table, column, np.where(used, responses.second, np.nan))
        if settings.poverty_line is not None and (rows := used & (responses.second <= 0)).any():
            problem = f"a poverty line must be above 0, and the first of these is {responses.second[rows][0]:g}"
            raise table.fault(column, rows, problem, "Correct it, or list a code for no value under missing.")
    if settings.definition.of_incomes and (negative := int((values < 0).sum())):
        warn(
            "survey_negative_incomes",
            "{source}, column '{column}': negative values ({count}) were used as they are, so a poverty gap or a Gini "
            "can pass 1. If they are codes for no answer, list them under the setting `missing`.",
            source=table.source,
            column=table.find(settings.value),
            count=negative,
        )


def report_estimates(
    table: Table, settings: SurveySettings, found: DirectEstimates, weights: Floats, labels: Sequence[str]
) -> None:
    """Name the areas that have records of positive `weights` and yet no estimate, and tell of a known bias."""
    defined = found.table["direct"].notna().to_numpy()
    if not defined.any():
        problem = (
            "the denominator sums to 0 in every area"
            if settings.denominator
            else f"no area has a {settings.statistic}, as when each has one record or no total above 0"
        )
        remedy = f"Check that this is the right column{', and what where keeps' if settings.where else ''}."
        raise column_error(table, settings.denominator or settings.value, problem, remedy, "no_estimates")
    if lacking := [labels[row] for row in np.flatnonzero((found.domains.total(weights) > 0) & ~defined).tolist()]:
        warn(
            "survey_no_estimate",
            "Areas whose records give no estimate ({count}), as when a ratio's denominator sums to 0 or a Gini has one "
            "record or no income, are treated as unsampled: {areas}.",
            count=len(lacking),
            areas=first_few(lacking),
        )
    if "downward_bias" in found.table and (bias := found.table["downward_bias"][defined].mean()) > _NOTABLE_BIAS:
        warn(
            "survey_gini_small_samples",
            "A small sample's Gini is too low: here by about {percent}% of its value on average, and by more if the "
            "sample is clustered or very skewed. A study raises each by its own share before modelling it, and keeps "
            "the rest of the bias.",
            percent=round(100 * bias),
        )


def check_poverty_line(table: Table, settings: SurveySettings, responses: Responses) -> None:
    """Refuse a line that is above every income or below all of them, as one in another unit is."""
    line, incomes = settings.poverty_line, responses.values[responses.used]
    if line is None:
        return
    poor = incomes < (fixed_line(table, settings) if responses.second is None else responses.second[responses.used])
    if poor.all() or not poor.any():
        problem = (
            f"{'every' if poor.all() else 'no'} record is below the poverty line, "
            f"{repr(line) if isinstance(line, str) else f'{line:,.12g}'}, since the incomes run from "
            f"{incomes.min():,.12g} to {incomes.max():,.12g}"
        )
        raise column_error(table, settings.value, problem, "Give poverty_line in their unit and period.", "bad_setting")


def check_proportions(table: Table, settings: SurveySettings, direct: Floats, labels: Sequence[str]) -> None:
    """Refuse estimates that cannot be proportions."""
    if (outside := (direct < 0) | (direct > 1 + 1e-9)).any():
        remedy = (
            'Check value and denominator, or set indicator = "positive".'
            if settings.denominator
            else 'List codes for no answer under survey.missing, set negative incomes to 0, or set indicator = "real".'
        )
        problem = (
            f"a proportion runs from 0 to 1, and the {settings.statistic} is {direct[outside][0]:g} in the "
            f"first of these areas: {first_few(labels[row] for row in np.flatnonzero(outside).tolist())}"
        )
        raise column_error(table, settings.value, problem, remedy, "bad_value")


def check_shares(table: Table, name: str, values: Floats) -> None:
    """Refuse values whose mean is no proportion."""
    if (outside := (values < 0) | (values > 1)).any():
        raise table.fault(
            name,
            outside,
            f"a proportion needs values from 0 to 1, and the first of these is {values[outside][0]:g}",
            "Code yes as 1 and no as 0, and list the codes for no answer under survey.missing.",
        )


def _check_weights(table: Table, name: str, weights: Floats, *, expansion: bool) -> None:
    if (weights < 0).any():
        raise table.fault(name, weights < 0, "a weight is negative", "Give weights of zero or more.")
    if expansion and (small := (weights > 0) & (weights < 1)).any():
        raise table.fault(
            name,
            small,
            "a weight is under 1, and the paper's variance needs expansion weights",
            'Use variance = "linearised", for which the scale of the weights does not matter.',
        )
