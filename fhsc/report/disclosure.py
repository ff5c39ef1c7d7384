"""Disclosure control: the results less every figure that comes from too few of the survey's records.

The report and `fhsc.plots` see only what `hold_back` returns, so no table or figure can print what it takes out.

1. A direct estimate from too few records goes, with all that describes it: its errors, flag and residuals.
2. A published estimate goes where it is such a figure: that of a fully enumerated area, that of a region which the
   survey gives by itself, and those whose mean a benchmark sets to the survey's figure from too few records.
3. Where one of these could be worked back from a published mean by subtraction, a second area's figure goes with it.
   This is complementary suppression.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fhsc.report.redaction import redacted, without_answers
from fhsc.results.model import Results, all_tables, assemble
from fhsc.results.report_record import ReportRecord
from fhsc.values import Bools, Floats, Ints

# The tables with a row for each area that hold nothing of its direct estimate. Any other loses that area's rows.
_OF_THE_MODEL = ("models", "projection", "densities", "spatial_effect", "changes")
_OF_THE_INPUTS = ("clustering", "left_out")
_COUNTS = ("population", "weight", "areas", "sampled", "sample_size", "number")  # which say nothing of the indicator


@dataclass(frozen=True)
class _Cells:
    """The rows of the estimates: their records, whether they are too few, and the size that weighs each in a mean."""

    frame: pd.DataFrame
    records: Floats
    few: Bools
    size: Floats
    least: int

    def exposed(self, rows: Ints) -> bool:
        """Whether the mean of these rows' direct estimates would itself be a figure from too few records."""
        return bool(len(rows)) and bool(self.few[rows].all()) and self.records[rows].sum() < self.least

    def companion(self, rows: Ints, candidates: Ints) -> Ints:
        """The candidate nearest in size to these rows, if there is any: a far smaller one would hide little."""
        candidates = candidates[self.size[candidates] > 0]
        gaps = np.abs(np.log1p(self.size[candidates]) - np.log1p(self.size[rows].sum()))
        return candidates[np.argsort(gaps, kind="stable")[:1]]


def hold_back(results: Results, study: ReportRecord) -> Results:
    """The results that may be made public.

    The estimates gain the columns `few_records`, `direct_held_back` and `held_back`, and the regions and the benchmarks
    the last of these.
    """
    cells, tables = _cells(results, study.quality.least_records), all_tables(results)
    frame, few = cells.frame, cells.few
    targets = tables.get("benchmark", pd.DataFrame(columns=["by", "group", "areas", "standard_error"]))
    if "target_areas" in tables:
        internal, survey = (targets["source"].eq(source).to_numpy(bool) for source in ("internal", "survey"))
        members = _stored_members(frame, targets, tables.pop("target_areas"))
    else:  # earlier releases stored neither
        internal, survey = _is_internal(targets, study), np.zeros(len(targets), dtype=bool)
        members = _members(frame, targets, internal)
    averaged = [rows for rows, own in zip(members, internal, strict=True) if own and rows is not None]
    unplaced = internal & np.array([rows is None for rows in members], dtype=bool)

    unmodelled = np.isclose(frame["estimate"], frame["direct"].astype(float), rtol=1e-9, atol=0)
    held = few & unmodelled
    # Earlier results do not say which areas are in a group that is no region, so the worst is assumed of those.
    fewest = np.cumsum(np.sort(cells.records[few]))
    if any(1 < count <= len(fewest) and fewest[count - 1] < cells.least for count in targets["areas"][unplaced]):
        held |= few
    direct_held = few | (frame["sampled"].to_numpy(bool) & bool(few.any() and unplaced.any()))
    for rows in sorted(averaged, key=len):  # these estimates have the same mean as their direct estimates
        if cells.exposed(hidden := rows[direct_held[rows] & ~held[rows]]):
            second = cells.companion(hidden, rows[~direct_held[rows] & ~unmodelled[rows]])
            direct_held[second], held[hidden] = True, not len(second)
    official = [rows for rows, own in zip(members, survey, strict=True) if own and rows is not None]
    direct_held, bound = _under_survey_targets(cells, official, direct_held)
    held |= bound
    if "regions" in tables:
        held, wider = _with_complements(cells, held, tables["regions"], bound, of_sampled=bool(official))
        tables["regions"] = _blanked(tables["regions"], wider)
    direct_held |= held & frame["sampled"].to_numpy(bool)
    if "benchmark" in tables:
        hidden_targets = [(held | few).any() if rows is None else held[rows].any() for rows in members]
        tables["benchmark"] = _blanked(targets, np.array(hidden_targets, dtype=bool), kept=["standard_error"])

    for name, table in tables.items():
        if "area" in table and name not in ("estimates", "direct", *_OF_THE_INPUTS):
            inside = _among(table, frame[held if name in _OF_THE_MODEL else direct_held], results)
            tables[name] = _emptied(table, inside) if name in ("models", "projection", "changes") else table[~inside]
    inside = _among(results.direct, frame[direct_held], results)
    tables["direct"] = _emptied(results.direct, inside).assign(
        treatment=results.direct["treatment"].mask(inside, "held_back"), reason=results.direct["reason"].mask(inside)
    )
    own = {
        name: frame[name].mask(few if name == "direct_flag" else direct_held)
        for name in frame.columns[frame.columns.str.startswith("direct")]
    }
    tables["estimates"] = _blanked(frame, held).assign(**own, few_records=few, direct_held_back=direct_held)
    run = {key: results.run[key] for key in ("created", "report", "resolved", "inputs", "versions")}
    notices = results.run["notices"]
    if study.survey and cells.least > 1:
        notices = [without_answers(notice, study.survey.value) for notice in notices]
    run["notices"] = [redacted(notice, frame[few]) for notice in notices]
    return assemble(tables, run, results.boundaries, results.assets)


def from_survey(regions: pd.DataFrame) -> bool:
    """Whether the figures of the nation and the regions are the survey's own, and not means of the areas' estimates."""
    return "source" in regions and bool(regions["source"].eq("survey").any())


def _cells(results: Results, least: int) -> _Cells:
    frame = results.estimates.reset_index(drop=True)
    keys = [key for key in ("area", "period") if key in results.direct]
    records = frame[keys].merge(results.direct, "left", keys)["sample_size"].to_numpy(float, na_value=np.nan)
    size = frame["population"].to_numpy(float) if "population" in frame else np.ones(len(frame))
    return _Cells(frame, records, (records < least) & frame["direct"].notna().to_numpy(), size, least)


def _is_internal(targets: pd.DataFrame, study: ReportRecord) -> Bools:
    """The targets that may be means of the direct estimates."""
    grouped = (
        {target.by is not None for target in study.benchmark.targets if target.internal} if study.benchmark else ()
    )
    return np.asarray(targets["by"].fillna("").ne("").isin(grouped) & targets["standard_error"].isna(), dtype=bool)


def _stored_members(frame: pd.DataFrame, targets: pd.DataFrame, covered: pd.DataFrame) -> list[Ints | None]:
    """The rows that each target binds."""
    keys = list(covered.columns.drop("number"))
    rows = covered.merge(frame[keys].reset_index(), on=keys).groupby("number")["index"]
    return [rows.get_group(number).to_numpy() for number in targets["number"]]


def _under_survey_targets(cells: _Cells, members: list[Ints], direct_held: Bools) -> tuple[Bools, Bools]:
    """The direct estimates and the estimates to hold back, where targets with these areas are the survey's figures.

    Such a figure is a mean of its areas' direct estimates, and so is what it leaves once the finer ones are taken out.
    If either would give a few records away, a second direct estimate is held back. Failing that, the estimates of
    all those areas are, since their mean is the figure.
    """
    sampled = cells.frame["direct"].notna().to_numpy()
    direct_held, bound = direct_held.copy(), np.zeros(len(sampled), dtype=bool)
    members = sorted(members, key=len)
    for place, rows in enumerate(members):
        if not cells.few[rows].any():
            continue
        outside, settled = np.ones(len(sampled), dtype=bool), np.zeros(len(sampled), dtype=bool)
        outside[rows] = False
        for finer in members[:place]:
            settled[finer] |= not (outside[finer].any() or bound[finer].any())
        rest = rows[~settled[rows]]
        if cells.exposed(hidden := rest[direct_held[rest]]):
            second = cells.companion(hidden, rest[sampled[rest] & ~direct_held[rest]])
            direct_held[second] = True
            bound[rest] |= not len(second)
    return direct_held, bound


def _territories(frame: pd.DataFrame, wider: pd.DataFrame, regions: Iterable[str | None]) -> list[Ints]:
    """The rows of `frame` in each row of `wider`, whose region is None where it is the nation."""
    periods, none = frame["period"] if "period" in wider else pd.Series("", frame.index), np.zeros(0, dtype=np.intp)
    rows = frame.groupby(periods).indices | frame.groupby([periods, frame["region"]]).indices
    keys = zip(wider["period"] if "period" in wider else [""] * len(wider), regions, strict=True)
    return [np.asarray(rows.get((period, region) if region else period, none)) for period, region in keys]


def _members(frame: pd.DataFrame, targets: pd.DataFrame, internal: Bools) -> list[Ints | None]:
    """The rows that each target binds, or None where its group is not the nation or one of the regions."""
    sampled, found = frame["sampled"].to_numpy(bool), []
    territories = _territories(frame, targets, targets["group"].fillna(""))
    for rows, count, own in zip(territories, targets["areas"], internal, strict=True):
        choices = [rows[sampled[rows]], rows] if own else [rows]
        found.append(next((choice for choice in choices if len(choice) == count), None))
    return found


def _with_complements(
    cells: _Cells, held: Bools, regions: pd.DataFrame, bound: Bools, *, of_sampled: bool
) -> tuple[Bools, Bools]:
    """The estimates and the rows of `regions` to hold back, so that no published mean gives a held estimate away.

    The mean of the `bound` areas is a figure from too few records, sampled or not. Where regions have the survey's
    figures, the second area is one `of_sampled` areas, since the direct estimates would otherwise give its region's.
    """
    sampled = cells.frame["direct"].notna().to_numpy()
    cells = replace(cells, few=cells.few | bound, records=np.where(bound & ~sampled, 0.0, cells.records))
    if from_survey(regions):
        return held, (regions["sample_size"] < cells.least).to_numpy(bool)
    held, wider = held.copy(), np.zeros(len(regions), dtype=bool)
    territories = _territories(cells.frame, regions, regions["region"].fillna(""))
    covered = np.zeros(len(held), dtype=bool)  # by the published mean of their region
    nation = regions["level"].eq("nation").to_numpy(bool)
    for place in np.argsort(nation, kind="stable"):
        rows = territories[place]
        if cells.exposed(hidden := rows[held[rows] & ~covered[rows]]):
            second = cells.companion(hidden, rows[~held[rows] & (sampled[rows] | (not of_sampled))])
            held[second], wider[place] = True, not len(second)
            if nation[place]:  # the second area's region would give it away in turn
                wider |= np.array([np.isin(second, other).any() for other in territories]) & ~nation
        covered[rows] = not wider[place]
    return held, wider


def _among(table: pd.DataFrame, rows: pd.DataFrame, results: Results) -> Bools:
    """Which rows of a table are of these rows of the estimates. A table with no periods is of the reported one."""
    if "period" not in rows:
        return table["area"].isin(rows["area"]).to_numpy(bool)
    periods = table["period"] if "period" in table else [results.run["resolved"]["period"]] * len(table)
    return pd.MultiIndex.from_arrays([table["area"], periods]).isin(
        list(zip(rows["area"], rows["period"], strict=True))
    )


def _emptied(table: pd.DataFrame, rows: Bools, kept: Iterable[str] = ()) -> pd.DataFrame:
    """The table with no figure in these rows."""
    figures = list(table.select_dtypes("number").columns.difference([*_COUNTS, *kept])) if rows.any() else []
    return table.assign(**{name: table[name].mask(rows) for name in figures})


def _blanked(table: pd.DataFrame, rows: Bools, kept: Iterable[str] = ()) -> pd.DataFrame:
    return _emptied(table, rows, kept).assign(held_back=rows)
