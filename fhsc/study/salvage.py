"""What is left of a study once its faulty keys are set aside, so that its files can still be checked."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from fhsc.study.complaints import UNKNOWN_KEY, meant_key
from fhsc.study.settings.files import TableSettings

Root = TypeVar("Root", bound=BaseModel)

_MOST_FAULTS = 50
# Without one of these keys a table would be read otherwise, and show faults that it does not have.
_NEEDED = {
    *TableSettings.model_fields,
    "id",
    "period",
    "join",
    "rename",
    "missing_covariates",
    "cv_unit",
    "unit",
    "population_unit",
    "crosswalk",
}


def salvage(root: type[Root], settings: Mapping[str, Any], folder: Path) -> Root | None:
    """The settings with misspelt keys put right and other faulty ones dropped, or None if [areas] can't be read so."""
    document = _copied(settings)
    for _ in range(_MOST_FAULTS):
        try:
            return root.model_validate(document, context={"folder": folder})
        except ValidationError as error:
            fault = min(error.errors(), key=lambda item: item["type"] not in UNKNOWN_KEY)
        place = fault["loc"]
        if fault["type"] == "missing" and place in (("model",), ("model", "formula")):
            document.setdefault("model", {})["formula"] = "1"
            continue
        table, key, inner = document, None, document
        for step in place:  # the location may go on into a list, or name a type
            if not isinstance(inner, dict) or step not in inner:
                break
            table, key, inner = inner, step, inner[step]
        if key in (None, "areas"):
            return None
        del table[key]
        if fault["type"] in UNKNOWN_KEY and key == place[-1]:
            if meant := meant_key(place, root):
                table.setdefault(meant, inner)
        elif key in _NEEDED:
            document.pop(place[0])
    return None


def _copied(value: Any) -> Any:
    return {key: _copied(item) for key, item in value.items()} if isinstance(value, Mapping) else value
