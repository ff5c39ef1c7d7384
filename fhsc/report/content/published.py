"""What the report says of the periods that were published before."""

from fhsc.report.blocks import sentences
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
