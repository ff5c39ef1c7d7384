"""Ranks and totals: how the areas compare, as far as the posterior supports it."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from fhsc.report import tables
from fhsc.report.blocks import Block, Column, ReportTable, filled, sentences
from fhsc.report.figures import captioned, ranks
from fhsc.report.figures.panels import figure
from fhsc.report.marks import noted_table
from fhsc.report.view import NothingToShow, View
from fhsc.report.words.wording import COUNT

MOST_LISTED = 10
LEAST_CHANCE = 0.01  # of an area that is listed as likely to be in a tenth


def likeliest(view: View) -> pd.DataFrame:
    """The areas that are shown and may well be in the tenth of interest, from the one with the greatest chance."""
    if not view.has_ranks or (rows := view.shown[view.shown[view.tenth] >= LEAST_CHANCE]).empty:
        raise NothingToShow("The results have no area to place in that tenth.")
    return rows.sort_values([view.tenth, "estimate"], ascending=[False, view.tenth == "lowest_tenth"], kind="stable")


def largest_totals(view: View) -> pd.DataFrame:
    """The areas that are shown, from the one with the largest total. Totals of mixed sign have no such order."""
    if not view.has_totals or (view.results.estimates["total"] < 0).any() or not view.shown["total"].any():
        raise NothingToShow("The results have no totals to put in order.")
    return view.shown.sort_values("total", ascending=False, kind="stable")


def whole_total(view: View) -> float:
    """The total of all areas, or NaN where that is withheld as the nation's."""
    if not view.withheld_count:
        return float(view.areas["total"].sum())
    return float(view.regions.query("level == 'nation'")["total"].item()) if view.has("regions") else np.nan


def withheld_note(view: View) -> str:
    """How many areas a list or an order leaves out."""
    count = view.withheld_count
    return view.words("ranks.withheld", count=count, total=len(view.areas)) if count else ""


def worst_off(view: View) -> Iterator[Block]:
    words, rows, areas = view.words, likeliest(view).head(MOST_LISTED), view.results.estimates
    width = round(float((areas["rank_upper"] - areas["rank_lower"] + 1).median()))
    yield sentences(
        words(view.among_shown("ranks.text"), tenth=view.tenth_name),
        words("ranks.width", width=width, total=len(view.areas)),
    )
    columns = [
        *_names(view, rows),
        *tables.published_columns(view, rows)[:3],
        *rank_columns(view, rows),
    ]
    caption = words(view.among_shown("ranks.table"), tenth=view.tenth_name)
    yield noted_table(view, caption, columns, withheld_note(view), rank_note(view))


def maps(view: View) -> Iterator[Block]:
    yield captioned.nation_and_total_maps(view)


def totals(view: View) -> Iterator[Block]:
    words, rows = view.words, largest_totals(view).head(MOST_LISTED)
    share = rows["total"].sum() / whole_total(view)
    yield sentences(
        words("ranks.totals_text"),
        words("ranks.largest_share", count=len(rows), share=words.quantity(share))
        if share < 0.9995 and len(rows) > 1
        else "",
    )
    columns = [
        *_names(view, rows),
        Column(words("heads.population"), rows["population"], COUNT),
        tables.estimate_column(view, rows, tables.head(view, "estimate")),
        *tables.total_columns(view, rows),
    ]
    caption = words(view.among_shown("ranks.totals_table"))
    yield noted_table(view, caption, columns, withheld_note(view), tables.totals_note(view))


def intervals(view: View) -> Iterator[Block]:
    """The intervals of the ranks: of the areas at one end by name, and of all areas if there are more."""
    count = len(ranks.ranked(view))
    shown = [view.study.report.worst or "highest", *(["all"] if count > ranks.NAMED else [])]
    drawings, height = [partial(ranks.ranks, view, show=end) for end in shown], 0.7 + 0.135 * min(count, ranks.NAMED)
    drawn = figure(view, "figures.captions.ranks", drawings, height=height, legend_columns=2)
    yield drawn.noted(before=withheld_note(view))


def rank_table(view: View, rows: pd.DataFrame, phrases: str, *, codes: bool = False) -> ReportTable:
    """The totals and ranks of those areas, captioned by the phrases of that table of the language file."""
    if not view.has_ranks:
        raise NothingToShow("The results have no ranks.")
    stub = tables.stub_columns(view, rows, codes=codes)
    columns = [*stub, *tables.total_columns(view, rows), *rank_columns(view, rows)]
    caption = view.words(f"{phrases}.{'totals' if view.has_totals else 'ranks'}")
    return noted_table(view, caption, columns, tables.totals_note(view), rank_note(view), stub=len(stub))


def rank_columns(view: View, rows: pd.DataFrame, *, among: pd.DataFrame | None = None) -> list[Column]:
    """The median rank, its limits, and the chance of being in the tenth of interest.

    The rank itself is left out if any area is withheld `among` all: the gap would place it between two others.
    """
    if not view.has_ranks:
        return []
    words, hidden = view.words, rows["withheld"]
    heads = {"rank": "median", "rank_lower": "lower", "rank_upper": "upper"}
    if (view.areas if among is None else among)["withheld"].any():
        del heads["rank"]
    group = words("heads.rank")
    columns = [Column(words(f"heads.{head}"), rows[key], COUNT, group, withheld=hidden) for key, head in heads.items()]
    chance = words("heads.chance", tenth=view.tenth_name)
    return [*columns, Column(chance, rows[view.tenth], tables.TENTH_CHANCE, withheld=hidden)]


def rank_note(view: View) -> str:
    return sentences(view.words("notes.rank"), view.words(view.among_shown("notes.rank_given")))


def _names(view: View, rows: pd.DataFrame) -> list[Column]:
    regions = filled([Column(view.words("heads.region"), rows["region"])])
    return [tables.area_names(view, rows, "name" if regions else "label"), *regions]
