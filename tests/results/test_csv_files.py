import csv

import pandas as pd
from hypothesis import example, given, settings
from hypothesis import strategies as st

from fhsc.results.csv_files import read_csv, write_csv


@settings(max_examples=100)
@given(st.lists(st.text("'=+-@\t\r\n a1\",", max_size=4), min_size=1))
@example(["=1+1", "'=1+1", "''=1", "+1", "-1", "@a", "\t=1", " =1", "'", "'s-Hertogenbosch", ""])
def test_no_cell_is_a_formula_and_every_text_comes_back(tmp_path_factory, texts):
    path = tmp_path_factory.getbasetemp() / "table.csv"
    table = pd.DataFrame({"=name": texts, "'=name": texts, "value": -1.5})
    kinds = write_csv(table, path)
    with path.open(encoding="utf-8", newline="") as file:
        cells = [cell for row in csv.reader(file) for cell in row[:2]]
    assert not [cell for cell in cells if cell.lstrip(" ").startswith(tuple("=+-@\t\r"))]
    assert read_csv(path.read_bytes(), kinds).to_dict("list") == table.to_dict("list")


def test_other_text_and_negative_numbers_are_written_as_they_are(tmp_path):
    write_csv(pd.DataFrame({"name": ["'s-Hertogenbosch", "a=b"], "value": [-1.5, 2.0]}), tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text() == 'name,value\n"\'s-Hertogenbosch",-1.5\n"a=b",2\n'
