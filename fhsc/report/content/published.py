"""What the report says of the periods that were published before."""

import pandas as pd

from fhsc.report.blocks import Column, sentences
from fhsc.report.view import View


def published_note(view: View) -> str:
    """Which periods are as published, and what that means for the changes. It is empty if none is."""
    if not (periods := view.published_periods):
        return ""
    words, history = view.words, view.area_history
    withheld = history["withheld"][history["period"].isin(periods)].any()
    return sentences(
        words("published.kept", periods=words.listed(periods)),
        words("published.changes"),
        words("published.withheld", mark=view.withheld_mark) if withheld else "",
    )


def territory_column(view: View, changes: pd.DataFrame) -> list[Column]:
    """For the workbook: which changes include areas that came or went, if any does."""
    if "territory_changed" not in changes or not changes["territory_changed"].any():
        return []
    marks = changes["territory_changed"].map({True: view.words("format.yes"), False: None})
    return [Column(view.words("published.territory_head"), marks)]


def change_label(view: View, name: str, changes: pd.DataFrame) -> str:
    """The name of these changes, which says so if their two periods have different areas."""
    for mark, key in (("common_areas", "findings.tiles.common"), ("territory_changed", "published.territory_label")):
        if changes[mark].eq(True).any():
            return view.words(key, change=name)
    return name
