"""`init` proposes the keys under which a published table gives its true figures."""

import tomllib
from pathlib import Path

import pandas as pd
import pytest

from fhsc.api.drafting import first_study
from fhsc.errors import collect, screening
from fhsc.study.areas import read_areas
from fhsc.study.schema import parse_study
from tests.study.test_declarations import TRUE, Z90, assert_true, folder, save  # noqa: F401


def drafted(*files):
    settings = tomllib.loads(first_study(map(Path, files or ["areas.csv"]), Path.cwd())[0])
    with collect(), screening():
        return settings["areas"], read_areas(parse_study(settings)).frame


def test_units_bounds_levels_and_a_code_in_two_columns():
    rate, reach = 100 * TRUE["rate"], 100 * Z90 * TRUE["se"]
    table = pd.DataFrame({"state": TRUE["code"].str[:2], "county": TRUE["code"].str[2:], "name": TRUE["name"]})
    table = table.assign(**{"Population (thousands)": TRUE["people"] / 1000, "Percent poor": rate})
    table = table.assign(**{"90% lower bound": rate - reach, "90% upper bound": rate + reach})
    states = table.groupby("state", as_index=False).first().assign(county="000", name=["North", "Middle", "South"])
    states["Population (thousands)"] = table.groupby("state")["Population (thousands)"].sum().to_numpy()
    save(pd.concat([states, table]))
    areas, frame = drafted()
    assert_true(frame)
    assert (areas["id"], areas["unit"], areas["confidence"]) == (["state", "county"], "percent", 0.9)
    assert frame["population"].tolist() == TRUE["people"].tolist()


def test_a_long_table_with_its_errors_in_other_rows():
    long = TRUE.rename(columns={"rate": "Estimate", "se": "Standard error"})
    long = long.melt(["code", "name"], ["Estimate", "Standard error"], "measure")
    save(pd.concat([long.assign(sex="Women", value=long["value"] / 2), long.assign(sex="Total")]))
    areas, frame = drafted()
    assert_true(frame)
    assert areas["where"] == {"measure": ["Estimate"], "sex": ["Total"]}


def test_marks_for_no_value():
    save(
        TRUE.astype(str).mask(
            pd.DataFrame({"rate": TRUE.index == 4, "se": TRUE.index == 4}).reindex(
                columns=TRUE.columns, fill_value=False
            ),
            "F",
        )
    )
    areas, frame = drafted()
    assert areas["missing"] == {"rate": ["F"], "se": ["F"]} and frame["direct"].count() == 35


@pytest.mark.parametrize("files", [["poverty.xlsx"], ["poverty_2022.csv", "poverty_2023.csv"]])
def test_a_sheet_or_a_file_for_each_year(files):
    with pd.ExcelWriter("poverty.xlsx", engine="xlsxwriter") as book:
        pd.DataFrame({"About": ["Synthetic", "Two years"]}).to_excel(book, sheet_name="Notes", index=False)
        for year in ("2022", "2023"):
            save(TRUE, f"poverty_{year}.csv")
            TRUE.to_excel(book, sheet_name=year, index=False)
    frame = drafted(*files)[1]
    assert_true(frame[frame["period"] == "2023"])
    assert len(frame) == 72
