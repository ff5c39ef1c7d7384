"""--json: all that a command has to say, as one JSON object a line. docs/command-line.md is the specification."""

import json
import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any

from fhsc._version import __version__
from fhsc.errors import InputError, Notice, collect
from fhsc.progress import listener, send_notice

_STATUSES = {0: "done", 1: "failed", 2: "bad_input", 130: "interrupted"}


def run_with_events(command: Callable[[], int | None]) -> int:
    """Run a command and return its exit status. Whatever becomes of it, the last event is its one `result`."""
    stream, result = sys.stdout, dict[str, Any]()

    def write(event: dict[str, Any]) -> None:
        finite = json.loads(json.dumps(event, default=str), parse_constant=lambda _: None)  # JSON has no NaN
        print(json.dumps(finite), file=stream, flush=True)

    token = listener.set(lambda event: result.update(event) if event["event"] == "result" else write(event))
    try:
        with redirect_stdout(sys.stderr), collect(echo=send_notice):
            status = command() or 0
    except Exception as error:
        status = _report(error)
    finally:
        listener.reset(token)
    write({"event": "result", "status": _STATUSES[status], "exit_status": status, "version": __version__} | result)
    return status


def _report(error: Exception) -> int:
    """Send an exception's events, and return the exit status that it calls for."""
    if isinstance(error, InputError):
        for fault in error.faults:
            send_notice(fault)
    elif isinstance(error, OSError):
        send_notice(Notice("system_error", str(error), kind="error"))
    elif hasattr(error, "format_message"):  # typer's usage errors, whose class differs between its versions
        send_notice(Notice("usage", error.format_message(), kind="error"))
    else:
        trace = {"traceback": "".join(traceback.format_exception(error))}
        send_notice(Notice("unexpected", f"{type(error).__name__}: {error}", trace, "error"))
        return 1
    return 2
