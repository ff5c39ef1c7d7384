"""The type of `published`: the folder of earlier results or, from Python, the results themselves."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from pydantic import PlainSerializer, WrapValidator

from fhsc.study.settings.section import StudyPath


def _results_or_folder(value: object, folder: Callable[[object], Path]) -> object:
    return value if hasattr(value, "criteria") else folder(value)  # this layer does not know the class Results


def _on_record(value: object) -> str:
    return str(value) if isinstance(value, Path) else "(results in memory)"


EarlierResults = Annotated[StudyPath, WrapValidator(_results_or_folder), PlainSerializer(_on_record)]
