"""What moved between two results, of any releases."""

from pathlib import Path

from fhsc.errors import bad_argument
from fhsc.results.csv_files import write_csv
from fhsc.results.destination import Destination
from fhsc.results.folder import load
from fhsc.results.model import Results
from fhsc.results.revisions import Pairing, Revisions, revisions_between

KIND = "revisions"  # in the register of a folder's files
TABLE_FILES = {"areas": "revisions.csv", "regions": "region_revisions.csv", "differences": "differences.csv"}
REPORT_FILES = ("revisions.html", "revisions.pdf")


def compare_results(
    before: Results | str | Path,
    after: Results | str | Path,
    *,
    out: str | Path | None = None,
    period: str | int | None = None,
    language: str | None = None,
    report: bool = True,
) -> Revisions:
    """Say what moved between two results, in the periods that they share. This is `fhsc compare`.

    Parameters
    ----------
    before, after : Results, str or Path
        Results, or their folders, of this release or an earlier one.
    out : str or Path, optional
        A folder for revisions.csv, region_revisions.csv, differences.csv and the report.
    period : str or int, optional
        The one period to compare. Results that name no period are taken to be of it; without it, they are of the
        period that has their direct estimates.
    language : str, optional
        The report's language, if not that of the later results.
    report : bool, default True
        Whether `out` also gets revisions.html and revisions.pdf, which print no withheld figure.

    Returns
    -------
    Revisions

    See Also
    --------
    compare : The criteria of several fits to the same data.

    Examples
    --------
    >>> import fhsc
    >>> import pandas as pd
    >>> areas = pd.DataFrame({"code": list("ABCDEF"), "y": [6.0, 9.0, 10.0, 11.0, 14.0, None], "v": 1.0})
    >>> study = {"areas": {"id": "code", "direct": "y", "variance": "v"}, "model": {"formula": "1", "models": ["fh"]}}
    >>> before, after = fhsc.run(study, areas=areas), fhsc.run(study, areas=areas.replace({9.0: 12.0}))
    >>> fhsc.compare_results(before, after).areas["area"][0]
    'B'
    """
    old, new = _opened(before), _opened(after)
    pairing = Pairing.of(old, new, None if period is None else str(period))
    found = revisions_between(old, new, pairing)
    if out is not None:
        destination = Destination(Path(out), (KIND,))
        destination.check([*TABLE_FILES.values(), *(REPORT_FILES if report else ())])
        with destination.staged() as staging:
            for name, file in TABLE_FILES.items():
                write_csv(getattr(found, name), staging[KIND] / file)
            if report:
                from fhsc.report.revisions import write_revisions

                html, pdf = (staging[KIND] / name for name in REPORT_FILES)
                write_revisions(old, new, pairing, found.differences, html, pdf, language)
    return found


def _opened(results: object) -> Results:
    if isinstance(results, str | Path):
        return load(results)
    if not isinstance(results, Results):
        message = f"compare_results takes Results or their folders, and not a {type(results).__name__}."
        raise bad_argument(message, "For fits, use fhsc.compare.")
    return results
