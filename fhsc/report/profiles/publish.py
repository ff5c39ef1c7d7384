"""Writing profiles, each as a page for the browser and as a PDF."""

from collections.abc import Iterable
from pathlib import Path

from fhsc.report.figures.fonts import warn_of_missing_fonts
from fhsc.report.pages import render_template
from fhsc.report.pdf.typesetting import write_pdf
from fhsc.report.profiles.content import profile
from fhsc.report.profiles.files import FOLDER, chosen_rows, file_stems
from fhsc.report.view import View
from fhsc.results.destination import Destination
from fhsc.results.model import Results

KIND = "profiles"  # in the register of a folder's files


def write_profiles(
    results: Results,
    folder: Path,
    areas: str | int | Iterable[str | int],
    *,
    language: str | None = None,
) -> list[Path]:
    """Write the profiles of the areas with these codes under `folder`, and return the files.

    The profiles of other areas stay. Without Pango there are no PDFs.
    """
    view = View.of(results, language)
    rows = chosen_rows(view, areas)
    stems = file_stems(view, rows)
    destination = Destination(folder, (KIND,), (), sweep=False)
    destination.check([stem + suffix for stem in stems for suffix in (".html", ".pdf")])
    warn_of_missing_fonts(view)
    written, typeset = [], True
    with destination.staged() as staging:
        (staging[KIND] / FOLDER).mkdir()
        for row, stem in zip(rows, stems, strict=True):
            page = render_template(view, "profile.html", profile=profile(view, row))
            (staging[KIND] / f"{stem}.html").write_text(page, encoding="utf-8", newline="\n")
            typeset = typeset and write_pdf(page, staging[KIND] / f"{stem}.pdf", archival=view.study.report.pdfa)
            written += [folder / f"{stem}.{kind}" for kind in (("html", "pdf") if typeset else ("html",))]
    return written
