import json
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pyogrio
import pytest
import shapely

from fhsc.errors import InputError, collect
from fhsc.files import limits
from fhsc.files.boundaries import Boundaries, read_boundaries
from fhsc.files.reading import read_table


def square(x, y, side):
    """Counter-clockwise."""
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]


def feature(code, coordinates, kind="Polygon", name="Peñol"):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": {"CODE": code, "name": name}, "geometry": geometry}


def collection(*features, **more):
    return json.dumps({"type": "FeatureCollection", "features": features, **more}, ensure_ascii=False)


def signed_area(ring):
    return shapely.Polygon(ring).area * (1 if ring.is_ccw else -1)


def sizes(boundaries):
    return {
        area: [[signed_area(ring) for ring in shapely.get_rings(polygon)] for polygon in shape.geoms]
        for area, shape in boundaries.shapes.items()
    }


@pytest.fixture
def read(tmp_path):
    def run(text, areas=("05001",), encoding="utf-8", id="code", **more):
        (tmp_path / "map.geojson").write_bytes(text.encode(encoding))
        return read_boundaries(tmp_path / "map.geojson", id=id, areas=areas, **more)

    return run


OUTLINE, HOLE = square(0, 0, 4), square(1, 1, 2)
ONE = collection(feature("05001", [OUTLINE]))


@pytest.mark.parametrize(
    ("rings", "expected"),
    [
        ([OUTLINE, HOLE[::-1]], [[16, -4]]),
        ([OUTLINE[::-1], HOLE], [[16, -4]]),
        ([HOLE, OUTLINE], [[16, -4]]),
        ([OUTLINE[:-1], HOLE[:-1]], [[16, -4]]),
        ([[[*point, 2600] for point in OUTLINE]], [[16]]),
        ([[[str(x), str(y)] for x, y in OUTLINE]], [[16]]),
        ([OUTLINE, square(9, 9, 1)], [[16], [1]]),
        ([square(1.5, 1.5, 1), OUTLINE, HOLE], [[16, -4], [1]]),
        ([OUTLINE, [[1, 1], [2, 2], [1, 1]], []], [[16]]),
    ],
)
def test_rings_in_any_order_and_direction(rings, expected, read):
    assert sizes(read(collection(feature("05001", rings)))) == {"05001": expected}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("code", [5001, 5001.0, "5001"])
def test_encodings_and_spellings_of_the_code(encoding, code, read):
    assert sizes(read(collection(feature(code, [OUTLINE])), encoding=encoding)) == {"05001": [[16]]}


def test_the_pieces_of_an_area_are_gathered(read):
    islands = feature("05001", [[square(5, 5, 1)], [square(7, 7, 2)]], "MultiPolygon")
    parts = [{"type": "Point", "coordinates": [0, 0]}, {"type": "Polygon", "coordinates": [OUTLINE]}]
    mixed = {**islands, "geometry": {"type": "GeometryCollection", "geometries": parts}}
    assert sizes(read(collection(islands, mixed))) == {"05001": [[1], [4], [16]]}


def test_the_id_may_be_the_features_own(read):
    assert list(read(collection({**feature("x", [OUTLINE]), "id": 5001}), id="id").shapes) == ["05001"]


def test_projected_coordinates_of_an_unknown_system_are_kept(read):
    boundaries = read(collection(feature("05001", [square(4.8e6, 2.1e6, 1000)])))
    assert sizes(boundaries) == {"05001": [[1e6]]}
    assert boundaries.projected
    assert not read(ONE).projected


def test_gaps_are_listed_reported_and_saved(read):
    empty = {**feature("2", []), "geometry": None}
    text = collection(feature("1", [HOLE, OUTLINE]), empty, feature("7", [HOLE]), feature(None, [HOLE]))
    with collect() as notices:
        boundaries = read(text, areas=["1", "2", "3"])
    assert [notice.code for notice in notices] == [
        "areas_without_shape",
        "shapes_without_area",
        "shapes_without_code",
    ]
    for copy in (boundaries, Boundaries.from_geojson(json.loads(json.dumps(boundaries.to_geojson())))):
        assert (sizes(copy), copy.without_shape, copy.without_area) == ({"1": [[16, -4]]}, ("2", "3"), ("7",))


@pytest.mark.parametrize(
    ("text", "id", "message"),
    [
        (ONE, "cod", "Did you mean 'CODE'"),
        (ONE, "name", 'matches 1 of the areas: set id = "CODE"'),
        (ONE[:-5], "code", "line 1, column .* not valid JSON"),
        ('{"type": "Topology", "objects": {}}', "code", "holds no layer"),
        ("[1, 2]", "code", "holds no GeoJSON features"),
        (collection(feature("05001", [1, 2], "Point")), "code", "no polygon for any area"),
        (collection(feature("05001", [[[0, None], [1, 1], [0, 1]]])), "code", "feature 1: the coordinates"),
        (collection(feature("05001", [[OUTLINE], [[[0, "x"], *HOLE]]], "MultiPolygon")), "code", "feature 1"),
        (collection(feature("05001", OUTLINE)), "code", "not rings of pairs"),
    ],
    ids=range(9),
)
def test_faults(text, id, message, read):
    with pytest.raises(InputError, match=message):
        read(text, id=id)


def test_size_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "BOUNDARY_BYTES", 10)
    with pytest.raises(InputError, match=r"too large.*Simplify"):
        read(ONE)


def write_layer(path, **options):
    shapes = shapely.to_wkb([shapely.Polygon(OUTLINE, [HOLE]), shapely.Polygon(square(5, 5, 1))])
    codes = [np.array([5001.0, 5002.0])]
    pyogrio.raw.write(path, shapes, codes, ["CODE"], geometry_type="Polygon", crs="EPSG:4326", **options)


@pytest.mark.parametrize("name", ["map.shp", "map.gpkg", "map.zip"])
def test_shapefile_and_geopackage(name, tmp_path):
    write_layer(tmp_path / name.replace("zip", "shp"))
    parts = list(tmp_path.iterdir())
    with zipfile.ZipFile(tmp_path / "map.zip", "w") as archive:
        for part in parts:
            archive.write(part, f"folder/{part.name}")
    boundaries = read_boundaries(tmp_path / name, id="code", areas=["05002", "05001"])
    assert sizes(boundaries) == {"05001": [[16, -4]], "05002": [[1]]}


def test_choice_of_layer(tmp_path):
    path = tmp_path / "map.gpkg"
    write_layer(path, layer="towns")
    write_layer(path, layer="regions")
    assert len(read_boundaries(path, id="code", areas=["5001", "5002"], layer="Towns").shapes) == 2
    with pytest.raises(InputError, match="setting `layer`"):
        read_boundaries(path, id="code", areas=["5001"])


def test_a_shapefile_needs_its_companions(tmp_path):
    write_layer(tmp_path / "map.shp")
    (tmp_path / "map.dbf").unlink()
    with pytest.raises(InputError, match=r"lacks its \.dbf"):
        read_boundaries(tmp_path / "map.shp", id="code", areas=["5001"])


@pytest.mark.parametrize("name", ["map.shp", "map.gpkg", "map.geojson"])
def test_a_known_projection_is_undone_in_a_folder_of_any_name(name, tmp_path):
    (folder := tmp_path / "new! maps;2").mkdir()
    shapes, codes = shapely.to_wkb([shapely.box(1e6, 2e6, 1.1e6, 2.1e6)]), [np.array([1])]
    pyogrio.raw.write(tmp_path / name, shapes, codes, ["code"], geometry_type="Polygon", crs="EPSG:3857")
    for part in tmp_path.glob("map.*"):
        part.rename(folder / part.name)
    stored = read_boundaries(folder / name, id="code", areas=["1"]).to_geojson()["features"][0]["geometry"]
    east, north = np.array([[1e6, 1.1e6], [2e6, 2.1e6]]) / 6378137  # Mercator's formulae
    expected = np.degrees([east, np.arctan(np.sinh(north))]).T.ravel()
    np.testing.assert_allclose(shapely.geometry.shape(stored).bounds, expected, atol=1e-6)


def test_topojson_and_its_layers(read):
    layer = {"type": "GeometryCollection", "geometries": [{"type": "Polygon", "arcs": [[0]], "id": "05001"}]}
    transform = {"scale": [2, 2], "translate": [10, 10]}
    arcs = [[[0, 0], [2, 0], [0, 2], [-2, 0], [0, -2]]]
    text = json.dumps({"type": "Topology", "transform": transform, "arcs": arcs, "objects": {"a": layer, "b": layer}})
    assert read(text, id="id", layer="b").shapes["05001"].bounds == (10, 10, 14, 14)
    with pytest.raises(InputError, match="has the layers a, b"):
        read(text, id="id")


@pytest.mark.parametrize("code", [12345678901234567, 123456789012345678901])
def test_long_codes_beside_a_blank_are_not_rounded(code, read):
    text, areas = (
        collection(feature(code, [OUTLINE]), feature(code + 1, [HOLE]), feature(None, [HOLE])),
        [code, code + 1],
    )
    with collect():
        assert sizes(read(text, areas=areas)) == {str(code): [[16]], str(code + 1): [[4]]}


def test_no_file_makes_gdal_read_another_or_an_address(read, tmp_path):
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/map.geojson"
        try:
            linked = collection(feature("05001", [OUTLINE]), crs={"type": "link", "properties": {"href": address}})
            assert sizes(read(linked)) == {"05001": [[16]]}
            virtual = f"<OGRVRTDataSource><OGRVRTLayer name='map'><SrcDataSource>{tmp_path / 'map.geojson'}"
            files = [tmp_path / f"a.{suffix}" for suffix in ("vrt", "json", "shp", "gpkg")]
            for file in files:
                file.write_text(f"{virtual}</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>")
            for path in (*files, address, f"/vsicurl/{address}"):
                with pytest.raises(InputError, match=r"not valid JSON|is not a shapefile|does not exist"):
                    read_boundaries(path, id="code", areas=["05001"])
        finally:
            server.shutdown()
    assert asked == []


NAMES = ["North Ash", "Bay", "Cove", "Dale", "Elm", "San Andrés de Cuerquía", "San Andrés"]


def row_of_areas(names, *more):
    return collection(*(feature(n, [square(n, 0, 1)], name=name) for n, name in enumerate(names)), *more)


@pytest.mark.parametrize("names", [NAMES, None])
def test_one_code_on_distant_shapes_of_different_names_is_a_doubt(names, read):
    with pytest.raises(InputError, match=r"0 \(North Ash, Far Moor\)") as caught:
        read(row_of_areas(NAMES, feature(0, [square(0, 9, 1)], name="Far Moor")), areas=range(7), names=names)
    assert (caught.value.code, caught.value.column, caught.value.rows) == ("one_code_two_shapes", "name", (1, 8))


@pytest.mark.parametrize(("y", "name"), [(9, "NORTH ASH"), (9, "North Ash (islands)"), (9, None), (1, "Merged Moor")])
def test_islands_and_merged_neighbours_are_one_area(y, name, read):
    found = read(row_of_areas(NAMES, feature(0, [square(0, y, 1)], name=name)), areas=range(7), names=NAMES)
    assert found.shapes["0"].area == 2


@pytest.mark.parametrize(("order", "rows"), [([0, 2, 1, 3, 4, 5, 6], (2, 3)), ([1, 2, 3, 4, 0, 5, 6], (1, 2, 3, 4, 5))])
def test_shapes_with_other_areas_names_are_a_doubt(order, rows, read):
    with pytest.raises(InputError) as caught:
        read(row_of_areas([NAMES[n] for n in order]), areas=range(7), names=NAMES)
    assert (caught.value.code, caught.value.rows) == ("shape_names_disagree", rows)


def test_respelled_shortened_and_former_names_pass(read):
    names = ["ASH, NORTH", "BAY", "Old Harbour", "Elm", "Elm", "SAN ANDRES", "San Andrés"]
    assert len(read(row_of_areas(names), areas=range(7), names=NAMES).shapes) == 7


def test_every_colombian_municipality_finds_its_shape(shared):
    stem = shared / "data" / "colombia_municipalities_2018"
    areas = read_table(stem.with_suffix(".csv"))["divipola"].tolist()
    boundaries = read_boundaries(stem.with_suffix(".geojson"), id="divipola", areas=areas)
    assert list(boundaries.shapes) == areas
    assert all(polygon[0] > 0 for shape in sizes(boundaries).values() for polygon in shape)
