"""The faults of invalid settings, from pydantic's errors, in sentences that name the key and the remedy."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from fhsc.errors import Notice

Model = type[BaseModel]

UNKNOWN_KEY = ("extra_forbidden", "invalid_key")
_KINDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    Path: "a path in quotes",
    date: "a date",
}
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
# Words for a key that are natural, but not spelled like it.
_SYNONYMS = {
    "se": "standard_error",
    "sd": "standard_error",
    "var": "variance",
    "vardir": "variance",
    "moe": "margin_of_error",
    "lon": "longitude",
    "lat": "latitude",
    "year": "period",
    "time": "period",
    "merge": "join",
    "n": "sample_size",
    "n_eff": "effective_size",
    "df": "degrees_of_freedom",
    "path": "file",
    "code": "id",
    "sep": "delimiter",
    "separator": "delimiter",
    "strata": "stratum",
    "k": "count",
}


def setting_fault(setting: str | None, problem: str, remedy: str = "", code: str = "bad_setting") -> Notice:
    """An error in the study's settings. `setting` is the dotted key."""
    return Notice(code, f"{problem} {remedy}".strip(), kind="error", setting=setting, remedy=remedy or None)


def in_source(faults: Iterable[Notice], source: str) -> list[Notice]:
    """The faults, each beginning with the name of the study that has it."""
    return [replace(fault, message=f"{source}: {fault.message}", file=source) for fault in faults]


def setting_faults(error: ValidationError, root: Model) -> list[Notice]:
    """A fault for each invalid key. `root` is the class that refused the settings."""
    faults: dict[str, Notice] = {}
    meant = set()
    # Unknown keys come first: a misspelt key is also a missing one, and is reported once.
    for item in sorted(error.errors(), key=lambda item: item["type"] not in UNKNOWN_KEY):
        location = item["loc"]
        if item["type"] == "invalid_key":  # a number as a key would pass for a position in a list
            location = (*location[:-1], str(location[-1]))
        tables, model, key = _locate(location, root)
        place, setting = _place(tables, key, model), ".".join([*tables, key]) or None
        if item["type"] in UNKNOWN_KEY:
            near = nearest_word(key, model.model_fields)
            meant.add(_place(tables, near or key, model))
            shown = f"[{key}]" if isinstance(item["input"], Mapping) and not tables else place
            remedy = _redirect(key, near, tables, model, root)
            faults[place] = setting_fault(setting, f"{shown} is not known.", remedy, "unknown_setting")
        elif item["type"] == "missing":
            if place not in meant:
                remedy = f"Add it: {_expected(_annotation(model, key))}."
                if setting == "benchmark.weights":
                    remedy = "Name the column of each area's population with population in [areas]."
                faults[place] = setting_fault(setting, f"{place} is missing.", remedy, "missing_setting")
        elif item["type"] == "value_error":
            text = str(item["ctx"]["error"]).rstrip(".")
            faults[place] = setting_fault(setting, f"{place}: {text}." if place else f"{text}.")
        elif key:
            faults.setdefault(place, setting_fault(setting, *_bad_value(place, item["input"], _annotation(model, key))))
        else:
            problem = f"expected tables of keys and values, not {type(item['input']).__name__}."
            faults[place] = setting_fault(None, problem)
    return list(faults.values())


def meant_key(location: tuple[int | str, ...], root: Model) -> str | None:
    """The key of which an unknown one is clearly a misspelling or a synonym."""
    _, model, key = _locate(location, root)
    return nearest_word(key, model.model_fields, 0.75)


def _locate(location: tuple[int | str, ...], root: Model) -> tuple[list[str], Model, str]:
    """The tables that lead to a fault, the innermost one's model, and the key in it."""
    tables: list[str] = []
    model, key = root, ""
    for step in location:
        if not key:
            key = str(step)
            continue
        inner = inner_table(model, key)
        if inner is None:
            break
        if isinstance(step, str):
            tables.append(key)
            model, key = inner, step
    return tables, model, key


def _place(tables: list[str], key: str, model: Model) -> str:
    if tables:
        return f"[{tables[0]}] " + ".".join([*tables[1:], key])
    return f"[{key}]" if inner_table(model, key) else key


def _annotation(model: Model, key: str) -> Any:
    return model.model_fields[key].rebuild_annotation()


def annotation_parts(annotation: Any) -> Iterator[Any]:
    """A type and every type within it."""
    yield annotation
    for argument in get_args(annotation):
        yield from annotation_parts(argument)


def inner_table(model: Model, key: str) -> Model | None:
    """The model of the table that a key holds, if it holds one."""
    if key not in model.model_fields:
        return None
    classes = (part for part in annotation_parts(_annotation(model, key)) if isinstance(part, type))
    return next((part for part in classes if issubclass(part, BaseModel)), None)


def _homes(model: Model, tables: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Model]]:
    yield tables, model
    for key in model.model_fields:
        if inner := inner_table(model, key):
            yield from _homes(inner, (*tables, key))


def path_keys(root: Model) -> set[str]:
    """The keys, in any table, that name a file or a folder."""
    fields = ((model, key) for _, model in _homes(root) for key in model.model_fields)
    return {key for model, key in fields if Path in annotation_parts(_annotation(model, key))}


def nearest_word(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known word that a misspelt one or a synonym probably stands for."""
    word, spelled = word.strip().lower()[:100], {name.lower(): name for name in known}
    if _SYNONYMS.get(word) in spelled:
        return _SYNONYMS[word]
    return next((spelled[near] for near in get_close_matches(word, spelled, n=1, cutoff=cutoff)), None)


def _redirect(key: str, near: str | None, tables: list[str], model: Model, root: Model) -> str:
    """Advice on an unknown key: the key that it resembles, or the table in which it belongs."""
    others = [(path, other) for path, other in _homes(root) if list(path) != tables]
    advice = [f"Did you mean {near!r}?"] if near else []
    everywhere = {name for _, other in others for name in other.model_fields}
    elsewhere = key if key in everywhere else None if near else nearest_word(key, everywhere, 0.8)
    if elsewhere:
        homes = [
            f"in [{'.'.join(path)}]" if path else "at the top of the file, above the first [table]"
            for path, other in others
            if elsewhere in other.model_fields
        ]
        advice.append(f"The key {elsewhere!r} belongs {' or '.join(homes)}.")
    return " ".join(advice) or f"The keys here are {', '.join(model.model_fields)}."


def _bad_value(place: str, value: object, annotation: Any) -> tuple[str, str]:
    shown = json.dumps(value, default=str, ensure_ascii=False, skipkeys=True)
    shown = "empty" if shown == '""' else shown if len(shown) <= 60 else f"{shown[:60]}…"
    literals = (part for part in annotation_parts(annotation) if get_origin(part) is Literal)
    choices = [choice for literal in literals for choice in get_args(literal) if isinstance(choice, str)]
    near = None
    if isinstance(value, str):
        fuller = (choice for choice in choices if choice.startswith(f"{value.strip().lower()}_"))
        near = next(fuller, None) or nearest_word(value, choices)
    hint = f'Did you mean "{near}"? ' if near else ""
    return f"{place} can't be {shown}.", f"{hint}Expected {_expected(annotation)}."


def _expected(annotation: Any) -> str:
    """The values that a key accepts, in words."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        rules = [rule for extra in arguments[1:] for rule in getattr(extra, "metadata", [extra])]
        limits = [
            f"{words} {getattr(rule, bound)}"
            for rule in rules
            for bound, words in _BOUNDS.items()
            if getattr(rule, bound, None) is not None
        ]
        limits += [f"matching {rule.pattern}" for rule in rules if getattr(rule, "pattern", None)]
        return _expected(arguments[0]) + (f" ({' and '.join(limits)})" if limits else "")
    if origin is Literal:
        return ("one of " if len(arguments) > 1 else "") + ", ".join(json.dumps(one) for one in arguments)
    if origin in (Union, UnionType):
        return " or ".join(_expected(one) for one in arguments if one is not type(None))
    if origin in (tuple, list):
        return f"a list in [ ], each item {_expected(arguments[0])}"
    if origin is dict:
        return f"pairs in {{ }}, each a label = {_expected(arguments[1])}"
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        required = [key for key, field in annotation.model_fields.items() if field.is_required()]
        return f"a table with {', '.join(required)}" if required else "a table of keys"
    return _KINDS.get(annotation, "another kind of value")
