import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from fhsc.errors import InputError, collect
from fhsc.files import limits
from fhsc.files.formats import delimited
from fhsc.files.reading import open_table, read_table

NAN = np.nan
CLEAN = "code,name,rate,homes\n05001,Medellín,0.43,815493\n05002,Peñol,,6291\n08001,Soledad,0.125,1234\n"
SPANISH = "code;name;rate;homes\n05001;Medellín;0,43;815.493\n05002;Peñol;;6.291\n08001;Soledad;0,125;1.234\n"


@pytest.fixture
def save(tmp_path):
    def write(content, name="areas.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(params=["small", "large"])
def both_paths(request, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr(delimited, "LARGE_BYTES", 0)


def assert_clean(frame):
    assert frame["code"].tolist() == ["05001", "05002", "08001"]
    assert frame["name"].tolist() == ["Medellín", "Peñol", "Soledad"]
    assert_array_equal(frame["rate"], [0.43, NAN, 0.125])
    assert frame["homes"].tolist() == [815493, 6291, 1234]
    assert frame.shape == (3, 4)


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.strip(),
    "pasted together": CLEAN.replace("08001", "\ufeff08001"),
    "dos end mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": SPANISH.encode("cp1252"),
    "excel's sep line": "sep=;\n" + SPANISH,
    "thousands": CLEAN.replace("815493", '"815,493"').replace("1234", '"1,234"'),
    "spaces": CLEAN.replace(",", " , ").replace("Soledad ", '"Soledad"'),
    "final delimiters": CLEAN.replace("\n", ",\n"),
    "final delimiters below the header": CLEAN.replace("\n", ",\n").replace("homes,", "homes"),
    "final delimiter in the header": CLEAN.replace("homes", "homes,"),
    "empty rows and column": "\n,,,,\n," + CLEAN.replace("\n0", "\n,,,,\n\n,0") + "\n\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_the_same_table_however_it_was_saved(form, save, both_paths):
    with collect() as notices:
        assert_clean(read_table(save(SAVED[form])))
    assert notices == []


@pytest.mark.parametrize(
    ("content", "code", "shown"),
    [
        ("Table 3. Poverty\n\n" + CLEAN, "rows_above_header", "[1] Table 3. Poverty"),
        ("Poverty, by area, in 2018\n" + CLEAN, "rows_above_header", "[1] Poverty by area"),
        ("Poverty, by area, sex, year\n\n" + CLEAN, "rows_above_header", "header is row 3"),
        ("Pobreza, 2018;;;\nFecha:;2020;;\n" + SPANISH, "rows_above_header", "[2] Fecha: 2020"),
        (CLEAN + "Source: DANE, census, 2018\n", "rows_skipped", "[5] Source: DANE"),
        (CLEAN + "Fuente: a, b, c, d, e, f\n", "rows_skipped", "[5] Fuente"),
        (CLEAN + "\nFigures are provisional,,,\n* Under review\n", "rows_skipped", "[7] * Under"),
        (CLEAN + '"Notes:\nfirst, second, third, fourth"\n', "rows_skipped", "[5] Notes"),
        (CLEAN + "----------\n", "rows_skipped", "[5] ---"),
        (CLEAN + "TOTAL,,0.4,823018\n", "rows_skipped", "[5] TOTAL"),
        (CLEAN.replace("homes\n", "homes\n00,Total nacional,0.4,823018\n"), "rows_skipped", "[2] 00"),
        (CLEAN.replace("homes\n", "homes\n,,share,units\n"), "rows_skipped", "[2] share units"),
        (CLEAN.replace("08001", "code,name,rate,homes\n08001"), "rows_skipped", "4"),
    ],
)
def test_what_surrounds_the_table_is_skipped_and_reported(content, code, shown, save, both_paths):
    with collect() as notices:
        assert_clean(read_table(save(content)))
    assert [notice.code for notice in notices] == [code]
    assert shown in notices[0].message


@pytest.mark.parametrize(
    "last",
    [
        "99773,,,",
        "\n99773,,,",
        "99773,La Primavera,,",
        "99773,Total,0.1,5",
        "99773,Fuente de Oro,,",
        "*9,a b,1,2",
    ],
)
def test_a_last_area_is_never_taken_for_a_note(last, save, both_paths):
    with collect():
        assert len(read_table(save(CLEAN + last), text=["code"])) == 4


@pytest.mark.parametrize("last", ["SAN ANDRES,", "\nSan Pedro de los Milagros,", "Fuente de Oro,", "*Leticia,"])
def test_nor_is_one_known_only_by_name(last, save):
    frame = read_table(save(f"area,rate\nCALI,0.1\nPASTO,0.2\n{last}\n"))
    assert frame["area"].iloc[-1] == last.strip("\n,")


def test_subtotals_and_a_category_called_total_are_kept(save):
    with collect() as notices:
        assert len(read_table(save("area,n\na,1\nb,2\nTotal north,3\nc,4\n"))) == 4
        assert len(read_table(save("loss,n\nTotal,1\nPartial,2\nNone,3\nTotal,4\n"))) == 4
    assert not notices


def test_a_name_that_goes_on_with_an_accent_is_no_total(save):
    with collect() as notices:
        assert len(read_table(save("area,n\nPatos,1\nSumé,2\nSousa,7\nConde,4\n"))) == 4
    assert not notices


@pytest.mark.parametrize(
    ("cells", "other", "options", "expected"),
    [
        (["1.234", "0.5"], "1", {}, [1.234, 0.5]),
        (["1.234", "1.234.567"], "1", {}, [1234, 1234567]),
        (["1,234", "12,5"], "0.5", {}, [1.234, 12.5]),
        (["1,234", "1,234.5"], "1", {}, [1234, 1234.5]),
        (["1.234", "987"], "0,5", {}, [1234, 987]),
        (["1,234", "987"], "0.5", {}, [1234, 987]),
        (["1.234", "987"], "1", {"decimal": "."}, [1.234, 987]),
        (["1.234", "987"], "0.5", {"thousands": "."}, [1234, 987]),
        (["1,234", "987"], "1", {"thousands": ""}, [1.234, 987]),
        (["1\u00a0234,5", "1 000"], "1", {}, [1234.5, 1000]),
        (["1'234.5", "12,34,567"], "1", {}, [1234.5, 1234567]),
        (["−1,5E-37", "+2"], "1", {}, [-1.5e-37, 2]),
        (["$1,200.50", "-$3"], "1", {}, [1200.5, -3]),
        (["-99", "-99.0", "s/n", "3"], "1", {"missing": [-99, "S/N"]}, [NAN, NAN, NAN, 3]),
        (["NA", "n/a", ".", "..", "-", "#N/A", "NULL", "n.d.", ".a", "0"], "1", {}, [NAN] * 9 + [0]),
    ],
)
def test_numbers_are_settled_by_evidence(cells, other, options, expected, save):
    path = save("v;other\n" + "".join(f"{cell};{other}\n" for cell in cells))
    assert_array_equal(open_table(path, **options).numbers("v"), expected)


def test_evidence_counts_however_far_down_it_is(save):
    frame = read_table(save("id;v\n" + "a;1.234\n" * 2500 + "b;1.234.567\n"))
    assert frame["v"][0] == 1234


def test_commas_between_cells_imply_a_decimal_point(save):
    assert read_table(save("id,v\na,1.234\nb,2.345\n"))["v"].tolist() == [1.234, 2.345]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("id;v\na;5\nb;1.234\n", {}, "column 'v', row 3: '1.234' may have a decimal mark"),
        ('id,v\na,"1,234"\n', {}, 'setting decimal = "." or decimal = ","'),
        ("id,v\na,1.234\nb,987\n", {}, "row 2: '1.234' may have"),
        ("v;a;b\n1.234;0.5;0,5\n", {}, "row 2: '1.234' may have"),
        ("id;v\na;0.5\n", {"decimal": ","}, "'0.5' is not a number with \",\" as the decimal mark"),
        ("id,v\na,12%\nb,0.3\nc,0.2\n", {}, "row 2: only some values have a percent sign"),
        ("id,v\n\na,1\nb,(2)\n", {}, "row 4: '(2)' is not a number"),
        ("id,v\na,$1\nb,€2\n", {}, "'$1' is not a number"),
        ("id,v\na,0.5\nb,0,7\nc,0.1\n", {}, "row 3: there are more values than the 2 columns"),
        ("id,v\na,0,5\nb,0,7\n", {}, "rows 2, 3: there are more values"),
        ('v,id\n1,a\n2,"b\n3,c\n4,d\n', {}, "row 3: a cell runs on"),
        ("id,v,v\na,1,2\n", {"text": ["v"]}, "more than one column called 'v'"),
        ("5001,0.5\n5002,0.6\n", {}, "row 1: there are values (5001, 0.5) where column names"),
        ("id,v\n\n", {}, "a header and no rows"),
        ("\n \n", {}, "has no table"),
        ("", {}, "is empty"),
        (CLEAN + "a,1\0\n", {}, "row 5: a zero byte"),
        (CLEAN.replace("Soledad", "Güicán").encode("cp850"), {}, "is not plain text in UTF-8, UTF-16 or Windows-1252"),
        (CLEAN.encode("cp1252"), {"encoding": "utf-8"}, "is not plain text in utf-8"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, "It may be damaged"),
        (CLEAN, {"encoding": "ansi-ish"}, "is unknown"),
        (CLEAN, {"header_row": 9}, "that row is empty"),
        (CLEAN, {"sheet": "a"}, "has no sheets"),
        (CLEAN, {"decimal": ",", "thousands": ","}, "are both"),
    ],
)
def test_what_is_unclear_is_refused(content, options, message, save, both_paths):
    with pytest.raises(InputError, match=re.escape(message)):
        read_table(save(content), **options)


def test_settings_settle_the_rest(save):
    content = "a!b!c!d\n" + CLEAN.replace(",", "!")
    assert_clean(read_table(save(content.encode("cp850")), encoding="cp850", delimiter="!", header_row=2))


def test_expected_names_find_the_header(save):
    with collect():
        assert_clean(open_table(save("a,b,c,d\n1,2,3,4\n" + CLEAN), columns=["Code", "RATE"]).frame)


def test_percent_signs_give_fractions_and_a_warning(save):
    with collect() as notices:
        assert read_table(save("id;v\na;12,3 %\nb;0\nc;\nd;100%\n"))["v"].dropna().tolist() == [0.123, 0, 1]
    assert [notice.code for notice in notices] == ["percent_signs"]


def test_a_short_row_is_a_doubt_if_a_figure_could_have_shifted(save, both_paths):
    assert_array_equal(read_table(save("id,a,b\np,1,2\nq\nr,5,6\ns,7,8\n"))["b"], [2, NAN, 6, 8])
    assert_array_equal(read_table(save("id,a,b\np,1,2\nr,5,6,\ns,7,8\n"))["b"], [2, 6, 8])
    path = save("id,a,b\np,1,2\nq,3\nr,5,6\n")
    with pytest.raises(InputError) as caught:
        read_table(path)
    assert (caught.value.code, caught.value.file, caught.value.rows) == ("uneven_rows", "areas.csv", (3,))
    with collect():
        assert_array_equal(read_table(path, accept=["uneven_rows"])["b"], [2, NAN, 6])


def test_faults_in_unused_columns_stop_nothing(save):
    assert open_table(save("v;w;w;z\n1;2;3;1.234\n")).numbers("v") == [1]


def test_codes_stay_text(save):
    frame = read_table(save("iso,psu,part\nNA,123456789012345678,1.1\nZA,123456789012345679,1.10\n"), text=["part"])
    assert frame.to_numpy().tolist() == [
        ["NA", "123456789012345678", "1.1"],
        ["ZA", "123456789012345679", "1.10"],
    ]


def test_rows_are_numbered_as_an_editor_shows_them(save, both_paths):
    with collect():
        table = open_table(save('Title\n\nid,name,v\na,"two\nlines",1\n\nb,x,2\n'))
    assert table.rows.tolist() == [4, 7]


def test_a_large_file_with_title_and_note_stays_on_the_fast_path(save, monkeypatch):
    monkeypatch.setattr(delimited, "LARGE_BYTES", 0)
    monkeypatch.delattr(delimited, "_read_any")
    with collect():
        table = open_table(save(f"Título\n{SPANISH}\nFuente: DANE\n".encode("cp1252")), columns=["rate"], only=True)
    assert list(table.frame) == ["code", "rate"]
    assert_array_equal(table.numbers("rate"), [0.43, NAN, 0.125])


@given(values=st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1), mark=st.sampled_from(".,"))
def test_floats_keep_every_bit(values, mark, tmp_path_factory):
    path = tmp_path_factory.mktemp("floats") / "v.csv"
    lines = [f"a;{value!r}".replace(".", mark) for value in [0.1 + 0.2, *values]]
    path.write_text("\n".join(["id;v", *lines]), encoding="utf-8")
    assert read_table(path)["v"].tolist() == [0.1 + 0.2, *values]


@pytest.mark.parametrize(
    ("limit", "unit"), [("FILE_BYTES", "bytes"), ("ROWS", "rows"), ("COLUMNS", "columns"), ("CELLS", "cells")]
)
def test_limits(limit, unit, save, monkeypatch):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match=f"limit of 2 {unit}"):
        read_table(save(CLEAN))


def test_an_absent_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"areas\.csv does not exist"):
        read_table(tmp_path / "areas.csv")


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp850", ["Bogotá", "Nariño", "Chocó", "Medellín"]),
        ("cp850", ["Orléans", "Besançon"]),
        ("cp1251", ["Москва", "Тверь", "Омск"]),
        ("cp1253", ["Αθήνα", "Πάτρα"]),
        ("cp1250", ["Białystok", "Elbląg", "Kraków"]),
    ],
)
def test_another_code_page_is_refused_until_it_is_named(encoding, names, save):
    path = save("".join(["name,v\n", *(f"{name},1\n" for name in names)]).encode(encoding))
    with pytest.raises(InputError, match="Name its code page with `encoding`"):
        read_table(path)
    assert read_table(path, encoding=encoding)["name"].tolist() == names


@pytest.mark.parametrize("name", ["¿Cuántos?", "¡Sí!", "US¢", "m³", "Kent†", "Côte d’Or", "Þórshöfn", "Jääskö", "Nº"])
def test_rare_signs_of_windows_1252_are_read(name, save):
    assert read_table(save(f"name,v\n{name},1\nb,2\n".encode("cp1252")))["name"][0] == name
