"""Variations on saved results, and readers for what the report writes."""

import copy
import re
from dataclasses import replace

from fhsc.report.blocks import Bullets, gather
from fhsc.report.outline import ANNEX, READER
from fhsc.report.view import View


def with_settings(results, **tables):
    """The results as if the study had these settings too."""
    run = copy.deepcopy(dict(results.run))
    for name, values in tables.items():
        run["settings"][name] = run["settings"][name] | values if isinstance(values, dict) else values
    return replace(results, run=run)


def with_resolved(results, **values):
    return replace(results, run={**results.run, "resolved": {**results.run["resolved"], **values}})


def with_estimates(results, **columns):
    return replace(results, estimates=results.estimates.assign(**columns))


def with_files(results, files):
    """The results with a logo or template files, by their name among the assets."""
    data = {name: text.encode() if isinstance(text, str) else text for name, text in files.items()}
    return replace(results, assets={**results.assets, **data})


def prose(results, *parts, language=None):
    """The sentences that those parts of the report write."""
    texts = []
    for block in gather(View.of(results, language), parts):
        texts += block.items if isinstance(block, Bullets) else [block] * isinstance(block, str)
    return " ".join(texts)


def only(monkeypatch, *keys):
    """Leave the other sections out of the report, to keep a test quick."""
    for outline in (READER, ANNEX):
        for key in set(outline) - set(keys):
            monkeypatch.setitem(outline, key, ())


def pdf_text(path):
    from pypdf import PdfReader

    return "\n".join(page.extract_text() for page in PdfReader(path).pages)


def squeezed(text):
    return re.sub(r"\s+", " ", text.replace("\u200b", ""))


def numbers_after(text, start, count, *, decimal="."):
    """The numbers in the table row that begins with `start`."""
    row = re.search(rf"(?:^| ){re.escape(start)}((?: ?[−\d.,]+ ?\**| ?[–x](?= )){{{count}}})", squeezed(text))
    assert row, f"no row begins with {start!r}"
    cells = re.findall(r"[−\d.,]+|[–x]", row[1])
    thousands = "," if decimal == "." else "."
    plain = [cell.replace(thousands, "").replace(decimal, ".").replace("−", "-") for cell in cells]
    return [float("nan") if cell == "–" else cell if cell == "x" else float(cell) for cell in plain]


def sheet_rows(book, name):
    """The rows of a sheet under its heads."""
    return list(book[name].iter_rows(min_row=6, values_only=True))
