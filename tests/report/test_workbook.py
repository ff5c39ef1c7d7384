import openpyxl

from fhsc.report.view import View
from fhsc.report.workbook import write_workbook
from tests.report.support import with_estimates


def test_long_names_and_large_numbers_fit_their_columns(bare, tmp_path):
    name = "Archipiélago de San Andrés, Providencia y Santa Catalina"
    changed = with_estimates(bare, name=[name, *bare.estimates["name"][1:]], upper=1.5e13)
    write_workbook(View.of(changed), tmp_path / "estimates.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "estimates.xlsx")["Estimates"]
    widths = {n: column.width for column in sheet.column_dimensions.values() for n in range(column.min, column.max + 1)}
    places = {cell.value: cell.column for cell in sheet[6]}
    assert widths[places[name]] > len(name)
    assert widths[places[1.5e13]] > len("15,000,000,000,000")
