"""The paths that a study names, and keeping the absolute ones out of what is stored."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel


def input_paths(settings: object) -> list[Path]:
    """Every file and folder that a study's settings name, at any depth."""
    if isinstance(settings, BaseModel):
        settings = [value for _, value in settings]
    if isinstance(settings, list | tuple):
        return [path for item in settings for path in input_paths(item)]
    return [settings] if isinstance(settings, Path) else []


def with_relative_paths(record: Any, base: Path, paths: Iterable[Path]) -> Any:
    """A copy of JSON-like data whose texts give these `paths`, and any within `base`, relative to `base`."""
    short = {str(path): _relative(path, base) for path in paths if path.is_absolute() and path.name}
    if base.name:
        short[f"{base}{os.sep}"] = ""
    if not short:
        return record
    pattern = re.compile(rf"(?<![\w./\\])({'|'.join(map(re.escape, sorted(short, key=len, reverse=True)))})")

    def shorten(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: shorten(item) for key, item in value.items()}
        if isinstance(value, list):
            return [shorten(item) for item in value]
        return pattern.sub(lambda found: short[found[0]], value) if isinstance(value, str) else value

    return shorten(record)


def _relative(path: Path, base: Path) -> str:
    """Only the name, if the way from `base` leads through the root and so would spell out the absolute path."""
    with suppress(ValueError):  # they are on different drives
        if Path(os.path.commonpath([os.path.normpath(path), os.path.normpath(base)])).name:
            return Path(os.path.relpath(path, base)).as_posix()
    return path.name
