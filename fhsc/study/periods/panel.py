"""Which area and period each row of a table stands for, when it covers several periods."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fhsc.domains import Key, check_slice_count
from fhsc.errors import doubt, first_few, warn
from fhsc.files.table import Table
from fhsc.study.periods.reading import Periods
from fhsc.values import Bools, Ints

_MOVED = 0.1  # degrees, about 11 km: more than a change of rounding or of the centre's definition


@dataclass(frozen=True, eq=False)
class Panel:
    """Each row's position among the `periods`, and its area's number. Areas are numbered as they first appear."""

    periods: Periods
    period: Ints
    area: Ints

    def __post_init__(self) -> None:
        check_slice_count(len(self.periods))

    @classmethod
    def of(cls, codes: Sequence[str], period: Ints, periods: Periods) -> "Panel":
        """The panel of rows with these area codes and periods. A period that has no row is dropped."""
        used, period = np.unique(period, return_inverse=True)
        return cls(periods.take(used.tolist()), period, pd.factorize(np.array(codes, dtype=object))[0])

    @property
    def key(self) -> Key:
        """The periods as a key of the study's `Domains`."""
        return Key("period", self.period, self.periods.labels, np.array(self.periods.times, float), self.periods.find)

    @property
    def labels(self) -> list[str]:
        """Each row's period, as text."""
        return [self.periods.labels[period] for period in self.period.tolist()]

    @property
    def first_rows(self) -> Ints:
        """The row in which each area first appears."""
        return np.unique(self.area, return_index=True)[1]

    def latest_rows(self, among: Bools | None = None) -> Ints:
        """Each area's row in its latest period. Rows marked in `among` go before all others."""
        order = np.lexsort((self.period, np.ones(len(self.area)) if among is None else among, self.area))
        return np.asarray(order[np.append(np.diff(self.area[order]) > 0, True)])

    def rows(self, area: Ints, period: Ints) -> Ints:
        """The row of each pair of an area's number and a period's, or -1 if there is none or either is unknown."""
        count = int(self.area.max()) + 1
        grid = np.full((count + 1, len(self.periods) + 1), -1, dtype=np.intp)
        grid[self.area, self.period] = np.arange(len(self.area))
        return np.asarray(grid[np.minimum(area, count), period])


def row_names(codes: Sequence[str], periods: Sequence[str] | None) -> list[str]:
    """What a message calls each row: its area's code, with its period if it has one."""
    return list(codes) if periods is None else [f"{code} ({at})" for code, at in zip(codes, periods, strict=True)]


def require_one_group(table: Table, column: str, panel: Panel, codes: Sequence[str], kind: str) -> None:
    """Refuse a region or a given cluster that changes between an area's periods."""
    groups = table.stored_codes(column)[0]
    moved = np.isin(panel.area, panel.area[groups != groups[panel.first_rows][panel.area]])
    if moved.any():
        listed = first_few(dict.fromkeys(np.array(codes)[moved]))
        remedy = f"Give each area one {kind} throughout, such as its latest, so that the periods can be compared."
        raise table.fault(column, moved, f"the {kind} differs between the periods of an area ({listed})", remedy)


def with_latest_descriptions(frame: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """`Areas.frame`, with each area's latest known name and position, and any mark as a capital, in all periods."""
    named = panel.latest_rows((frame["name"] != frame["area"]).to_numpy())[panel.area]
    capital = np.isin(panel.area, panel.area[frame["capital"].to_numpy()])
    names = frame["name"].iloc[named].set_axis(frame.index)
    frame = frame.assign(name=names, capital=capital)
    if "longitude" not in frame:
        return frame
    given = frame[["longitude", "latitude"]].to_numpy()
    position = given[panel.latest_rows(~np.isnan(given[:, 0]))[panel.area]]
    moved = (np.abs((given - position + 180) % 360 - 180) > _MOVED).any(axis=1)
    if moved.any():
        warn(
            "coordinates_differ",
            "The coordinates of these areas differ between periods by over 0.1 degrees, and the latest were used "
            "throughout: {areas}.",
            areas=frame["area"][moved].unique(),
        )
    return frame.assign(longitude=position[:, 0], latitude=position[:, 1])


def question_absences(panel: Panel, frame: pd.DataFrame) -> None:
    """Say that regions and the nation are made of other areas in some periods, and doubt it if rows seem to be lost.

    They do if an area is absent between two of its periods, or if the table has sampled areas alone.
    """
    codes, rows, present = frame["area"].to_numpy(), np.bincount(panel.period), np.bincount(panel.area)
    partial = codes[panel.first_rows[present < len(panel.periods)]]
    periods = pd.Series(panel.period).groupby(panel.area)
    interrupted = (periods.max() - periods.min() + 1 > present).any()
    if (sparse := rows < rows.max() / 10).any():
        doubt(
            "period_sparse",
            "These periods have under a tenth of the areas of the fullest: {periods}.",
            remedy="Check for a mistyped period in the rows of: {areas}.",
            setting="areas.period",
            periods=np.array(panel.periods.labels)[sparse],
            areas=codes[sparse[panel.period]],
        )
    elif len(partial) and (interrupted or frame["direct"].notna().all()):
        doubt(
            "rows_absent_in_periods",
            "Some areas have no row in some periods ({count}): {areas}. The figures for regions and the nation would "
            "leave them out there.",
            remedy="For an area that existed but was not sampled, add a row with no direct estimate. For areas "
            "that were merged or recoded, use crosswalk.",
            setting="areas.period",
            count=len(partial),
            areas=partial,
        )
    elif len(partial):
        warn(
            "areas_absent_in_periods",
            "Some areas begin or end between periods ({count}): {areas}. The figures for regions and the nation cover "
            "the areas that each period has, and their changes those that both periods have.",
            count=len(partial),
            areas=partial,
        )
