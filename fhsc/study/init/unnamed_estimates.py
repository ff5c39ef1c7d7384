"""Name by their numbers the direct estimate and error that no header names, or say why they are left open."""

from dataclasses import replace

import numpy as np

from fhsc.errors import first_few
from fhsc.files.table import Table
from fhsc.study.checks.sampling_errors import implausible_errors
from fhsc.study.headers import CV, INCOME, LOWER, POOR, ROW_NUMBER, UPPER, matches
from fhsc.study.init.area_columns import ERROR_ROLES, is_error_header, names_its_estimate
from fhsc.study.init.covariates import estimates_with_errors
from fhsc.study.init.error_fit import find_samples, followed_columns, is_share, numeric_columns
from fhsc.study.init.estimate_columns import CheckedRoles, check_estimate, restatements_of
from fhsc.values import Floats

_NO_ESTIMATE = f"*({LOWER}|{UPPER}|{CV}|deff|unnamed)*"
_FEW_COLUMNS = 6
_FEWEST_AREAS = 25
_MARGIN = 1.645  # standard errors, which is near enough at any confidence to judge an order of size


def settle_estimate(table: Table, roles: dict[str, str]) -> CheckedRoles:
    """The roles with a direct estimate and its error, where headers or numbers show them, and any doubt."""
    kind = next((role for role in ERROR_ROLES if role in roles), None)
    if kind is None:
        return _by_the_law_of_errors(table, roles)
    checked = check_estimate(table, roles)
    if checked.confirmed or names_its_estimate(checked.roles) or (checked.doubt and checked.restatements):
        return checked
    return _by_its_error(table, checked, next(role for role in ERROR_ROLES if role in checked.roles))


def _candidates(table: Table, roles: dict[str, str]) -> dict[str, Floats]:
    taken = {name for role, name in roles.items() if role != "direct"}
    names = [name for name in table.frame.columns if name not in taken and not matches(name, _NO_ESTIMATE)]
    columns = numeric_columns(table, names)
    return {name: values for name, values in columns.items() if len(np.unique(values[~np.isnan(values)])) > 2}


def _by_the_law_of_errors(table: Table, roles: dict[str, str]) -> CheckedRoles:
    """With no header for an error, look for columns that behave as an estimate, its error and a sample size."""
    size = roles.get("sample_size")
    columns = _candidates(table, roles) | ({size: table.numbers(size)} if size else {})
    found = find_samples(columns, size)
    found = [sample for sample in found if sample.direct == roles.get("direct")] or found
    # A census has columns that move so too, and the more columns, the likelier. Only a survey leaves areas empty.
    gapped = [sample for sample in found if _same_gaps(columns[sample.direct], columns[sample.error])]
    narrow = len(columns) <= _FEW_COLUMNS and len(table.frame) >= _FEWEST_AREAS
    if not (found := gapped or found) or not (size or gapped or narrow):
        return CheckedRoles(roles)
    best = found[0]
    checked = check_estimate(table, roles | {"direct": best.direct, best.kind: best.error, "sample_size": best.size})
    # A share's variance is far smaller than the shares of a census, and its standard error is not.
    unlike_a_census = gapped or (narrow and best.kind == "variance" and is_share(columns[best.direct]))
    if len(found) > 1 or not size or not unlike_a_census:
        pairs = (f"'{one.direct}' with the {one.kind.replace('_', ' ')} '{one.error}'" for one in found)
        doubt = f"No header names an error, and the numbers only suggest {first_few(dict.fromkeys(pairs), 4)}."
        suspects = {name for one in found for name in (one.direct, one.error)}
        kept = {role: name for role, name in checked.roles.items() if size or role != "sample_size"}
        return CheckedRoles(kept, doubt, checked.restatements | suspects, error_in_doubt=True)
    reason = (
        f"No header names an error. '{best.error}' is taken as the {best.kind.replace('_', ' ')} of '{best.direct}', "
        f"since it has the size of one, rises with it and falls with '{best.size}'. Confirm that."
    )
    return replace(checked, reason=reason)


def _same_gaps(estimates: Floats, errors: Floats) -> bool:
    """Whether some areas have neither, and few have an estimate alone."""
    absent = np.isnan(estimates)
    return bool(absent.mean() > 0.05 and np.isnan(errors[absent]).all() and np.isnan(errors[~absent]).mean() < 0.2)


def _by_its_error(table: Table, checked: CheckedRoles, kind: str) -> CheckedRoles:
    """Choose among the columns that a known error could belong to. Standing beside it is not enough."""
    roles = checked.roles
    error, beside = roles[kind], roles.get("direct")
    errors = table.numbers(error)
    sizes = numeric_columns(table, [roles[role] for role in ("sample_size", "population") if role in roles])
    size = sizes.get(roles.get("sample_size", ""), np.full(len(errors), np.nan))
    spoken_for = {*checked.restatements, *estimates_with_errors(table)}
    columns = {
        name: values
        for name, values in _candidates(table, roles).items()
        if name == beside or not (name in spoken_for or is_error_header(name) or _is_unlikely(name, values))
    }

    def variance(values: Floats) -> Floats:
        if kind == "cv":
            return (errors * values / (100 if np.nanmedian(errors) > 1 else 1)) ** 2
        return errors if kind == "variance" else (errors / (_MARGIN if kind == "margin_of_error" else 1)) ** 2

    with np.errstate(over="ignore"):
        fitting = [name for name, values in columns.items() if not implausible_errors(values, variance(values), size)]
    if np.isnan(errors).any():  # an unsampled area has its covariates, and no estimate
        fitting = [name for name in fitting if np.isnan(columns[name][np.isnan(errors)]).any()] or fitting
    if not fitting:
        return checked if checked.doubt or not beside else replace(checked, doubt=f"'{error}' fits no column.")
    rivals = {name: columns[name] for name in fitting}
    followed = [] if kind == "cv" else followed_columns(errors, rivals, list(sizes.values()))  # a CV need not rise
    sized = roles.get("sample_size")
    lawful = find_samples(rivals | {error: errors, sized: size}, sized, error) if sized else []
    direct = beside
    if len(followed) == 1 and [sample.direct for sample in lawful if sample.kind == kind] == followed:
        direct, why = followed[0], f"it rises with that column alone, and falls with '{sized}'"
    elif fitting == [beside]:
        why = "no other column fits it"
    elif beside in followed:
        why = "it stands beside it and rises with it"
    elif beside in fitting and not followed and matches(beside, f"{POOR}|{INCOME}"):
        why = "it stands beside it"
    else:
        likely = list(dict.fromkeys([*followed, *(name for name in fitting if name == beside), *fitting]))
        doubt = f"Nothing shows whose error '{error}' is. By its size it could be that of {first_few(likely, 6)}."
        return CheckedRoles(roles | {"direct": likely[0]}, doubt, frozenset(followed))
    assert direct is not None
    reason = f"No header says whose error '{error}' is. It is given to '{direct}': {why}."
    relatives = checked.restatements if direct == beside else restatements_of(table, roles | {"direct": direct})
    return CheckedRoles(roles | {"direct": direct}, "", relatives, reason)


def _is_unlikely(name: str, values: Floats) -> bool:
    """Whether a column numbers the rows, or is centred on 0 as a standardised covariate is."""
    return bool((matches(name, ROW_NUMBER) and (np.diff(values) == 1).all()) or (values < 0).mean() > 0.25)
