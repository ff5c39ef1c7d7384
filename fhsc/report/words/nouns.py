"""What the areas, the regions and the whole are called, and the words that agree with those nouns in gender."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fhsc.errors import bad_setting

AREA_FIELDS = ("unit", "units", "Unit", "Units")
REGION_FIELDS = ("division", "divisions", "Division", "Divisions")
WHOLE_FIELDS = ("territory", "Territory", "whole", "Whole")

Phrases = Mapping[str, str]
Called = str | Mapping[str, str | None] | None  # a word that the report knows, or its singular, plural and gender


@dataclass(frozen=True)
class PlaceNoun:
    """The noun for an area or a region. `form` picks from an agreement: 0 is masculine and 1 feminine."""

    singular: str
    plural: str
    form: int

    def fill(self, field: str) -> str:
        """The text of a field such as `{units}` or `{Division}`, or of an agreement such as `{un|una|un}`."""
        if len(forms := field.replace("/", "|").split("|")) > 1:
            return forms[min(self.form, len(forms) - 1)]
        word = self.plural if field.endswith("s") else self.singular
        return capitalised(word) if field[0].isupper() else word


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def is_region_field(field: str) -> bool:
    """Whether the regions' noun fills it. An agreement with that noun has slashes, and one with the areas' has bars."""
    return field in REGION_FIELDS or "/" in field


def is_noun_field(field: str) -> bool:
    """Whether any phrase may use the field, since the study's names fill it."""
    return field in AREA_FIELDS or field in WHOLE_FIELDS or "|" in field or is_region_field(field)


def place_noun(kind: str, called: Called, phrases: Phrases, others: Sequence[Phrases]) -> PlaceNoun:
    """The noun for an "area" or a "region" in the language of `phrases`. A known word may be of any of `others`."""
    setting = f"{kind}s_called"
    if isinstance(called, Mapping):
        singular, plural, gender = (called.get(part) or "" for part in ("singular", "plural", "gender"))
        if not gender and phrases["nouns.area.gender"]:
            raise bad_setting(
                f"report.{setting}",
                f"[report] {setting}: words agree with {singular!r} in this language. "
                'Add gender = "masculine" or gender = "feminine".',
            )
    else:
        key = _known(setting, called, [phrases, *others]) if called else kind
        singular, plural, gender = (phrases[f"nouns.{key}.{part}"] for part in ("singular", "plural", "gender"))
    third = singular.split()[0].casefold() in phrases["nouns.third_form"].split()
    return PlaceNoun(singular, plural, 1 + third if gender == "feminine" else 0)


def _known(setting: str, word: str, languages: list[Phrases]) -> str:
    for phrases in languages:
        for key, text in phrases.items():
            if key.startswith("nouns.") and key.endswith((".singular", ".plural")) and text == word.casefold():
                return key.split(".")[1]
    known = [text for key, text in languages[0].items() if key.startswith("nouns.") and key.endswith(".plural")]
    raise bad_setting(
        f"report.{setting}",
        f"[report] {setting} is {word!r}, and the report knows: {', '.join(known)}. Use one of those, or write "
        f'{setting} = {{ singular = "...", plural = "..." }}, with gender = "masculine" or "feminine" if words agree.',
    )
