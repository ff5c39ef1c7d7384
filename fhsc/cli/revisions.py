"""The command that compares two folders of results."""

from pathlib import Path
from typing import Annotated

import typer

from fhsc.cli.messages import Json, NoReport, Out, as_rows, finish


def compare(
    before: Annotated[Path, typer.Argument(metavar="BEFORE", help="The folder of the earlier results.")],
    after: Annotated[Path, typer.Argument(metavar="AFTER", help="The folder of the later results.")],
    out: Out,
    period: Annotated[str | None, typer.Option(metavar="LABEL", help="Compare only this period.")] = None,
    language: Annotated[str | None, typer.Option(metavar="CODE", help="The report's language, such as es.")] = None,
    no_report: NoReport = False,
    json: Json = False,
) -> None:
    """Say what moved between two results, of any releases."""
    from fhsc.api.revisions import compare_results

    found = compare_results(before, after, out=out, period=period, language=language, report=not no_report)
    largest = found.areas[found.areas["revision"].abs() > 0].head(10)
    tables = {"largest": as_rows(largest), "differences": as_rows(found.differences)}
    finish(f"{found!r}\nRevisions are in {out}", folder=out, counts=found.counts, **tables)
