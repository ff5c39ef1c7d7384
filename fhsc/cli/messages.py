"""What the commands share: their common options, and how they speak."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from fhsc.errors import InputError, collect

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the results.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write the tables only.")]


@contextmanager
def messages() -> Iterator[None]:
    """Show warnings as they come, and bad input as a message with exit status 2."""
    try:
        with collect(echo=lambda notice: say(f"Warning: {notice}")):
            yield
    except (InputError, OSError) as error:
        say(f"Error: {error}")
        raise typer.Exit(2) from None


def say(text: str) -> None:
    typer.echo(text, err=True)
