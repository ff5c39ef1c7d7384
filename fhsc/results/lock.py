"""The lock that lets one process at a time read or write a folder."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from fhsc.progress import show_progress

LOCK = ".fhsc-lock"
_SILENT_SECONDS = 1


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for an existing folder's lock, and hold it. A thread may take it again, and it ends with its process.

    To hold two, take a folder's before that of its subfolder.
    """
    path = folder.resolve() / LOCK
    lock = FileLock(path, is_singleton=True)
    try:
        lock.acquire(timeout=_SILENT_SECONDS)
    except Timeout:
        show_progress("wait", f"Waiting for another fhsc command to finish with {folder}...")
        lock.acquire()
    try:
        yield
    finally:
        if lock.lock_counter == 1 and os.name == "posix":  # on Windows, filelock removes the file itself
            with suppress(OSError):
                path.unlink()  # while it is held: filelock never settles on a file that has been unlinked
        lock.release()
