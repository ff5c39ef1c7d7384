import gzip
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
from numpy.testing import assert_array_equal

from fhsc.errors import InputError, collect, screening
from fhsc.files import limits
from fhsc.files.reading import open_table, read_table
from tests.r_bridge.support import need, run_r

NAN = np.nan
FRAME = pd.DataFrame(
    {
        "code": ["05001", "05002", "08001"],
        "name": ["Medellín", "Peñol", "Soledad"],
        "rate": [1.234, NAN, 0.125],
    }
)
ROWS = [list(FRAME), ["05001", "Medellín", 1.234], ["05002", "Peñol", None], ["08001", "Soledad", 0.125]]
WRITERS = {
    "xlsx": lambda path: FRAME.to_excel(path, index=False),
    "dta": lambda path: FRAME.to_stata(path, write_index=False, version=118),
    "sav": lambda path: pyreadstat.write_sav(FRAME, str(path)),
    "zsav": lambda path: pyreadstat.write_sav(FRAME, str(path), compress=True),
    "xpt": lambda path: pyreadstat.write_xport(FRAME, str(path)),
    "parquet": lambda path: FRAME.set_index("code").to_parquet(path),
}


def assert_same(frame):
    assert set(frame) == set(FRAME)
    assert frame[["code", "name"]].to_numpy().tolist() == FRAME[["code", "name"]].to_numpy().tolist()
    assert_array_equal(frame["rate"], FRAME["rate"])


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_gives_the_same_table(suffix, tmp_path):
    path = tmp_path / f"areas.{suffix}"
    WRITERS[suffix](path)
    assert_same(read_table(path))
    assert_array_equal(open_table(path, columns=["RATE"], only=True).numbers("rate"), FRAME["rate"])


@pytest.mark.parametrize("suffix", [*WRITERS, "sas7bdat", "rds"])
def test_a_damaged_file_is_named(suffix, tmp_path):
    path = tmp_path / f"areas.{suffix}"
    WRITERS.get(suffix, WRITERS["sav"])(path)
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(InputError, match=f"areas.{suffix} can't be read"):
        read_table(path)


def test_a_parquet_index_of_consecutive_codes_is_a_column(tmp_path):
    pd.DataFrame({"v": [0.5, 0.6]}, index=pd.RangeIndex(1, 3, name="code")).to_parquet(tmp_path / "a.parquet")
    assert read_table(tmp_path / "a.parquet")["code"].tolist() == [1, 2]


def test_a_sheet_with_title_total_and_note(tmp_path):
    rows = [["Poverty, 2018"], [], *ROWS, ["Total", None, 0.4], [], ["Source: synthetic"]]
    with collect() as notices:
        assert_same(read_table(workbook(tmp_path, data=rows)))
    assert {notice.code for notice in notices} == {"rows_above_header", "rows_skipped"}


def test_choice_of_sheet(tmp_path):
    path = workbook(tmp_path, Notes=[["Read me"]], Año=ROWS, Other=[["a", "b"], [1, 2]])
    assert_same(read_table(path, sheet="ano"))
    assert_same(read_table(path, sheet=2))
    with collect() as notices:
        assert open_table(path, columns=["rate"]).source == "book.xlsx, sheet 'Año'"
    assert notices[0].values["others"] == "Notes, Other"
    with pytest.raises(InputError, match=r"any of the sheets Año, Other\. Name one with the setting `sheet`"):
        read_table(path)
    with pytest.raises(InputError, match="Did you mean 'Other'"):
        read_table(path, sheet="Others")


def test_formats_formulas_and_merged_cells(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        page = book.add_worksheet()
        page.write_row("A1", ["code", "region", "rate"])
        page.write_column("A2", [5001, 5002], book.add_format({"num_format": "00000"}))
        page.merge_range("B2:B3", "North")
        page.write("C2", 0.1234, book.add_format({"num_format": "0%"}))
        page.write_formula("C3", "=1/4", None, 0.25)
    assert read_table(tmp_path / "a.xlsx").to_numpy().tolist() == [
        ["05001", "North", 0.1234],
        ["05002", "North", 0.25],
    ]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=1/4", "the formula was saved without"),
        (date(2020, 1, 2), "'2020-01-02"),
        ("#REF!", "'#REF!' is not"),
    ],
)
def test_cells_that_hold_no_number_are_refused(cell, message, tmp_path):
    with pytest.raises(InputError, match=f"column 'rate', row 5: {message}"):
        read_table(workbook(tmp_path, data=[*ROWS, ["9", "x", cell]]))


def test_a_workbook_that_unpacks_to_far_more_is_refused_unread(tmp_path, monkeypatch):
    path = workbook(tmp_path, data=ROWS)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(21_000_000))
    monkeypatch.delattr("fhsc.files.formats.books.xlsx.XlsxBook")
    with pytest.raises(InputError, match="too large: it unpacks to 21,0"):
        read_table(path)


def test_a_far_flung_cell_counts_towards_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_CELLS", 1000)
    with pytest.raises(InputError, match="limit of 1,000 cells"):
        read_table(workbook(tmp_path, data=[*ROWS, {"XFD": 1}]))


def test_an_r_file_that_unpacks_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "R_BYTES", 1000)
    (tmp_path / "a.rds").write_bytes(gzip.compress(bytes(2000)))
    with pytest.raises(InputError, match="limit of 1,000 bytes unpacked"):
        read_table(tmp_path / "a.rds")


@pytest.mark.parametrize("suffix", ["sav", "dta"])
def test_value_labels(suffix, tmp_path):
    path = tmp_path / f"a.{suffix}"
    frame = pd.DataFrame({"area": [5001, 5001, 8001], "online": [1, 2, 9], "income": [10, 20, 999]})
    labels = {
        "area": {5001: "Medellín"},
        "online": {1: "Sí", 2: "No", 9: "No sabe"},
        "income": {999: "Refused"},
    }
    getattr(pyreadstat, f"write_{suffix}")(frame, str(path), variable_value_labels=labels)
    table = open_table(path)
    assert table.labels("area").tolist() == ["5001", "5001", "8001"]
    assert table.names("area").tolist() == ["Medellín", "Medellín", "8001"]
    with pytest.raises(InputError, match=r'row 3: the answer 9 = No sabe .* missing = \["9"\]'):
        table.numbers("online")
    with pytest.raises(InputError, match=r"rows 3: labelled codes .*999 = Refused"):
        table.numbers("income")
    with collect() as notices, screening(["labelled_numbers"]):
        assert table.numbers("income").tolist() == [10, 20, 999]
        assert_array_equal(open_table(path, missing=["9"]).numbers("online"), [1, 0, NAN])
        assert open_table(path, missing=["9"]).flags("online").tolist() == [True, False, False]
    assert [notice.code for notice in notices] == ["labelled_numbers", "labelled_answers"]


def test_user_missing_values_are_missing(tmp_path):
    spss, stata = tmp_path / "a.sav", tmp_path / "a.dta"
    pyreadstat.write_sav(pd.DataFrame({"v": [1, 98, 99]}), str(spss), missing_ranges={"v": [{"lo": 98, "hi": 99}]})
    pyreadstat.write_dta(pd.DataFrame({"v": [1.0, "a", "b"]}), str(stata), missing_user_values={"v": ["a", "b"]})
    assert_array_equal(read_table(spss)["v"], [1, NAN, NAN])
    assert_array_equal(read_table(stata)["v"], [1, NAN, NAN])


R_SCRIPT = r"""
areas <- data.frame(code = c("05001", "05002", "08001"), rate = c(1.234, NA, 0.125),
                    name = factor(c("Medell\u00edn", "Pe\u00f1ol", "Soledad")))
saveRDS(areas, "plain.rds")
saveRDS(structure(areas, class = c("tbl_df", "tbl", "data.frame")), "tibble.rds", compress = "xz")
year <- 2018
save(areas, year, file = "one.RData")
other <- data.frame(n = c(1L, NA, 3L), yes = c(TRUE, NA, FALSE), zone = factor(c(20, NA, 10)),
                    word = c("a", NA, "c"), row.names = c("p", "q", "r"))
other$z <- scale(c(1, 2, 3))
other$online <- structure(c(1, 2, 9), labels = c(Yes = 1, No = 2), na_values = 9,
                          class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double"))
save(areas, other, file = "two.RData")
saveRDS(1:3, "vector.rds")
"""


def test_files_written_by_r(tmp_path):
    need()
    (tmp_path / "write.R").write_text(R_SCRIPT, encoding="ascii")
    run_r(tmp_path, "write.R")
    for name in ("plain.rds", "tibble.rds", "one.RData"):
        assert_same(read_table(tmp_path / name))
    table = open_table(tmp_path / "two.RData", sheet="other")
    with collect():
        numbers = [table.numbers(name) for name in ("n", "yes", "zone", "z", "online")]
    assert_array_equal(numbers, [[1, NAN, 3], [1, NAN, 0], [20, NAN, 10], [-1, 0, 1], [1, 0, NAN]])
    assert table.labels("word").tolist() == ["a", None, "c"]
    assert table.labels("row_names").tolist() == ["p", "q", "r"]
    with pytest.raises(InputError, match="the data frames areas, other"):
        read_table(tmp_path / "two.RData")
    with pytest.raises(InputError, match="holds no data frame"):
        read_table(tmp_path / "vector.rds")
