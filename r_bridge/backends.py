"""Two ways to run the same .R files: inside this process with rpy2, or in an Rscript beside it."""

import os
import subprocess
import tempfile
import threading
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import RError, RUnavailableError

# Only doubles and the bridge's own words cross over. Large integers and missing text would not survive.
Arguments: TypeAlias = Mapping[str, NDArray[np.float64] | list[str]]

_FOLDER = Path(__file__).with_name("R")
_SOURCES = tuple(_FOLDER / f"{name}.R" for name in ("tasks", "fay_herriot", "steps", "unit_level", "classical"))
_ANSWERED = "r_bridge: answered"


@contextmanager
def _library_path_kept() -> Iterator[None]:
    """Starting R adds the system's libraries to this path, where a later child Python finds the wrong libpython."""
    name = "LD_LIBRARY_PATH"
    before = os.environ.get(name)
    try:
        yield
    finally:
        os.environ[name] = before or ""  # R sets it behind Python's back too, so set it even to remove it
        if before is None:
            del os.environ[name]


class Rpy2:
    """R inside this process."""

    _lock = threading.Lock()  # a process has one R, which runs one call at a time

    def __init__(self) -> None:
        with self._lock:
            with _library_path_kept():
                from rpy2 import robjects

            self._robjects = robjects
            with robjects.default_converter.context():
                base = robjects.baseenv
                self._bridge = base["new.env"](parent=base["asNamespace"]("stats"))
                for source in _SOURCES:
                    base["sys.source"](str(source), envir=self._bridge)

    def answer(self, task: str, arguments: Arguments) -> dict[str, Any]:
        robjects = self._robjects
        # A thread does not inherit a converter, so each call opens its own.
        with self._lock, robjects.default_converter.context():
            vectors = {
                name: robjects.StrVector(values) if isinstance(values, list) else robjects.FloatVector(values)
                for name, values in arguments.items()
            }
            reply = self._bridge["answer"](task, robjects.ListVector(vectors))
            value = reply.rx2("value")
            return {
                "value": {name: list(value.rx2(name)) for name in (value.names if len(value) else ())},
                **{part: list(reply.rx2(part)) for part in ("warnings", "error", "diverged")},
            }

    def close(self) -> None:
        """An embedded R cannot be started twice, so it stays until the process ends."""


class Rscript:
    """R in a child process, which stays between calls because loading emdi takes seconds."""

    def __init__(self, program: str) -> None:
        self._program = program
        self._folder = tempfile.TemporaryDirectory(prefix="r_bridge-", ignore_cleanup_errors=True)
        self._process: subprocess.Popen[str] | None = None
        self._lock = threading.Lock()

    def answer(self, task: str, arguments: Arguments) -> dict[str, Any]:
        import rdata

        folder = Path(self._folder.name)
        with self._lock:
            rdata.write_rds(folder / "request.rds", {name: np.array(v) for name, v in arguments.items()})
            try:
                self._ask(task)
            except BaseException:  # an interruption too: the next call must not get this one's reply
                self._stop()
                raise
            reply: dict[str, Any] = rdata.read_rds(folder / "reply.rds", default_encoding="utf-8")
        return reply

    def close(self) -> None:
        self._stop(patience=5)
        self._folder.cleanup()

    def _ask(self, task: str) -> None:
        process = self._process = self._process or self._start()
        assert process.stdin is not None and process.stdout is not None
        with suppress(OSError):  # R has ended, and its last words say why
            process.stdin.write(f"{task}\n")
            process.stdin.flush()
        last_words: deque[str] = deque(maxlen=5)
        for line in process.stdout:
            if line.strip() == _ANSWERED:
                return
            last_words.append(line.strip())
        raise RError(f"R ended with status {process.wait()} before it answered. {' '.join(last_words)}".strip())

    def _start(self) -> "subprocess.Popen[str]":
        try:
            return subprocess.Popen(
                [self._program, str(_FOLDER / "serve.R"), *map(str, _SOURCES)],
                env=os.environ | {"R_BRIDGE_FOLDER": self._folder.name},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                encoding="utf-8",
                errors="replace",
            )
        except OSError as error:
            raise RUnavailableError(f"{self._program} does not start: {error}.") from error

    def _stop(self, patience: float = 0) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        try:
            process.communicate(timeout=patience)  # closes R's input, at which it tidies up and ends
        except subprocess.TimeoutExpired:
            process.kill()
            process.communicate()
