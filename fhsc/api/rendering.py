"""The report of saved results. It is apart from `run`, so that it need not load the models."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from fhsc.errors import InputError, bad_argument
from fhsc.report import publish
from fhsc.report.profiles.publish import write_profiles
from fhsc.results.destination import Destination
from fhsc.results.folder import load
from fhsc.results.layout import PUBLIC_FILES, REPORT_FILES
from fhsc.results.model import Results


def render(
    results: Results | str | Path,
    out: str | Path | None = None,
    *,
    language: str | None = None,
    areas: str | Sequence[str] | None = None,
    public: bool = False,
) -> list[Path]:
    """Write the folder public/, report.pdf, report.html and estimates.xlsx, with no refit.

    Parameters
    ----------
    results : Results, str or Path
        Results, or the folder that holds them.
    out : str or Path, optional
        The folder to write to; by default, the one that holds the results. It must not hold other results.
    language : str, optional
        A language other than the study's, such as "es".
    areas : str or list of str, optional
        Codes of areas. In place of the report, each gets a one-page profile: profiles/CODE.pdf and .html.
    public : bool, default False
        Whether to write public/ alone: the bulletin, the page, the workbook, a CSV file and a GeoPackage.

    Returns
    -------
    list of Path
        The technical report's three files; or with `public` or `areas`, the files written. Without the Pango library
        there is no PDF, and a warning says how to install it.

    Examples
    --------
    >>> import fhsc
    >>> areas = fhsc.example().areas.head(60)
    >>> study = {
    ...     "indicator": "proportion",
    ...     "areas": {"id": "code", "direct": "direct", "variance": "variance", "sample_size": "sample_size"},
    ...     "model": {"formula": "deprivation + schooling", "models": ["fh"]},
    ... }
    >>> results = fhsc.run(study, areas=areas)
    >>> fhsc.render(results, "informe", language="es")[0].as_posix()
    'informe/report.html'
    """

    source = None if isinstance(results, Results) else Path(results)
    loaded = results if isinstance(results, Results) else load(results)
    if (folder := source if out is None else Path(out)) is None:
        raise bad_argument("Name a folder for the report: fhsc.render(results, 'folder').")
    destination = Destination(folder, ("report",), sweep=not public)
    with destination.held():  # so that no run replaces the tables between their reading and the report's writing
        if source is not None and source.samefile(folder):
            loaded = load(folder)
        else:
            _refuse_other_results(folder, loaded)
        if areas is not None:
            return write_profiles(loaded, folder, areas, language=language)
        destination.check(PUBLIC_FILES if public else (*REPORT_FILES, *PUBLIC_FILES))
        with destination.staged() as staging:
            written = publish.write_report(loaded, staging["report"], language=language, public=public)
    return [folder / path.relative_to(staging["report"]) for path in written]


def _refuse_other_results(folder: Path, results: Results) -> None:
    """A report must not lie beside the tables of another run."""
    stored, columns = results, ["area", "estimate", "mse", "flag"]
    with suppress(InputError):
        stored = load(folder)
    if not stored.estimates[columns].reset_index(drop=True).equals(results.estimates[columns].reset_index(drop=True)):
        message = f"{folder} holds other results, which this report would contradict."
        raise InputError(message, code="file_in_the_way", file=str(folder), remedy="Name another folder.")
