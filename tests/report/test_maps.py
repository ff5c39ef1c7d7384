"""What the maps and the other figures of results show, read back from their artists."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from scipy.stats import binom

from fhsc import plots
from fhsc.errors import InputError
from fhsc.geometry.sheet import map_sheet
from fhsc.report.blocks import gather
from fhsc.report.content import chapters, ranking
from fhsc.report.content.annex import gp
from fhsc.report.content.outline import READER
from fhsc.report.figures.labels import PlaceNames
from fhsc.report.view import View
from tests.report.support import with_estimates, with_settings
from tests.report.variations import PERIODS, with_parts, with_periods, with_ranks_and_totals


@pytest.fixture(scope="module")
def full(results):
    return with_parts(with_ranks_and_totals(results))


def axes(size=(6.4, 4.8)):
    return FigureCanvasAgg(Figure(size)).figure.subplots()


def classes_on(ax):
    """The key's label for the colour of each area."""
    legend = ax.get_legend()
    labels = {to_hex(p.get_facecolor()): t.get_text() for p, t in zip(legend.get_patches(), legend.texts, strict=False)}
    return np.array([labels[to_hex(fill)] for fill in ax.collections[0].get_facecolors()])


def suppressed(results, rows):
    flags = results.estimates["flag"].mask(results.estimates["flag"] == "unreliable", "caution")
    flags.iloc[rows] = "unreliable"
    return with_settings(with_estimates(results, flag=flags), quality={"suppress": True})


@pytest.mark.parametrize("size", [(9, 7), (4, 3)])
def test_capitals_are_named_without_overlaps_at_any_size(results, size):
    ax = plots.area_map(results, ax=axes(size))
    ax.figure.canvas.draw()
    (names,) = ax.findobj(PlaceNames)
    shown = [text for text in names.texts if text.get_visible()]
    capitals = results.estimates.query("capital")["name"]
    assert len(shown) == len(capitals) if size[0] > 8 else 3 < len(shown) < len(capitals)
    assert all(capitals.str.startswith(text.get_text().rstrip("…")).any() for text in shown)
    boxes = [text.get_window_extent() for text in shown]
    assert not any(a.overlaps(b) for a, b in combinations([*boxes, ax.get_legend().get_window_extent()], 2))


def test_the_scale_bar_is_as_long_as_it_says(results):
    ax = plots.area_map(results, value="cluster", ax=axes())
    (bar,), (label,) = [line for line in ax.lines if line.get_gid() == "scale"], ax.texts
    latitudes = [shape.bounds[1::2] for shape in results.boundaries.shapes.values()]
    drawn = np.concatenate([path.vertices[:, 1] for path in ax.collections[0].get_paths()])
    km = np.ptp(bar.get_xdata()) / np.ptp(drawn) * np.ptp(latitudes) * 111.2
    assert km == pytest.approx(float(label.get_text().removesuffix(" km")), rel=0.02)


def test_a_small_map_shows_the_sample_unless_every_area_has_one(results):
    ax = plots.area_map(results, ax=axes())
    dark = ax.collections[2].get_facecolors()[:, :3].mean(axis=1) < 0.5
    assert dark.tolist() == results.estimates["sampled"].tolist()
    assert "the 294 of 1,100" in " ".join(text.get_text().replace("\n", " ") for text in ax.texts)
    assert len(plots.area_map(with_estimates(results, sampled=True), ax=axes()).collections) == 2


def test_only_clear_differences_from_the_nation_are_marked(full):
    chance = np.resize([0.98, 0.97, 0.03, 0.02], len(full.estimates))
    limits = {"lower": np.where(chance > 0.5, 0.6, 0.1), "upper": np.where(chance > 0.5, 0.9, 0.4)}
    shown = classes_on(
        plots.area_map(suppressed(with_estimates(full, above_nation=chance, **limits), [4]), value="nation", ax=axes())
    )
    hidden = np.flatnonzero(shown == "Suppressed")
    assert len(hidden) == 2 and 4 in hidden, "it, and one that hides it"
    left = np.delete(np.arange(len(shown)) % 4, hidden)
    above, below, unclear = (left == 0).sum(), (left == 3).sum(), np.isin(left, [1, 2]).sum()
    labels = [f"Clearly above ({above})", *[f"No clear difference ({unclear})"] * 2, f"Clearly below ({below})"]
    assert np.delete(shown, hidden).tolist() == [labels[kind] for kind in left]


def test_only_clear_changes_are_marked(results):
    panel = with_periods(results)
    changes = panel.details["changes"].copy()
    last = changes.index[(changes["level"] == "area") & (changes["period"] == "2020")]
    changes[["lower", "upper"]] = -0.01, 0.3
    changes.loc[last[:2], ["lower", "upper"]] = [[0.001, 0.1], [-0.1, -0.001]]
    panel = replace(panel, details={**panel.details, "changes": changes.drop(last[3])})
    ax = plots.area_map(panel, value="change", ax=axes())
    assert classes_on(ax)[:4].tolist() == ["Clear rise (1)", "Clear fall (1)", "No clear change (1,097)", "No value"]
    assert ax.get_title("left") == "Change from 2017 to 2020"


def test_circles_and_their_key_are_in_proportion_to_the_totals(full):
    largest = int(full.estimates["total"].idxmax())
    ax = plots.area_map(suppressed(full, [largest]), value="total", ax=axes())
    shown = View.of(suppressed(full, [largest])).shown
    assert largest not in shown.index
    totals = shown["total"].sort_values(ascending=False, kind="stable")
    np.testing.assert_allclose(totals, full.estimates["total"][totals.index], atol=1)
    circles, legend = ax.collections[-1], ax.get_legend()
    unit = legend.get_lines()[0].get_markersize() ** 2 / float(legend.texts[0].get_text().replace(",", ""))
    np.testing.assert_allclose(circles.get_sizes(), unit * totals)
    np.testing.assert_allclose(circles.get_offsets(), map_sheet(full.boundaries).anchors[totals.index])


def test_the_spatial_effect_is_shaded_by_code_about_zero(full):
    effects = full.details["spatial_effect"]
    shuffled = replace(full, details={**full.details, "spatial_effect": effects[::-1]})
    labels = classes_on(plots.area_map(shuffled, value="spatial_effect", ax=axes()))
    for effect, label in zip(effects["effect"], labels, strict=True):
        low, high = label.replace("−", "-").replace("Under", "-inf to").replace("or more", "to inf").split(" to ")
        assert float(low) <= effect < float(high)


def test_curves_and_shares_plot_their_tables(full):
    ax = plots.covariate_curve(full, term="b", ax=axes())
    x, y = ax.lines[0].get_data()
    np.testing.assert_allclose(y, np.sin(2 * x) / 2)
    assert ax.get_ylim() == plots.covariate_curve(full, ax=axes()).get_ylim()
    ax = plots.variance_shares(full, ax=axes())
    shares = {tick.get_text(): text.get_text() for tick, text in zip(ax.get_yticklabels(), ax.texts, strict=True)}
    assert list(shares.items())[1:] == [("Location", "20%"), ("Region", "<1%"), ("Particular to each area", "30%")]
    with pytest.raises(InputError, match=r"term is 'z'\. Use one of: a, b, c"):
        plots.covariate_curve(full, term="z", ax=axes())


def test_the_expected_coverage_is_the_binomials_range(full):
    ax = plots.calibration(full, ax=axes())
    ranges = [segment[:, 0] for segment in ax.collections[0].get_segments()]
    np.testing.assert_allclose(ranges, [np.divide(binom.interval(0.95, n, 0.95), n) for n in (300, 100, 100, 100)])
    np.testing.assert_allclose(ax.lines[1].get_xdata(), [0.93, 0.88, 0.95, 0.96])


def test_no_single_rank_is_drawn_once_an_area_is_suppressed(full):
    order = full.estimates.sort_values(["rank_median", "rank"])
    assert plots.ranks(full, show="highest", ax=axes()).lines[0].get_xdata().tolist() == list(order["rank_median"][:20])
    ax = plots.ranks(suppressed(full, [order.index[0]]), show="highest", ax=axes())
    assert not ax.lines
    assert ax.get_yticklabels()[0].get_text().startswith(order["name"].iloc[1])


def test_a_trend_keeps_the_true_spacing_and_leaves_suppressed_periods_empty(results):
    panel, first = with_periods(results), results.estimates.iloc[0]
    ax = plots.trend(suppressed(panel, [len(results.estimates)]), area=first["area"], ax=axes())
    times, values = ax.lines[0].get_data()
    assert times.tolist() == list(PERIODS.values())
    np.testing.assert_allclose(values, first["estimate"] * 1.03 ** np.array([-3, np.nan, -1, 0]))
    region = results.details["regions"].query("level == 'region'").iloc[3]
    assert plots.trend(panel, region=region["region"], ax=axes()).lines[0].get_ydata()[-1] == region["estimate"]
    with pytest.raises(InputError, match=r"region is 'Atlantis'\. Use one of: "):
        plots.trend(panel, region="Atlantis", ax=axes())
    with pytest.raises(InputError, match="this study has one period"):
        plots.trend(results, ax=axes())


@pytest.mark.parametrize("part", [chapters.area_maps, ranking.maps, gp.spatial_effect, *READER["trends"]])
def test_a_figure_is_left_out_of_a_study_with_no_map_and_one_period(bare, part):
    assert gather(View.of(bare), [part]) == []
