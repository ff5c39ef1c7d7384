"""The annex on `fh-gp`: its parts in plain words, their shares of the variance, its curves and its spatial effect."""

from collections.abc import Iterator

import pandas as pd

from fhsc.report.blocks import Block, sentences
from fhsc.report.figures import captioned
from fhsc.report.view import View

GP = "fh-gp"


def parts(view: View) -> Iterator[Block]:
    words, shares = view.words, view.detail("variance_shares").set_index("part")["share"]
    fitted = view.results.parameters.query("model == @GP")["parameter"]
    weight = float(view.resolved["weights"].get(GP, 0.0))
    largest = words.term("gp.parts", str(shares.idxmax()))
    yield sentences(
        words("gp.text", parts=words.listed(words.term("gp.parts", part) for part in shares.index)),
        words("gp.size") if (fitted == "size_variance").any() else "",
        words(f"gp.no_space.{_why_no_space(view)}") if "space" not in shares else "",
        words(f"gp.no_curves.{_why_no_curves(view, shares)}") if "curves" not in shares else "",
    )
    yield sentences(
        words("gp.weight", weight=words.quantity(weight)) if weight else words("gp.unpublished"),
        words("gp.largest", part=largest, share=words.quantity(shares.max())),
        words("gp.associations"),
    )
    yield captioned.variance_shares(view)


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
    yield captioned.curves(view)


def spatial_effect(view: View) -> Iterator[Block]:
    yield captioned.spatial_effect(view, height=3.6)
