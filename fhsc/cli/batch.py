"""`fhsc batch`, and the summary that it shares with a run of several indicators."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from fhsc.cli.messages import Dask, Json, NoReport, Out, Workers, as_rows, finish, say

if TYPE_CHECKING:
    import pandas as pd


def batch(
    studies: Annotated[list[str], typer.Argument(metavar="STUDY.toml...", help="Study files, or wildcards.")],
    out: Out,
    no_report: NoReport = False,
    workers: Workers = None,
    dask: Dask = None,
    json: Json = False,
) -> None:
    """Run many studies in parallel, each into its own subfolder."""
    from fhsc.api.batch import run_batch

    table = run_batch(studies, out=out, report=not no_report, workers=workers, dask=dask)
    show_batch(table, out, "studies", by="study")


def show_batch(table: "pd.DataFrame", out: Path, noun: str, *, by: str) -> NoReturn:
    """Print a batch's summary, naming each failure `by` that column, and exit with its status."""
    done = table["status"] == "done"
    shown = table.loc[done, ["folder", "selected", "areas", "sampled", "median_cv", "unreliable", "warnings"]]
    lines = [shown.to_string(index=False, na_rep="", float_format="{:.1%}".format)] if done.any() else []
    for study, error in table.loc[~done, [by, "error"]].itertuples(index=False):
        say(f"Error in {study}: {error}")
    lines.append(f"{done.sum()} of {len(table)} {noun} are done. Results are in {out}")
    status = 0 if done.all() else 2 if (table["status"] == "bad_input").any() else 1
    finish("\n".join(lines), status, folder=out, studies=as_rows(table))
