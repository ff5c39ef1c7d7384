"""What the commands share: their common options, and how they speak to a person or, under --json, to a program."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from fhsc.progress import listener, send_event

if TYPE_CHECKING:
    import pandas as pd

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the results.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write the tables only.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="How many processes. Default: one for each core.")]
Dask = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")]
# `Commands.main` acts on this flag before the arguments are parsed, so that a mistake in them is an event too.
Json = Annotated[bool, typer.Option("--json", help="Print one JSON event a line, for a program to read.")]


def say(text: str) -> None:
    """A remark on standard error, for a person."""
    if listener.get() is None:
        typer.echo(text, err=True)


def finish(text: str | bytes, status: int = 0, /, **result: Any) -> NoReturn:
    """End the command with this exit status: print the `text` for a person, or send the `result` to a program."""
    if listener.get() is None and text:
        typer.echo(text)
    send_event("result", **result)
    raise typer.Exit(status)


def as_rows(table: "pd.DataFrame") -> list[dict[Any, Any]]:
    """A table as it goes into a result."""
    return table.astype(object).where(table.notna(), None).to_dict("records")
