"""The areas and periods of a table that a Python caller gives to `fit`."""

from numbers import Real

import numpy as np
import pandas as pd

from fhsc.domains import Domains, Key
from fhsc.errors import bad_argument
from fhsc.files.table import Table
from fhsc.models.catalogue import Model
from fhsc.models.data import Column, ModelData, column
from fhsc.models.timeline import period_correlation
from fhsc.study.periods import Panel, read_periods


def with_periods(
    table: Table,
    model: Model,
    area: "Column | None",
    period: "Column | None",
    data: ModelData,
    correlation: float | None,
) -> ModelData:
    """The data as rows of these areas and periods, if any are given."""
    if area is None and period is None:
        return data
    if area is None or period is None:
        raise bad_argument("Several periods need both `area` and `period`, to tell which rows belong together.")
    if not model.over_slices:
        raise bad_argument(f'{model.name} is for one period. Use model="fh-gp", or give it one period\'s rows.')
    holder, name = column(table, area, "area")
    panel = Panel.of(holder.labels(name, complete=True).tolist(), *read_periods(*column(table, period, "period")))
    if (repeated := pd.MultiIndex.from_arrays([panel.area, panel.period]).duplicated(keep=False)).any():
        raise holder.fault(name, repeated, "an area has a period twice", "Keep one row for each area and period.")
    for groups in filter(lambda values: values is not None, (data.region, data.cluster)):
        codes = np.asarray(groups)
        if (moved := codes != codes[panel.first_rows][panel.area]).any():
            raise holder.fault(name, moved, "an area changes its region or cluster", "Give it one throughout.")
    if correlation is not None and not (isinstance(correlation, Real) and 0 <= correlation < 1):
        raise bad_argument(f"correlation is {correlation!r}. Give a number from 0 to under 1.")
    between = period_correlation(np.array(panel.periods.times), correlation)
    return data.split(Domains(Key.of("area", panel.area.tolist()), (panel.key,)), between)
