"""The page of key findings: the level, the total, where they concentrate, how areas differ, and what changed."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fhsc.report.blocks import MARKS, Block, Bullets, Facts, Figure, gather, sentences
from fhsc.report.content import ranking, reliability, trends
from fhsc.report.content.annex import design
from fhsc.report.content.published import change_label
from fhsc.report.figures import captioned, estimates
from fhsc.report.figures.panels import figure
from fhsc.report.summaries import quality_counts
from fhsc.report.tables import EXCEEDING, LIKELY, TENTH_CHANCE, population_note
from fhsc.report.view import NothingToShow, View
from fhsc.report.words.nouns import capitalised

MOST_NAMED = 3
MOST_TILES = 4
FREE_INCHES = {"A4": 6.2, "letter": 5.5, "legal": 8.4}  # of the page, for the sentences and the map
LETTERS_PER_INCH = 600  # of the sentences, down the page


def findings(view: View) -> Iterator[Block]:
    """The headline figures and sentences, and the main map in what they leave of the page."""
    items = key_sentences(view)
    yield headline(view)
    yield Bullets(items, compact=True)
    yield overview(view, max(2.6, FREE_INCHES[view.study.report.paper] - len("".join(items)) / LETTERS_PER_INCH))


def overview(view: View, room: float) -> Figure:
    """The main map or, without boundaries, the estimates in order, at most `room` inches high."""
    try:
        return captioned.main_map(view, height=room)
    except NothingToShow:
        drawn = figure(view, "findings.figure", [partial(estimates.ranked_estimates, view)], height=min(room, 3.6))
        return drawn.noted(before=ranking.withheld_note(view))


def key_sentences(view: View, *, public: bool = False) -> list[str]:
    """The findings, and then their reliability with the key to any marks.

    The `public` bulletin has sections of its own for what is measured and for reliability.
    """
    parts = (partial(_level, public=public), _change, _concentration, _spread, _against_nation, _tenth, _threshold)
    texts = [str(sentence) for sentence in gather(view, parts)]
    if len(texts) > 1 and texts[0] == _subject(view):  # a title alone is no finding
        texts[:2] = [sentences(*texts[:2])]
    used = set(re.findall(r"\*+", " ".join(texts)))
    key = (view.words(f"findings.marked.{flag}", mark=mark) for flag, mark in MARKS.items() if mark in used)
    last = sentences(*map(str, gather(view, [] if public else [_quality])), *key)
    return [*texts, last] if last else texts


def headline(view: View) -> Facts:
    """The first few tiles that the results can fill."""
    words, nation, tiles = view.words, _nation(view), []
    if nation is None:
        name = words(view.among_shown("findings.tiles.median"))
        tiles += [(name, view.value(median)) for median in _quantiles(view, [0.5])]
    else:
        tiles.append((words("findings.tiles.nation"), view.value(nation["estimate"]) + _mark(nation)))
        if view.has_totals:
            name = view.total_name if view.counted else words("findings.tiles.total")
            tiles.insert(view.study.indicator != "count", (name, words.amount(nation["total"]) + _mark(nation)))
    if (change := trends.national_change(view)) is not None and change["direction"]:
        key = "findings.tiles.change_rate" if view.study.indicator == "count" else "findings.tiles.change"
        key = f"{key}_points" if view.style.percent else key
        name = change_label(view, words(key, previous=str(view.previous_period)), change.to_frame().T)
        size = words.number(change["change"], trends.change_style(view, change.to_frame().T))
        tiles.append((name, f"+{size}" if change["change"] > 0 else size))
    if "side" in view.areas and len(view.shown):
        side, sign = ("below", -1) if view.tenth == "lowest_tenth" else ("above", 1)
        name = words(view.among_shown(f"findings.tiles.{side}"), shown=len(view.shown), withheld=view.withheld_count)
        tiles.append((name, words.number(int((view.shown["side"] == sign).sum()))))
    tiles.append((words("findings.tiles.areas"), words.number(len(view.areas))))
    tiles.append((words("findings.tiles.ok"), words.number(quality_counts(view)["ok"]["published"])))
    return Facts(tiles[:MOST_TILES], tiles=True)


def national(view: View) -> Iterator[str]:
    """The nation's figure. It has an interval unless a benchmark with a standard error of 0 fixes it."""
    if (row := _nation(view)) is not None:
        words, target = view.words, _is_target(view, row)
        key = "nation" if not row["exact"] else "nation_fixed" if target else "nation_exact"
        limits = {name: view.value(row[name]) for name in ("lower", "upper")}
        yield sentences(
            capitalised(words(f"findings.{key}", estimate=view.value(row["estimate"]) + _mark(row), **limits)),
            words("findings.nation_benchmarked") if target and not row["exact"] else "",
            words("findings.from_survey") if view.regions_from_survey else "",
        )


def national_total(view: View) -> Iterator[str]:
    if (row := _nation(view)) is not None and view.has_totals:
        words = view.words
        total, lower, upper = (words.amount(row[key]) for key in ("total", "total_lower", "total_upper"))
        total += _mark(row)
        if row["total_lower"] < row["total_upper"]:
            total = words("findings.with_interval", value=total, lower=lower, upper=upper)
        counts = view.kind in ("proportion", "count")
        key = "total" if not view.counted else "number" if counts else "total_of"
        yield words(f"findings.{key}", counted=view.counted or "", total=total)


def _figures(view: View) -> Iterator[str]:
    figures = [*national(view), *national_total(view)]
    if view.study.indicator == "count":
        figures = [*figures[::-1], population_note(view)]
    yield sentences(*figures)


def _level(view: View, *, public: bool = False) -> Iterator[str]:
    subject = _subject(view) if not public or "category" in view.resolved else ""
    yield sentences(subject, "" if public else design.subpopulation(view), *_figures(view))


def _subject(view: View) -> str:
    """What is measured, and for which period."""
    words, period = view.words, view.period
    if not view.measured:
        return words("findings.period", period=period) if period else ""
    subject = words("format.of_period", text=view.measured, period=period) if period else view.measured
    return words("findings.measured", measured=subject)


def _change(view: View) -> Iterator[str]:
    yield sentences(trends.latest_change(view), trends.unsurveyed(view, [view.previous_period, view.period]))


def _concentration(view: View) -> Iterator[str]:
    words, rows = view.words, ranking.largest_totals(view)
    named = rows[(rows["flag"] != "unreliable").cummin()].head(MOST_NAMED)  # none after one that is unreliable
    names = [
        words("format.named_value", name=view.mention(row), value=words.amount(row["total"]) + _mark(row))
        for _, row in named.iterrows()
    ]
    enough = rows["total"].cumsum() >= ranking.whole_total(view) / 2
    count = int((~enough).sum()) + 1
    key = "findings.concentration_one" if count == 1 else view.among_shown("findings.concentration")
    half = words(key, count=count, total=len(view.shown))
    yield sentences(
        half if enough.any() else "",
        words(view.among_shown("findings.largest"), count=len(names), names=words.listed(names)) if names else "",
    )


def _against_nation(view: View) -> Iterator[str]:
    words, areas = view.words, view.shown
    if "side" in areas and len(areas):
        above, below = (int((areas["side"] == sign).sum()) for sign in (1, -1))
        key = "both" if above and below else "above" if above else "below" if below else "none"
        among = words(view.among_shown("findings.sides.among"), total=len(areas))
        yield sentences(words(f"findings.sides.{key}", above=above, below=below, among=among), _regions(view))


def _regions(view: View) -> str:
    """The regions at the end of interest whose intervals are clear of the nation's."""
    words, nation, lowest = view.words, _nation(view), view.tenth == "lowest_tenth"
    if nation is None:
        return ""
    rows = view.regions.query("level == 'region'")
    lower, upper = (view.printed_values(view.regions[limit]) for limit in ("lower", "upper"))
    whole = view.regions["level"] == "nation"
    clear = upper < lower[whole].item() if lowest else lower > upper[whole].item()
    rows = rows[clear.loc[rows.index]].sort_values("estimate", ascending=lowest)
    names = [
        words("format.named_value", name=_region_name(view, row), value=view.value(row["estimate"]) + _mark(row))
        for _, row in _quotable(rows).iterrows()
    ]
    key = f"findings.regions_{'below' if lowest else 'above'}{'_among' * (len(names) < len(rows))}"
    return words(key, count=len(rows), names=words.listed(names)) if names else ""


def _region_name(view: View, row: "pd.Series[Any]") -> str:
    name = str(row["region"])
    return view.words("format.region", code=name) if name.isdigit() else name


def _tenth(view: View) -> Iterator[str]:
    words, rows = view.words, ranking.likeliest(view)
    likely, first = rows[rows[view.tenth] >= LIKELY], rows.iloc[0]
    if names := [view.mention(row) + _mark(row) for _, row in _quotable(likely).iterrows()]:
        key = view.among_shown("findings.tenth" if len(names) == len(likely) else "findings.tenth_among")
        yield words(key, count=len(likely), tenth=view.tenth_name, names=words.listed(names))
    elif likely.empty and first["flag"] != "unreliable":
        chance = words.quantity(first[view.tenth], TENTH_CHANCE)
        name = view.mention(first) + _mark(first)
        yield words(view.among_shown("findings.tenth_none"), tenth=view.tenth_name, name=name, chance=chance)


def _spread(view: View) -> Iterator[str]:
    """The 10th, 50th and 90th percentiles of the estimates or, with under ten areas, their range."""
    key, end = ("spread", 0.1) if len(view.shown) >= 10 else ("span", 0.0)
    if len(view.shown) > 1:
        low, median, high = map(view.value, _quantiles(view, [end, 0.5, 1 - end]))
        yield view.words(view.among_shown(f"findings.{key}"), low=low, median=median, high=high)


def _threshold(view: View) -> Iterator[str]:
    areas, threshold = view.shown, view.study.model.threshold
    if threshold is not None and "exceedance" in areas and len(areas):
        count = int((areas["exceedance"] >= EXCEEDING).sum())
        key = view.among_shown("findings.threshold" if count else "findings.threshold_none")
        yield view.words(key, count=count, threshold=view.value(threshold))


def _quality(view: View) -> Iterator[str]:
    yield sentences(view.words("findings.modelled"), *reliability.publishable(view), *reliability.cautions(view))


def _quotable(rows: pd.DataFrame) -> pd.DataFrame:
    """The few rows to name: all if there are no more, or else the first reliable ones. None is unreliable."""
    usable, reliable = rows[rows["flag"] != "unreliable"], rows[rows["flag"] == "ok"]
    return (usable if len(rows) <= MOST_NAMED or reliable.empty else reliable).head(MOST_NAMED)


def _mark(row: "pd.Series[Any]") -> str:
    return MARKS.get(row["flag"], "")


def _quantiles(view: View, levels: list[float]) -> list[float]:
    shown = view.areas["estimate"].dropna()
    return shown.quantile(levels).tolist() if len(shown) else []


def _nation(view: View) -> "pd.Series[Any] | None":
    rows = view.regions.query("level == 'nation' and not withheld") if view.has("regions") else pd.DataFrame()
    return None if rows.empty else rows.iloc[0]


def _is_target(view: View, nation: "pd.Series[Any]") -> bool:
    """Whether the nation's figure equals a benchmark that covers all of its areas."""
    if not view.has("benchmark"):
        return False
    rows = view.detail("benchmark")
    same = np.isclose(rows["target"], nation["estimate"], rtol=1e-8, atol=0)
    return bool((same & (rows["areas"] == nation["areas"])).any())
