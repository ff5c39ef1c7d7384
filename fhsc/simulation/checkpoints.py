"""The finished replicates of a study, a JSON file each, from which it resumes."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from fhsc._version import __version__
from fhsc.errors import InputError, first_few
from fhsc.results.register import later_release
from fhsc.results.staging import write_new_file
from fhsc.simulation.scores import Row

FORMAT_VERSION = 2
_RECORD, _FOLDER = "simulation.json", "checkpoints"


@dataclass(frozen=True)
class Replicate:
    """One finished replicate: its scores, and the first message of each kind of warning."""

    rows: list[Row]
    warnings: dict[str, str]


def digest(*frames: pd.DataFrame) -> str:
    """A hash of the data themselves, whatever file held them."""
    return hashlib.sha256("".join(f.to_csv(index=False, lineterminator="\n") for f in frames).encode()).hexdigest()


def check(folder: Path, settings: Mapping[str, Any]) -> str | None:
    """Refuse a folder that holds another simulation. If another release of fhsc began this one, return its version.

    Releases differ in their defaults and in how they read a table. So of another release's record, only the
    simulation's own options and the study's formula are compared.
    """
    earlier = _read_record(folder)
    if earlier is None:
        return None
    differences, release = dict(_differences(earlier, _record(settings), "")), earlier["fhsc"]
    if release != __version__:
        compared = (earlier.keys() - {"format_version", "fhsc", "data", "map"}) | {"study.model.formula"}
        differences = {name: words for name, words in differences.items() if name in compared}
    if differences:
        raise InputError(
            f"{folder} holds another simulation, whose replicates can't be mixed with these: "
            f"{first_few(differences.values(), 4)}.",
            code="other_simulation",
            file=str(folder / _RECORD),
            remedy="Name another folder, or remove this one.",
        )
    return None if release == __version__ else str(release)


def claim(folder: Path, settings: Mapping[str, Any]) -> None:
    """Record the settings in the folder. Call it only once there is a result, so that a false start leaves no mark."""
    if not (folder / _RECORD).exists():
        write_new_file(folder / _RECORD, json.dumps(_record(settings), indent=1, ensure_ascii=False) + "\n")


def save(folder: Path, number: int, replicate: Replicate) -> None:
    """Store a finished replicate, with a checksum that shows any later edit."""
    content = {"replicate": number, **asdict(replicate)}
    write_new_file(_path(folder, number), json.dumps(content | {"sha256": _checksum(content)}) + "\n")


def restore(folder: Path, count: int) -> dict[int, Replicate]:
    """Those of the first `count` replicates that are there. Any other file in the place of one is refused."""
    found = {}
    sealed = (_read_record(folder) or {}).get("format_version") != 1  # format 1 has no numbers, and may lack checksums
    for number in range(1, count + 1):
        if not os.path.lexists(path := _path(folder, number)):
            continue
        try:
            content = json.loads(path.read_bytes())
            if (sealed or "sha256" in content) and content.pop("sha256") != _checksum(content):
                raise ValueError("it was edited")
            if sealed and content["replicate"] != number:
                raise ValueError("it is a copy of another")
            found[number] = Replicate([dict(row) for row in content["rows"]], dict(content["warnings"]))
        except (OSError, ValueError, TypeError, KeyError, AttributeError):
            fault = f"{path} is not replicate {number} as fhsc wrote it: it is yours, or was edited, or can't be read."
            raise _in_the_way(path, fault) from None
    return found


def _read_record(folder: Path) -> dict[str, Any] | None:
    """The settings of the folder's simulation, or None if it holds none."""
    path, place = folder / _RECORD, folder / _FOLDER
    if not os.path.lexists(path):
        if os.path.lexists(place) and (not place.is_dir() or any(place.iterdir())):
            raise _in_the_way(place, f"The results would overwrite {_FOLDER} in {folder}.")
        return None
    try:
        record: dict[str, Any] = json.loads(path.read_bytes())
        later, _ = record["format_version"] > FORMAT_VERSION, record["fhsc"]
    except (OSError, ValueError, KeyError, TypeError):
        raise _in_the_way(path, f"{path} is damaged, or is not fhsc's.") from None
    if later:
        raise later_release(folder)
    return record


def _in_the_way(path: Path, fault: str) -> InputError:
    return InputError(fault, code="file_in_the_way", file=str(path), remedy="Move it away, or name another folder.")


def _checksum(content: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def _record(settings: Mapping[str, Any]) -> Any:
    """The content of simulation.json, as it reads back: a tuple is a list there."""
    return json.loads(json.dumps({"format_version": FORMAT_VERSION, "fhsc": __version__, **settings}))


def _path(folder: Path, number: int) -> Path:
    return folder / _FOLDER / f"{number:06}.json"


def _differences(earlier: Any, now: Any, name: str) -> Iterator[tuple[str, str]]:
    """The dotted name of each setting that differs, and the difference in words."""
    if isinstance(earlier, dict) and isinstance(now, dict):
        for key in earlier | now:
            yield from _differences(earlier.get(key), now.get(key), f"{name}.{key}" if name else key)
    elif earlier != now:
        brief = name != "data" and len(f"{earlier}{now}") < 60
        yield name, f"{name} was {earlier!r} and is {now!r}" if brief else f"{name} changed"
