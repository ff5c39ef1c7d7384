"""Tables as offices publish them: with prose, headers of several rows, totals, odd letters and unused columns."""

import csv
import re

import numpy as np
import openpyxl
import pytest

from fhsc.errors import InputError, collect, quietly
from fhsc.files import conversion
from fhsc.files.formats import delimited
from fhsc.files.reading import open_table, read_table

HEADER = ["code", "name", "rate", "n", "homes"]
RECORDS = [[f"050{area:02}", f"Area {area}", area / 16, 20 + area, 1000 + 37 * area**2] for area in range(1, 7)]


@pytest.fixture(params=["csv", "large csv", "semicolons", "xlsx"])
def save(request, tmp_path, monkeypatch):
    """Write rows. A row that is one text is a line of prose, which a text file leaves unquoted."""
    if request.param == "large csv":
        monkeypatch.setattr(delimited, "LARGE_BYTES", 0)

    def write(rows):
        if request.param == "xlsx":
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append([row] if isinstance(row, str) else row)
            book.save(tmp_path / "areas.xlsx")
            return tmp_path / "areas.xlsx"
        with (tmp_path / "areas.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, delimiter=";" if request.param == "semicolons" else ",")
            for row in rows:
                file.write(row + "\r\n") if isinstance(row, str) else writer.writerow(row)
        return tmp_path / "areas.csv"

    return write


def read(path, **options):
    with collect() as notices:
        frame = read_table(path, **options)
    return frame, [notice.code for notice in notices]


ABOVE = {
    "sentences": ["This table gives rates by area, year, sex, age and zone.", "It is provisional, and may change."],
    "as wide as the table": ["Rates by area, by year, by sex, by age, and by zone."],
    "years": ["Survey of 2017, 2018, 2019, 2020, 2021", ""],
    "more prose than records": [f"Paragraph {number} of the introduction" for number in range(40)],
    "keys and values": [["Year", 2018], ["Areas", 6], ["Version", 1.2], ["Office", "Statistics"], ""],
}
BELOW = {
    "a heading of one word": ["", "Methodology", "Rates are weighted", "DANE"],
    "figures in prose": ["", "The sample had 3,500 homes in 2018, 2019, 2020, and fewer before."],
    "as wide as the table": ["", "Pooled over the years,2016,2017,2018,2019"],
    "keys and values": ["", ["Date of release", "March"], ["Areas covered", 6], ["Contact", "the office"]],
    "numbered": ["", "Notes", "1. Rates are weighted, and rounded."],
    "more prose than records": ["", *(f"Remark {number}, on the method, the sample" for number in range(120))],
}


@pytest.mark.parametrize(("above", "below"), list(zip([*ABOVE, "years"], BELOW, strict=True)))
def test_prose_above_and_below_is_skipped_and_reported(above, below, save):
    frame, codes = read(save([*ABOVE[above], HEADER, *RECORDS, *BELOW[below]]))
    assert [list(frame), *frame.to_numpy().tolist()] == [HEADER, *RECORDS]
    assert codes == ["rows_above_header", "rows_skipped"]


def test_areas_without_data_under_a_heading_are_not_notes(save):
    frame, codes = read(
        save([HEADER, "North", *RECORDS, "", "Areas that were not sampled", ["05099", "Last", None, None, None]])
    )
    assert frame["code"].tolist() == [*(record[0] for record in RECORDS), "05099"]
    assert "rows_skipped" in codes


@pytest.mark.parametrize(
    ("content", "names", "count"),
    [
        ("name,zone,rate\nCali,S,NA\n\nBuga,S,NA\nTuluá,S,0.2\nPasto,N,0.3\n", ["name", "zone", "rate"], 4),
        (",name,rate\na,Cali,NA\nb,Buga,0.2\nc,Pasto,0.3\n", ["unnamed_1", "name", "rate"], 3),
        ("Area name,Zone no.,Std. err.\nCali,S,\nBuga,S,0.2\nPasto,N,0.3\n", ["Area name", "Zone no.", "Std. err."], 3),
        ("level,v\nNational,1\nLocal,0\nLocal,1\nRegional,1\n", ["level", "v"], 4),
        (",A,A,B\n,rate,n,x\ncode,,,\n1,0.1,2,3\n2,0.2,3,4\n3,0.3,3,4\n", ["code", "rate", "n", "x"], 3),
    ],
)
def test_the_first_record_is_neither_header_nor_total(content, names, count, tmp_path):
    (tmp_path / "a.csv").write_text(content, "utf-8")
    frame, codes = read(tmp_path / "a.csv")
    assert (list(frame), len(frame), codes) == (names, count, [])


TIERS = {
    "two rows": ([["code", "name", "Survey", None, "Census"], [None, None, "rate", "n", "homes"]], HEADER),
    "names mostly above": ([["code", "name", "Survey", None, "homes"], [None, None, "rate", "n", None]], HEADER),
    "three rows": (
        [["code", "name", "Data", None, None], [None, None, "Survey", None, "homes"], [None, None, "rate", "n", None]],
        HEADER,
    ),
    "a unit below": ([["code", "name", "Survey", None, "homes"], [None, None, "rate", "n", "(units)"]], HEADER),
    "repeated names": (
        [[None, None, "Survey", None, "Census"], ["code", "name", "rate", "n", "n"]],
        ["code", "name", "rate", "Survey n", "Census n"],
    ),
    "years": (
        [["code", "name", "rate", "Homes", None], [None, None, None, 2005, 2018]],
        ["code", "name", "rate", "Homes 2005", "Homes 2018"],
    ),
}


@pytest.mark.parametrize("form", TIERS)
def test_a_header_of_several_rows(form, save):
    tiers, names = TIERS[form]
    path = save(["Table 1", *tiers, *RECORDS])
    frame, codes = read(path)
    assert [list(frame), *frame.to_numpy().tolist()] == [names, *RECORDS]
    assert codes == ["rows_above_header"]
    for options in ({}, {"header_row": 2}, {"header_row": 3}):
        with collect():
            table = open_table(path, columns=names, **options)
        assert [list(table.frame), *table.frame.to_numpy().tolist()] == [names, *RECORDS]


def test_a_column_may_be_asked_for_with_its_heading(save):
    table = open_table(save([*TIERS["two rows"][0], *RECORDS]), columns=["code", "survey_rate"])
    assert table.numbers("survey_rate").tolist() == [record[2] for record in RECORDS]


HOMES = sum(record[4] for record in RECORDS)


@pytest.mark.parametrize(
    "total",
    [
        ["00000", "Nacional", 0.2, 90, 5],
        [None, "Todo el País", 0.2, 90, 5],
        ["National", None, 0.2, 90, 5],
        ["00", "Total del país", 0.2, 90, 5],
        ["0", "Fictavia", 0.2, 90, HOMES],
    ],
)
def test_a_national_row_is_skipped(total, save):
    for rows in ([total, *RECORDS], [*RECORDS, total]):
        frame, codes = read(save([HEADER, *rows]))
        assert (frame.to_numpy().tolist(), codes) == (RECORDS, ["rows_skipped"])


def test_an_area_with_a_national_name_or_a_code_of_zero_is_kept(save):
    frame, codes = read(save([HEADER, ["00000", "Distrito Nacional", 0.2, 90, HOMES - 50], *RECORDS]))
    assert (len(frame), codes) == (7, [])


@pytest.mark.parametrize(
    "remark", ["one, two, three, four, five, six\nseven, eight; nine", "a,b,c,d,e,f\n1,2,3,4,5,6\n", 'a "b",\n' * 300]
)
def test_quoted_cells_of_several_lines_with_many_commas(remark, save):
    frame, codes = read(save([[*HEADER, "remark"], *([*record, remark] for record in RECORDS)]))
    assert (frame.to_numpy().tolist(), codes) == ([[*record, remark.strip()] for record in RECORDS], [])


@pytest.mark.parametrize("rows", ['1,",2\n2,",3\n3,c,4\n', '1,"a,2\n2,b,3\n3,"c",4\n', '1,"a,2\n2,b,3\n3,c",4\n'])
def test_stray_quotation_marks_that_pair_up_are_refused(rows, tmp_path):
    (tmp_path / "a.csv").write_text("id,name,v\n0,z,1\n" + rows)
    with pytest.raises(InputError, match="row 3: a cell runs on"):
        read_table(tmp_path / "a.csv")


def test_an_outline_in_one_cell(tmp_path):
    outline = f"POLYGON (({'1.5 2.5, ' * 20_000}0 0))"
    (tmp_path / "a.csv").write_text(f'id,shape,v\na,"{outline}",1\nb,"{outline}",2\n')
    assert read_table(tmp_path / "a.csv").to_numpy().tolist() == [["a", outline, 1], ["b", outline, 2]]


@pytest.mark.parametrize("cell", ["27.05.2004", "1.2.3", "10.20.30.40", "300 1234567", "12:30", "2004-05-27"])
def test_dates_and_the_like_are_text(cell, save):
    frame, _ = read(save([[*HEADER, "other"], *([*record, cell] for record in RECORDS)]))
    assert frame["other"].tolist() == [cell] * 6


def test_an_unused_column_has_no_say_against_those_in_use(tmp_path):
    (tmp_path / "a.csv").write_text("id;rate;homes;day\na;0,5;1.234;27.05\nb;0,25;987;28.05\n")
    assert open_table(tmp_path / "a.csv", columns=["rate", "homes"]).numbers("homes").tolist() == [1234, 987]


def test_columns_beyond_those_converted_are_read_on_request(save, monkeypatch):
    monkeypatch.setattr(conversion, "_UNUSED_COLUMNS", 3)
    extra = np.arange(6 * 60).reshape(6, 60) / 8
    rows = [[*record[:2], *more, *record[2:]] for record, more in zip(RECORDS, extra.tolist(), strict=True)]
    header = [*HEADER[:2], *(f"v{column}" for column in range(60)), *HEADER[2:]]
    with collect():
        table = open_table(save([header, *rows, "Source: synthetic"]), columns=["rate"], text=["code"])
    assert list(table.frame) == header
    assert table.frame["rate"].tolist() == [record[2] for record in RECORDS]
    assert table.numbers("v59").tolist() == extra[:, 59].tolist()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["11.00", "11.01", "11.10"], ["11.00", "11.01", "11.10"]),
        (["11,0", "11,1", "11"], ["11,0", "11,1", "11"]),
        (["1.0", "1.0.1", "2.0"], ["1.0", "1.0.1", "2.0"]),
        (["11.00", "12.00", "13.00"], ["11", "12", "13"]),
    ],
)
def test_dotted_codes_stay_as_written(cells, expected, save):
    frame, _ = read(save([["code", "v"], *([cell, 1] for cell in cells)]), text=["code"])
    assert frame["code"].tolist() == expected


@pytest.mark.parametrize(("options", "codes"), [({}, ["dash_may_be_zero"]), ({"missing": ["-"]}, [])])
def test_a_dash_beside_another_mark_for_no_value(options, codes, save):
    with quietly() as notices:
        open_table(save([["id", "v"], ["a", 0.5], ["b", "-"], ["c", "..."], ["d", 0.1]]), columns=["v"], **options)
    assert [(notice.code, notice.values["rows"]) for notice in notices] == [(code, "3") for code in codes]


def test_an_accent_saved_as_a_sign_of_its_own_makes_no_new_label(save):
    table = open_table(save([["region", "v"], ["Chocó", 1], ["Choco\u0301", 2]]))
    assert table.labels("region").tolist() == ["Chocó", "Chocó"]


def test_in_records_with_no_zeros_any_dash_is_a_doubt(save):
    rows = [["id", "v"], ["a", 5], ["b", "-"], ["c", 7]]
    assert np.isnan(open_table(save(rows), columns=["v"]).numbers("v")[1])
    with pytest.raises(InputError, match="rows 3: a dash may stand for zero"):
        open_table(save(rows), columns=["v"], only=True)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("name", ["YACOPÍ", "ITAGÜÍ", "m²", "N°", "L’HAŸ", "“IRMÃ”", "Cœur – 5 €", "Cali‡", "Þúðá"])
def test_rarer_letters_and_signs_in_a_short_file(name, encoding, tmp_path):
    (tmp_path / "a.csv").write_text(f"id,v\n{name},1\n", encoding)
    assert read_table(tmp_path / "a.csv")["id"].tolist() == [name]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16-le"])
@pytest.mark.parametrize("padding", range(3))
def test_the_only_accents_may_come_late_and_straddle_a_block(encoding, padding, tmp_path):
    names = ["a" * 1000] * 130 + ["b" * (500 + padding) + "ñ" * 900]
    (tmp_path / "a.csv").write_text("id,v\n" + "".join(f"{name},1\n" for name in names), encoding)
    assert read_table(tmp_path / "a.csv")["id"].tolist() == names


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("opening", ['<table border="1">', "\r\n<HTML>", "<meta charset=utf-8>", "MIME-Version: 1.0"])
def test_a_web_page_called_xls_is_named(opening, encoding, tmp_path):
    (tmp_path / "a.xls").write_text(f"{opening}\n<tr><td>1</td></tr>", encoding)
    with pytest.raises(InputError, match=re.escape("a.xls is a web page. Save the table as .xlsx or CSV.")):
        read_table(tmp_path / "a.xls")


@pytest.mark.parametrize("heading", [[], ["Notes:"]])
def test_footnotes_whose_numbers_have_their_own_cells_are_no_areas(save, heading):
    notes = [["1", "Estimates are provisional"], ["2", "Without islands"], "Source: a census", ["Revised", "May"]]
    with collect() as notices:
        table = read_table(save([HEADER, *RECORDS, [], *heading, *notes]), text=["code"])
    assert table["code"].tolist() == [record[0] for record in RECORDS]
    assert [item.code for item in notices] == ["rows_skipped"]
    assert "1 Estimates are provisional" in notices[0].message


def test_an_area_with_only_a_serial_number_and_a_name_is_no_footnote(save):
    records = [[str(number), *record[1:]] for number, record in enumerate(RECORDS, 1)]
    with collect():
        table = read_table(save([HEADER, *records, [], ["7", "San Juan del Sur"], "Source: a census"]), text=["code"])
    assert table["code"].tolist() == list("1234567")
