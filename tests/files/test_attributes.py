"""The attributes of synthetic boundaries, read as a table."""

import json
import struct
import zipfile

import pytest
from pyogrio import raw

import fhsc
from fhsc.errors import InputError, collect
from fhsc.files.reading import open_table
from tests.r_bridge.support import need, run_r

ROWS = [
    {"code": "05001", "name": "Medellín", "people": 2_500_000, "share": 0.25},
    {"code": "05002", "name": "Abejorral", "people": 17_000, "share": None},
]
SQUARE = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]]}
SP = """
setClass("SpatialPolygonsDataFrame", representation(data = "data.frame"))
shapes <- new("SpatialPolygonsDataFrame", data = data.frame(code = c("05001", "05002"), people = c(25, 17)))
saveRDS(shapes, "sp.rds")
plain <- data.frame(code = "05004", x = 1)
save(plain, shapes, file = "both.RData")
"""


def geojson(folder, rows):
    features = [{"type": "Feature", "id": 7 + n, "properties": row, "geometry": SQUARE} for n, row in enumerate(rows)]
    (folder / "areas.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return folder / "areas.geojson"


def assert_rows(frame):
    assert frame[list(ROWS[0])].astype(object).where(frame.notna(), None).to_dict("records") == ROWS


def test_geojson_gives_its_properties_and_ids(tmp_path):
    frame = fhsc.read_table(geojson(tmp_path, ROWS))
    assert_rows(frame)
    assert frame["id"].tolist() == [7, 8]


def test_numbers_stored_as_text_are_read_and_a_nested_property_stops_only_its_own_use(tmp_path):
    rows = [{"x": "1.5", "tags": [1]}, {"x": 2.5, "tags": []}, {"x": "-99"}]
    table = open_table(geojson(tmp_path, rows), columns=["x"], missing=[-99])
    assert table.numbers("x").tolist() == pytest.approx([1.5, 2.5, float("nan")], nan_ok=True)
    with pytest.raises(InputError, match="holds a list"):
        table.numbers("tags")


def test_json_that_is_not_geojson_is_refused(tmp_path):
    (tmp_path / "areas.json").write_text(json.dumps(ROWS))
    with pytest.raises(InputError, match="has no features with attributes"):
        fhsc.read_table(tmp_path / "areas.json")


def test_shapefiles_and_the_layers_of_a_geopackage(tmp_path):
    about, _, shapes, fields = raw.read(geojson(tmp_path, ROWS))
    for name, layer in (("towns.shp", None), ("all.gpkg", "towns"), ("all.gpkg", "others")):
        raw.write(
            tmp_path / name, shapes, fields, about["fields"], layer=layer, geometry_type="Polygon", crs="EPSG:4326"
        )
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        for part in tmp_path.glob("towns.*"):
            archive.write(part, part.name)
    for name, layer in (("towns.shp", None), ("download.zip", None), ("all.gpkg", "towns")):
        assert_rows(fhsc.read_table(tmp_path / name, sheet=layer))
    with pytest.raises(InputError, match=r"has the layers .* Name one with the setting `sheet`"):
        fhsc.read_table(tmp_path / "all.gpkg")


@pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")
def test_an_sp_object_is_read_unless_a_plain_data_frame_will_do(tmp_path):
    need()
    (tmp_path / "write.R").write_text(SP, encoding="ascii")
    run_r(tmp_path, "write.R")
    assert fhsc.read_table(tmp_path / "sp.rds").to_dict("list") == {"code": ["05001", "05002"], "people": [25, 17]}
    both = tmp_path / "both.RData"
    assert fhsc.read_table(both)["code"].tolist() == ["05004"]
    assert fhsc.read_table(both, sheet="shapes")["people"].tolist() == [25, 17]
    assert open_table(both, columns=["code", "people"]).numbers("people").tolist() == [25, 17]
    with pytest.raises(InputError, match="no column 'poeple'"):
        open_table(both, columns=["code", "poeple"]).find("poeple")


FIELDS = [("CODE", "N", 20), ("NAME", "C", 12), ("RATE", "N", 8), ("DAY", "D", 8), ("ODD", "I", 4)]


def dbase(path, names=("Medellín", "Peñol"), encoding="utf-8", mark=0, flag=b" ", padding=0, rate="1.234"):
    rows = [("05001", names[0], rate, "20040527", "x"), ("12345678901234567891", names[1], "********", "", "x")]
    content = struct.pack("<4BIHH17xB2x", 3, 124, 1, 1, 2, 33 + 32 * len(FIELDS), 53 + padding, mark)
    content += b"".join(struct.pack("<11sc4xB15x", name.encode(), kind.encode(), size) for name, kind, size in FIELDS)
    content += b"\r"
    for start, row in zip((b" ", flag), rows, strict=True):
        cells = (cell.encode(encoding).ljust(field[2]) for cell, field in zip(row, FIELDS, strict=True))
        content += start + b"".join(cells) + b" " * padding
    path.write_bytes(content + b"\x1a")
    return path


@pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")
@pytest.mark.parametrize(
    ("saved", "companion", "setting"),
    [
        ({}, None, None),
        ({"mark": 0x57}, None, None),
        ({"mark": 0x02}, "65001", None),
        ({"flag": b"\0"}, None, None),
        ({"padding": 3}, None, None),
        ({"rate": "1,234"}, None, None),
        ({"encoding": "cp1252"}, None, None),
        ({"encoding": "cp850", "mark": 0x02}, None, None),
        ({"encoding": "cp850"}, "OEM 850", None),
        ({"encoding": "cp1251", "mark": 0xC9, "names": ("Тверь", "Омск")}, None, None),
        ({"encoding": "gbk", "mark": 0x4D, "names": ("北京", "上海")}, None, None),
        ({"encoding": "mac_roman", "mark": 0x03}, "UTF-8", "mac_roman"),
    ],
)
def test_a_dbase_table(saved, companion, setting, tmp_path):
    if companion:
        (tmp_path / "a.cpg").write_text(companion)
    frame = fhsc.read_table(dbase(tmp_path / "a.dbf", **saved), encoding=setting)
    first, second = saved.get("names", ("Medellín", "Peñol"))
    assert frame.astype(object).where(frame.notna(), None).to_numpy().tolist() == [
        ["05001", first, 1.234, "2004-05-27"],
        ["12345678901234567891", second, None, None],
    ]


def test_faults_of_a_dbase_table(tmp_path):
    path = tmp_path / "a.dbf"
    with collect() as notices:
        table = open_table(dbase(path, flag=b"*", rate="12 kg"), columns=["NAME"])
    assert (table.labels("NAME").tolist(), [notice.code for notice in notices]) == (["Medellín"], ["deleted_records"])
    for column, message in (("RATE", "12 kg"), ("ODD", "binary type")):
        with pytest.raises(InputError, match=message):
            table.numbers(column)
    with pytest.raises(InputError, match="another encoding"):
        fhsc.read_table(dbase(path, encoding="cp850"), encoding="utf-8")
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(InputError, match="ends before its 2 records do"):
        fhsc.read_table(path)
