"""The formats of spreadsheets, and what their cells can hide."""

import re
import zipfile

import openpyxl
import pytest
import xlsxwriter
import xlwt

from fhsc.errors import InputError, collect
from fhsc.files import limits
from fhsc.files.reading import open_table, read_table

EXPECTED = [["05001", "11.00", "Peñol", 1.234], ["05002", "11.10", "Peñol", 0.25]]
NAMES = ["code", "part", "region", "rate"]


def write_xlsx(path, last=0.25):
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("Notes").write("A1", "Read me")
        page = book.add_worksheet("Data")
        page.write_row("B2", NAMES)
        page.write_column("B3", [5001, 5002], book.add_format({"num_format": "00000"}))
        page.write_column("C3", [11, 11.1], book.add_format({"num_format": "0.00"}))
        page.merge_range("D3:D4", "Peñol")
        page.write("E3", 1.234, book.add_format({"num_format": "0.00"}))
        page.write_formula("E4", "=1/4", None, 0 if last == "formula" else last)


def write_xls(path, last=0.25):
    book = xlwt.Workbook()
    book.add_sheet("Notes").write(0, 0, "Read me")
    page = book.add_sheet("Data")
    for column, name in enumerate(NAMES, 1):
        page.write(1, column, name)
    for row, (code, part) in enumerate([(5001, 11), (5002, 11.1)], 2):
        page.write(row, 1, code, xlwt.easyxf(num_format_str="00000"))
        page.write(row, 2, part, xlwt.easyxf(num_format_str="0.00"))
    page.write_merge(2, 3, 3, 3, "Peñol")
    page.write(2, 4, 1.234, xlwt.easyxf(num_format_str="0.00"))
    if last == "#REF!":
        page.row(3).set_cell_error(4, last)
    else:
        page.write(3, 4, xlwt.Formula("1/4") if last == "formula" else last)
    book.save(path)


def write_ods(path, last=0.25, more=""):
    def cell(shown, value=None, extra=""):
        kind = '"string"' if value is None else f'"float" office:value="{value}"'
        return f"<table:table-cell office:value-type={kind} {extra}><text:p>{shown}</text:p></table:table-cell>"

    def row(*cells):
        return f"<table:table-row><table:table-cell/>{''.join(cells)}</table:table-row>"

    ending = {
        0.25: cell("0.25", 0.25),
        "formula": cell("0", 0, 'table:formula="of:=1/4"'),
        "#REF!": cell("#REF!", None, 'table:formula="of:=#REF!" office:string-value=""'),
    }
    merged = cell("Peñol", None, 'table:number-rows-spanned="2"')
    spaces = (
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet>"
        f'<table:table table:name="Notes">{row(cell("Read me"))}</table:table><table:table table:name="Data">'
        f"{row()}{row(*map(cell, NAMES))}{row(cell('05001', 5001), cell('11,00', 11), merged, cell('1.23', 1.234))}"
        f"{row(cell('05002', 5002), cell('11,10', 11.1), '<table:covered-table-cell/>', ending[last])}{more}"
        "</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", content)


@pytest.fixture(params=[write_xlsx, write_xls, write_ods])
def save(request, tmp_path):
    def write(*last):
        path = tmp_path / request.param.__name__.replace("write_", "areas.")
        request.param(path, *last)
        return path

    return write


def rewrite(path, member, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, change(content) if name.endswith(member) else content)


def test_every_kind_of_workbook_gives_the_same_table(save):
    with collect() as notices:
        frame = read_table(save(), text=["part"])
    assert [list(frame), *frame.to_numpy().tolist()] == [NAMES, *EXPECTED]
    assert [notice.code for notice in notices] == ["sheet_chosen"]


@pytest.mark.parametrize(
    ("last", "message"), [("formula", "the formula was saved without its result"), ("#REF!", "'#REF!' is not a number")]
)
def test_a_cell_with_no_real_value_stops_only_those_who_use_it(last, message, save):
    path = save(last)
    with pytest.raises(InputError, match=f"sheet 'Data', column 'rate', row 4: {message}"):
        open_table(path, columns=["rate"], sheet=2).numbers("rate")
    assert open_table(path, columns=["code"], sheet=2).labels("code").tolist() == ["05001", "05002"]


def test_a_workbook_that_is_cut_short_is_named(save):
    path = save()
    path.write_bytes(path.read_bytes()[:600])
    with pytest.raises(InputError, match=f"{path.name} can't be read"):
        read_table(path)


@pytest.mark.parametrize(
    "change",
    [
        lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
        lambda xml: re.sub(r'<c (r="\w+")([^>/]*)', r"<c\2 \1", xml),
        lambda xml: re.sub(r'<c r="[CD]\d"', "<c", xml),
        lambda xml: xml.replace("<f>1/4</f>", '<f t="shared" si="0"/>'),
        lambda xml: xml.replace("<v>0</v>", "<v/>"),
    ],
)
def test_an_uncalculated_formula_is_found_however_the_xml_is_written(change, tmp_path):
    write_xlsx(tmp_path / "a.xlsx", "formula")
    rewrite(tmp_path / "a.xlsx", "sheet2.xml", change)
    with pytest.raises(InputError, match="column 'rate', row 4: the formula was saved without"):
        read_table(tmp_path / "a.xlsx", sheet="Data")


@pytest.mark.parametrize(
    ("results", "by_excel", "warned"), [([0, 0.5], False, ["2"]), ([0, 0], True, ["2, 3"]), ([0, 0.5], True, [])]
)
def test_a_formula_of_0_that_may_be_real_is_a_doubt(results, by_excel, warned, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        page = book.add_worksheet()
        page.write_column("A1", ["id", "a", "b"])
        page.write("B1", "v")
        for row, result in enumerate(results, 1):
            page.write_formula(row, 1, f"={result}", None, result)
    if by_excel:
        rewrite(tmp_path / "a.xlsx", "workbook.xml", lambda xml: xml.replace('fullCalcOnLoad="1"', ""))
    with collect() as notices:
        assert read_table(tmp_path / "a.xlsx", accept=["formulas_give_zero"])["v"].tolist() == results
    assert [notice.values["rows"] for notice in notices if notice.kind == "doubt"] == warned


def test_an_uncalculated_total_stops_nothing(tmp_path):
    book = openpyxl.Workbook()
    for row in [["id", "v"], ["a", 1], ["b", 2], ["Total", "=SUM(B2:B3)"]]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with collect():
        assert read_table(tmp_path / "a.xlsx")["v"].tolist() == [1, 2]


def test_merged_header_cells(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        page = book.add_worksheet()
        page.merge_range("A1:A2", "code")
        page.merge_range("B1:C1", "Survey")
        for row, cells in enumerate([[None, "rate", "n"], ["a", 0.5, 20], ["b", 0.25, 30]], 1):
            page.write_row(row, 0, cells)
    assert read_table(tmp_path / "a.xlsx").to_dict("list") == {"code": ["a", "b"], "rate": [0.5, 0.25], "n": [20, 30]}


def test_repeated_cells_of_an_ods_file_count_towards_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_CELLS", 1000)
    cell = '<table:table-cell office:value-type="float" office:value="1"/>'
    write_ods(tmp_path / "a.ods", more=f'<table:table-row table:number-rows-repeated="999">{cell}</table:table-row>')
    with pytest.raises(InputError, match="limit of 1,000 cells"):
        read_table(tmp_path / "a.ods")


def test_a_sheet_is_chosen_only_if_no_other_could_be_meant(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        for title, header in (("2018", ["id", "v", "w"]), ("2019", ["id", "v", "z"])):
            page = book.add_worksheet(title)
            for row, cells in enumerate([header, ["a", 1, 2], ["b", 3, 4]]):
                page.write_row(row, 0, cells)
    with collect():
        assert open_table(tmp_path / "a.xlsx", columns=["id", "v", "w"]).source == "a.xlsx, sheet '2018'"
    with pytest.raises(InputError, match="could also be on 2019"):
        open_table(tmp_path / "a.xlsx", columns=["id", "v", "w", "joined"])
