"""32-bit floats, encodings and unused columns in synthetic Stata, SPSS and Parquet files and shapefiles."""

import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from numpy.testing import assert_array_equal
from pyarrow import parquet

from fhsc.errors import InputError, quietly
from fhsc.files.boundaries import read_boundaries
from fhsc.files.placeholders import check_placeholders
from fhsc.files.reading import open_table, read_table
from fhsc.files.table import Table

NAMES = ["Medellín", "Ábrego"]
TYPED = [2.1, 0.1, -1234.56, 257433.3, 123456700, 1e-7, 3, np.nan]


def floats(folder, suffix, values, **options):
    frame, path = pd.DataFrame({"v": np.array(values, dtype=np.float32)}), folder / f"a.{suffix}"
    frame.to_stata(path, write_index=False) if suffix == "dta" else frame.to_parquet(path)
    return open_table(path, **options)


@pytest.mark.parametrize("suffix", ["dta", "parquet"])
class TestSinglePrecision:
    def test_values_are_as_typed(self, suffix, tmp_path):
        assert_array_equal(floats(tmp_path, suffix, TYPED).numbers("v"), TYPED)
        assert_array_equal(read_table(tmp_path / f"a.{suffix}")["v"], TYPED)

    def test_a_line_of_many_digits_equals_the_income_that_was_typed_as_it(self, suffix, tmp_path):
        table = floats(tmp_path, suffix, [1257433.28, -99], missing=[-99])
        assert table.numbers("v")[0] == table.as_stored("v", [1257433.28])[0] != 1257433.28

    @pytest.mark.parametrize("mark", ["-99.9", "999999999", "9999.99"])
    def test_a_declared_code_is_missing(self, suffix, mark, tmp_path):
        assert_array_equal(floats(tmp_path, suffix, [1.5, float(mark)], missing=[mark]).numbers("v"), [1.5, np.nan])
        assert_array_equal(read_table(tmp_path / f"a.{suffix}", missing=[mark])["v"], [1.5, np.nan])

    @pytest.mark.parametrize("mark", ["99999999", "999999999", "-9999999999", "999999999999"])
    def test_rounded_nines_are_noticed(self, suffix, mark, tmp_path):
        table = floats(tmp_path, suffix, [1, 2, 3, float(mark)])
        with quietly() as notices:
            check_placeholders(table, "v", table.numbers("v"))
        assert [notice.values["value"] for notice in notices] == [mark]

    @pytest.mark.parametrize("options", [{}, {"text": ["v"]}])
    def test_long_codes_are_refused(self, suffix, options, tmp_path):
        with pytest.raises(InputError, match=r"column 'v', rows 2, 3: the code is too long for the 32-bit float"):
            floats(tmp_path, suffix, [16777215, 110010001, 110010002], **options).codes("v")

    def test_short_codes_are_as_typed(self, suffix, tmp_path):
        table = floats(tmp_path, suffix, [11.01, 16777215, np.nan], text=["v"])
        assert table.labels("v").tolist() == ["11.01", "16777215", None]


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float[pyarrow]", "float64", "object", "category"])
def test_32_bit_floats_in_a_frame_are_as_typed_even_once_made_doubles(dtype):
    stored = pd.Series(np.array(TYPED, dtype=np.float32))
    column = pd.Series(list(stored.to_numpy()), dtype=object) if dtype == "object" else stored.astype(dtype)
    assert_array_equal(Table.of(pd.DataFrame({"v": column})).numbers("v"), TYPED)


@pytest.mark.parametrize("values", [[1e9, 3000000.25, 2.0**30], [2.0999999046325684, 0.1]])
def test_true_doubles_keep_every_bit(values, tmp_path):
    pd.DataFrame({"v": values}).to_parquet(tmp_path / "a.parquet")
    assert open_table(tmp_path / "a.parquet", missing=["999999999"]).numbers("v").tolist() == values


def test_long_codes_in_a_frame_of_32_bit_floats_are_refused():
    with pytest.raises(InputError, match="too long for the 32-bit float"):
        Table.of(pd.DataFrame({"v": pd.array([110010001, None], dtype="Float32")})).codes("v")


def test_parquet_columns_that_are_not_used_stop_nothing(tmp_path):
    columns = {
        "name": pa.array([name.encode() for name in NAMES]),
        "rate": [0.5, 0.25],
        "address": [{"street": "a"}, None],
        "visits": [[1, 2], []],
        "tags": pa.array([[("a", 1)], []], pa.map_(pa.string(), pa.int8())),
        "geometry": [b"\x01\xff\xfe", None],
        "until": pa.array([2**31 - 1, 0], pa.date32()),
        "seen": pa.array([2**62, 0], pa.timestamp("ms", "UTC")),
        "nothing": pa.nulls(2),
    }
    parquet.write_table(pa.table(columns), tmp_path / "a.parquet")
    table = open_table(tmp_path / "a.parquet", columns=["name", "rate"])
    assert (table.labels("name").tolist(), table.numbers("rate").tolist()) == (NAMES, [0.5, 0.25])
    with pytest.raises(InputError, match="column 'address': it holds a list"):
        table.labels("Address")
    with pytest.raises(InputError, match="column 'geometry': it holds bytes that are not UTF-8"):
        table.labels("geometry")


@pytest.mark.parametrize(("suffix", "style"), [("dta", "%td"), ("sav", "DATE11")])
def test_an_impossible_date_in_another_column_stops_nothing(suffix, style, tmp_path):
    frame, path = pd.DataFrame({"rate": [0.5, 0.25], "day": [1.0, 9e12 if suffix == "sav" else 99999999]}), tmp_path
    getattr(pyreadstat, f"write_{suffix}")(frame, str(path / f"a.{suffix}"), variable_format={"day": style})
    assert open_table(path / f"a.{suffix}").numbers("rate").tolist() == [0.5, 0.25]


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_latin_1_in_a_unicode_file_spoils_no_other_text(suffix, tmp_path):
    path = tmp_path / f"a.{suffix}"
    frame = pd.DataFrame({"name": NAMES, "note": ["aXb", "c"]})
    getattr(pyreadstat, f"write_{suffix}")(frame, str(path), column_labels=["Name", "aXb"])
    path.write_bytes(path.read_bytes().replace(b"aXb", b"a\xf1b"))
    assert read_table(path).to_dict("list") == {"name": NAMES, "note": ["añb", "c"]}
    assert open_table(path, columns=["name"], encoding="utf-8").labels("name").tolist() == NAMES


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_an_old_stata_file_declares_no_encoding(encoding, tmp_path):
    names = [name.encode(encoding).decode("latin-1") for name in NAMES]
    frame = pd.DataFrame({"name": names, "zone": pd.Categorical(names)})
    frame.to_stata(tmp_path / "a.dta", write_index=False, version=117)
    table = open_table(tmp_path / "a.dta")
    assert table.labels("name").tolist() == table.names("zone").tolist() == NAMES


def shapefile(folder, names, encoding, **others):
    pyogrio, shapely = pytest.importorskip("pyogrio"), pytest.importorskip("shapely")
    shapes = shapely.to_wkb([shapely.box(i, 0, i + 1, 1) for i in range(len(names))])
    columns = {"región": np.array(names, dtype=object), **others}
    options = {"geometry_type": "Polygon", "crs": "EPSG:4326", "encoding": encoding}
    pyogrio.raw.write(folder / "a.shp", shapes, list(columns.values()), list(columns), **options)
    return folder / "a.shp"


@pytest.mark.parametrize("encoding", ["UTF-8", "CP1252"])
@pytest.mark.parametrize("code_page", [0, 0x57, 3])
def test_a_shapefile_with_no_cpg(encoding, code_page, tmp_path):
    names = [*NAMES, "L’Aquila"]
    path = shapefile(tmp_path, names, encoding)
    path.with_suffix(".cpg").unlink()
    table = bytearray(path.with_suffix(".dbf").read_bytes())
    table[29] = code_page
    path.with_suffix(".dbf").write_bytes(table)
    with zipfile.ZipFile(tmp_path / "map.zip", "w") as archive:
        for part in tmp_path.glob("a.*"):
            archive.write(part, part.name)
    for file in (path, tmp_path / "map.zip"):
        assert list(read_boundaries(file, id="región", areas=names).shapes) == names


def test_attributes_that_the_map_does_not_use_stop_nothing(tmp_path):
    days = np.array(["2020-02-03", "2020-02-04"], dtype="datetime64[D]")
    path = shapefile(tmp_path, NAMES, "UTF-8", note=np.array(["aXb", "c"], dtype=object), day=days)
    table = path.with_suffix(".dbf")
    table.write_bytes(table.read_bytes().replace(b"aXb", b"a\xf1b").replace(b"20200203", b"20200231"))
    assert list(read_boundaries(path, id="región", areas=NAMES).shapes) == NAMES


def test_the_na_of_r_in_a_frame_becomes_an_ordinary_nan():
    na = np.array([0x7FF00000000007A2], dtype=np.uint64).view(np.float64)
    values = Table.of(pd.DataFrame({"v": np.concatenate([[-99.0], na, [1.0]])})).numbers("v")
    with np.errstate(all="raise"):
        assert_array_equal(values * 2, [-198, np.nan, 2])
