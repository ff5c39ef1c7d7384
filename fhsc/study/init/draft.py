"""Every guess that goes into a first study, with what the user should check about each."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fhsc.errors import InputError, first_few, quietly
from fhsc.files.table import Table
from fhsc.study import headers
from fhsc.study.headers import HEADERS, matches
from fhsc.study.init.area_columns import ERROR_ROLES, guess_area_roles
from fhsc.study.init.arrangement import arrange, whole_table
from fhsc.study.init.covariates import choose_covariates, estimates_with_errors, possible_terms
from fhsc.study.init.estimate_columns import CheckedRoles
from fhsc.study.init.guesses import Draft, kind_of_indicator
from fhsc.study.init.roles import passes
from fhsc.study.init.sources import open_sources
from fhsc.study.init.survey_guess import guess_survey
from fhsc.study.init.unnamed_estimates import settle_estimate
from fhsc.study.schema import SAMPLE_KEYS
from fhsc.values import Floats


def draft_study(paths: Iterable[Path], *, value: str | None = None) -> Draft:
    """Guess a study from these files. `value` is the column of the survey records to estimate, if it is known."""
    with quietly():  # a run warns about the columns that it uses
        sources = open_sources(paths, value)
        files = arrange(sources)
        if value is not None and files.records is None:
            raise InputError(
                "--value names a column of survey records, and the files were taken as tables of areas. Add the "
                "records, or omit it."
            )
        draft = Draft(sources, files)
        if files.areas is None:
            guess_survey(draft, None, value)
        else:
            table, draft.renames = whole_table(files)
            _guess_areas(draft, table, value)
    return draft


def _guess_areas(draft: Draft, table: Table, value: str | None) -> None:
    files = draft.files
    assert files.areas is not None
    known = {"id": files.key.name} if files.key and files.links else {}
    # An estimate and its error are those of one file, though another may have a column of the same name.
    if source := next((source for source in (files.areas, *files.joined) if source.has_estimates), None):
        sample = {role: name for role, name in source.area_roles.items() if role in (*SAMPLE_KEYS, *ERROR_ROLES)}
        known |= {role: draft.renames.get(source, {}).get(name, name) for role, name in sample.items()}
    roles = guess_area_roles(table, known)
    if files.records:
        checked = CheckedRoles(roles)
        draft.areas = {role: name for role, name in roles.items() if role not in (*SAMPLE_KEYS, *ERROR_ROLES)}
        direct = guess_survey(draft, table, value)
    else:
        checked = settle_estimate(table, roles)
        direct = _guess_estimates(draft, table, checked)
    _check_places(draft)
    estimates = [
        draft.renames.get(source, {}).get(name, name)
        for source in (files.areas, *files.joined)
        for name in estimates_with_errors(source.table)
    ]
    if draft.indicator and not files.records and (others := [n for n in estimates if n != draft.areas["direct"]]):
        draft.checks.append(f"Other estimates have errors too, and could be meant: {first_few(others, 6)}.")
    if not files.records and "direct" not in draft.areas:
        return  # any column could be the estimate or its error, so none is offered as a covariate
    used = {name for role, name in checked.roles.items() if role != "population"} | checked.restatements
    measured = draft.areas.get("direct") or (draft.survey or {}).get("value", "")
    draft.terms = possible_terms(table, used | set(estimates), measured)
    if direct is not None:
        sampled = ~np.isnan(direct)
        draft.sampled = len(set(table.labels(roles["id"])[sampled])) if "id" in roles else int(sampled.sum())
        draft.chosen = choose_covariates(table, draft.terms, direct, sampled)


def _check_places(draft: Draft) -> None:
    """Say what the period, the region and the population rest on, and what follows from them."""
    areas, checks = draft.areas, draft.checks
    if draft.survey is not None and "period" in areas and "period" not in draft.survey:
        checks.append("The area table has periods, and none were found in the records. Add period to [survey].")
    if "period" in areas and not matches(areas["period"], headers.ANY_PERIOD):
        checks.append(f"'{areas['period']}' is taken as the period, since it holds dates in which the areas recur.")
    if "region" in areas and not any(matches(areas["region"], pattern) for pattern in HEADERS["region"]):
        checks.append(f"'{areas['region']}' is taken as the region, since its areas stand together. If not, remove it.")
    if population := areas.get("population"):
        checks.append(f"Totals take '{population}' as the indicator's denominator. If not, change population.")


def _guess_estimates(draft: Draft, table: Table, checked: CheckedRoles) -> Floats | None:
    """Fill in the sample's columns. Returns the usable direct estimates, unless they are left for the user to name."""
    roles = checked.roles
    error = next((role for role in ERROR_ROLES if role in roles), None)
    draft.areas = {role: name for role, name in roles.items() if role == error or role not in ERROR_ROLES}
    if error and "direct" in roles and not checked.doubt:
        draft.checks += filter(None, [checked.reason])
        return _read_estimates(draft, table, error)
    draft.doubt = checked.doubt
    if error is None or checked.error_in_doubt:
        draft.undecided[error or "variance"] = roles.get(error or "", "variance")
    if checked.doubt or "direct" not in roles:
        draft.undecided["direct"] = roles.get("direct", "direct")
    return None


def _read_estimates(draft: Draft, table: Table, error: str) -> Floats:
    """Settle the indicator and the meaning of its error. Returns the usable direct estimates, with counts as rates."""
    areas, checks = draft.areas, draft.checks
    direct = np.where(table.numbers(areas[error]) > 0, table.numbers(areas["direct"]), np.nan)
    draft.indicator = kind_of_indicator(table, areas["direct"])
    if error == "cv":
        areas["cv_unit"] = "percent" if np.nanmedian(table.numbers(areas[error])) > 1 else "fraction"
        checks.append(f"'{areas[error]}' is read as a {areas['cv_unit']}. If it is not, change cv_unit.")
    if error == "margin_of_error":
        areas["confidence"] = 0.95 if "95" in areas[error] else 0.90
        checks.append(
            f"'{areas[error]}' is taken as a {areas['confidence']:.0%} margin. If it is not, change confidence."
        )
    smoothed = (
        f"*({headers.VARIANCE}|{headers.ERROR})_({headers.SMOOTHED})*|*({headers.SMOOTHED})_({headers.VARIANCE})*"
    )
    if others := [name for name in table.frame.columns if matches(name, smoothed) and name != areas[error]]:
        lacking = passes(table.is_numeric, others[0]) and int(
            np.isnan(table.numbers(others[0])[~np.isnan(direct)]).sum()
        )
        checks.append(
            f"The errors are the raw ones of '{areas[error]}', which a run smooths. To use '{others[0]}', which looks "
            "smoothed already, name it in their place and remove the sample's sizes."
            + f" It is empty for {lacking} areas that have an estimate and a raw error."
            * bool(lacking)
        )
    if draft.indicator != "positive":
        return direct
    if "population" in areas:
        population = table.numbers(areas["population"])
        rows = (direct > 0) & (population > 0)
        if _is_count(direct[rows], population[rows]):
            draft.indicator = "count"
            checks.append(f"'{areas['direct']}' is taken as a count out of '{areas['population']}'.")
            return direct / np.where(population > 0, population, np.nan)
    if 5 < np.nanmax(table.numbers(areas["direct"])) <= 100:
        checks.append(f"If '{areas['direct']}' is a percentage, convert it and its errors to fractions, a proportion.")
        if "population" in areas:  # a total of percentages would be a hundred times too large
            areas["weights"] = areas.pop("population")
    return direct


def _is_count(direct: Floats, population: Floats) -> bool:
    """Whether estimates stay within their populations and grow in step with them, as no mean or rate does."""
    if len(direct) < 5 or not np.ptp(population) or (direct <= population).mean() < 0.95:
        return False
    return bool(np.polyfit(np.log(population), np.log(direct), 1)[0] > 0.6)
