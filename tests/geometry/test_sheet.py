"""The maps' geometry, on synthetic countries made of squares."""

import numpy as np
import pytest
import shapely

from fhsc.fictavia.geography import island
from fhsc.geometry.boundaries import Boundaries
from fhsc.geometry.sheet import map_sheet
from fhsc.report.figures.classes import breaks


def square(x, y, side=1.0):
    return np.array([[0.0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) * side + [x, y]


def sheet_of(areas):
    shapes = {code: shapely.MultiPolygon([(p[0], p[1:]) for p in polygons]) for code, polygons in areas.items()}
    return map_sheet(Boundaries(shapes))


def country(x=0.0, y=0.0, side=1.0, **more):
    """Six by six squares named by column and row, and further areas with a ring for each polygon."""
    shapes = {f"{i}{j}": [[square(x + i, y + j, side)]] for i in range(6) for j in range(6)}
    return sheet_of(shapes | {name: [[ring] for ring in rings] for name, rings in more.items()})


def length(lines):
    return sum(np.hypot(*np.diff(line, axis=0).T).sum() for line in lines)


def inset_names(sheet):
    return [[sheet.areas[area] for area in inset.areas] for inset in sheet.insets]


@pytest.mark.parametrize(("x", "y"), [(0, 0), (20, 62), (-70, -55)])
def test_surfaces_and_the_scale_are_those_of_the_globe(x, y):
    sheet = country(x, y)
    for code, (ring,) in zip(sheet.areas, sheet.rings(), strict=True):
        south, north = np.radians(y + int(code[1]) + np.array([0, 1]))
        true = 6371**2 * np.radians(1) * (np.sin(north) - np.sin(south))
        assert shapely.Polygon(ring).area * sheet.km_per_unit**2 == pytest.approx(true, rel=1e-3)
    west, east, north = (sheet.anchors[sheet.areas.index(code)] for code in ("00", "50", "05"))
    assert west[0] < east[0]
    assert west[1] < north[1]


def test_planar_coordinates_keep_their_shape_and_have_no_scale():
    sheet = country(500_000, 4_000_000)
    assert (sheet.width, sheet.height, sheet.km_per_unit) == (1000, 1000, None)


def test_a_country_across_the_date_line_stays_in_one_piece():
    sheet = sheet_of({"west": [[square(179, -17)]], "east": [[square(-180, -17)]]})
    assert sheet.width * sheet.km_per_unit == pytest.approx(2 * 111.2 * np.cos(np.radians(16)), rel=0.01)
    assert sheet.neighbours("west") == ["east"]


def test_far_specks_get_an_inset_each_on_their_own_side_and_clear_of_the_land():
    sheet = country(south=[square(-9, 8, 0.03)], north=[square(-8.8, 8.5, 0.02)], near=[square(6.1, 2, 0.05)])
    assert inset_names(sheet) == [["north"], ["south"]]
    for inset in sheet.insets:
        left, bottom, right, top = inset.box
        x0, y0, x1, y1 = sheet.bounds.T
        touching = (x0 < right) & (x1 > left) & (y0 < top) & (y1 > bottom)
        assert np.flatnonzero(touching).tolist() == list(inset.areas)
        assert 0 <= left < right < sheet.width / 2
        assert sheet.height / 2 < bottom < top <= sheet.height
        assert (x1 - x0)[touching] > 40
    assert sheet.insets[1].zoom == pytest.approx(np.ptp(sheet.rings()[36][0][:, 1]) * sheet.km_per_unit / 3.336, 0.01)


def test_an_archipelago_shares_an_inset_and_a_large_near_island_needs_none():
    isles = {f"isle{n}": [square(-15 + 0.4 * n, -9, 0.2)] for n in range(4)}
    assert inset_names(country(**isles, large=[square(6.8, 0)])) == [list(isles)]


def test_a_country_in_two_halves_or_a_scatter_of_islands_has_no_insets():
    halves = {f"east{i}{j}": [square(12 + i, j)] for i in range(6) for j in range(5)}
    assert country(**halves).insets == ()
    scatter = {str(n): [[square(3 * n, 2 * (n % 3), 0.01)]] for n in range(30)}
    assert all(len(rings) == 1 for rings in (sheet_of(scatter)).rings())


def test_a_far_rock_of_a_mainland_area_does_not_shrink_the_map():
    sheet = country(coastal=[square(6, 0), square(30, 0, 0.01)])
    assert sheet.insets == ()
    assert sheet.width * sheet.km_per_unit == pytest.approx(7 * 111.2, rel=0.01)


@pytest.mark.parametrize("bulge", [0, -0.005, 0.005], ids=["shared", "gaps", "overlaps"])
def test_borders_and_neighbours_are_found_whether_or_not_the_lines_match(bulge):
    ring = shapely.get_coordinates(shapely.Polygon(square(0, 0)).segmentize(0.5))
    ring[1::2] += 2 * bulge * (ring[1::2] - 0.5)
    sheet = sheet_of({f"{i}{j}": [[ring + np.array([1000 + i, j])]] for i in range(6) for j in range(6)})
    assert sorted(sheet.neighbours("22")) == ["12", "21", "23", "32"]
    assert length(sheet.borders([None] * 36)) == pytest.approx(4000, rel=0.02)
    assert length(sheet.borders([code[0] < "3" for code in sheet.areas])) == pytest.approx(5000, rel=0.02)


def test_a_small_area_that_is_left_out_gets_no_neighbours_colour():
    sheet = sheet_of({"ring": [[square(1000, 0, 1000), square(1500, 500, 2)]]})
    assert [round(shapely.Polygon(ring).area) for ring in sheet.rings()[0]] == [10**6, 4]


def test_an_area_that_lies_over_another_is_still_drawn():
    sheet = sheet_of({"all": [[square(1000, 0, 10)]], "city": [[square(1004, 4)]], "twin": [[square(1004, 4)]]})
    assert shapely.area(sheet.shapes) == pytest.approx([99e4, 1e4, 1e4])
    assert length(sheet.borders([0, 0, 0])) == pytest.approx(4000)


def test_an_enclave_is_a_neighbour_and_no_anchor_falls_in_it():
    sheet = sheet_of({"ring": [[square(0, 0, 3), square(1, 1)[::-1]]], "city": [[square(1, 1)]]})
    assert sheet.neighbours("city") == ["ring"]
    left, _, right, _ = sheet.bounds[1]
    assert not left < sheet.anchors[0, 0] < right
    assert left < sheet.anchors[1, 0] < right


def test_simplified_outlines_stay_within_the_tolerance_and_leave_no_gaps():
    _, rings = island(300, 5, np.random.default_rng(1))
    sheet = sheet_of({str(n): [[ring]] for n, ring in enumerate(rings)})
    full, coarse = ([shapely.Polygon(rings[0]) for rings in sheet.rings(tolerance)] for tolerance in (0, 3))
    assert shapely.get_num_coordinates(coarse).sum() < 0.8 * shapely.get_num_coordinates(full).sum()
    dropped = shapely.get_num_coordinates(full) - shapely.get_num_coordinates(coarse)
    assert (shapely.area(shapely.symmetric_difference(full, coarse)) <= 3**2 * dropped + 1e-6).all()
    land = shapely.union_all(shapely.make_valid(coarse))
    assert land.area == pytest.approx(shapely.area(coarse).sum(), rel=1e-6)
    coast = shapely.MultiLineString(sheet.borders([0] * len(full), 3))
    assert land.boundary.buffer(1e-6).contains(coast)
    assert coast.buffer(1).contains(land.buffer(0.5).boundary)  # inlets under a unit wide, too thin to see, may close
    assert shapely.contains_xy(full, *sheet.anchors.T).all()


def test_classes_are_round_and_follow_the_quantiles_of_skewed_values():
    assert breaks([*np.linspace(0.1, 0.7, 200), 50, np.nan]).tolist() == [0.2, 0.3, 0.4, 0.5, 0.6]
    skewed = np.exp(np.linspace(0, 10, 200))
    assert np.bincount(np.digitize(skewed, breaks(skewed))).max() < 0.25 * 200
    assert breaks([0.3, 0.3]).tolist() == [0.3]
