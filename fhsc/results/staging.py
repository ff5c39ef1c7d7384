"""Replacing some files of a folder all together or not at all, even if the power fails midway.

The caller of `staging_folder`, `swap` and `recover` holds the folder's lock.
"""

import errno
import json
import os
import shutil
import signal
import stat
import threading
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from fhsc.errors import InputError
from fhsc.results.register import fingerprint, is_plain_file, stays_inside

_STAGING, _ASIDE, _JOURNAL = ".fhsc-staging", ".fhsc-replaced", ".journal.json"


@contextmanager
def staging_folder(folder: Path) -> Iterator[Path]:
    """An empty, hidden folder within `folder`, which is removed at the end.

    `tempfile.mkdtemp` would not do. On Windows only the owner can read what is made in its folders, even once moved.
    """
    for leftover in folder.glob(f"{_STAGING}*"):
        _remove(leftover)
    staging = folder / _STAGING
    staging.mkdir()
    try:
        yield staging
    finally:
        _remove(staging)


def swap(folder: Path, old: Iterable[str], new: Mapping[str, Path], staging: Path) -> None:
    """Remove the `old` files and move in the `new` ones, each to its name within the folder.

    All the old ones go before any new one comes, so the folder never shows two runs at once.
    """
    old, aside = sorted(old), folder / _ASIDE
    journal = {"old": old, "new": {name: fingerprint(path) for name, path in new.items()}}
    (staging / _JOURNAL).write_text(json.dumps(journal), encoding="utf-8")
    _sync([*new.values(), staging / _JOURNAL])
    with _signals_deferred():
        aside.mkdir()
        try:
            _move(folder, {staging / _JOURNAL: aside / _JOURNAL})
            _move(folder, {folder / name: aside / name for name in old})
            prune(folder, old)
            _move(folder, {new[name]: folder / name for name in sorted(new)})
            (aside / _JOURNAL).unlink()
            _sync([aside])
        finally:
            recover(folder)


def recover(folder: Path) -> None:
    """Undo a swap that was cut short, as by a power cut. Doing so twice does no harm."""
    aside = folder / _ASIDE
    if is_mid_swap(folder):
        old, new, arrived = _read_journal(aside)
        for name in arrived:
            (folder / name).unlink(missing_ok=True)
        prune(folder, new)
        if taken := [name for name in old if os.path.lexists(folder / name)]:
            raise InputError(
                f"An interrupted run left the earlier results in {aside}. Putting them back would overwrite "
                f"{folder / taken[0]}, which was written since.",
                code="file_in_the_way",
                file=str(folder / taken[0]),
                remedy="Move that file, and try again.",
            )
        _move(folder, {aside / name: folder / name for name in old})
        (aside / _JOURNAL).unlink()
    _remove(aside)


def is_mid_swap(folder: Path) -> bool:
    """Whether a swap has begun in the folder, and has been neither finished nor undone."""
    return (folder / _ASIDE / _JOURNAL).is_file()


def write_new_file(path: Path, text: str) -> None:
    """Write a file that must not exist yet. It appears whole or not at all."""
    partial = path.with_name(f"{_STAGING}-{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_text(text, encoding="utf-8", newline="\n")
        _sync([partial])
        if os.path.lexists(path):
            raise FileExistsError("it exists already")
        _move(path.parent, {partial: path})
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        remedy = "Free some space, or choose another place."
        raise InputError(f"Can't write {path}: {error}.", code="unwritable", file=str(path), remedy=remedy) from None


def prune(folder: Path, names: Iterable[str]) -> None:
    """Remove the subfolders that these files have left empty."""
    for parent in sorted({parent for name in names for parent in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (folder / parent).rmdir()


def folded(*parts: str) -> str:
    """A path as file systems compare it on Windows and macOS."""
    return unicodedata.normalize("NFC", "/".join(parts)).casefold()


def _read_journal(aside: Path) -> tuple[list[str], list[str], list[str]]:
    """The old files that were moved aside, all the new ones, and those that arrived and are unchanged since."""
    folder = aside.parent
    try:
        journal = json.loads((aside / _JOURNAL).read_bytes())
        old, new = ([name for name in journal[key] if stays_inside(folder, name)] for key in ("old", "new"))
        stayed = {folded(name) for name in old if not (aside / name).exists()}
        present = [name for name in new if folded(name) not in stayed and is_plain_file(folder / name)]
        arrived = [name for name in present if fingerprint(folder / name) == journal["new"][name]]
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"An interrupted run left the earlier results in {aside}, and its list of them is damaged.",
            code="damaged_folder",
            file=str(aside),
            remedy="Take from that folder what you need, and delete it.",
        ) from None
    return [name for name in old if folded(name) not in stayed], new, arrived


def _move(folder: Path, moves: Mapping[Path, Path]) -> None:
    """Move files within the folder, each to its target, and have the moves on disk before anything else is done."""
    for source, target in moves.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        source.replace(target)
    _sync({folder / parent for path in (*moves, *moves.values()) for parent in path.relative_to(folder).parents})


def _sync(paths: Iterable[Path]) -> None:
    """Have these files and folders on disk. A network drive may say only now that it is full."""
    for path in paths:
        if path.is_dir() and os.name == "nt":  # Windows can't open a folder, and journals its changes by itself
            continue
        descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                raise
        finally:
            os.close(descriptor)


def _remove(tree: Path) -> None:
    """Delete a hidden folder of ours. Windows deletes no file while it is marked read-only."""
    shutil.rmtree(tree, ignore_errors=True)
    for path in filter(is_plain_file, tree.rglob("*")):
        with suppress(OSError):
            path.chmod(stat.S_IREAD | stat.S_IWRITE)
    shutil.rmtree(tree, ignore_errors=True)


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Hold back Ctrl-C and SIGTERM until the block is done."""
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
