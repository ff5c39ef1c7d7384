"""A run's tables with the published periods put back as they were, and the changes measured from those figures."""

from collections.abc import Callable, Mapping
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import ndtr

from fhsc.domains import AREA, CATEGORY, NATION, REGION
from fhsc.pipeline.yearly.earlier import Earlier
from fhsc.results.model import Results, all_tables, assemble

_LEVELS = ("estimates", "regions", "groups", "shares", "margins")  # the tables whose rows have changes
_KEPT = (*_LEVELS, "direct", "gaps", "ratios", "direct_covariance")
_ROUNDING = 1e-11

Tables = Mapping[str, pd.DataFrame]
Withheld = Callable[[Results], pd.DataFrame]


def keep_published(results: Results, earlier: Earlier, withheld: Withheld | None) -> Results:
    """The results with the earlier periods as published. `withheld` lists what a report of some results leaves out."""
    today, resolved, kept = all_tables(results), results.run["resolved"], set(earlier.periods.values())
    keys = [*resolved.get("groups", ()), CATEGORY]
    same_threshold = earlier.results.run["report"]["model"]["threshold"] == results.run["report"]["model"]["threshold"]
    tables = dict(today)
    for name in today.keys() & _KEPT:
        then = earlier.table(name)
        if then is not None and not same_threshold:
            then = then.drop(columns="exceedance", errors="ignore")
        tables[name] = _spliced(today[name], then, kept, keys)
    if "benchmark" in today:
        tables |= _targets(today, earlier, kept)
    if "draws" in today:  # they are today's, and so not of the published figures
        tables["draws"] = today["draws"][~today["draws"]["period"].isin(kept)]
    before = {later: first for first, later in pairwise(resolved["periods"])}
    steps = [map(earlier.periods.get, pair) for pair in pairwise(earlier.results.run["resolved"].get("periods", ()))]
    printed = {later for first, later in steps if first and later and before.get(later) == first}
    for name in today.keys() & {"changes", "group_changes"}:
        changes = _from_published(today[name], _figures(today, keys), _figures(tables, keys), before, kept, keys)
        changes = _spliced(changes, earlier.table(name), printed, keys)
        tables[name] = changes.assign(territory_changed=_spans_other_areas(changes, tables["estimates"], before))
    if withheld is not None:
        tables["withheld"] = earlier.translated(withheld(earlier.results))
    run = {**results.run, "resolved": resolved | {"published_periods": [p for p in resolved["periods"] if p in kept]}}
    return assemble({name: rows for name, rows in tables.items() if len(rows)}, run, results.boundaries, results.assets)


def _address(table: pd.DataFrame, keys: list[str]) -> pd.MultiIndex:
    """Each row's period, level, place, groups and category."""
    labels = table.reindex(columns=["period", "level", AREA, REGION, *keys]).astype(object).fillna("")
    labels["level"] = labels["level"].replace("", AREA)
    labels[REGION] = labels[REGION].mask(labels["level"] == AREA, "")
    return pd.MultiIndex.from_frame(labels)


def _spliced(now: pd.DataFrame, then: pd.DataFrame | None, periods: set[str], keys: list[str]) -> pd.DataFrame:
    """Today's table with the earlier one's rows for these periods. They take today's order, with any others last."""
    parts = [now[~now["period"].isin(periods)]]
    if then is not None:
        parts.append(then[then["period"].isin(periods)].filter(list(now.columns)).dropna(axis="columns", how="all"))
    table = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True).reindex(
        columns=now.columns
    )
    order = _address(now, keys).unique()
    place = order.get_indexer(_address(table, keys))
    return table.iloc[np.argsort(np.where(place < 0, len(order), place), kind="stable")]


def _targets(today: Tables, earlier: Earlier, kept: set[str]) -> dict[str, pd.DataFrame]:
    """The benchmarks, numbered anew. Those of a release that did not store their areas stay in its folder alone."""
    names = ("benchmark", "target_areas")
    parts = {name: [today[name][~today[name]["period"].isin(kept)]] for name in names}
    if "target_areas" in earlier.results.details:
        for name in names:
            then = earlier.translated(earlier.results.details[name])
            parts[name].insert(0, then.assign(number=-then["number"]))
    targets, areas = (pd.concat(parts[name], ignore_index=True)[today[name].columns] for name in names)
    numbers = {number: place for place, number in enumerate(targets["number"], 1)}
    areas = areas[areas["number"].isin(list(numbers))]
    return {
        name: rows.assign(number=rows["number"].map(numbers))
        for name, rows in zip(names, (targets, areas), strict=True)
    }


def _figures(tables: Tables, keys: list[str]) -> pd.DataFrame:
    """Every estimate and total, by its address."""
    found = pd.concat(
        tables[name].reindex(columns=["estimate", "total"]).astype(float).set_axis(_address(tables[name], keys))
        for name in _LEVELS
        if name in tables
    )
    return found[~found.index.duplicated()]


def _spans_other_areas(changes: pd.DataFrame, estimates: pd.DataFrame, before: Mapping[str, str]) -> list[bool]:
    """Which changes subtract two figures of a region or the nation that do not cover the same areas."""
    homes = estimates.assign(**{NATION: ""})
    areas = {
        (level, place, period): set(codes)
        for level in set(changes["level"]) - {AREA}
        for (place, period), codes in homes.groupby([level if level in homes else REGION, "period"])[AREA]
    }
    places = zip(changes["level"], changes[REGION].astype(object).fillna(""), changes["period"], strict=True)
    common = changes.reindex(columns=["common_areas"])["common_areas"].eq(True)
    return [
        not alone and areas.get((level, place, period)) != areas.get((level, place, before[period]))
        for (level, place, period), alone in zip(places, common, strict=True)
    ]


def _from_published(
    changes: pd.DataFrame,
    today: pd.DataFrame,
    published: pd.DataFrame,
    before: Mapping[str, str],
    kept: set[str],
    keys: list[str],
) -> pd.DataFrame:
    """The changes, of which those to or from a `kept` period are the difference of the two published figures.

    Today's posterior is the best knowledge of the true change, and that difference lies at some distance from it.
    As with a benchmark's move, the distance squared is added to the MSE, and the interval is stretched by it.
    """
    starts = changes.assign(period=changes["period"].map(before))
    touched = (changes["period"].isin(kept) | starts["period"].isin(kept)).to_numpy()
    ends = _address(changes[touched], keys), _address(starts[touched], keys)
    rows = changes[touched].copy()
    for figure, column, limits in (("estimate", "change", ""), ("total", "total_change", "total_change_")):
        if column not in rows:
            continue
        new, old, new_today, old_today = (t[figure].reindex(end).to_numpy() for t in (published, today) for end in ends)
        change = np.where(np.abs(new - old) < _ROUNDING * np.abs(new), 0.0, new - old)
        # Where areas came or went, today's change is over the common ones, and differs from today's subtraction too.
        shift, other = (
            np.where(np.abs(gap) < _ROUNDING * np.abs(new), 0.0, gap)
            for gap in (change - rows[column].to_numpy(), new_today - old_today - rows[column].to_numpy())
        )
        rows[column] = change
        rows[f"{limits}lower"] = np.minimum(rows[f"{limits}lower"] + np.minimum(np.minimum(shift, other), 0), change)
        rows[f"{limits}upper"] = np.maximum(rows[f"{limits}upper"] + np.maximum(np.maximum(shift, other), 0), change)
        if figure == "estimate":
            error = np.sqrt(rows["mse"].to_numpy())
            rise = np.where(error > 0, ndtr(change / np.where(error > 0, error, 1.0)), change > 0)
            rows["probability_of_rise"] = (rows["probability_of_rise"] + rise) / 2
            rows["mse"] += (shift - other) ** 2
    if "common_areas" in rows:
        rows["common_areas"] = False
    return pd.concat([changes[~touched], rows.dropna(subset="change")]).sort_index()
