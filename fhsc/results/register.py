"""fhsc-files.json: the list of the files that fhsc wrote in a folder, each with a hash of its content."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from fhsc.errors import InputError

REGISTER = "fhsc-files.json"
_FORMAT_VERSION = 1
_TEXT_SUFFIXES = frozenset({".csv", ".json", ".geojson", ".html", ".toml", ".css", ".js", ".svg", ".txt"})


@dataclass(frozen=True)
class WrittenFile:
    """A file that fhsc wrote.

    Attributes
    ----------
    kind
        The set of files with which it is replaced, such as "results" or "report".
    sha256
        Its `fingerprint` when it was written. With None it counts as edited.
    """

    kind: str
    sha256: str | None


def fingerprint(path: Path, content: bytes | None = None) -> str:
    """The SHA-256 of a file's content. In text it skips carriage returns, which version control may add on Windows."""
    content = path.read_bytes() if content is None else content
    return hashlib.sha256(content.replace(b"\r", b"") if path.suffix.lower() in _TEXT_SUFFIXES else content).hexdigest()


def is_plain_file(path: Path) -> bool:
    """Whether this is a file itself, and no link to one. fhsc makes no links, so a link is always the user's."""
    return path.is_file() and not path.is_symlink()


def stays_inside(folder: Path, name: str) -> bool:
    """Whether a name that was read from disk leads to a place within the folder."""
    return not Path(name).anchor and ".." not in Path(name).parts and folder / name != folder


def read_register(folder: Path) -> dict[str, WrittenFile]:
    """The files by their names within the folder, and none if it has no register."""
    path = folder / REGISTER
    if not path.exists() and not path.is_symlink():
        return {}
    try:
        content = json.loads(path.read_bytes())
        if content["format_version"] <= _FORMAT_VERSION:
            files = {name: WrittenFile(item["kind"], item["sha256"]) for name, item in content["files"].items()}
            if not all(stays_inside(folder, name) for name in files):
                raise ValueError("it names a file outside the folder")
            return files
    except (FileNotFoundError, IsADirectoryError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path}, fhsc's list of its own files, is damaged or was edited.",
            code="damaged_folder",
            file=str(path),
            remedy="Move it away, or name another folder.",
        ) from None
    raise later_release(folder)


def later_release(folder: Path) -> InputError:
    """The error for a folder whose format this release does not know."""
    message = f"{folder} was written by a later release of fhsc."
    return InputError(message, code="later_release", file=str(folder), remedy="Upgrade fhsc.")


def write_register(files: Mapping[str, WrittenFile], folder: Path) -> None:
    content = {"format_version": _FORMAT_VERSION, "files": {name: asdict(files[name]) for name in sorted(files)}}
    (folder / REGISTER).write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8", newline="\n")
