"""The results that a study names as `published`: read, matched to its periods and areas, and checked against it."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from fhsc.domains import CATEGORY, REGION
from fhsc.errors import InputError, bad_setting, doubt, first_few
from fhsc.pipeline.cells.preparation import Cells
from fhsc.pipeline.preparation import Prepared
from fhsc.results.folder import load
from fhsc.results.matching import direct_differs, period_by_data, respelt
from fhsc.results.model import Results, all_tables
from fhsc.study.schema import Study

_OTHER_UNIT = 4.0  # figures that differ by this factor on the whole were not merely revised
_OTHER_TERRITORY = 1.5  # nor was a population that differs by this one
_MEASURE = {"areas": ("direct",), "survey": ("value", "yes", "poverty_line", "quantile", "denominator")}
_AFRESH = "Name the right results, or remove published to estimate every period afresh."


@dataclass(frozen=True, eq=False)
class Earlier:
    """Published `results`, with the study's spelling of their `periods` and `codes`.

    `periods` has only those that the study has too. Its one key is "" if the results name no period.
    """

    results: Results
    periods: dict[str, str]
    codes: dict[str, str]

    def translated(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of those periods in one of their tables, as the study spells them."""
        labels = table["period"] if "period" in table else pd.Series("", table.index)
        table = table.assign(period=labels.map(self.periods))[labels.isin(list(self.periods))]
        return table.assign(area=table["area"].replace(self.codes)) if "area" in table else table

    def table(self, name: str) -> pd.DataFrame | None:
        """That table, translated, if they have it."""
        found = all_tables(self.results).get(name)
        return None if found is None else self.translated(found)


def read_earlier(study: Study, prepared: Prepared, cells: Cells | None, reported: int) -> Earlier | None:
    """The study's `published` results, if it names any."""
    given: Path | Results | None = study.published
    if given is None:
        if study.published_period is not None:
            raise bad_setting("published_period", "published_period is set, but published is not.", "Set both.")
        return None
    time = prepared.data.domains.time
    if time is None:
        remedy = "Give it the data of the published periods as well as the new one, and name their column with period."
        raise bad_setting("published", "published is set, but the study has no periods.", remedy)
    results = given if isinstance(given, Results) else load(given)
    now = prepared.areas.frame.filter(["area", "direct", "population"]).assign(period=time.values)
    earlier = Earlier(results, {}, respelt(results.estimates["area"], now["area"]))
    codes = results.estimates["area"].replace(earlier.codes)
    if codes.isin(now["area"]).mean() < 0.5:
        raise _mismatch(
            f"most of their areas are not in this study, such as {first_few(set(codes) - set(now['area']), 4)}"
        )
    _check_keys(results, prepared, cells)
    earlier = replace(earlier, periods=_periods(study, results.estimates.assign(area=codes), now, prepared))
    period = prepared.data.domains.slice_name(reported)
    if period in earlier.periods.values():
        raise bad_setting(
            "published",
            f"The study reports on {period}, which is published already.",
            "Add the new period's data, or name it with period in [report]. To revise a period, remove published.",
        )
    _check_data(study, prepared, earlier, now)
    return earlier


def _mismatch(problem: str) -> InputError:
    message = f"The published results do not fit this study: {problem}."
    return InputError(message, code="published_mismatch", setting="published", remedy=_AFRESH)


def _periods(study: Study, then: pd.DataFrame, now: pd.DataFrame, prepared: Prepared) -> dict[str, str]:
    """The study's label for each published period that it has."""
    time, named = prepared.data.domains.time, study.published_period
    assert time is not None
    assert time.find is not None
    if "period" in then:
        if named is not None:
            raise bad_setting("published_period", "The published results name their own periods.", "Remove it.")
        labels = {label: label for label in then["period"].unique()}
    elif name := named or period_by_data(then, now):
        labels = {"": name}
    else:
        raise InputError(
            "The published results name no period, and their direct estimates are not those of any one period here.",
            code="published_mismatch",
            setting="published_period",
            remedy=f'If they are of this indicator, say which period they are: published_period = "{time.labels[0]}".',
        )
    found = {own: time.labels[place] for own, label in labels.items() if (place := time.find(label)) >= 0}
    if not found:
        raise _mismatch(f"they are for {first_few(labels.values())}, and it has data for {first_few(time.labels)}")
    return found


def _check_keys(results: Results, prepared: Prepared, cells: Cells | None) -> None:
    """Groups, categories and levels must be the same, since a period's figures are sums of each other."""
    domains = (cells.prepared if cells else prepared).data.domains
    resolved, category = results.run["resolved"], domains.category
    then = {name: set(labels) for name, labels in resolved.get("groups", {}).items()}
    then |= {CATEGORY: set(resolved["categories"])} if CATEGORY in resolved else {}
    now = {key.name: set(key.labels) for key in (*domains.groups, *filter(None, [category]))}
    if differing := [name for name in then | now if then.get(name) != now.get(name)]:
        raise _mismatch(f"their groups or categories differ in {first_few(differing)}")
    if cells and category and category.labels[cells.reported] != resolved[CATEGORY]:
        raise _mismatch(f"they report the category {resolved[CATEGORY]}, and it {category.labels[cells.reported]}")
    levels = [list(resolved.get("levels") or [REGION]), [key.name for key in domains.levels] or [REGION]]
    if levels[0] != levels[1]:
        raise _mismatch(f"their levels of regions are {first_few(levels[0])}, and its own are {first_few(levels[1])}")


def _redefined(study: Study, results: Results) -> list[str]:
    """The settings that say what is measured, and that differ. Alone, that may be only a renamed column."""
    then, now = results.run["settings"], study.model_dump(mode="json")
    return [
        f"{table}.{key}"
        for table, keys in _MEASURE.items()
        for key in keys
        if then.get(table) and now[table] and then[table].get(key) != now[table][key]
    ]


def _check_data(study: Study, prepared: Prepared, earlier: Earlier, now: pd.DataFrame) -> None:
    """Refuse another indicator or unit, and question data that have been revised since."""
    record, then = earlier.results.run["report"], earlier.translated(earlier.results.estimates)
    then = then.reindex(columns=["area", "period", "direct", "direct_variance", "population"])
    now = now.reindex(columns=["area", "period", "direct", "population"])
    pairs = then.merge(now, on=["area", "period"], suffixes=("", "_now"))
    revised = direct_differs(pairs)
    if study.survey and record["survey"] and study.survey.statistic != record["survey"]["statistic"]:
        raise _mismatch(f"their statistic is {record['survey']['statistic']}, and its own is {study.survey.statistic}")
    if revised[pairs["direct"].notna()].mean() > 0.5 and (changed := _redefined(study, earlier.results)):
        raise _mismatch(f"they measure something else, since {first_few(changed)} and most direct estimates differ")
    kinds = earlier.results.run["resolved"]["indicator"], prepared.indicator
    if revised.any() and kinds.count("proportion") == 1:
        raise _mismatch(f"their indicator is of the kind {kinds[0]}, and its own of the kind {kinds[1]}")
    for column, what in (("direct", "direct estimates"), ("population", "populations")):
        old, new = pairs[[column, f"{column}_now"]].astype(float).dropna().abs().mean()
        if old > _OTHER_UNIT * new or new > _OTHER_UNIT * old:
            raise _mismatch(f"their {what} average {old:.4g}, and its own for the same periods {new:.4g}")
    growth = pairs["population_now"].astype(float) / pairs["population"].astype(float)
    revised |= (growth > _OTHER_TERRITORY) | (growth < 1 / _OTHER_TERRITORY)
    if revised.any():
        doubt(
            "published_data_differ",
            "In {count} rows of the published periods, the direct estimate or the population is not what it was when "
            "they were published: {areas}.",
            remedy="Check that the indicator and the areas are the same. If the data were revised, the published "
            "figures can stay, and the intervals of the changes widen. To revise the figures too, remove published.",
            setting="published",
            count=int(revised.sum()),
            areas=(pairs["area"] + " (" + pairs["period"] + ")")[revised].tolist(),
        )
