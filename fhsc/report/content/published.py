"""What the report says of the periods that were published before, and how it prints a change from one."""

import numpy as np
import pandas as pd

from fhsc.report.blocks import sentences
from fhsc.report.view import View


def published_periods(view: View) -> list[str]:
    """The periods whose figures are those of an earlier publication."""
    return list(view.resolved.get("published_periods", ()))


def published_note(view: View) -> str:
    """Which periods are as published, and what that means for the changes. It is empty if none is."""
    if not (periods := published_periods(view)):
        return ""
    words, history = view.words, view.area_history
    withheld = history["withheld"][history["period"].isin(periods)].any()
    return sentences(
        words("published.kept", periods=words.listed(periods)),
        words("published.changes"),
        words("published.withheld", mark=view.withheld_mark) if withheld else "",
    )


def as_subtracted(view: View, changes: pd.DataFrame) -> pd.DataFrame:
    """The reported period's changes from a published one, as the difference of the two figures once they are rounded."""
    if view.previous_period not in published_periods(view) or not len(changes):
        return changes
    history = [view.area_history.assign(place=view.area_history["area"], level="area")]
    if view.has("regions"):
        history.append(view.region_history.assign(place=view.region_history["region"].fillna("")))
    figures = pd.concat([part[["level", "place", "period", "estimate"]] for part in history])
    printed = view.printed_values(figures.set_index(["level", "place", "period"])["estimate"])
    place = changes["area"].where(changes["level"] == "area", changes["region"].fillna(""))
    before, now = (
        printed.reindex(pd.MultiIndex.from_arrays([changes["level"], place, [period] * len(place)])).to_numpy()
        for period in (view.previous_period, view.period)
    )
    change = pd.Series(now - before, changes.index).where(changes["change"].notna())
    exact = changes["mse"] == 0
    lower, upper = np.minimum(changes["lower"], change), np.maximum(changes["upper"], change)
    return changes.assign(change=change, lower=np.where(exact, change, lower), upper=np.where(exact, change, upper))
