"""From a study's targets, national or by group, to constraints on weighted means."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from fhsc.benchmarking.constraints import Constraints, constrain
from fhsc.domains import Domains, mean_matrix
from fhsc.errors import InputError, first_few, warn
from fhsc.files.codes import match_codes
from fhsc.files.groups import group_codes
from fhsc.files.table import Table
from fhsc.study.settings.benchmark import Target
from fhsc.values import RANGES, Bools, Floats, Ints

_ANOTHER_ORDER = 100  # a target this many times off the direct estimates is in another unit
_FEWEST_RECORDS, _VAGUE = 9, 0.1  # no published share has a standard error above both that of so few records and this


@dataclass(frozen=True, eq=False)
class _Rows:
    """The constraints that one target gives in one slice: a row for each group that has a figure."""

    matrix: sparse.csr_array
    members: sparse.csr_array
    figures: Floats
    errors: Floats
    labels: list[tuple[str, str]]
    internal: bool


def target_constraints(
    table: Table,
    weights: Floats,
    targets: Sequence[Target],
    direct: Floats,
    indicator: str,
    population: Floats | None,
    domains: Domains,
) -> Constraints:
    """`direct`, NaN where an area is unsampled, gives the internal targets. A total is a mean over the `population`."""
    found: list[tuple[int, _Rows]] = []
    for target in targets:
        sizes = population if target.total and not target.internal else weights
        if sizes is None:
            raise _fault("A target that is a total needs each area's population. Name it as population in [areas].")
        before = len(found)
        for number in _slices_of(target, domains):
            if rows := _target_rows(table, target, sizes, direct, indicator, domains.slice == number):
                found.append((number, rows))
        if len(found) == before:
            where = f"no group of '{table.find(target.by)}'" if target.by else "the nation"
            raise _fault(
                f"{table.source}: {where} has {'a' if target.by else 'no'} target. Give one, or drop the entry."
            )
    counts = [len(rows.figures) for _, rows in found]
    constraints = constrain(
        sparse.csr_array(sparse.vstack([rows.matrix for _, rows in found])),
        sparse.csr_array(sparse.vstack([rows.members for _, rows in found])),
        np.concatenate([rows.figures for _, rows in found]),
        [label for _, rows in found for label in rows.labels],
        np.concatenate([rows.errors for _, rows in found]),
    )
    slices = np.repeat([number for number, _ in found], counts)
    return replace(constraints, internal=np.repeat([rows.internal for _, rows in found], counts), slice=slices)


def _slices_of(target: Target, domains: Domains) -> list[int]:
    """The slices to which a target applies: those of its period, or else all."""
    time, chosen = next((key for key in domains.slices if key.times is not None), None), np.arange(domains.slice_count)
    if target.period is not None:
        if time is None or time.find is None:
            raise _fault(f"A target is for period {target.period}, but there are no periods.", "Name their column.")
        if not len(chosen := chosen[time.codes == time.find(target.period)]):
            raise _fault(f"A target is for period {target.period}, and the periods are: {', '.join(time.labels)}.")
    if len(chosen) > 1 and not (target.internal or target.column):
        if time is None or target.period is not None:
            keys = first_few(key.name for key in domains.splits if key is not domains.time)
            raise _fault(f"One figure can't be the target of every {keys}.", "Give each its own in a column.")
        raise _fault(
            f'A figure in [benchmark] targets must say its period, as in {{ value = 0.4, period = "'
            f'{time.labels[-1]}" }}.',
            f"Give one for each period to benchmark ({', '.join(time.labels)}), or use a column.",
        )
    return list(map(int, chosen))


def _fault(problem: str, remedy: str | None = None) -> InputError:
    return InputError(problem, code="bad_target", setting="benchmark.targets", remedy=remedy)


def _target_rows(
    table: Table, target: Target, sizes: Floats, direct: Floats, indicator: str, inside: Bools
) -> _Rows | None:
    groups, names = group_codes(table, target.by) if target.by else (np.zeros(len(sizes), np.intp), [""])
    present = np.bincount(groups[inside], minlength=len(names)) > 0
    # The sampled areas' mean says nothing of the others, so an internal target binds them alone.
    groups = np.where(inside & ~(np.isnan(direct) & target.internal), groups, -1)
    matrix = mean_matrix(groups, sizes, len(names))
    if target.internal:
        figures = np.where(matrix.sum(axis=1) > 0, matrix @ np.nan_to_num(direct), np.nan)
    elif target.column:
        figures = _from_column(table, target.column, groups, names)
    elif target.values:
        figures = _from_mapping(target.values, names, str(target.by))
    else:
        figures = np.array([target.value], dtype=float)
    errors = _standard_errors(table, target, groups, names, figures)
    if not target.internal:
        _check_order(target, figures, groups, names, sizes, direct, indicator)
    if target.total and not target.internal:
        people = np.bincount(groups[inside], sizes[inside], len(names)).astype(float)
        figures, errors = _per_head(figures, errors, people, names, indicator)
    low, high = RANGES[indicator]
    if (outside := (figures < low - 1e-12) | (figures > high + 1e-12)).any():
        raise _fault(
            f"The target {figures[outside][0]:g} is outside the indicator's range, [{low:g}, {high:g}]. "
            "Give a proportion as a fraction, not in percent. For a sum over the population, add total = true."
        )
    if indicator == "proportion":
        _check_errors_of_shares(target, figures, errors)
    given, by = np.flatnonzero(~np.isnan(figures)), table.find(target.by) if target.by else ""
    if not len(given):
        return None
    if (lacking := present & np.isnan(figures)).any():
        warn(
            "groups_without_target",
            "These groups of '{column}' have no target of their own: {groups}.",
            column=by,
            groups=first_few(np.array(names)[lacking]),
        )
    members = mean_matrix(groups, np.ones(len(groups)), len(names))[given].sign()
    labels = [(by, names[group]) for group in given]
    return _Rows(matrix[given], members, figures[given], errors[given], labels, target.internal)


def _check_order(
    target: Target, figures: Floats, groups: Ints, names: list[str], sizes: Floats, direct: Floats, indicator: str
) -> None:
    """Refuse a rate that was given as a total, or a total as a mean, by how far it is from the direct estimates."""
    given = ~np.isnan(figures)
    covered = (groups >= 0) & given[groups]
    sampled = covered & ~np.isnan(direct)
    if not sizes[sampled].any() or (direct[sampled] < 0).any():  # amounts of both signs may cancel
        return
    level, first = np.average(direct[sampled], weights=sizes[sampled]), int(given.argmax())
    stated = f"{figures[first]:,.10g} for {names[first] or 'the nation'}"
    if target.total and 0 < _ANOTHER_ORDER * figures[given].sum() < level * sizes[covered].sum():
        raise _fault(
            f"The target {stated} is taken as a total, but the direct estimates put that near "
            f"{level * sizes[groups == first].sum():,.0f}. If it is a rate, add total = false to the target, and give "
            "it as a fraction. Otherwise give it in the unit of the population."
        )
    highest = direct[~np.isnan(direct)].max()
    if not target.total and indicator != "proportion" and np.median(figures[given]) > _ANOTHER_ORDER * highest > 0:
        raise _fault(
            f"The target {stated} is taken as a mean, but no direct estimate is above {highest:,.6g}. If it is a sum "
            "over the population, add total = true to the target. Otherwise give it in the unit of the estimates."
        )


def _check_errors_of_shares(target: Target, figures: Floats, errors: Floats) -> None:
    """Refuse standard errors so large that the targets of a proportion would do nothing, as when typed in points."""
    known = ~np.isnan(figures + errors)
    shares, errors = np.clip(figures[known], 0, 1), errors[known]
    vague = errors > np.maximum(np.sqrt(shares * (1 - shares) / _FEWEST_RECORDS), _VAGUE)
    if 2 * vague.sum() > len(vague) or (errors > 0.5).any():
        worst = errors.max()
        remedy = (
            "Give it in the unit of the total."
            if target.total
            else f"If it is in percentage points, divide it by 100: write {worst / 100:g}."
        )
        raise _fault(
            f"A target's standard_error, {worst:g}{' of the population' if target.total else ''}, is too large for a "
            f"proportion, and the target would do nothing. {remedy}"
        )


def _standard_errors(table: Table, target: Target, groups: Ints, names: list[str], figures: Floats) -> Floats:
    """Each group's, from a number or a column; NaN where the target has none."""
    if not isinstance(target.standard_error, str):
        return np.full(len(names), np.nan if target.standard_error is None else target.standard_error)
    errors = _from_column(table, target.standard_error, groups, names)
    if (wrong := ~np.isnan(figures) & ~(errors >= 0)).any():
        remedy = "Give each target a standard error, which is 0 for a figure that is known exactly."
        raise table.fault(
            target.standard_error, wrong[groups] & (groups >= 0), "the standard error is missing or negative", remedy
        )
    return errors


def _per_head(
    totals: Floats, errors: Floats, people: Floats, names: list[str], indicator: str
) -> tuple[Floats, Floats]:
    """Totals and their standard errors as means over each group's population."""
    low, high = RANGES[indicator]
    people = np.where(people > 0, people, np.nan)
    if (wrong := ~np.isnan(totals) & ~((totals / people >= low) & (totals / people <= high))).any():
        group = int(np.argmax(wrong))
        raise _fault(
            f"The total {totals[group]:,.10g} for {names[group] or 'the nation'} is impossible in a population of "
            f"{np.nan_to_num(people[group]):,.10g}. Give both in the same unit, or correct the figure."
        )
    return totals / people, errors / people


def _from_column(table: Table, column: str, groups: Ints, names: list[str]) -> Floats:
    """A group's target stands on one or more of its rows."""
    cells = np.where(groups >= 0, table.numbers(column), np.nan)
    lowest, highest = np.full((2, len(names)), np.nan)
    np.fmin.at(lowest, groups, cells)
    np.fmax.at(highest, groups, cells)
    if (varying := highest - lowest > 1e-12 * np.abs(highest)).any():
        raise table.fault(
            column,
            varying[groups] & (groups >= 0),
            f"the target differs between the areas of one group ({first_few(np.array(names)[varying])})",
            "Give every area its group's figure, and not its own.",
        )
    return np.asarray(highest)


def _from_mapping(values: dict[str, float], names: list[str], by: str) -> Floats:
    places = match_codes(list(values), names, source="[benchmark] values")
    if (places < 0).any():
        raise _fault(
            f"[benchmark] has targets for {first_few(np.array(list(values))[places < 0])}, which column '{by}' does "
            f"not hold. Its groups are: {first_few(names, 12)}."
        )
    figures = np.full(len(names), np.nan)
    figures[places] = list(values.values())
    return figures
