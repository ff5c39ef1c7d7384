"""Variations on saved results, and readers for what the report writes."""

import copy
import re
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from fhsc.report.blocks import Bullets, ReportTable, gather
from fhsc.report.content.outline import ANNEX, READER, sections
from fhsc.report.pages import render
from fhsc.report.pdf.columns import grids
from fhsc.report.pdf.typesetting import write_pdf
from fhsc.report.view import View


def with_settings(results, **tables):
    """The results as if the study had these settings too."""
    run = copy.deepcopy(dict(results.run))
    for name, values in tables.items():
        run["report"][name] = (run["report"][name] or {}) | values if isinstance(values, dict) else values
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


def write_only_pdf(results, folder):
    view = View.of(results)
    write_pdf(render(view, sections(view), screen=False), folder / "report.pdf", archival=False)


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


def with_details(results, **tables):
    return replace(results, details={**results.details, **tables})


def tables_of(results, *parts, language=None):
    """The tables that those parts of the report make."""
    return [block for block in gather(View.of(results, language), parts) if isinstance(block, ReportTable)]


def printed(results, table):
    """A table's cells as the page shows them, by the name of each row."""
    [grid] = grids(table, View.of(results).words, split=False)
    return {row[0][0]: [text + mark for text, mark, _ in row[1:]] for row in grid.rows}


def with_periods(results, rises, *, reported="2024"):
    """Synthetic results for 2022 to 2024 that end in these. Each year the first areas rise by `rises`, give or take
    0.02, and the others not at all; the nation and the regions fall by 0.03."""
    periods = ["2022", "2023", "2024"]
    areas, regions = results.estimates, results.details["regions"]
    step = np.pad(np.array(rises, dtype=float), (0, len(areas) - len(rises)))

    def yearly(frame, change):
        levels = [column for column in ("estimate", "lower", "upper") if column in frame]
        years = [
            frame.assign(period=p, **{c: frame[c] - (2 - n) * change for c in levels}) for n, p in enumerate(periods)
        ]
        return pd.concat(years, ignore_index=True)

    rows = [
        areas[["area", "region"]].assign(level="area", change=step),
        regions[["level", "region"]].assign(change=-0.03),
    ]
    changes = pd.concat([frame.assign(period=period) for period in periods[1:] for frame in rows], ignore_index=True)
    change = changes["change"]
    changes = changes.assign(
        common_areas=False, mse=1e-4, lower=change - 0.02, upper=change + 0.02, probability_of_rise=ndtr(change / 0.01)
    )
    changed = replace(results, estimates=yearly(areas, step), direct=yearly(results.direct, 0))
    changed = with_details(changed, regions=yearly(regions, -0.03), changes=changes)
    return with_resolved(changed, periods=periods, period_times=[2022.5, 2023.5, 2024.5], period=reported)
