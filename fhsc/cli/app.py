"""The `fhsc` command and its list of subcommands."""

import os
import sys
from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from fhsc._version import __version__
from fhsc.cli import batch, revisions, simulate, studies
from fhsc.cli.events import run_with_events
from fhsc.cli.messages import Json, finish, say
from fhsc.errors import InputError, collect


class Commands(TyperGroup):
    """Shows every command's warnings as they come, and its bad input as a message with exit status 2."""

    def main(self, args: Sequence[str] | None = None, *more: Any, **options: Any) -> Any:
        command = partial(super().main, args, *more, **options)
        if "--json" in (sys.argv[1:] if args is None else args):
            sys.exit(run_with_events(partial(command, standalone_mode=False)))
        try:
            with collect(echo=lambda notice: say(f"Warning: {notice}")):
                return command()
        except (InputError, OSError) as error:
            say(f"Error: {error}")
            sys.exit(2)


app = typer.Typer(
    cls=Commands,
    help="Small area estimation with the Fay-Herriot model and spectral clustering.",
    epilog="Exit status: 0 done, 1 something failed, 2 bad input.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(asked: bool) -> None:
    if asked:
        finish(f"fhsc {__version__}")


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
    json: Json = False,
) -> None:
    pass


for function in (studies.run, studies.check, studies.demo, studies.init, studies.report, studies.check_r):
    app.command()(function)
app.command()(batch.batch)
app.command()(revisions.compare)
app.command()(studies.show)
app.command()(studies.keys)
app.command()(studies.doctor)
app.add_typer(simulate.app, name="simulate")


def main() -> None:
    """The entry point."""
    for stream in (sys.stdout, sys.stderr):  # a name that the console can't show must not stop a run
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    if "--json" in sys.argv:  # what a library or a child process prints goes to standard error, clear of the events
        sys.stdout = os.fdopen(os.dup(1), "w", encoding="ascii", newline="\n")
        os.dup2(2, 1)
    app(prog_name="fhsc")
