"""What each kind of map shows: a colour for every area, and the key to the colours."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex
from numpy.typing import NDArray

from fhsc.report.figures.classes import (
    BLANK,
    CV_BREAKS,
    CV_RAMP,
    ESTIMATE_RAMP,
    SIGNED_RAMP,
    WITHHELD,
    about_zero,
    breaks,
    classes,
)
from fhsc.report.figures.households import area_level_model
from fhsc.report.figures.style import cluster_colours, colours, fold
from fhsc.report.view import NothingToShow, View

LAND = "#f4f4f1"  # under symbols, and for what is not singled out


@dataclass(frozen=True)
class Theme:
    """A colour for each row of `View.areas`, and each colour's label."""

    fills: NDArray[Any]
    key: list[tuple[str, str]]


def _theme(
    view: View, key: list[tuple[str, str]], which: Any, known: Any, hidden: Any, blank: str = "no_value"
) -> Theme:
    """The theme in which each area has that entry of the key, unless it is suppressed or has no value."""
    hidden = np.asarray(hidden, bool)
    missing = ~np.asarray(known, bool) & ~hidden
    palette = np.array([*(colour for colour, _ in key), WITHHELD, BLANK])
    more = [(WITHHELD, view.words("figures.withheld"))] * bool(hidden.any())
    more += [(BLANK, view.words(f"figures.{blank}"))] * bool(missing.any())
    return Theme(palette[np.where(hidden, -2, np.where(missing, -1, which))], key + more)


def _in_classes(view: View, column: str) -> Theme:
    """Estimates or CVs. The direct and the published values share their classes."""
    rows = view.fit(area_level_model(view)) if column == "area_level" else view.areas
    cv, values = column.endswith("cv"), rows["estimate" if column == "area_level" else column].to_numpy(float)
    limits = CV_BREAKS if cv else breaks(view.areas["estimate"])
    if not len(limits):
        raise NothingToShow("Every estimate is suppressed, so there is nothing to map.")
    scale = classes(view.words, limits, CV_RAMP if cv else ESTIMATE_RAMP, percent=cv or view.style.percent)
    key = list(zip(scale.colours, scale.labels, strict=True))
    hidden = rows["direct_withheld" if column.startswith("direct") else "withheld"]
    blank = "no_direct" if column == "direct" else "no_value"
    return _theme(view, key, np.digitize(values, limits), ~np.isnan(values), hidden, blank)


def of_rows(view: View, rows: pd.DataFrame, among: Any) -> Theme:
    """The estimates of a row for each area, such as its group's or its region's, in the classes of `among`."""
    if not len(limits := breaks(among)):
        raise NothingToShow("Every estimate is suppressed, so there is nothing to map.")
    scale, values = classes(view.words, limits, ESTIMATE_RAMP, percent=view.style.percent), rows["estimate"]
    key = list(zip(scale.colours, scale.labels, strict=True))
    return _theme(view, key, np.digitize(values, limits), values.notna(), rows["withheld"].eq(True))


def _clusters(view: View) -> Theme:
    palette = cluster_colours(view)
    if len(palette) < 2:
        raise NothingToShow("The results have no clusters. Add a [clusters] table to the study.")
    key = [(to_hex(c), view.words("figures.cluster", cluster=fold(label, 24))) for label, c in palette.items()]
    which = view.areas["cluster"].map({label: place for place, label in enumerate(palette)})
    return _theme(view, key, which.fillna(0).astype(int), which.notna(), np.zeros(len(which)))


def _sampled(view: View) -> Theme:
    sampled = view.areas["sampled"].to_numpy(bool)
    key = [(to_hex(colours(view)[0]), view.words("heads.sampled")), (LAND, view.words("figures.unsampled"))]
    return Theme(np.where(sampled, key[0][0], LAND), key)


def _verdicts(view: View, group: str, sign: Any, known: Any, hidden: Any) -> Theme:
    """Clearly higher, not clear, or clearly lower, each with its number of areas."""
    which = 1 - np.asarray(sign, int)
    counts = np.bincount(which[np.asarray(known, bool)], minlength=3).tolist()
    names = [view.words(f"figures.{group}.{name}") for name in ("up", "unclear", "down")]
    labels = [view.words("figures.counted", label=name, number=n) for name, n in zip(names, counts, strict=True)]
    return _theme(view, list(zip(("#d9701f", LAND, "#3b82bd"), labels, strict=True)), which, known, hidden)


def _against_nation(view: View) -> Theme:
    areas = view.areas
    if "side" not in areas or areas["above_nation"].isna().all():
        raise NothingToShow(
            "The results do not compare the areas with the nation. Name a population or weights under [areas], and "
            "run the study again."
        )
    return _verdicts(view, "side", areas["side"], areas["above_nation"].notna(), areas["withheld"])


def _change(view: View) -> Theme:
    rows = view.area_changes
    return _verdicts(view, "direction", rows["direction"], rows["change"].notna(), rows["withheld"])


def _totals(view: View) -> Theme:
    """The plain land on which the totals are drawn as circles."""
    areas = view.areas
    if not view.has_totals or not (areas["total"] > 0).any():
        raise NothingToShow("The results have no totals to map. Name a population under [areas].")
    if (areas["total"] < 0).any():
        raise NothingToShow("Some totals are negative, which circles cannot show. Map the estimate instead.")
    theme = _theme(view, [(LAND, "")], 0, areas["total"].notna(), areas["withheld"])
    return Theme(theme.fills, theme.key[1:])


def _spatial_effect(view: View) -> Theme:
    """FH-GP's spatial effect. It is withheld with the estimate, which it could give away."""
    effect = view.detail("spatial_effect").set_index("area")["effect"].reindex(view.areas["area"]).to_numpy(float)
    effect = np.where(view.areas["withheld"], np.nan, effect)
    if np.isnan(effect).all():
        raise NothingToShow("Every estimate is suppressed, so there is nothing to map.")
    scale = classes(view.words, about_zero(effect), SIGNED_RAMP)
    key = list(zip(scale.colours, scale.labels, strict=True))
    return _theme(view, key, np.digitize(effect, scale.limits), ~np.isnan(effect), view.areas["withheld"])


THEMES: dict[str, Callable[[View], Theme]] = {
    **{
        column: partial(_in_classes, column=column)
        for column in ("estimate", "direct", "area_level", "cv", "direct_cv")
    },
    "cluster": _clusters,
    "sampled": _sampled,
    "nation": _against_nation,
    "total": _totals,
    "change": _change,
    "spatial_effect": _spatial_effect,
}
