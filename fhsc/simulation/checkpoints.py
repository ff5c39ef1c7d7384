"""The finished replicates of a study, a JSON file each, from which it resumes."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from fhsc._version import __version__
from fhsc.errors import InputError, some
from fhsc.results.staging import check_folder
from fhsc.simulation.scores import Row

FORMAT_VERSION = 1
OUTPUTS = ("summary.csv", "replicates.csv", "failures.csv", "warnings.csv", "summary.png", "sizes.png")
_RECORD, _FOLDER = "simulation.json", "checkpoints"


@dataclass(frozen=True)
class Replicate:
    """Its scores, and the first message of each kind of warning, by code."""

    rows: list[Row]
    warnings: dict[str, str]


def digest(*frames: pd.DataFrame) -> str:
    """A hash of the data themselves, whatever file held them."""
    return hashlib.sha256("".join(f.to_csv(index=False, lineterminator="\n") for f in frames).encode()).hexdigest()


def claim(folder: Path, settings: Mapping[str, Any]) -> None:
    """Mark the folder as this study's. That waits until there is something to keep, so a false start leaves no mark."""
    check(folder, settings)
    if not (folder / _RECORD).exists():
        _write(folder / _RECORD, json.dumps(_record(settings), indent=1, ensure_ascii=False))


def check(folder: Path, settings: Mapping[str, Any]) -> None:
    """Make sure that the folder holds this very study, or none."""
    check_folder(folder)
    if not (folder / _RECORD).exists():
        if taken := [name for name in (*OUTPUTS, _FOLDER) if (folder / name).exists()]:
            raise InputError(f"The results would overwrite {some(taken)} in {folder}. Name another folder.")
        return
    try:
        earlier = json.loads((folder / _RECORD).read_bytes())
        version = earlier["format_version"]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder / _RECORD} is damaged, or is not fhsc's. Name another folder.") from None
    if version != FORMAT_VERSION:
        raise InputError(
            f"{folder} holds a simulation of format {version}, and this fhsc continues only format "
            f"{FORMAT_VERSION}. Name another folder."
        )
    if differences := list(_differences(earlier, _record(settings), "")):
        raise InputError(
            f"{folder} holds another simulation, whose replicates can't be mixed with these: "
            f"{some(differences, 4)}. Name another folder, or remove this one."
        )


def save(folder: Path, number: int, replicate: Replicate) -> None:
    _write(_path(folder, number), json.dumps(asdict(replicate)))


def restore(folder: Path, count: int) -> dict[int, Replicate]:
    """Those of the first `count` replicates that are there. A damaged one is left to be run again."""
    found = {}
    for number in range(1, count + 1):
        with suppress(FileNotFoundError, ValueError, TypeError):
            found[number] = Replicate(**json.loads(_path(folder, number).read_bytes()))
    return found


def _record(settings: Mapping[str, Any]) -> Any:
    """As it reads back from JSON, where a tuple is a list."""
    return json.loads(json.dumps({"format_version": FORMAT_VERSION, "fhsc": __version__, **settings}))


def _path(folder: Path, number: int) -> Path:
    return folder / _FOLDER / f"{number:06}.json"


def _write(path: Path, text: str) -> None:
    """The file appears whole or not at all."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_text(text + "\n", encoding="utf-8", newline="\n")
        partial.replace(path)
    except OSError as error:
        raise InputError(f"Can't write {path}: {error}. Free some space, or choose another folder.") from None


def _differences(earlier: Any, now: Any, name: str) -> Iterator[str]:
    if isinstance(earlier, dict) and isinstance(now, dict):
        for key in earlier | now:
            yield from _differences(earlier.get(key), now.get(key), f"{name}.{key}" if name else key)
    elif earlier != now:
        brief = name != "data" and len(f"{earlier}{now}") < 60
        yield f"{name} was {earlier!r} and is {now!r}" if brief else f"{name} changed"
