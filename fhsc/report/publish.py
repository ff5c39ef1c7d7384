"""The publication: the folder public/, and beside it the technical report as report.html, report.pdf and a workbook."""

from pathlib import Path

from fhsc.report.content.outline import bulletin_sections, sections
from fhsc.report.figures.fonts import warn_of_missing_fonts
from fhsc.report.open_data import open_table, write_geopackage
from fhsc.report.pages import render
from fhsc.report.pdf.typesetting import write_pdf
from fhsc.report.view import View
from fhsc.report.workbook.estimates import write_workbook
from fhsc.results.csv_files import write_csv
from fhsc.results.layout import PUBLIC_FILES, REPORT_FILES
from fhsc.results.model import Results


def write_report(results: Results, folder: Path, *, language: str | None = None, public: bool = False) -> list[Path]:
    """Write the publication into `folder` and return the technical report's files; with `public`, only that folder's.

    The language is the study's unless one is given. Without Pango there is no PDF, and a warning
    gives the line that installs it.
    """
    view = View.of(results, language)
    warn_of_missing_fonts(view)
    html, pdf, workbook, table, shapes = paths = [folder / name for name in PUBLIC_FILES]
    html.parent.mkdir(parents=True, exist_ok=True)
    _write_document(view, html, pdf, workbook, public=True)
    write_csv(open_table(view, view.area_history if view.periods else view.areas), table)
    write_geopackage(view, shapes)
    if not public:
        html, pdf, workbook = paths = [folder / name for name in REPORT_FILES]
        _write_document(view, html, pdf, workbook, public=False)
    return [path for path in paths if path.is_file()]


def _write_document(view: View, html: Path, pdf: Path, workbook: Path, *, public: bool) -> None:
    write_workbook(view, workbook, public=public)
    parts, template = (bulletin_sections(view), "bulletin.html") if public else (sections(view), "report.html")
    html.write_text(render(view, parts, screen=True, template=template), encoding="utf-8", newline="\n")
    write_pdf(render(view, parts, screen=False, template=template), pdf, archival=view.study.report.pdfa)
