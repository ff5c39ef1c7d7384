"""Figures of the estimates over the periods of a study."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fhsc.errors import bad_argument, first_few
from fhsc.report.figures.basemap import short_name
from fhsc.report.figures.fonts import width
from fhsc.report.figures.palette import GREY, PALE, SIZE
from fhsc.report.figures.style import colours, finish, fold, legend, named_ticks, numbers
from fhsc.report.tables import head
from fhsc.report.view import NothingToShow, View
from fhsc.values import Floats


def history(view: View, *, area: str | None = None, region: str | None = None) -> pd.DataFrame:
    """A row for each period, empty where there is no estimate: of an area, a region, or else the nation."""
    if area is not None and region is not None:
        raise bad_argument("Both an area and a region were named. Name one of them, or neither for the nation.")
    rows = view.area_history
    if area is not None:
        rows = rows[rows["area"] == view.areas["area"].iloc[view.positions([str(area)], "area")[0]]]
    elif not view.has("regions"):
        raise NothingToShow("The results have no national or regional estimates. Name a population under [areas].")
    elif region is None:
        rows = view.region_history.query("level == 'nation'")
    else:
        regions = view.region_history.query("level == 'region'")
        if (rows := regions[regions["region"] == str(region)]).empty:
            raise bad_argument(f"region is {region!r}. Use one of: {first_few(regions['region'].unique())}.")
    return rows.set_index("period").reindex(view.periods)


def trend(
    view: View,
    ax: Axes,
    *,
    area: str | None = None,
    region: str | None = None,
    small: bool = False,
    span: float = 0.0,
    dated: bool = True,
    titled: bool = True,
) -> Axes:
    """The estimate in each period with its 95% band: of an area, a region, or else the nation.

    An area's or a region's is set against the nation's. A `small` one is one of many, with few labels and no direct
    estimates; their vertical scales all cover `span`, so that equal slopes are equal changes. Only a `dated`
    one names the periods.
    """
    words, (primary, accent) = view.words, colours(view)
    rows, times = history(view, area=area, region=region), np.asarray(view.resolved["period_times"], float)
    if rows["estimate"].isna().all():
        raise NothingToShow("That estimate is suppressed in every period.")
    ax.fill_between(times, rows["lower"], rows["upper"], color=PALE, linewidth=0, label=words("figures.interval"))
    ax.vlines(times, rows["lower"], rows["upper"], color=PALE, linewidth=1.5, zorder=1)  # for a period on its own
    size = 2.2 if small or len(times) > 24 else 4.0
    ax.plot(
        times, rows["estimate"], "o-", color=primary, markersize=size, lw=1.3, zorder=4, label=words("heads.published")
    )
    if (predicted := rows.index.isin(view.unsurveyed_periods)).any():
        hollow: dict[str, Any] = {"color": primary, "markerfacecolor": "white", "markersize": size + 1.3, "zorder": 5}
        ax.plot(times[predicted], rows["estimate"][predicted], "o", label=words("figures.unsurveyed"), **hollow)
    if not small and (area is not None or region is not None) and view.has("regions"):
        ax.plot(times, history(view)["estimate"], "--", color=GREY, linewidth=1, label=view.nation_name)
    if not small and "direct" in rows and rows["direct"].notna().any():
        ax.plot(times, rows["direct"], "D", color=accent, markersize=3, zorder=3, label=words("heads.direct_estimate"))
    if span:
        low, high = rows["lower"].min(), rows["upper"].max()
        middle = (low + high if high - low <= span else rows["estimate"].min() + rows["estimate"].max()) / 2
        bottom = middle - span / 2 if view.indicator == "real" else max(0.0, middle - span / 2)
        ax.set_ylim(bottom, bottom + span)
    _period_axis(view, ax, times, small=small, dated=dated)
    numbers(view, ax.yaxis, percent=view.style.percent, most=3 if small else 5)
    legend(ax, loc="best")
    name = region or view.nation_name if area is None else rows["label"].dropna().iloc[0]
    if small:
        name = name if area is None else rows["name"].dropna().iloc[0]
        return finish(ax, title=short_name(name))
    return finish(ax, y=head(view, "estimate"), title=fold(name, 70) * titled)


def common_span(histories: list[pd.DataFrame]) -> float:
    """The length of a scale that holds any one of these trends, and the bands of all but the widest quarter."""
    bands = np.nan_to_num([rows["upper"].max() - rows["lower"].min() for rows in histories])
    lines = np.nan_to_num([rows["estimate"].max() - rows["estimate"].min() for rows in histories])
    return 1.15 * float(max(np.quantile(bands, 0.75, method="higher"), lines.max()))


def _period_axis(view: View, ax: Axes, times: Floats, *, small: bool, dated: bool) -> None:
    """The periods at their true spacing, with as many labels as fit, counted back from the last."""
    length = float(np.ptp(times)) or 1.0
    apart = length * (max(width(label, SIZE) for label in view.periods) + 8) / 200
    shown = [len(times) - 1]
    for place in range(len(times) - 2, -1, -1):
        if times[shown[-1]] - times[place] >= apart:
            shown.append(place)
    shown = [0, len(times) - 1] if small else shown[::-1]
    named_ticks(ax.xaxis, times[shown], [view.periods[place] * dated for place in shown])
    ax.set_xlim(times[0] - 0.05 * length, times[-1] + 0.05 * length)
