import errno
import zipfile

import openpyxl
import pytest
from openpyxl.utils.escape import unescape

from fhsc.errors import InputError, Notice
from fhsc.report.view import View
from fhsc.report.workbook import book as limits
from fhsc.report.workbook.estimates import write_workbook
from fhsc.results.model import with_notices
from tests.report.support import sheet_rows, with_estimates, with_files


def test_a_full_disk_is_an_ordinary_error_that_leaves_no_scratch_files(bare, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(zipfile.ZipFile, "write", full)
    with pytest.raises(OSError, match="No space left"):
        write_workbook(View.of(bare), tmp_path / "estimates.xlsx")
    assert not list(tmp_path.iterdir())


def test_a_table_past_the_limits_goes_on_in_further_sheets(bare, tmp_path, monkeypatch):
    write_workbook(View.of(bare), tmp_path / "whole.xlsx")
    whole = sheet_rows(openpyxl.load_workbook(tmp_path / "whole.xlsx"), "Estimates")
    monkeypatch.setattr(limits, "MOST_ROWS", 25)
    monkeypatch.setattr(limits, "MOST_COLUMNS", 10)
    write_workbook(View.of(bare), tmp_path / "parts.xlsx")
    book = openpyxl.load_workbook(tmp_path / "parts.xlsx")
    assert book.sheetnames[:5] == ["Estimates", "Estimates (2)", "Estimates (3)", "Estimates (4)", "Models"]
    assert (book["Estimates"].max_row, book["Estimates"].max_column) == (25, 10)
    assert "(sheet 1 of 4)" in book["Estimates"]["A2"].value
    first, second, third, fourth = (sheet_rows(book, name) for name in book.sheetnames[:4])
    assert [left + right[1:] for left, right in zip(first + third, second + fourth, strict=True)] == whole


def test_no_text_is_cut_short_or_taken_for_markup(bare, tmp_path):
    names = ["<r>one & two</r>", "_x000D_", "{=1+1}", "http://example.org", "n" * 32_767]
    changed = with_estimates(bare, name=[*names, *bare.estimates["name"][5:]])
    changed = with_notices(changed, [Notice("long", " ".join(["word"] * 9000))], {})
    write_workbook(View.of(changed), tmp_path / "estimates.xlsx")
    book = openpyxl.load_workbook(tmp_path / "estimates.xlsx")
    assert [unescape(row[1]) for row in sheet_rows(book, "Estimates")[:5]] == names
    assert sum(str(text).split().count("word") for _, text in book["Notes"].values) == 9000
    with pytest.raises(InputError, match="32,768 characters"):
        write_workbook(View.of(with_estimates(bare, name="n" * 32_768)), tmp_path / "estimates.xlsx")


def test_sheets_get_names_that_excel_allows(bare, tmp_path):
    names = f'[workbook]\nestimates = "History"\nmodels = "a/{"b" * 40}"\nnotes = "A:{"B" * 40}"'
    write_workbook(View.of(with_files(bare, {"templates/languages/en.toml": names})), tmp_path / "estimates.xlsx")
    found = openpyxl.load_workbook(tmp_path / "estimates.xlsx").sheetnames
    assert found == ["History (2)", "a " + "b" * 29, "A " + "B" * 25 + " (2)"]


def test_long_names_and_large_numbers_fit_their_columns(bare, tmp_path):
    name = "Archipiélago de San Andrés, Providencia y Santa Catalina"
    changed = with_estimates(bare, name=[name, *bare.estimates["name"][1:]], upper=1.5e13)
    write_workbook(View.of(changed), tmp_path / "estimates.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "estimates.xlsx")["Estimates"]
    widths = {n: column.width for column in sheet.column_dimensions.values() for n in range(column.min, column.max + 1)}
    places = {cell.value: cell.column for cell in sheet[6]}
    assert widths[places[name]] > len(name)
    assert widths[places[1.5e13]] > len("15,000,000,000,000")
