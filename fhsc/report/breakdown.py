"""The tables of groups, categories and levels as they are published, once disclosure control has marked their rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fhsc.domains import AREA, CATEGORY, NATION, REGION, main_level
from fhsc.report.sums import SUMMED, addressed, keys_of

_FIGURES = ["estimate", "gap", "change", "mse", "cv", "lower", "upper", "total", "total_lower", "total_upper"]
_FIGURES += ["rank_lower", "rank_upper"]
_FACTS = ["parent", "by", "reference", "population", "flag", "is_ratio", "held_back", "withheld"]
_FACTS += ["territory_changed"]


def address_of(resolved: Mapping[str, Any]) -> list[str]:
    """The columns that tell the rows of these tables apart."""
    return ["period", "level", "place", *keys_of(resolved)]


def is_among(rows: pd.DataFrame, others: pd.DataFrame, columns: list[str]) -> Any:
    """Which rows agree with one of the others in these columns."""
    return pd.MultiIndex.from_frame(rows[columns]).isin(pd.MultiIndex.from_frame(others[columns]))


def breakdown(tables: Mapping[str, pd.DataFrame], resolved: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """`levels`, `cells`, `gaps` and `group_changes`, as far as the study has them, with no withheld figure.

    `cells` has every level by every group and category, and by all groups together; a ratio is a further category.
    A ratio, gap or change is withheld with any figure that it is made from. No direct estimate is in any of them.
    """
    address, found = address_of(resolved), {}
    if "regions" in tables:
        found["levels"] = addressed(tables["regions"], resolved)
    if keys_of(resolved):
        cells = pd.concat([addressed(tables[name], resolved) for name in SUMMED if name in tables], ignore_index=True)
        cells = cells.drop_duplicates(address).drop(columns=["rank_lower", "rank_upper", "parent"], errors="ignore")
        cells = cells.assign(is_ratio=False)
        if "ratios" in tables:
            rows = addressed(tables["ratios"].rename(columns={"ratio": CATEGORY}), resolved).assign(is_ratio=True)
            marks = {mark: is_among(rows, cells[cells[mark]], address[:-1]) for mark in ("held_back", "withheld")}
            cells = pd.concat([cells, rows.assign(**marks)], ignore_index=True)
        found["cells"], hidden = _in_order(cells, resolved), cells[cells["withheld"]]
        if "gaps" in tables:
            rows = addressed(tables["gaps"], resolved)
            groups = resolved["groups"]
            references = rows.assign(**{key: rows[key].mask(rows["by"] == key, rows["reference"]) for key in groups})
            found["gaps"] = rows.assign(
                withheld=is_among(rows, hidden, address) | is_among(references, hidden, address)
            )
        if "group_changes" in tables:
            rows, periods = addressed(tables["group_changes"], resolved), resolved["periods"]
            before = rows.assign(period=rows["period"].map(dict(zip(periods[1:], periods, strict=False))))
            marks = {"withheld": is_among(rows, hidden, address) | is_among(before, hidden, address)}
            found["group_changes"] = rows.assign(**marks)
    return {name: _published(table, address) for name, table in found.items()}


def of_main_level(table: pd.DataFrame, resolved: Mapping[str, Any]) -> pd.DataFrame:
    """The table less its other levels of regions, with the main one called "region"."""
    level = main_level(resolved.get("levels", ()))
    table = table[table["level"].isin([AREA, NATION, level])]
    return table.assign(level=table["level"].mask(table["level"] == level, REGION))


def _in_order(cells: pd.DataFrame, resolved: Mapping[str, Any]) -> pd.DataFrame:
    """The widest places first. Within each, category by category, and all groups together before each group."""
    orders = {"level": [NATION, *(resolved.get("levels") or [REGION]), AREA], "place": cells["place"].unique()}
    orders |= (
        {CATEGORY: list(dict.fromkeys([*resolved["categories"], *cells[CATEGORY]]))} if CATEGORY in resolved else {}
    )
    orders |= {key: ["", *labels] for key, labels in reversed(resolved["groups"].items())}
    return cells.iloc[np.lexsort([pd.Index(order).get_indexer(cells[key]) for key, order in reversed(orders.items())])]


def _published(table: pd.DataFrame, address: list[str]) -> pd.DataFrame:
    figures = {name: table[name].mask(table["withheld"]) for name in _FIGURES if name in table}
    return table.filter([*address, *_FACTS]).assign(**figures, exact=table["mse"] == 0)
