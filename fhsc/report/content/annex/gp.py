"""The annex on `fh-gp`: its parts in plain words, their shares of the variance, its curves and its spatial effect."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pandas as pd

from fhsc.report.blocks import Block, sentences
from fhsc.report.figures import captioned, effects
from fhsc.report.figures.panels import figure
from fhsc.report.view import View

GP = "fh-gp"


def parts(view: View) -> Iterator[Block]:
    words, shares = view.words, view.detail("variance_shares").set_index("part")["share"]
    fitted = view.results.parameters.query("model == @GP")["parameter"]
    weight = float(view.resolved["weights"].get(GP, 0.0))
    unpublished = "" if view.has("census") else words("gp.unpublished")  # the unit-level model may lean on it
    largest = words.term("gp.parts", str(shares.idxmax()))
    yield sentences(
        words("gp.text", parts=words.listed(words.term("gp.parts", part) for part in shares.index)),
        words("gp.size") if (fitted == "size_variance").any() else "",
        words(f"gp.no_space.{_why_no_space(view)}") if "space" not in shares else "",
        words(f"gp.no_curves.{_why_no_curves(view, shares)}") if "curves" not in shares else "",
    )
    yield sentences(
        words("gp.weight", weight=words.quantity(weight)) if weight else unpublished,
        words("gp.largest", part=largest, share=words.quantity(shares.max())),
        words("gp.associations"),
    )
    key = "figures.captions.variance_shares"
    drawn = figure(view, key, [partial(effects.variance_shares, view)], height=0.2 + 0.2 * len(shares))
    # With several periods, a change that all areas share is one of the parts.
    yield replace(drawn, caption=words(f"{key}.caption_periods")) if len(view.periods) > 1 else drawn


def _why_no_space(view: View) -> str:
    if view.study.model.spatial is False:
        return "off"
    boundaries = view.results.boundaries
    return "data" if view.study.areas.longitude or (boundaries and not boundaries.without_shape) else "input"


def _why_no_curves(view: View, shares: "pd.Series[float]") -> str:
    """The key of the phrase that says why FH-GP has no curves."""
    if "linear" not in shares:
        return "input"
    if (setting := view.study.model.nonlinear) == "auto":
        return "data"
    return "values" if setting else "off"


def curves(view: View) -> Iterator[Block]:
    drawings = [partial(effects.curve, view, term=term) for term in effects.curve_terms(view)]
    columns = len(drawings) if len(drawings) <= 4 else 3 if len(drawings) in (5, 6, 9) else 4
    height = min(1.7 if len(drawings) <= 4 else 1.3, 8 / math.ceil(len(drawings) / columns))
    yield figure(view, "figures.captions.curves", drawings, height=height, columns=columns, legend_columns=2, share="y")


def spatial_effect(view: View) -> Iterator[Block]:
    yield captioned.one_map(view, "spatial_effect", "figures.captions.spatial_effect", 3.6)
