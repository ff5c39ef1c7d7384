"""The publication: report.html, report.pdf and estimates.xlsx."""

from pathlib import Path

from fhsc.report.content.outline import sections
from fhsc.report.exposure import warn_of_exposure
from fhsc.report.figures.fonts import warn_of_missing_fonts
from fhsc.report.pages import render
from fhsc.report.pdf.typesetting import write_pdf
from fhsc.report.view import View
from fhsc.report.workbook.estimates import write_workbook
from fhsc.results.model import Results


def write_report(results: Results, folder: Path, *, language: str | None = None) -> list[Path]:
    """Write the publication into `folder` and return the files written.

    The language is the study's unless one is given. Without Pango there is no PDF, and a warning
    gives the line that installs it.
    """
    view = View.of(results, language)
    warn_of_missing_fonts(view)
    warn_of_exposure(view)
    folder.mkdir(parents=True, exist_ok=True)
    html, pdf, workbook = (folder / name for name in ("report.html", "report.pdf", "estimates.xlsx"))
    write_workbook(view, workbook)
    parts = sections(view)
    html.write_text(render(view, parts, screen=True), encoding="utf-8", newline="\n")
    typeset = write_pdf(render(view, parts, screen=False), pdf, archival=view.study.report.pdfa)
    return [html, pdf, workbook] if typeset else [html, workbook]
