"""Replacing some files of a folder all together or not at all, and leaving its other files alone."""

import json
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fhsc.errors import InputError

_STAGING, _PREVIOUS, _JOURNAL = ".fhsc-staging-", ".fhsc-previous", ".journal.json"
_ABANDONED = 24 * 3600  # seconds after which a staging folder belongs to no live run


@contextmanager
def staged(folder: Path, *, obsolete: Iterable[str] = ()) -> Iterator[Path]:
    """Give an empty folder to write in. If all goes well, its entries replace their namesakes in `folder`.

    Entries named in `obsolete` are removed in the same step.
    """
    staging = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        recover(folder)
        for leftover in folder.glob(f"{_STAGING}*"):
            if time.time() - leftover.stat().st_mtime > _ABANDONED:
                shutil.rmtree(leftover, ignore_errors=True)
        staging = Path(tempfile.mkdtemp(prefix=_STAGING, dir=folder))
        yield staging
        with _signals_deferred():
            _swap(staging, folder, obsolete)
    except OSError as error:
        raise InputError(
            f"Can't write the results to {folder}: {error}. Close any of its files that is open in another "
            "program, free some space, or choose another folder. Earlier results are unchanged."
        ) from None
    finally:
        if staging is not None:
            shutil.rmtree(staging, ignore_errors=True)


def check_folder(folder: Path) -> None:
    """Refuse a file as the place for results, before any work is done."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the results.")


def recover(folder: Path) -> None:
    """Undo a swap that was cut short, as by a power cut. Doing so twice does no harm."""
    previous = folder / _PREVIOUS
    if (previous / _JOURNAL).is_file():
        for name, existed in json.loads((previous / _JOURNAL).read_text(encoding="utf-8")).items():
            name = Path(name).name
            if name in ("", ".."):
                continue
            if (previous / name).exists():
                _remove(folder / name)
                (previous / name).replace(folder / name)
            elif not existed:
                _remove(folder / name)
    shutil.rmtree(previous, ignore_errors=True)


def _swap(staging: Path, folder: Path, obsolete: Iterable[str]) -> None:
    """All the old entries go before any new one comes, so the folder never shows two runs at once."""
    fresh = sorted(path.name for path in staging.iterdir())
    journal = {name: (folder / name).exists() for name in (*fresh, *obsolete)}
    previous = folder / _PREVIOUS
    previous.mkdir()
    try:
        (staging / _JOURNAL).write_text(json.dumps(journal), encoding="utf-8")
        (staging / _JOURNAL).replace(previous / _JOURNAL)
        for name in (name for name, exists in journal.items() if exists):
            (folder / name).replace(previous / name)
        for name in fresh:
            (staging / name).replace(folder / name)
        (previous / _JOURNAL).unlink()
    finally:
        recover(folder)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        with suppress(FileNotFoundError):
            path.unlink()


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Let Ctrl-C and a polite kill wait until the block is done."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    kinds = [kind for kind in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(kind) is not None]
    handlers = {kind: signal.signal(kind, lambda number, _: caught.append(number)) for kind in kinds}
    try:
        yield
    finally:
        for kind, handler in handlers.items():
            signal.signal(kind, handler)
        for number in caught:
            signal.raise_signal(number)
