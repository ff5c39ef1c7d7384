"""Users' text stays text, and their templates and logos reach nothing outside their folder."""

import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import openpyxl
import pytest
from PIL import Image
from pypdf import PdfReader

from fhsc.errors import collect
from fhsc.report.pages import render
from fhsc.report.publish import write_report
from fhsc.report.view import View
from tests.report.support import (
    only,
    pdf_text,
    sheet_rows,
    squeezed,
    with_files,
    with_settings,
)

AWKWARD = ["=1+1", "<b>Bold</b> & co", r"$\frac{a$ cost", '"}</style>', "{{ 7 * 7 }}", "@SUM(A1)"]


@pytest.fixture
def server():
    """The address of a server of our own on loopback, and the requests that it gets."""
    requests = []

    class Recorder(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_error(404)

    with HTTPServer(("127.0.0.1", 0), Recorder) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.05,), daemon=True).start()
        yield f"http://127.0.0.1:{httpd.server_port}", requests
        httpd.shutdown()


def test_users_text_stays_text(results, tmp_path, monkeypatch):
    only(monkeypatch, "capitals", "posteriors")
    names = results.estimates["name"].copy()
    shown = results.estimates["area"].isin(results.details["densities"]["area"])
    names[shown] = AWKWARD
    changed = replace(results, estimates=results.estimates.assign(name=names, capital=True)[shown], boundaries=None)
    write_report(with_settings(changed, title=AWKWARD[3], report={"office": AWKWARD[1]}), tmp_path)
    text, page = squeezed(pdf_text(tmp_path / "report.pdf")), (tmp_path / "report.html").read_text("utf-8")
    assert all(name in text for name in AWKWARD)
    assert "<b>" not in page
    assert page.count("</style>") == 1
    book = openpyxl.load_workbook(tmp_path / "estimates.xlsx")
    assert [row[0] for row in sheet_rows(book, "Capitals")] == AWKWARD
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)


def test_blocks_styles_words_and_logo_can_be_overridden(bare, tmp_path, monkeypatch):
    only(monkeypatch, "design", "variances", "limits")
    Image.new("RGB", (40, 20), "red").save(tmp_path / "logo.png")
    files = {
        "logo.png": (tmp_path / "logo.png").read_bytes(),
        "templates/report.html": '{% extends "base.html" %}{% block variances %}{% endblock %}'
        "{% block foreword %}<p>From the director of {{ office }}</p>{% endblock %}",
        "templates/custom.css": "h2 { text-transform: uppercase }",
        "templates/languages/en.toml": '[sections]\nlimits = "Caveats"',
    }
    settings = {
        "office": "Synthetic Office",
        "date": "2031-02-03",
        "colours": {"primary": "#123456", "accent": "#654321"},
    }
    write_report(with_settings(with_files(bare, files), report=settings), tmp_path)
    text = squeezed(pdf_text(tmp_path / "report.pdf"))
    assert "From the director of Synthetic Office" in text
    assert "3 February 2031" in text
    assert "B CAVEATS" in text, "the sections are lettered again"
    assert "sampling variances" not in text.lower().split("how to read")[0], "and the contents drop the empty one"
    assert [image.image.size for image in PdfReader(tmp_path / "report.pdf").pages[0].images] == [(40, 20)]
    assert "#123456" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_rendering_reads_no_outside_file_or_address(bare, tmp_path, monkeypatch, server):
    only(monkeypatch, "limits")
    address, requests = server
    picture, style = tmp_path / "outside.png", tmp_path / "outside.css"
    Image.new("RGB", (8, 8), "red").save(picture)
    style.write_text("h1::after { content: 'OUTSIDE' }", encoding="utf-8")
    images = "".join(f'<image href="{url}" width="9" height="9"/>' for url in (picture.as_uri(), f"{address}/a"))
    files = {
        "logo.svg": f'<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9">{images}</svg>',
        "templates/custom.css": f"body {{ background: url({address}/b) }}",
        "templates/report.html": '{% extends "base.html" %}{% block head %}'
        f'<link rel="stylesheet" href="{style.as_uri()}"><link rel="attachment" href="{style.as_uri()}">'
        f'{{% endblock %}}{{% block closing %}}<img src="{picture.as_uri()}" alt="a">{{% endblock %}}',
    }
    with collect() as notices:
        write_report(with_files(bare, files), tmp_path / "out")
    reader = PdfReader(tmp_path / "out" / "report.pdf")
    assert requests == []
    assert not reader.attachments
    assert not any(page.images for page in reader.pages)
    assert "OUTSIDE" not in pdf_text(tmp_path / "out" / "report.pdf")
    assert {item.code for item in notices} == {"resource_refused"}
    assert f"{address}/a" in notices[0].message


@pytest.mark.parametrize(
    ("template", "complaint"),
    [
        ('{% include "../pyproject.toml" %}', "not in the templates folder"),
        ('{{ embed("../outside.png") }}', "not in the templates folder"),
        ('{% include "search.js" %}', "search.js is not in the templates folder"),
        ("{{ t.__globals__ }}", "unsafe"),
        ("{{ titel }}", "'titel' is undefined"),
        ("\n{% block %}", "report.html, line 2"),
        ('{% extends "report.html" %}', 'extends "base.html"'),
    ],
)
def test_a_faulty_template_is_explained_and_gives_way_to_the_packages(bare, template, complaint):
    files = {"templates/report.html": template, "templates/custom.css": "h1 { color: tomato }"}
    with collect() as notices:
        page = render(View.of(with_files(bare, files)), [], screen=True)
    assert "Model-based estimates for 30 areas" in page
    assert "tomato" in page
    assert [notice.code for notice in notices] == ["template_unusable"]
    assert complaint in notices[0].message
