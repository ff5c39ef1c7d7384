"""The estimates that stand beside an area's own: of its groups, its categories, and the regions that it lies in."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from fhsc.domains import AREA, CATEGORY
from fhsc.report.tables import head
from fhsc.report.view import View
from fhsc.report.words.nouns import capitalised


@dataclass(frozen=True)
class Series:
    """An estimate for each area, which is a column of the table and a layer of the map.

    A profile lists those of one `family` together, each by its `label`. The maps of one `category` share their classes.
    """

    name: str
    label: str
    family: str
    level: str
    rows: pd.DataFrame
    category: str = ""


def series_of(view: View, areas: pd.DataFrame) -> dict[str, Series]:
    """Every series by a short key, in the rows of `areas`, which may be of several periods."""
    return {f"s{number}-": one for number, one in enumerate([*_of_groups(view, areas), *_of_levels(view, areas)])}


def estimate_head(view: View, name: str = "") -> str:
    """The head of the estimates of the series of that name, or else of the main ones, which may be of one category."""
    if not name and CATEGORY in view.resolved:
        name = view.group_name(CATEGORY, view.resolved[CATEGORY])
    return " · ".join(filter(None, [name, head(view, "estimate")]))


def _of_groups(view: View, areas: pd.DataFrame) -> Iterator[Series]:
    """Each category, for all groups together and for each. Crossings of two columns of groups are in the workbook."""
    if not view.keys:
        return
    cells, everyone = view.all_periods.details["cells"], view.words("groups.all")
    cells = cells[(cells["level"] == AREA) & (cells[view.group_keys].ne("").sum(axis="columns") <= 1)]
    for _, rows in cells.groupby(view.keys, sort=False):
        names = {key: view.group_name(key, label) for key in view.keys if (label := rows[key].iloc[0])}
        name = " · ".join(reversed(names.values())) or everyone
        category = names.pop(CATEGORY, "")
        if view.group_keys:
            label, family = next(iter(names.values()), everyone), category or view.words("sections.groups")
        else:
            label, family = category, view.words("groups.category")
        yield Series(name, label, family, AREA, _at(rows, areas), category)


def _of_levels(view: View, areas: pd.DataFrame) -> Iterator[Series]:
    if len(view.levels) > 1 and view.has("levels"):
        rows = view.all_periods.details["levels"]
        for level in view.levels:
            name = capitalised(view.level_name(level))
            yield Series(name, name, name, level, _at(rows[rows["level"] == level], areas, level))


def _at(rows: pd.DataFrame, areas: pd.DataFrame, level: str = AREA) -> pd.DataFrame:
    """The row of each area's place at that level."""
    places = pd.DataFrame({"place": areas[level], "period": areas.get("period", "")})
    found = places.merge(rows, "left", ["place", "period"])
    return found.assign(withheld=found["withheld"].eq(True))
