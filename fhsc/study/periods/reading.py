"""Periods as people type them, put in their true order and spacing."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from fhsc.errors import first_few, quietly
from fhsc.files.table import Table
from fhsc.study.periods.words import FIRST_YEAR, LAST_YEAR, PLAIN, Span, label_words, months_span, readings
from fhsc.values import Ints

MAX_PERIODS = 600
_FORMS = "Write periods like 2020, 2018-19, 2020-Q1, 2020-S1, 2020-M03, March 2020 or 2020-03-15, or number them."
_EXCEL_DAYS = range(32_874, 55_000)  # 1990 to 2050, which as Stata's or R's days would lie after 2050
_DAY_ZERO = {"": date(1899, 12, 30), "dta": date(1960, 1, 1), "sav": date(1582, 10, 14), "zsav": date(1582, 10, 14)}
_DAY_ZERO |= dict.fromkeys(("rds", "rda", "rdata"), date(1970, 1, 1))


@dataclass(frozen=True)
class Periods:
    """Distinct periods, the earliest first.

    `times` are their midpoints in years, so that 2020 is 2020.5. Periods that are only numbered, such as
    waves, have their numbers for times and no `spans`.
    """

    labels: tuple[str, ...]
    times: tuple[float, ...]
    spans: tuple[Span, ...] = ()

    def __len__(self) -> int:
        return len(self.labels)

    def take(self, positions: Sequence[int]) -> "Periods":
        """The periods at these positions."""
        labels, times = tuple(self.labels[at] for at in positions), tuple(self.times[at] for at in positions)
        return Periods(labels, times, tuple(self.spans[at] for at in positions if self.spans))

    def find(self, label: str) -> int:
        """The position of a period that a setting names, in any spelling, or -1."""
        if label in self.labels:
            return self.labels.index(label)
        found = {self.spans.index(span) for span in readings(label).values() if span in self.spans}
        return found.pop() if len(found) == 1 else -1

    @property
    def overlap(self) -> bool:
        """Whether one period begins before the last has ended, as moving quarters and five-year averages do."""
        return any(later.first <= earlier.last for earlier, later in pairwise(self.spans))


class _UnreadableError(Exception):
    """Raised with the labels at fault, the problem and the remedy."""


def read_periods(table: Table, column: str, *, complete: bool = True) -> tuple[Ints, Periods]:
    """Each row's position among the column's periods, and the periods. Unless `complete`, an empty cell is -1."""
    with quietly():  # it would call different the spellings that are about to be joined
        codes, stored = table.stored_codes(column, complete=complete)
    words = table.words(column)
    shown = [words.get(code, code) for code in stored]
    suffix = table.source.rpartition(".")[2].lower()
    try:
        try:
            labels, times, spans = _parse(shown, suffix)
        except _UnreadableError:
            if not words or any(map(readings, shown)):
                raise
            labels, (_, times, spans) = shown, _parse(stored, suffix)  # labels such as "baseline", in coded order
    except _UnreadableError as error:
        faulty, problem, remedy = error.args
        rows = np.array([*(label in faulty for label in shown), False])[codes]
        raise table.fault(column, rows, problem, remedy, "bad_period") from None
    _, first, position = np.unique(times, return_index=True, return_inverse=True)
    if len(first) > MAX_PERIODS:
        problem = f"there are {len(first):,} periods, and the limit is {MAX_PERIODS}"
        raise table.fault(column, codes >= 0, problem, "Name the column of the survey's year, quarter or month.")
    periods = Periods(tuple(labels), tuple(times), tuple(spans)).take(first.tolist())
    return np.append(position, -1)[codes].astype(np.intp), periods


def match_periods(given: Periods, known: Periods) -> Ints:
    """The position of each `given` period among the `known` ones, or -1.

    Spellings may differ. A date stands for the year, quarter or month that holds it, if it is the only one there.
    """
    found = np.array([known.labels.index(label) if label in known.labels else -1 for label in given.labels], np.intp)
    if given.spans and known.spans:
        same = np.array([[one == other for other in known.spans] for one in given.spans])
        held = np.array([[_holds(one, other) or _holds(other, one) for other in known.spans] for one in given.spans])
        same |= held & (held.sum(axis=0) == 1) & (held.sum(axis=1, keepdims=True) == 1)
    elif not given.spans and not known.spans:
        same = np.equal.outer(given.times, known.times)
    else:
        return found
    return np.where((found < 0) & same.any(axis=1), same.argmax(axis=1), found) if same.size else found


def _holds(period: Span, day: Span) -> bool:
    return day.first == day.last and period.first <= day.first <= period.last


def _parse(labels: list[str], suffix: str) -> tuple[list[str], list[float], list[Span]]:
    """Each label's text to show, its time, and its span if the periods are in the calendar."""
    if not labels:
        return [], [], []
    if days := _counted_days(labels, suffix):
        labels = [day.isoformat() for day in days]
    spans = _decimal_years(labels)
    if not spans:
        # As numbers, 2020.10 for October loses its last zero.
        padded = any(re.fullmatch(r"\d{4}\.0\d", label) for label in labels)
        options = [readings(label + "0" if padded and re.fullmatch(r"\d{4}\.1", label) else label) for label in labels]
        if not all(options):
            return labels, _numbered(labels, options), []
        spans = _one_reading(labels, options)
    _refuse_nested(labels, spans)
    return [re.sub(r"[ T]00:00(:00(\.0+)?)?(\+00:00|Z)?$", "", label) for label in labels], _times(spans), spans


def _counted_days(labels: list[str], suffix: str) -> list[date]:
    """Dates that a spreadsheet, Stata or R stored as a count of days, or R or SPSS as one of seconds."""
    if not all(re.fullmatch(r"[0-9]{5}|[0-9]{9,11}", label) for label in labels):
        return []
    counts = [int(label) for label in labels]
    if all(count in _EXCEL_DAYS for count in counts):
        return [_DAY_ZERO[""] + timedelta(days=count) for count in counts]
    quarters = all(19_500 < count < 21_000 and 1 <= count % 10 <= 4 for count in counts)  # 20201 for 2020-Q1
    if suffix and suffix in _DAY_ZERO and ("sav" in suffix) == (min(counts) > 10**10):
        days = [_DAY_ZERO[suffix] + timedelta(days=n if n < 10**5 else round(n / 86_400)) for n in counts]
        if not quarters or all(1 in (day.day, (day + timedelta(days=1)).day) for day in days):
            return days
    if quarters:
        return []
    problem = f"{labels[0]} may be a count of days, which Excel, Stata and R start from different dates"
    raise _UnreadableError(labels, problem, "Save the column as dates, such as 2020-03-15.")


def _decimal_years(labels: list[str]) -> list[Span]:
    """Times as R's series keep them: 2020, 2020.25 and 2020.5 are the first three quarters."""
    if not all(re.fullmatch(r"\d{4}([.,]\d+)?", label) for label in labels):
        return []
    years = np.array([float(label.replace(",", ".")) for label in labels])
    months = np.rint(12 * years).astype(int)
    if np.abs(12 * years - months).max() > 0.05 or not FIRST_YEAR <= years.min() <= years.max() <= LAST_YEAR:
        return []
    if not (months % 12).any() or set(months % 12) == {1}:  # years alone, or August written as 2020.08
        return []
    count = int(np.gcd.reduce([*months, 12]))
    return [months_span(month // 12, month % 12 + 1, count) for month in months.tolist()]


def _numbered(labels: list[str], options: list[dict[str, Span]]) -> list[float]:
    """The numbers of periods that are only counted: 1, 2, 3, or wave 1, wave 2."""
    parts = [re.fullmatch(r"(\D*?)(-?\d{1,4})", label.strip()) for label in labels]
    found = [part for part in parts if part]
    prefixes = {tuple(label_words(part[1])) for part in found}
    if any(options) or len(found) < len(labels) or len(prefixes) > 1:
        faulty = [label for label, option in zip(labels, options, strict=True) if not option]
        if not any(options) and 0 < len(found) < len(labels):
            faulty = [label for label, part in zip(labels, parts, strict=True) if not part]
        lacks_year = readings(f"{faulty[0]} 2000") and not faulty[0].isdecimal()
        problem = f"'{faulty[0]}' has no year" if lacks_year else f"'{faulty[0]}' can't be read as a period"
        raise _UnreadableError(faulty, problem, _FORMS)
    numbers = [abs(int(part[2])) if part[1] else int(part[2]) for part in found]
    gap = max(np.diff(sorted(numbers)), default=0)
    quarters = readings(f"{labels[0]} 2000").keys() == {PLAIN}
    if (quarters and gap > 1) or (80 <= max(numbers) <= 99 and gap > 50):
        problem = f"the order of {first_few(labels)} can't be told without their years in full"
        raise _UnreadableError(labels, problem, _FORMS)
    return [float(number) for number in numbers]


def _one_reading(labels: list[str], options: list[dict[str, Span]]) -> list[Span]:
    """The spans under the one way of reading that suits every label."""
    open_labels = [label for label, option in zip(labels, options, strict=True) if PLAIN not in option]
    names = ("ranges", "months", "quarters", "halves", "day first", "month first")
    ways = {
        name: [option.get(PLAIN) or option[name] for option in options]
        for name in names
        if all(PLAIN in option or name in option for option in options)
    }
    if not ways:
        raise _UnreadableError(open_labels, f"no one way of reading suits {first_few(open_labels, 4)}", _FORMS)
    if open_labels and len(ways) > 1:
        ways = _likely(ways, [label_words(label) for label in open_labels])
    (first, spans), *others = ways.items()
    for name, other in others:
        if not _same_spacing(spans, other):
            problem = f"{first_few(open_labels, 4)} may be read as {first} or as {name}, which changes their spacing"
            remedy = "Write dates like 2020-03-15." if "first" in name else _FORMS
            raise _UnreadableError(open_labels, problem.replace("as day", "day").replace("as month ", "month "), remedy)
    return spans


def _likely(ways: dict[str, list[Span]], words: list[list[str]]) -> dict[str, list[Span]]:
    """The likely readings of ambiguous labels, such as months where every day would otherwise be the first."""
    if "day first" in ways:
        return {name: spans for name, spans in ways.items() if all(span.first.day == 1 for span in spans)} or ways
    if ranges := ways.pop("ranges", None):
        lengths = {span.last.year - span.first.year for span in ranges} - {0}
        if lengths == {1} or (len(lengths) == 1 and len(words) > 1):
            return {"ranges": ranges}
    parts = [label[0][4:] if len(label) == 1 else min(label, key=len) for label in words]
    if "months" in ways and all(part.isdecimal() and len(part) == 2 for part in parts):
        # 2020-03 is a month, unless the numbers run through the quarters or halves of a year and start again.
        cycle = {2: "halves", 4: "quarters"}.get(int(max(parts)), "")
        if cycle in ways and np.allclose(np.diff(np.unique(_times(ways[cycle]))), 1 / int(max(parts))):
            return {name: ways[name] for name in ("months", cycle)}
        return {"months": ways["months"]}
    if "quarters" in ways and any(span.first.month == 10 for span in ways["quarters"]):
        return {"quarters": ways["quarters"]}
    return {name: ways[name] for name in ("quarters", "halves", "months") if name in ways}


def _same_spacing(one: list[Span], other: list[Span]) -> bool:
    """Whether two readings give one order, and gaps in the same proportions."""
    first, second = (np.array(_times(spans)) - _times(spans)[0] for spans in (one, other))
    scale = np.ptp(second) / np.ptp(first) if np.ptp(first) else 1.0
    return bool(np.allclose(first * scale, second, atol=0.005 * np.ptp(second)))


def _refuse_nested(labels: list[str], spans: list[Span]) -> None:
    ordered = sorted(zip(spans, labels, strict=True), key=lambda pair: (pair[0].first, -pair[0].last.toordinal()))
    for (outer, wide), (inner, narrow) in pairwise(ordered):
        if inner != outer and inner.last <= outer.last:
            remedy = "Keep periods of one kind, and remove the rows of the other."
            raise _UnreadableError([wide], f"the period '{wide}' contains the period '{narrow}'", remedy)


def _times(spans: list[Span]) -> list[float]:
    """Midpoints in years. Months count as equally long, and so do the gaps between dates on one day of the month."""
    starts, ends = [span.first for span in spans], [span.last + timedelta(days=1) for span in spans]
    if all(day.day == 1 for day in starts + ends):
        return [(_month_number(start) + _month_number(end)) / 24 for start, end in zip(starts, ends, strict=True)]
    if all(span.first == span.last for span in spans):
        for days in (starts, ends):
            if len({day.day for day in days}) == 1:
                return [(_month_number(day) + (day.day - 1) / 31) / 12 for day in days]
    return [
        1 + ((start.toordinal() + end.toordinal()) / 2 - 1) / 365.2425 for start, end in zip(starts, ends, strict=True)
    ]


def _month_number(day: date) -> int:
    return 12 * day.year + day.month - 1
