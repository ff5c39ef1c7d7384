"""The folder public/: its bulletin, and its data files. All data are synthetic."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import shapely
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from pypdf import PdfReader

import fhsc
from fhsc.errors import collect
from fhsc.geometry.sheet import map_sheet
from fhsc.report.content import bulletin, grading
from fhsc.report.figures.classes import BLANK
from fhsc.report.view import View
from tests.report.support import pdf_text, squeezed, with_estimates, with_settings

FILES = ["bulletin.pdf", "estimates.csv", "estimates.gpkg", "estimates.xlsx", "index.html"]
CODES = [f"{1 + n // 12}{n:03}" for n in range(24)]
BOXES = [shapely.box(*(c := np.array([5e5 + 9e3 * (n % 4), 4e6 + 9e3 * (n // 4)])), *(c + 9e3)) for n in range(24)]
STRAY = 9  # on the border between the two regions, with a shape and no row


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("public"), np.random.default_rng(1)
    shapes = {"geometry_type": "Polygon", "crs": "EPSG:32618"}
    pyogrio.raw.write(folder / "map.gpkg", shapely.to_wkb(BOXES), [np.array(CODES, dtype=object)], ["cod"], **shapes)
    areas = pd.DataFrame(
        {"cod": CODES, "nom": [f"Town {c}" for c in "ABCDEFGHIJKLMNOPQRSTUVWX"], "xcov": rng.normal(size=24)}
    )
    areas = areas.assign(dpto=["North"] * 12 + ["South"] * 12, pobl=rng.integers(900, 5000, 24)).drop(STRAY)
    records = areas.loc[areas.index.repeat(40), ["cod", "xcov"]].assign(fex=areas.pobl / 40, p6040=30)
    records["ingpcug"] = 300_000 * np.exp(0.3 * records.pop("xcov") + rng.normal(0, 0.6, len(records)))
    study = {
        "title": "Poverty",
        "areas": {"id": "cod", "name": "nom", "region": "dpto", "population": "pobl"},
        "survey": {"area": "cod", "value": "ingpcug", "weight": "fex", "where": {"p6040": {"min": 15}}}
        | {"statistic": "poverty_rate", "poverty_line": 257433},
        "model": {"formula": "xcov", "models": ["fh"], "draws": 200},
        "map": {"file": str(folder / "map.gpkg"), "id": "cod"},
        "report": {"unit": "pesos a person a month", "reference_period": "January to June 2025"},
    }
    with collect():
        fhsc.run(study, areas=areas, survey=records, out=folder / "out", report="public")
    return folder / "out"


def test_the_folder_has_its_five_files_and_can_be_written_alone(out):
    assert sorted(path.name for path in (out / "public").iterdir()) == FILES
    assert not (out / "report.pdf").exists()


def test_the_bulletin_says_what_is_measured_with_no_column_or_code(out):
    text = squeezed(pdf_text(out / "public/bulletin.pdf"))
    assert len(PdfReader(out / "public/bulletin.pdf").pages) <= 3
    for words in ("257,433 pesos a person a month", "January to June 2025", "Part of the population only"):
        assert words in text
    book = openpyxl.load_workbook(out / "public/estimates.xlsx")
    text += " ".join(str(cell) for sheet in book for row in sheet.values for cell in row if isinstance(cell, str))
    text += re.sub(r"base64,[\w+/=]+", "", (out / "public/index.html").read_text("utf-8"))
    assert not re.findall(rf"ingpcug|pobl|p6040|xcov|dpto|\bFH\b|map\.gpkg|[ >]{CODES[STRAY]}[<.,]", text)


def test_the_geopackage_has_the_users_shapes_in_their_system(out):
    about, _, shapes, fields = pyogrio.raw.read(out / "public/estimates.gpkg")
    table = pd.DataFrame(dict(zip(about["fields"], fields, strict=True)))
    assert about["crs"] == "EPSG:32618"
    assert shapely.equals(shapely.from_wkb(shapes), [BOXES[CODES.index(code)] for code in table["area"]]).all()
    assert table["estimate"].tolist() == fhsc.load(out).estimates["estimate"].tolist()


def test_what_is_withheld_is_in_no_data_file(out, tmp_path):
    results = fhsc.load(out)
    flagged = with_estimates(results, flag=["unreliable", *["ok"] * 22])
    fhsc.render(with_settings(flagged, quality={"suppress": True}), tmp_path, public=True)
    about, _, _, fields = pyogrio.raw.read(tmp_path / "public/estimates.gpkg")
    for table in (
        pd.read_csv(tmp_path / "public/estimates.csv"),
        pd.DataFrame(dict(zip(about["fields"], fields, strict=True))),
    ):
        hidden = table[table["withheld"]]
        assert hidden["region"].tolist() == ["North", "North"]
        assert hidden.filter(regex="estimate|lower|upper|total|mse|cv").isna().all(axis=None)
    assert results.estimates["estimate"][0].tobytes()[::-1] not in (tmp_path / "public/estimates.gpkg").read_bytes()
    assert results.estimates["estimate"][0].tobytes()[::-1] in (out / "public/estimates.gpkg").read_bytes()


def test_a_shape_with_no_estimate_is_grey_and_inside_its_region(out):
    results = fhsc.load(out)
    sheet = map_sheet(results.boundaries)
    fills = fhsc.plots.area_map(results, ax=Figure().subplots()).collections[0].get_facecolors()
    assert [code for code, fill in zip(sheet.areas, fills, strict=True) if to_hex(fill) == BLANK] == [CODES[STRAY]]
    regions = ["North" if code < "2" else "South" for code in sheet.areas]
    drawn, whole = (shapely.MultiLineString(sheet.borders(labels)) for labels in ([*regions[:-1], None], regions))
    assert drawn.equals(whole)


def test_a_reliable_estimate_with_a_high_cv_is_explained(out):
    results = fhsc.load(out)
    assert not grading.reliable_with_high_cv(View.of(with_estimates(results, flag="ok", cv=0.1)))
    view = View.of(with_estimates(results, flag=["ok"] * 22 + ["caution"], cv=[0.65] + [0.1] * 22))
    notes = dict(bulletin.notes(view))
    assert "Town A, has a CV of 65.0%" in notes["Reliable"]
    assert "Quote it with its interval" in notes["Use with caution *"]
