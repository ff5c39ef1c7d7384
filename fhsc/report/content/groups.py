"""Groups, categories and nested levels: their tables and maps, for both documents and the workbook."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from fhsc.domains import AREA, CATEGORY, NATION
from fhsc.report import tables
from fhsc.report.blocks import Block, Column, ReportTable, filled, rows_where
from fhsc.report.content.published import territory_column
from fhsc.report.figures import captioned
from fhsc.report.marks import noted_table
from fhsc.report.view import NothingToShow, View
from fhsc.report.words.nouns import capitalised
from fhsc.report.words.wording import COUNT, CV

MOST_ROWS = 60  # of a level's table in the bulletin
MOST_MAPS = 6  # in one figure


def nation(view: View) -> Iterator[Block]:
    """The nation by each group and category, and the gaps between its groups."""
    rows = _one_way(view, view.cells[view.cells["level"] == NATION])
    stub = _key_columns(view, rows, one_way=True)
    caption, whole = view.words("groups.nation"), rows_where(rows[view.group_keys].eq("").all(axis="columns"))
    columns = [*stub, *tables.public_columns(view, rows)]
    yield noted_table(view, caption, columns, tables.population_note(view), stub=len(stub), strong_rows=whole)
    gaps = _one_way(view, view.detail("gaps").query("level == 'nation'"))
    stub = _key_columns(view, gaps, one_way=True)
    columns = [*stub, *_gap_columns(view, gaps)]
    yield noted_table(view, view.words("groups.gaps"), columns, view.words("groups.gap_note"), stub=len(stub))


def regions(view: View) -> Iterator[Block]:
    """The nation and the widest regions, with their groups and categories side by side."""
    rows = _one_way(view, view.cells[view.cells["level"].isin([NATION, *view.levels[:1]])])
    if rows["place"].nunique() in range(2, MOST_ROWS + 2):
        yield side_by_side(view, rows, "estimate")
        if view.has_totals:
            yield side_by_side(view, rows, "total")


def maps(view: View) -> Iterator[Block]:
    """A map for each category, and for each group. Those of one column's groups share their classes."""
    rows = _one_way(view, view.cells[view.cells["level"] == AREA])
    if CATEGORY in view.resolved:
        whole = rows[rows[view.group_keys].eq("").all(axis="columns")]
        yield captioned.maps_by(view, _panels(view, whole, CATEGORY), "groups.category_maps", shared=False)
        rows = rows[rows[CATEGORY] == view.resolved[CATEGORY]]
    for key in view.group_keys:
        drawn = captioned.maps_by(view, _panels(view, rows[rows[key] != ""], key), "groups.maps", shared=True)
        yield replace(drawn, caption=view.words("format.of_measured", caption=drawn.caption, measured=view.subject))


def levels(view: View, most_rows: float = float("inf")) -> Iterator[Block]:
    """A table and a map for each of several nested levels."""
    for level in view.levels if len(view.levels) > 1 else ():
        rows, name = view.level_rows[view.level_rows["level"].isin([NATION, level])], view.level_name(level)
        if len(rows) > most_rows:
            yield view.words("groups.in_workbook", level=name)
        else:
            columns = [Column(capitalised(name), _place_names(view, rows))]
            if above := view.levels[: view.levels.index(level)]:
                columns.append(Column(capitalised(view.level_name(above[-1])), rows["parent"]))
            columns += tables.public_columns(view, rows)
            caption, whole = view.words("groups.level_table", level=name), rows_where(rows["level"] == NATION)
            yield noted_table(view, caption, columns, tables.population_note(view), strong_rows=whole)
        if view.results.boundaries is not None and not rows["withheld"].iloc[1:].all():
            yield captioned.level_map(view, level)


def side_by_side(view: View, rows: pd.DataFrame, figure: str) -> ReportTable:
    """A row for each place, and a column of estimates or totals for each group and category."""
    address = ["period", "level", "place"]
    places = rows.drop_duplicates(address)
    columns = [Column(view.words("groups.place"), _place_names(view, places))]
    style = view.style if figure == "estimate" else tables.total_style(view)
    for _, own in rows.groupby(view.keys, sort=False):
        if figure == "estimate" or own["total"].notna().any() or not own["is_ratio"].any():
            category = view.label(own[CATEGORY].iloc[0]) if CATEGORY in own else ""
            head, over = (_group_names(view, own[:1])[0], category) if view.group_keys else (category, "")
            own = places[address].merge(own, "left", address)
            columns.append(Column(head, own[figure], style, over, own["flag"], own["withheld"].eq(True)))
    what = tables.head(view, "estimate") if figure == "estimate" else view.words("heads.total")
    caption = view.words("groups.side_by_side", figure=what)
    return noted_table(view, caption, columns, strong_rows=rows_where(places["level"] == NATION))


def wide_sheet(view: View, figure: str) -> ReportTable:
    """Every place in the reported period, with all its groups and categories side by side."""
    if figure == "total" and not view.has_totals:
        raise NothingToShow("The results have no totals.")
    table, places = side_by_side(view, view.cells, figure), view.cells.drop_duplicates(["level", "place"])
    stub = _place_columns(view, places, periods=False)
    return replace(table, columns=[*stub, *table.columns[1:]], stub=len(stub))


def long_sheet(view: View, name: str) -> ReportTable:
    """Every row of `cells`, `levels`, `gaps` or `group_changes`, in every period."""
    words, rows = view.words, view.all_periods.details.get(name, pd.DataFrame())
    if rows.empty or (name == "levels" and len(view.levels) < 2):
        raise NothingToShow(f"The results have no {name}.")
    stub = _place_columns(view, rows, periods=bool(view.periods))
    stub += [] if name == "levels" else _key_columns(view, rows)
    if name == "gaps":
        figures = _gap_columns(view, rows)
    elif name == "group_changes":
        head = tables.change_name(view, words("heads.difference"))
        figures = [*_difference(view, view.as_subtracted(rows), "change", head), *territory_column(view, rows)]
    else:
        grades = {flag: words(f"flags.{flag}") for flag in rows["flag"].dropna().unique()}
        figures = [
            *tables.public_columns(view, rows),
            Column(words("heads.cv"), rows["cv"], CV, withheld=rows["withheld"]),
        ]
        figures.append(Column(words("heads.flag"), rows["flag"].map(grades)))
        figures += [Column(words("heads.population"), rows["population"], COUNT)] if view.has_totals else []
        if "rank_lower" in rows:
            limits = [(words(f"heads.{end}"), rows[f"rank_{end}"]) for end in ("lower", "upper")]
            figures += [
                Column(head, ranks, COUNT, words("heads.rank"), None, rows["withheld"]) for head, ranks in limits
            ]
    return ReportTable(words(f"workbook.{name}_table"), [*stub, *figures], stub=len(stub))


def _one_way(view: View, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that are split by one column of groups at most."""
    rows = rows[rows[view.group_keys].ne("").sum(axis="columns") <= 1]
    if rows.empty:
        raise NothingToShow("The results have no such figures by group or category.")
    return rows


def _panels(view: View, rows: pd.DataFrame, key: str) -> dict[str, pd.DataFrame]:
    labels = rows[key].unique()[:MOST_MAPS]
    return {view.group_name(key, label): rows[rows[key] == label].set_index("place") for label in labels}


def _group_names(view: View, rows: pd.DataFrame) -> list[str]:
    return [
        ", ".join(view.group_name(key, row[key]) for key in view.group_keys if row[key]) or view.words("groups.all")
        for _, row in rows.iterrows()
    ]


def _key_columns(view: View, rows: pd.DataFrame, *, one_way: bool = False) -> list[Column]:
    """The columns that name each row's category and group: one for all groups, or one for each of their keys."""
    words = view.words
    columns = [Column(words("groups.category"), rows[CATEGORY].map(view.label))] if CATEGORY in view.resolved else []
    if one_way and view.group_keys:
        return [*columns, Column(words("heads.group"), _group_names(view, rows))]
    for key in view.group_keys:
        columns.append(Column(view.label(key), rows[key].map(view.label).replace("", words("groups.all"))))
    return columns


def _place_names(view: View, rows: pd.DataFrame) -> "pd.Series[str]":
    names = view.all_periods.estimates.drop_duplicates(AREA, keep="last").set_index(AREA)["name"]
    named = rows["place"].map(names).where(rows["level"] == AREA).fillna(rows["place"])
    return named.mask(rows["level"] == NATION, view.nation_name)


def _place_columns(view: View, rows: pd.DataFrame, *, periods: bool) -> list[Column]:
    words, names = view.words, {level: capitalised(view.level_name(level)) for level in rows["level"].unique()}
    return [
        *([Column(words("heads.period"), rows["period"])] if periods else []),
        Column(words("heads.level"), rows["level"].map(names)),
        *filled([Column(words("heads.code"), rows["place"].where(rows["level"] == AREA))]),
        Column(words("groups.place"), _place_names(view, rows)),
    ]


def _gap_columns(view: View, rows: pd.DataFrame) -> list[Column]:
    words = view.words
    references = [view.group_name(key, label) for key, label in zip(rows["by"], rows["reference"], strict=True)]
    name = words("format.in_points", head=words("groups.gap")) if view.style.percent else words("groups.gap")
    return [Column(words("groups.reference"), references), *_difference(view, rows, "gap", name)]


def _difference(view: View, rows: pd.DataFrame, figure: str, name: str) -> list[Column]:
    column = Column(view.words("heads.estimate"), rows[figure], view.style, name, withheld=rows["withheld"])
    return tables.with_limits(view, column, rows, rows["mse"] == 0)
