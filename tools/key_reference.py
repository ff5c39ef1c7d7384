"""Renew the reference of keys in docs/study-file.md from the settings' classes: python tools/key_reference.py"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from fhsc.study.complaints import annotation_parts, inner_table
from fhsc.study.schema import Study
from fhsc.study.settings.files import TableSettings

PAGE = Path(__file__).resolve().parents[1] / "docs" / "study-file.md"
MARK = "<!-- From here on, tools/key_reference.py writes the page. -->"


def renewed(page: str) -> str:
    """The page with its reference written afresh."""
    sections = [*_sections(Study, ()), _section("Reading a table", TableSettings.model_fields, _READING)]
    return "\n\n".join([page.partition(MARK)[0] + MARK, *sections]) + "\n"


_READING = "Wherever a `file` is a table, these keys go with it.\n\n"


def _sections(table: type[BaseModel], path: tuple[str, ...], seen: set[type] | None = None) -> Iterator[str]:
    """The section of a table, and those of the tables within it."""
    seen = set() if seen is None else seen
    inherited = set(TableSettings.model_fields) - {"file"} if issubclass(table, TableSettings) else set()
    keys = {key: field for key, field in table.model_fields.items() if key not in inherited}
    inner = {key: found for key in keys if (found := inner_table(table, key))}
    if path:
        yield _section(f"`[{'.'.join(path)}]`", keys)
    else:
        yield _section("Top of the file", {key: field for key, field in keys.items() if key not in inner})
    for key, found in inner.items():
        if found not in seen:
            seen.add(found)
            yield from _sections(found, (*path, key), seen)


def _section(heading: str, keys: dict[str, FieldInfo], note: str = "") -> str:
    rows = (f"| `{key}` | {_meaning(field)} |" for key, field in keys.items())
    return "\n".join([f"### {heading}\n\n{note}| Key | Meaning and values |", "|---|---|", *rows])


def _meaning(field: FieldInfo) -> str:
    meaning, values = " ".join((field.description or "").split()), _values(field)
    return f"{meaning} ({values})" if values else meaning


def _values(field: FieldInfo) -> str:
    """A key's default in bold, and any other fixed choices."""
    default = field.default if isinstance(field.default, str | int | float) else None
    parts = list(annotation_parts(field.annotation))
    choices = [choice for part in parts if get_origin(part) is Literal for choice in get_args(part)]
    choices += [True, False] if bool in parts else []
    first = ["required"] if field.is_required() else [] if default is None else [f"**`{json.dumps(default)}`**"]
    return ", ".join([*first, *(f"`{json.dumps(choice)}`" for choice in choices if choice != default)])


if __name__ == "__main__":
    PAGE.write_text(renewed(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
