"""What moved between two results: their figures, flags and ranks, their areas, and what each was made from."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from fhsc.domains import CATEGORY
from fhsc.errors import InputError, first_few
from fhsc.results.matching import period_by_data, respelt
from fhsc.results.model import Results
from fhsc.study.complaints import inner_table, path_keys
from fhsc.study.schema import Study

_ROUNDING = 1e-11
_COLUMNS = ["before", "after", "revision", "error", "z", "flag_before", "flag_after", "rank_before", "rank_after"]
_DECIDED = ("selected", "formula", "indicator", "likelihood", "transform", "smoothing", "benchmark_method")


@dataclass(frozen=True, eq=False, repr=False)
class Revisions:
    """What moved between two results, as `compare_results` returns it. No figure in it is withheld.

    Attributes
    ----------
    areas : DataFrame
        revisions.csv: each area's estimate `before` and `after`, the `revision`, and `z`, which is the revision over
        the earlier standard `error`; with its flags, its ranks and its `status`: "both", "came" or "went". The largest
        `z` in size comes first.
    regions : DataFrame
        The same for the nation and the regions, by `level` and `region`.
    differences : DataFrame
        Each `input`, `setting`, `choice` of fhsc's own, `version` or list of `periods` that differs: its `kind` and
        `name`, and what it was `before` and `after`.

    Examples
    --------
    >>> import fhsc
    >>> import pandas as pd
    >>> areas = pd.DataFrame({"code": list("ABCDEF"), "y": [6.0, 9.0, 10.0, 11.0, 14.0, None], "v": 1.0})
    >>> study = {"areas": {"id": "code", "direct": "y", "variance": "v"}, "model": {"formula": "1", "models": ["fh"]}}
    >>> results = fhsc.run(study, areas=areas)
    >>> fhsc.compare_results(results, results).counts["revised"]
    0
    """

    areas: pd.DataFrame
    regions: pd.DataFrame
    differences: pd.DataFrame

    @property
    def counts(self) -> dict[str, int]:
        """How many rows of `areas` are in both results, and how many of them moved in each way.

        Returns
        -------
        dict of str to int
            `compared`, `revised`, `beyond_two_errors`, `flags_changed`, `ranks_changed`, `came` and `went`.
        """
        return count_revisions(self.areas)

    def __repr__(self) -> str:
        lines = [", ".join(f"{name.replace('_', ' ')}: {count:,}" for name, count in self.counts.items()).capitalize()]
        largest = (
            self.areas[self.areas["revision"].abs() > 0].head(10).filter(["area", "name", "period", *_COLUMNS[:7]])
        )
        for table in (largest, self.differences):
            if len(table):
                lines += ["", table.to_string(index=False, float_format="{:.4g}".format, max_colwidth=40)]
        return "\n".join(lines)


def count_revisions(rows: pd.DataFrame) -> dict[str, int]:
    """The `Revisions.counts` of these rows."""
    both = rows[rows["status"] == "both"]
    marks = {
        "compared": rows["status"] == "both",
        "revised": both["revision"].abs() > 0,
        "beyond_two_errors": both["z"].abs() > 2,
        "flags_changed": both["flag_before"].fillna("") != both["flag_after"].fillna(""),
        "ranks_changed": (both["rank_before"] - both["rank_after"]).abs() > 0,
        "came": rows["status"] == "came",
        "went": rows["status"] == "went",
    }
    return {name: int(marked.sum()) for name, marked in marks.items()}


@dataclass(frozen=True)
class Pairing:
    """The `periods` that two results share, as (earlier label, later label), and the later spelling of earlier `codes`.

    A label is "" in results that name no period.
    """

    periods: list[tuple[str, str]]
    codes: dict[str, str]

    @classmethod
    def of(cls, before: Results, after: Results, period: str | None) -> "Pairing":
        """With a `period`, only that one, which is also what results that name none are taken to be."""
        _check_comparable(before, after)
        codes = respelt(before.estimates["area"], after.estimates["area"])
        old, new = before.estimates.assign(area=before.estimates["area"].replace(codes)), after.estimates
        if not old["area"].isin(new["area"]).any():
            raise _incomparable("they have no area in common", "Name results for the same areas.")
        first, second = _times(before), _times(after)
        if period is None and bool(first) != bool(second):
            period = period_by_data(*((new, old) if first else (old, new)))
            if period is None:
                remedy = f"Say which it is with --period: one of {first_few(first or second)}."
                raise _incomparable("one of them names no period, and its data do not show it", remedy)
        if first and second:
            same = {time: label for label, time in second.items()}
            pairs = [(label, label if label in second else same.get(time, "")) for label, time in first.items()]
            pairs = [pair for pair in pairs if pair[1] and period in (None, *pair)]
        elif first or second:
            pairs = [(label, "") if first else ("", label) for label in first or second if label == period]
        else:
            pairs = [("", "")]
        if not pairs:
            shared = "share no period" if period is None else f"do not both have the period {period}"
            remedy = f"Their periods are {first_few(first) or '(none)'}, and {first_few(second) or '(none)'}."
            raise _incomparable(f"they {shared}", remedy)
        return cls(pairs, codes)

    def revisions(self, before: pd.DataFrame, after: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
        """The rows of two such tables side by side, with the largest revision against its error first."""
        described = [name for name in ("name", "region") if "area" in keys]
        sides = []
        for side, table in enumerate((before, after)):
            labels = {pair[side]: pair[1] or pair[0] for pair in self.periods}
            own = table["period"] if "period" in table else pd.Series("", table.index, dtype=object)
            table = table.reindex(columns=[*keys, *described, "estimate", "mse", "flag", "rank"])
            table = table.astype(dict.fromkeys([*keys, *described, "flag"], object))
            table = table.astype(dict.fromkeys(["estimate", "mse", "rank"], float))
            sides.append(table.assign(period=own.map(labels).astype(object))[own.isin(list(labels))])
        if "area" in keys:
            sides[0] = sides[0].assign(area=sides[0]["area"].replace(self.codes))
        rows = sides[0].merge(sides[1], "outer", [*keys, "period"], suffixes=("_before", "_after"), indicator="status")
        old, new = rows["estimate_before"], rows["estimate_after"]
        revision, error = (new - old).mask((new - old).abs() <= _ROUNDING * old.abs(), 0.0), np.sqrt(rows["mse_before"])
        rows = rows.assign(
            **{name: rows[f"{name}_after"].combine_first(rows[f"{name}_before"]) for name in described},
            before=old,
            after=new,
            revision=revision,
            error=error,
            z=(revision / error).mask(revision == 0, 0.0),
            status=rows["status"].astype(object).map({"both": "both", "left_only": "went", "right_only": "came"}),
        )
        order = np.lexsort((-revision.abs().fillna(-1), -rows["z"].abs().fillna(-1)))
        named = ["period"] if any(self.periods[0]) else []
        return rows[[*keys, *named, *described, *_COLUMNS, "status"]].iloc[order].reset_index(drop=True)


def revisions_between(before: Results, after: Results, pairing: Pairing) -> Revisions:
    """All that differs in the periods of this pairing."""
    old, new = (results.details.get("regions", pd.DataFrame()) for results in (before, after))
    return Revisions(
        pairing.revisions(before.estimates, after.estimates, ["area"]),
        pairing.revisions(old, new, ["level", "region"]),
        pd.DataFrame(_differences(before, after), columns=["kind", "name", "before", "after"], dtype=object),
    )


def _incomparable(problem: str, remedy: str) -> InputError:
    return InputError(f"The two results can't be compared: {problem}.", code="results_mismatch", remedy=remedy)


def _check_comparable(before: Results, after: Results) -> None:
    def kind(results: Results) -> str:
        resolved = results.run["resolved"]
        share = f"the share of {resolved[CATEGORY]}" if CATEGORY in resolved else "a proportion"
        return share if resolved["indicator"] == "proportion" else "not a proportion"

    if kind(before) != kind(after):
        raise _incomparable(f"one is {kind(before)}, and the other {kind(after)}", "Name results of one indicator.")


def _times(results: Results) -> dict[str, object]:
    """Each period's time, by which another spelling of it is known."""
    resolved, labels = results.run["resolved"], results.estimates.get("period", ())
    times = dict(zip(resolved.get("periods", ()), resolved.get("period_times", ()), strict=True))
    return times or {label: label for label in labels}


def _differences(before: Results, after: Results) -> Iterator[tuple[str, str, str, str]]:
    old, new = _provenance(before), _provenance(after)
    for key in old | new:
        if old.get(key, "") != new.get(key, ""):
            yield *key, old.get(key, ""), new.get(key, "")


def _provenance(results: Results) -> dict[tuple[str, str], str]:
    """What the results were made from, as text by kind and name."""
    run, files = results.run, dict[str, list[str]]()
    for item in run["inputs"]:
        files.setdefault(item["role"], []).append(f"{item['file']} ({item['sha256'][:10]})")
    return {
        ("periods", "periods"): ", ".join(_times(results)),
        **{("input", role): ", ".join(names) for role, names in files.items()},
        **{("setting", name): _text(value) for name, value in _settings(run["settings"], Study, "")},
        **{("choice", name): _text(run["resolved"].get(name)) for name in _DECIDED},
        **{("version", name): version for name, version in run["versions"].items()},
    }


def _settings(given: Mapping[str, Any], model: type[BaseModel], prefix: str) -> Iterator[tuple[str, Any]]:
    """Each setting by its dotted key. One that a release lacked has today's default, and a path is only its name."""
    paths = path_keys(Study)

    def plain(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {name: plain(name, item) for name, item in sorted(value.items()) if _is_set(item)}
        if isinstance(value, list | tuple):
            return [plain(key, item) for item in value]
        return PureWindowsPath(value).name if key in paths and isinstance(value, str) else value

    for key, field in model.model_fields.items():
        value, inner = given.get(key, None if field.is_required() or field.default_factory else field.default), None
        if isinstance(value, dict) or (value is None and field.default_factory):
            inner = inner_table(model, key)
        if inner:
            yield from _settings(value or {}, inner, f"{prefix}{key}.")
        else:
            yield prefix + key, plain(key, value)


def _is_set(value: Any) -> bool:
    return value is not None and value is not False and value not in ([], {})


def _text(value: Any) -> str:
    if value is None or value in ([], {}):
        return ""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
