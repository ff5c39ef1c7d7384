"""[census]: the households to which a unit-level model is applied."""

import glob
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator

from fhsc.study.settings.files import TableSettings
from fhsc.study.settings.section import Name, StudyPath

UNIT_MODELS = ("unit", "ebp", "bhf")  # the default model, the empirical best predictor and the nested-error EBLUP


def _several(value: object) -> object:
    return [value] if isinstance(value, str | Path) else value


def _expanded(paths: tuple[Path, ...]) -> tuple[Path, ...]:
    """The files that the patterns match, each once. A pattern that matches none stays, to be named as missing."""
    found: dict[Path, Path] = {}
    for path in paths:
        fixed = next((parent for parent in path.parents if parent.is_dir()), Path())
        matches = [] if path.exists() else sorted(glob.glob(str(path.relative_to(fixed)), root_dir=fixed))  # noqa: PTH207
        for file in [fixed / match for match in matches] or [path]:
            found.setdefault(file.resolve(), file)
    return tuple(found.values())


class CensusSettings(TableSettings):
    """[census]: a row for each household, with the covariates of the survey's. It makes the study unit-level."""

    file: Annotated[tuple[StudyPath, ...], BeforeValidator(_several), AfterValidator(_expanded)] = ()  # type: ignore[assignment]
    """The table, a list of tables with the same columns, or a pattern such as "census/*.parquet"."""
    area: Name
    """The households' area codes."""
    household_size: Name | None = None
    """Each household's members, to count people."""
