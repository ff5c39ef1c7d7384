"""Independent tasks on every core or on a Dask cluster, where one that fails or crashes does not lose the rest."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from importlib import import_module
from numbers import Integral
from types import ModuleType
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from fhsc._version import __version__
from fhsc.errors import InputError, Notice, bad_argument
from fhsc.progress import show_progress

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECT_SECONDS = 5
_WATCH_SECONDS = 0.02
_dask_task: ContextVar[Any] = ContextVar("Dask task", default=None)


@dataclass(frozen=True)
class Failure:
    """Why a task gave no result. `faults` are those of its `InputError`, if it had bad input."""

    message: str
    faults: tuple[Notice, ...] = ()

    @property
    def bad_input(self) -> bool:
        return bool(self.faults)


_CRASH = Failure("Its worker process died, and died again when it ran alone. It may need more memory.")


def check_workers(workers: int | None, dask: str | None) -> None:
    """Refuse a wrong request before any work is done."""
    if workers is not None and (not isinstance(workers, Integral) or workers < 1):
        fault, remedy = f"workers is {workers!r}.", "Use a whole number, 1 or more, or leave it out to use every core."
    elif dask is not None and not (isinstance(dask, str) and dask.strip()):
        fault, remedy = f"dask is {dask!r}.", "Give the scheduler's address, such as tcp://127.0.0.1:8786."
    elif workers is not None and dask is not None:
        fault, remedy = "workers and dask are both given, but a Dask cluster has its own workers.", "Keep one."
    else:
        return
    raise bad_argument(fault, remedy)


def run_tasks(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    *,
    workers: int | None = None,
    dask: str | None = None,
    isolate: bool = False,
) -> Generator[tuple[int, Result | Failure], None, None]:
    """Each item's position and outcome, in the order in which they finish. A task may be run twice.

    A lone worker is this very process, unless `isolate` asks for one whose crash can be survived.
    """
    from joblib import cpu_count

    check_workers(workers, dask)
    count = min(workers or cpu_count(), len(items))
    if dask is not None and items:
        yield from _on_dask(function, items, dask)
    elif count > 1 or isolate:
        yield from _on_processes(function, items, count)
    else:
        for position, item in enumerate(items):
            with threadpool_limits(1):
                outcome = _attempt(function, position, item)
            yield outcome


def stop_if_abandoned() -> None:
    """Call this before writing. Dask lets a task run on after its command has ended, and only marks it as cancelled."""
    if (task := _dask_task.get()) is not None and task.state == "cancelled":
        raise RuntimeError("The command that sent this task has ended.")


def _attempt(function: Callable[[Item], Result], position: int, item: Item) -> tuple[int, Result | Failure]:
    try:
        return position, function(item)
    except InputError as error:
        return position, Failure(str(error), error.faults)
    except Exception as error:
        return position, Failure(f"{type(error).__name__}: {error}")


def _in_worker(function: Callable[[Item], Result], position: int, item: Item) -> tuple[int, Result | Failure]:
    threadpool_limits(1)  # never restored, since another thread of a Dask worker may be mid-task
    return _attempt(function, position, item)


def _in_dask_worker(function: Callable[[Item], Result], position: int, item: Item) -> tuple[int, Result | Failure]:
    worker = import_module("distributed").get_worker()
    _dask_task.set(worker.state.tasks[worker.get_current_task()])
    return _in_worker(function, position, item)


def _end_with_parent(parent: int) -> None:
    """Have this worker end once the process that started it has gone, even if that was killed outright."""

    def watch() -> None:
        if os.name == "nt" and (process := multiprocessing.parent_process()):
            process.join()
        else:
            while os.getppid() == parent:
                time.sleep(_WATCH_SECONDS)
        os.kill(os.getpid(), signal.SIGTERM)  # a swap of results that is under way holds this back until it is whole

    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()


def _on_processes(
    function: Callable[[Item], Result], items: Sequence[Item], count: int
) -> Iterator[tuple[int, Result | Failure]]:
    """A crash breaks the whole pool and names no task, so those under way are run again one at a time."""
    from joblib import Parallel, delayed, parallel_config

    waiting = list(reversed(range(len(items))))
    started: set[int] = set()

    def queue() -> Iterator[Any]:
        while waiting:
            started.add(position := waiting.pop())
            yield delayed(_in_worker)(function, position, items[position])

    def pool() -> Any:
        watch = {"initializer": _end_with_parent, "initargs": (os.getpid(),)}
        with parallel_config(backend="loky", inner_max_num_threads=1):  # with one job, joblib starts no process
            return Parallel(max(count, 2), return_as="generator_unordered", batch_size=1, max_nbytes=None, **watch)

    def alone(position: int) -> tuple[int, Result | Failure]:
        try:
            [outcome] = pool()([delayed(_in_worker)(function, position, items[position])])
        except BrokenExecutor:
            return position, _CRASH
        return position, outcome[1]

    while waiting:
        if count == 1:
            outcome = alone(waiting.pop())
            yield alone(outcome[0]) if outcome[1] is _CRASH else outcome
            continue
        try:
            for position, result in pool()(queue()):
                started.remove(position)
                yield position, result
        except BrokenExecutor:
            yield from map(alone, sorted(started))
            started.clear()


def _on_dask(
    function: Callable[[Item], Result], items: Sequence[Item], address: str
) -> Iterator[tuple[int, Result | Failure]]:
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise _dask_error(
            "Dask is not installed.", 'In the source folder of fhsc, run: pip install ".[dask]"'
        ) from None
    with _connect(distributed, address) as client:
        shared = client.submit(_same, function, pure=False)  # its data then travel once a worker, not once a task

        def submit(position: int) -> Any:
            return client.submit(_in_dask_worker, shared, position, items[position], pure=False)

        futures = {submit(position): position for position in range(len(items))}
        suspects = []
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                try:
                    yield future.result()
                except distributed.KilledWorker:  # perhaps by another task on the same worker
                    suspects.append(futures[future])
            for position in sorted(suspects):
                try:
                    yield submit(position).result()
                except distributed.KilledWorker:
                    yield position, _CRASH
        except Exception as error:
            silent = isinstance(error, OSError | CancelledError)
            fault = "stopped answering" if silent else "could not run the tasks"
            remedy = "the cluster" if silent else "that its scheduler and workers have the libraries of this machine"
            raise _dask_error(
                f"The Dask cluster at {address} {fault} ({type(error).__name__}: {error}).",
                f"What was finished is kept in the output folder. Check {remedy}, and run the command again.",
            ) from None


def _dask_error(message: str, remedy: str) -> InputError:
    return InputError(message, code="dask_unusable", remedy=remedy)


def _same(value: Item) -> Item:
    return value


def _installed_version() -> str:
    return __version__


@contextmanager
def _connect(distributed: ModuleType, address: str) -> Iterator[Any]:
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise _dask_error(
            f"No Dask scheduler answers at {address} ({error}).",
            "Check the address, which is written like tcp://127.0.0.1:8786, or leave it out to use this machine.",
        ) from None
    with client:
        askers: dict[str, Callable[[], set[str]]] = {
            # The scheduler unpacks each task before it passes it on, so it needs fhsc too.
            "The Dask scheduler": lambda: {client.run_on_scheduler(_installed_version)},
            "Each Dask worker": lambda: set(client.run(_installed_version).values()),
        }
        for who, ask in askers.items():
            try:
                versions = ask()
            except ImportError:
                versions = {"none"}
            if versions - {__version__}:
                message = f"{who} at {address} needs fhsc {__version__}, and has: {', '.join(sorted(versions))}."
                raise _dask_error(message, "Install that version there, and start it again.")
        if not versions:
            show_progress("wait", f"The Dask cluster at {address} has no workers yet. Waiting for one...")
        yield client
