"""Telling the user how the work is going: as text on standard error, or as events where a program listens."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict
from typing import Any

from fhsc.errors import Notice

_QUIET_SECONDS = 10  # between lines of progress, where standard error is a log

listener: ContextVar[Callable[[dict[str, Any]], None] | None] = ContextVar("event listener", default=None)


def send_event(event: str, /, **fields: Any) -> None:
    """Pass an event to the `listener`, if there is one. docs/command-line.md lists the events."""
    if (listen := listener.get()) is not None:
        listen({"event": event, **fields})


def send_notice(item: Notice, study: str | None = None) -> None:
    """Send an error, a doubt or a warning. `study` names the indicator, or the study of a batch, that it concerns."""
    fields = {name: value for name, value in asdict(item).items() if name in Notice.__dataclass_fields__}
    send_event(fields.pop("kind"), **fields, study=study)


def show_progress(step: str, message: str, done: int | None = None, total: int | None = None) -> None:
    """Say that a step has begun, or how many of its tasks are done."""
    if listener.get() is None:
        print(message, file=sys.stderr, flush=True)
    send_event("progress", step=step, message=message, done=done, total=total)


@contextmanager
def progress_meter(title: str, done: int, total: int, *, shown: bool) -> Iterator[Callable[[], None]]:
    """A function to call as each task ends. It moves a bar on a terminal, and writes a line now and then to a log."""
    heard = listener.get() is not None
    if not shown:
        yield lambda: None
    elif sys.stderr.isatty() and not heard:
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True)) as bar:
            task = bar.add_task(title, completed=done, total=total)
            yield lambda: bar.advance(task)
    else:
        last = -float("inf")

        def advance(count: int = 1) -> None:
            nonlocal done, last
            done += count
            if heard or done == total or time.monotonic() - last > _QUIET_SECONDS:
                last = time.monotonic()
                show_progress(title.lower(), f"{title}: {done} of {total}", done, total)

        advance(0)
        yield advance
