import base64
import builtins
import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from PIL import Image
from pypdf import PdfReader

from fhsc.errors import InputError, collect
from fhsc.report.publish import write_report
from tests.report.support import (
    numbers_after,
    only,
    pdf_text,
    sheet_rows,
    squeezed,
    with_estimates,
    with_settings,
    write_only_pdf,
)

SHOWN = ["direct", "direct_cv", "estimate", "lower", "upper", "cv"]
HALF_A_DIGIT = 0.05 + 1e-9


@pytest.fixture(scope="module")
def table(saved):
    exactly = dict.fromkeys(SHOWN, lambda cell: float(cell or "nan"))  # pandas 2 drops the last digits
    return pd.read_csv(saved / "estimates.csv", dtype={"area": str}, converters=exactly)


@pytest.fixture(scope="module")
def pages(published):
    return [page.extract_text() for page in PdfReader(published / "report.pdf").pages]


@pytest.fixture(scope="module")
def text(pages):
    return "\n".join(pages)


def structure(node):
    node = node.get_object()
    if isinstance(node, list):
        for child in node:
            yield from structure(child)
    elif isinstance(node, dict):
        yield node
        if "/K" in node:
            yield from structure(node["/K"])


def test_the_pdf_gives_each_capital_as_estimates_csv_does(text, table):
    capitals = table[table["capital"]]
    assert len(capitals) > 20
    section = text[text.index("published estimates for the capital cities") :]
    for _, row in capitals.iterrows():
        printed = numbers_after(section, f"{row['name']} {row['region']}", 6)
        np.testing.assert_allclose(printed, 100 * row[SHOWN].to_numpy(float), atol=HALF_A_DIGIT, rtol=0)


def test_the_pdf_compares_the_estimators_and_keeps_the_papers_projection(text, table, saved, results):
    plain = pd.read_csv(saved / "models.csv", dtype={"area": str}).query("method == 'bayes' and not benchmarked")
    fits = (
        pd.concat([plain, results.details["projection"].assign(benchmarked=True)])
        .set_index(["area", "model", "benchmarked"])
        .sort_index()
    )
    best = results.run["resolved"]["best_sc"]
    section = text[text.index("under each estimator") :]
    for _, row in table[table["capital"]].iterrows():
        printed = numbers_after(section, row["name"], 13)[5:]  # after cluster, two covariates and direct
        expected = [
            fits.loc[(row["area"], model, moved), key]
            for model in ("fh", best)
            for moved in (False, True)
            for key in ("estimate", "cv")
        ]
        np.testing.assert_allclose(printed, 100 * np.array(expected), atol=HALF_A_DIGIT, rtol=0)


def test_the_workbook_holds_every_estimate_at_full_precision(published, table):
    book = openpyxl.load_workbook(published / "estimates.xlsx", read_only=True)
    assert book.sheetnames == ["Estimates", "Capitals", "Regions", "Models", "Notes"]
    rows = sheet_rows(book, "Estimates")
    assert [row[0] for row in rows] == table["area"].tolist()
    np.testing.assert_allclose(np.array([row[3:9] for row in rows], dtype=float), table[SHOWN], rtol=1e-14)
    assert book["Estimates"]["F6"].number_format == "#,##0.0%"


def test_the_pdf_is_tagged_with_language_bookmarks_and_alternative_text(published):
    reader = PdfReader(published / "report.pdf")
    root = reader.trailer["/Root"]
    assert root["/Lang"] == "en-GB"
    assert root["/MarkInfo"]["/Marked"]
    assert {"Maps", "Key findings"} <= {item.title[2:] for item in reader.outline if not isinstance(item, list)}
    nodes = list(structure(root["/StructTreeRoot"]))
    assert {"/H1", "/H2", "/Table", "/TH", "/TD", "/L"} <= {node.get("/S") for node in nodes}
    figures = [node for node in nodes if node.get("/S") == "/Figure"]
    assert len(figures) >= 15
    assert all(len(node["/Alt"]) > 20 for node in figures)


def test_the_pdf_uses_only_the_shipped_font(published):
    pages = PdfReader(published / "report.pdf").pages
    fonts = {font.get_object()["/BaseFont"] for font in pages[2]["/Resources"]["/Font"].values()}
    assert fonts
    assert all("Bulletin" in name for name in fonts)


def test_the_contents_give_the_page_of_each_section(published, pages):
    contents = PdfReader(published / "report.pdf").pages[1].extract_text(extraction_mode="layout")
    pages = [squeezed(text) for text in pages]
    for title in ("Key findings", "Maps", "Sampling variances", "Limits of use"):
        label, page = re.search(rf"(\w) {title}[ .]+(\d+)", squeezed(contents)).groups()
        assert f"{label} {title}" in pages[int(page) - 1]
    assert re.search("The national mean.*Published estimates", pages[2]), "the key findings, and then the main map"


def test_every_link_is_tagged_as_one(published):
    nodes = structure(PdfReader(published / "report.pdf").trailer["/Root"]["/StructTreeRoot"])
    kids = ((node["/S"], kid.get_object()) for node in nodes if "/S" in node for kid in node["/K"])
    assert {tag for tag, kid in kids if isinstance(kid, dict) and kid.get("/Type") == "/OBJR"} == {"/Link"}


def test_each_picture_is_in_the_pdf_pixel_for_pixel(published):
    page = (published / "report.html").read_text(encoding="utf-8")
    data = re.findall(r'<figure>.*?base64,([^"]+)"', page, re.DOTALL)[0]
    drawn = Image.open(io.BytesIO(base64.b64decode(data)))
    images = PdfReader(published / "report.pdf").pages[2]["/Resources"]["/XObject"].values()
    first = next(iter(images)).get_object()
    assert (first["/Width"], first["/Height"]) == drawn.size
    assert not first.get("/Interpolate").value, "which PDF/A forbids"
    assert first.decode_as_image().tobytes() == drawn.tobytes()


def test_captions_are_numbered_and_synthetic_data_is_labelled_on_every_page(pages, text):
    for kind in ("Table", "Figure"):
        numbers = list(dict.fromkeys(int(n) for n in re.findall(rf"{kind} ?(\d+)\.", text)))
        assert numbers == list(range(1, len(numbers) + 1))
        assert len(numbers) > 10
    assert all("Synthetic data" in page for page in pages)


def test_the_smallest_study_in_spanish_as_pdfa_on_letter_paper(bare, tmp_path):
    write_report(with_settings(bare, report={"pdfa": True, "paper": "letter"}), tmp_path, language="es")
    reader, text = PdfReader(tmp_path / "report.pdf"), pdf_text(tmp_path / "report.pdf")
    root = reader.trailer["/Root"]
    assert root["/Lang"] == "es"
    assert [float(side) for side in reader.pages[0].mediabox[2:]] == [612, 792]
    assert re.search(rb'pdfaid:part="3"', root["/Metadata"].get_data())
    assert root["/OutputIntents"][0].get_object()["/S"] == "/GTS_PDFA1"
    assert "/StructTreeRoot" in root
    for absent in (
        "Mapas",
        "Ciudades capitales",
        "Regiones",
        "Grupos de áreas",
        "Coherencia",
        "Comparación con R",
    ):
        assert absent not in text
    assert not re.search(r"\b(the|of|and|nan|None)\b", text[: text.index("Referencias")])
    listed = text[text.rindex("de todas las áreas") :]
    for _, row in bare.estimates.iterrows():
        line = re.search(rf"^{row['area']} .*,.*", listed, re.MULTILINE)[0]
        printed = numbers_after(line, row["area"], 6, decimal=",")
        np.testing.assert_allclose(printed, row[SHOWN].to_numpy(float) * [1, 100, 1, 1, 1, 100], atol=0.5, rtol=0)
    assert openpyxl.load_workbook(tmp_path / "estimates.xlsx").sheetnames[0] == "Estimaciones"


def test_many_long_names_stay_on_the_page_under_repeated_heads(results, tmp_path, monkeypatch):
    import weasyprint

    only(monkeypatch, "capitals")
    rows = np.arange(len(results.estimates))
    names = results.estimates["name"] + np.where(rows % 2, " de la Santísima Trinidad del Río Grande", "w" * 50)
    documents, render = [], weasyprint.HTML.render
    monkeypatch.setattr(weasyprint.HTML, "render", lambda *a, **k: documents.append(render(*a, **k)) or documents[0])
    write_only_pdf(with_estimates(results, capital=rows < 60, name=names), tmp_path)
    boxes = [box for page in documents[0].pages for box in page._page_box.descendants()]
    cells = [box for box in boxes if type(box).__name__ == "TableCellBox"]
    assert len(cells) > 1500
    for cell in cells:
        right = cell.content_box_x() + cell.width
        assert round(right, 6) <= round((210 - 18) * 96 / 25.4, 6)  # the last column ends on the margin
        assert all(t.position_x + t.width <= right + 0.5 for t in cell.descendants() if hasattr(t, "text"))
    pages = [page.extract_text() for page in PdfReader(tmp_path / "report.pdf").pages[2:]]
    assert all("Area" in page for page in pages)


def test_further_areas_join_the_capitals(results, tmp_path, monkeypatch):
    only(monkeypatch, "capitals")
    row = results.estimates.query("not sampled").iloc[-1]
    write_only_pdf(
        with_settings(with_estimates(results, capital=results.estimates.index < 2), report={"areas": [row["area"]]}),
        tmp_path,
    )
    text = pdf_text(tmp_path / "report.pdf")
    assert "Capital cities and selected areas" in text
    printed = numbers_after(text, f"{row['name']} {row['region']}", 6)
    np.testing.assert_allclose(printed, 100 * row[SHOWN].to_numpy(float), atol=HALF_A_DIGIT, rtol=0)
    with pytest.raises(InputError, match=r"\[report\] areas: no area has the code 'nowhere'"):
        write_report(with_settings(results, report={"areas": ["nowhere"]}), tmp_path)


def test_without_pango_the_rest_is_written_with_the_install_line(bare, tmp_path, monkeypatch):
    only(monkeypatch, "limits")
    real = builtins.__import__

    def without_pango(name, *args, **kwargs):
        if name == "weasyprint":
            raise OSError("cannot load library 'libpango-1.0-0'")
        return real(name, *args, **kwargs)

    monkeypatch.setattr(builtins, "__import__", without_pango)
    with collect() as notices:
        written = write_report(bare, tmp_path)
    assert sorted(written) == sorted(tmp_path.glob("*.*")) == [tmp_path / "estimates.xlsx", tmp_path / "report.html"]
    assert [item.code for item in notices] == ["pango_missing"]
    assert not (tmp_path / "public/bulletin.pdf").exists()
    assert "pango" in notices[0].values["line"]
