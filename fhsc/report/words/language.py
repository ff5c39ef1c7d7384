"""The words of a language. Light enough to check a study's language before anything is fitted."""

import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from string import Formatter
from typing import Any

from fhsc.errors import InputError, bad_setting
from fhsc.files.encoding import decode
from fhsc.report.files import TEMPLATES, Overrides, warn_of_unusable
from fhsc.report.words.nouns import Called, PlaceNoun, is_noun_field, place_noun
from fhsc.study.settings.report import ReportSettings

PLURALS = ("zero", "one", "two", "few", "many", "other")


@dataclass(frozen=True)
class Language:
    """Phrases by dotted key. A phrase with plural forms has the form as the last part of its key."""

    code: str
    phrases: Mapping[str, str]
    noun: PlaceNoun
    region_noun: PlaceNoun
    territory: str


def check_language(language: str, settings: ReportSettings) -> None:
    """Raise InputError unless the package or the user's template folder has a sound file for the language."""
    folder = settings.templates
    files = (
        {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.glob("languages/**/*.toml")} if folder else {}
    )

    def refuse(fault: str) -> None:
        raise InputError(fault, code="bad_template", setting="report.templates")

    called = settings.model_dump(include={"areas_called", "regions_called"})
    load_language(language, files, **called, at_fault=refuse)


def load_language(
    code: str,
    overrides: Overrides,
    areas_called: Called = None,
    *,
    regions_called: Called = None,
    territory: str | None = None,
    at_fault: Callable[[str], None] = warn_of_unusable,
) -> Language:
    """The phrases of a language: the user's where they have one, or else the package's, or else the English.

    With a `territory`, the phrases under [territory] replace those that speak of a nation. A user's phrase or file
    that can't be used is left out, after `at_fault` is told why.
    """

    def localised(phrases: dict[str, str]) -> dict[str, str]:
        twins = {key.removeprefix("territory."): text for key, text in phrases.items() if key.startswith("territory.")}
        return phrases | twins if territory else phrases

    ours = {path.stem for path in (TEMPLATES / "languages").glob("*.toml")}
    name = f"languages/{code}.toml"
    theirs: dict[str, list[str]] = {}
    for path in sorted(overrides):
        if path.startswith("languages/") and path.endswith(".toml"):
            theirs.setdefault(path.split("/")[1].removesuffix(".toml"), []).append(path)
    if code not in ours and code not in theirs:
        raise bad_setting(
            "language",
            f"language is {code!r}, and the report has words for: {', '.join(sorted({*ours, *theirs}))}. "
            f"Use one of those, or add {name} to the folder that [report] templates names.",
        )
    english = package_phrases("en")
    phrases = localised(english | (package_phrases(code) if code in ours else {}))
    locale = phrases["locale"] if code in ours else code
    for name in theirs.get(code, ()):
        try:
            given = localised(_usable(name, parse_phrases(name, overrides[name]), english, at_fault))
            locale = given.get("locale", locale)
            _check_locale(name, locale)
        except InputError as error:
            at_fault(str(error))
            continue
        reworded = {_stem(key) for key in given}
        phrases = (
            {key: text for key, text in phrases.items() if _stem(key) not in reworded} | given | {"locale": locale}
        )
    translated = isinstance(areas_called, str) or isinstance(regions_called, str)
    others = [package_phrases(other) for other in sorted(ours)] if translated else []
    areas, regions = (
        place_noun("area", areas_called, phrases, others),
        place_noun("region", regions_called, phrases, others),
    )
    return Language(code, phrases, areas, regions, territory or phrases["whole.territory"])


@cache
def package_phrases(code: str) -> dict[str, str]:
    """The package's own phrases in a language: those of `<code>.toml`, and of the files in the folder `<code>`."""
    folder = TEMPLATES / "languages"
    paths = [folder / f"{code}.toml", *sorted((folder / code).glob("*.toml"))]
    return {key: text for path in paths for key, text in parse_phrases(path.name, path.read_bytes()).items()}


def fields(template: str) -> set[str]:
    """The names that a phrase has in braces, but for those of the study's nouns, which any phrase may use."""
    return {name for _, name, _, _ in Formatter().parse(template) if name is not None and not is_noun_field(name)}


def parse_phrases(name: str, data: bytes) -> dict[str, str]:
    try:
        return dict(_flatten(name, tomllib.loads(decode(data, name))))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{name} is not valid TOML: {error}. Mend that line.", code="bad_template") from None


def _flatten(name: str, table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flatten(name, value, f"{prefix}{key}.")
        elif isinstance(value, str):
            yield prefix + key, value
        else:
            raise InputError(f"{name}, key '{prefix}{key}': expected text. Put it in quotes.", code="bad_template")


def _stem(key: str) -> str:
    stem, _, last = key.rpartition(".")
    return stem if last in PLURALS else key


def _usable(
    name: str, given: Mapping[str, str], english: Mapping[str, str], at_fault: Callable[[str], None]
) -> dict[str, str]:
    """The user's phrases that the report can fill in. One that it never prints is only warned of."""
    allowed: dict[str, set[str]] = {}
    for key, text in english.items():
        allowed.setdefault(_stem(key), set()).update(fields(text))
    unusable = set()
    for key in given:
        stem = _stem(key)
        if stem not in allowed and not key.startswith("notices."):
            hint = "".join(f" Did you mean '{near}'?" for near in get_close_matches(stem, allowed, n=1))
            warn_of_unusable(f"{name}: the report has no phrase '{key}'.{hint}")
            unusable.add(stem)
        elif fault := _phrase_fault(key, given, allowed.get(stem)):
            at_fault(f"{name}, key '{key}': {fault}")
            unusable.add(stem)
    return {key: text for key, text in given.items() if _stem(key) not in unusable}


def _phrase_fault(key: str, given: Mapping[str, str], allowed: set[str] | None) -> str | None:
    """What is wrong with a phrase. `allowed` are its fields, or None for a warning, which has those of its values."""
    try:
        used = fields(given[key])
    except ValueError:
        return "a brace is not matched. Write {{ for a brace."
    if allowed is None:
        return None
    if any(spec or conversion for _, _, spec, conversion in Formatter().parse(given[key])):
        return "numbers come formatted. Put the name alone in its braces."
    if _stem(key) != key and f"{_stem(key)}.other" not in given:
        return "plural forms need one called 'other'. Add it."
    if unknown := used - allowed:
        return f"{{{min(unknown)}}} is unknown. Its fields are: {', '.join(sorted(allowed)) or 'none'}."
    return None


def _check_locale(name: str, locale: str) -> None:
    from babel import Locale, UnknownLocaleError

    try:
        Locale.parse(locale.replace("-", "_"))
    except (UnknownLocaleError, ValueError):
        raise InputError(
            f'{name}: {locale!r} is not a known locale. Begin the file with a line such as locale = "pt_BR".',
            code="bad_template",
        ) from None
