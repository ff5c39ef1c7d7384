import io
from functools import partial
from itertools import combinations

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from fhsc import plots
from fhsc.errors import InputError
from fhsc.report.blocks import Column, ReportTable
from fhsc.report.figures import clusters, diagnostics, estimates, maps, panels
from fhsc.report.pdf.columns import grids
from fhsc.report.view import View
from fhsc.report.words.wording import Style
from tests.report.support import with_estimates, with_settings
from tests.report.variations import with_parts, with_periods


def axes():
    return Figure().subplots()


def key(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", plots.__all__)
def test_every_figure_draws_on_the_given_axes_and_changes_no_setting(results, name):
    before, ax = dict(matplotlib.rcParams.copy().items()), axes()
    options = {"area": results.estimates["area"][0]} if name in ("surroundings", "standing") else {}
    results = (
        with_parts(results) if name == "covariate_curve" else with_periods(results) if name == "trend" else results
    )
    assert getattr(plots, name)(results, ax=ax, language="es", **options) is ax
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert ax.figure.axes == [ax]
    assert ax.has_data()
    assert dict(matplotlib.rcParams.copy().items()) == before
    shown = [text for text in ax.findobj(Text) if text.get_text()]
    assert all("Bulletin" in str(text.get_fontproperties().get_file()) for text in shown)


def test_without_axes_a_figure_is_made_and_a_failure_leaves_none_open(bare):
    from matplotlib import pyplot

    ax = plots.ranked_estimates(bare)
    assert pyplot.get_fignums() == [ax.figure.number]
    pyplot.close(ax.figure)
    with pytest.raises(InputError, match=r"Add a \[map\] table"):
        plots.area_map(bare)
    assert pyplot.get_fignums() == []


def test_a_wrong_option_lists_the_right_ones(results):
    with pytest.raises(InputError, match=r"estimate, direct, .*cv"):
        plots.area_map(results, value="mse", ax=axes())


def test_maps_share_their_classes_and_shade_each_area_by_its_own(results):
    direct, final = (plots.area_map(results, value=value, ax=axes()) for value in ("direct", "estimate"))
    assert key(direct)[:-1] == key(final)[:-1]
    assert (key(direct)[-1], key(final)[-1]) == ("No direct estimate", "Capital")
    swatches = [patch.get_facecolor() for patch in final.get_legend().get_patches()]
    for estimate, fill in zip(results.estimates["estimate"], final.collections[0].get_facecolors(), strict=True):
        label = key(final)[swatches.index(tuple(fill))].replace("%", "")
        low, high = label.replace("Under", "-inf to").replace("or more", "to inf").split(" to ")
        assert float(low) <= 100 * estimate < float(high)


def test_cv_ratios_plots_the_ratio_of_each_sampled_area(results):
    areas = results.estimates.query("sampled")
    expected = np.sort((areas["cv"] / areas["direct_cv"]).dropna()).clip(0.2, 5)
    ax = plots.cv_ratios(results, ax=axes())
    np.testing.assert_allclose(np.sort(np.concatenate([dots.get_offsets()[:, 1] for dots in ax.collections])), expected)
    assert key(ax)[0] == f"Lower CV: {(expected < 1).mean():.1%} of areas"


def test_model_errors_has_a_row_for_every_estimator(results):
    labels = [label.get_text() for label in plots.model_errors(results, ax=axes()).get_yticklabels()]
    assert {"Direct", "FH EBLUP", "FH-C2 EBLUP", "FH-SC3", "FH-SC2, benchmarked", "Published"} <= set(labels)


def test_ticks_are_written_in_the_language(results):
    ax = plots.cv_ratios(results, against="fh", language="es", ax=axes())
    assert ax.yaxis.get_major_formatter()(1.25, 0) == "1,25"


def test_a_table_too_wide_for_the_page_is_split_between_groups(results):
    wide = [Column(head, [123456789.0], Style(2), f"group {n}") for n in range(8) for head in "ab"]
    parts = grids(ReportTable("", [Column("Area", ["Somewhere"]), *wide]), View.of(results).words)
    assert len(parts) > 1
    assert all(part.rows[0][0][0] == "Somewhere" for part in parts)
    assert [group for part in parts for group in part.groups[1:]] == [(f"group {n}", 2) for n in range(8)]


def test_a_wide_legend_and_long_ticks_stay_within_the_picture(results):
    millions = {key: results.estimates[key] * 1e7 for key in ("estimate", "direct", "unbenchmarked")}
    view = View.of(with_settings(with_estimates(results, **millions), indicator="positive"))
    for columns in (1, 8):
        canvas = panels.compose([partial(maps.area_map, view)], height=1.0, legend_columns=columns)
        box = canvas.legends[0].get_window_extent()
        assert canvas.bbox.contains(*box.p0)
        assert canvas.bbox.contains(*box.p1)
    canvas = panels.compose([partial(estimates.benchmark_shifts, view)] * 3, height=2, columns=3, legend_columns=2)
    boxes = [text.get_window_extent() for text in canvas.artists]
    assert len(boxes) > 15
    assert all(canvas.bbox.contains(*box.p0) and canvas.bbox.contains(*box.p1) for box in boxes)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_the_reports_quick_axes_put_each_tick_where_matplotlib_does(results):
    for drawing in (estimates.regions, diagnostics.variance_fit, clusters.adjacency):
        view = View.of(results)
        canvas, plain = panels.compose([partial(drawing, view)], height=5), drawing(view, axes())
        to_data = canvas.axes[0].transData.inverted().transform
        for side, name in enumerate(("left", "bottom")):
            spine = canvas.axes[0].spines[name]
            drawn = spine.get_transform().transform(spine.get_path().vertices)
            assert drawn[0, side] == pytest.approx(canvas.axes[0].bbox.p0[side])
        for side, (axis, align) in enumerate(((plain.xaxis, "center"), (plain.yaxis, "right"))):
            low, high = sorted(axis.get_view_interval())
            ticks = zip(axis.get_majorticklabels(), axis.get_majorticklocs(), strict=True)
            expected = {label.get_text(): place for label, place in ticks if low <= place <= high}
            texts = [text for text in canvas.artists if text.get_ha() == align and text.get_text() in expected]
            assert len(expected) > 2
            assert {t.get_text(): to_data(t.get_position())[side] for t in texts} == pytest.approx(expected, abs=1e-9)


def test_the_running_mean_of_nodes_ends_at_their_weighted_mean(bare):
    nodes = bare.details["trace"].query("model == 'fh'")
    nodes = nodes[nodes["parameter"] == nodes["parameter"].iloc[0]]
    assert nodes["running_mean"].isna().all()
    mean = plots.running_mean(bare, model="fh", ax=axes()).lines[0].get_ydata()[-1]
    assert mean == pytest.approx(np.average(nodes["value"], weights=nodes["weight"]))
