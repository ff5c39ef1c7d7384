"""Phrases filled in, and numbers, lists and dates written as the language writes them."""

import datetime
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Context, Decimal
from string import Formatter
from typing import Any

from babel import Locale
from babel.dates import format_date
from babel.lists import format_list
from babel.numbers import format_decimal, get_decimal_symbol, get_group_symbol

from fhsc.report.words.language import Language
from fhsc.report.words.nouns import WHOLE_FIELDS, capitalised, is_noun_field, is_region_field

MISSING = "–"
_ROUNDING = Context(prec=400, rounding=ROUND_HALF_UP)  # as spreadsheets round; room for any float


@dataclass(frozen=True)
class Style:
    """How a number shows: fixed decimals, or `significant` digits; `percent` multiplies it by 100."""

    decimals: int = 0
    percent: bool = False
    significant: int | None = None
    never_zero: bool = False  # show `<0.001` rather than `0.000`
    ceiling: int | None = None  # show `>999` beyond it
    bar: int | None = None  # a level that sentences count by: a value under it is never rounded up to it


COUNT = Style()
PERCENT = Style(1, percent=True)
CV = Style(1, percent=True, ceiling=999)  # that of an estimate next to 0 can run to any length
ONE_DECIMAL = Style(1)
TWO_DECIMALS = Style(2)
THREE_DECIMALS = Style(3)
SIGNIFICANT = Style(significant=3)


def _rules(text: str) -> list[tuple[str, str, str]]:
    """The three parts of each rule in a list such as "de el = del, a el = al"."""
    rules = [(words.split(), joined.strip()) for words, _, joined in (rule.partition("=") for rule in text.split(","))]
    return [(words[0], words[1], joined) for words, joined in rules if len(words) == 2]


class Words:
    """`words("section.key", count=3)` is that phrase; `count` also chooses among plural forms.

    `whole` is what the figure for all the areas together is called: a "figure", a "mean" or a "rate".
    """

    def __init__(self, language: Language, withheld_mark: str = "x", whole: str = "figure") -> None:
        self.withheld_mark = withheld_mark
        self._phrases = language.phrases
        self.noun, self._region_noun = language.noun, language.region_noun
        self._wholes = {"territory": language.territory, "Territory": capitalised(language.territory)}
        self._contractions = _rules(language.phrases["format.contractions"])
        self._elisions = _rules(language.phrases["joins.elisions"])
        self._sounds = {name: tuple(language.phrases[f"joins.{name}"].split()) for name in ("first", "second")}
        self._locale = Locale.parse(language.phrases["locale"].replace("-", "_"))
        self._symbols = str.maketrans({".": get_decimal_symbol(self._locale), ",": get_group_symbol(self._locale)})
        self._whole = self._locale.decimal_formats[None].pattern.split(";")[0].split(".")[0]

        self.tag = str(self._locale).replace("_", "-")
        self._wholes |= {"whole": self(f"whole.{whole}"), "Whole": self(f"whole.heading.{whole}")}

    def __call__(self, key: str, /, **values: str | int) -> str:
        if key not in self._phrases:
            count = int(values.get("count", 0))  # French takes 0 as singular, but a singular phrase may say "one"
            form = f"{key}.{self._locale.plural_form(count)}" if count else f"{key}.zero"
            key = form if form in self._phrases else f"{key}.other"
        shown = {name: v if isinstance(v, str) else self.number(v) for name, v in values.items()}
        return self._fill(self._phrases[key], shown)

    def has(self, key: str) -> bool:
        """Whether the language has that phrase."""
        return key in self._phrases

    def optional(self, key: str) -> str:
        """A phrase with no fields, or nothing where the language has none."""
        return self._fill(self._phrases.get(key, ""), {})

    def term(self, group: str, name: str) -> str:
        """The phrase for a name that the results use, or the name itself where there is none."""
        return self.optional(f"{group}.{name}") if f"{group}.{name}" in self._phrases else name

    def known_noun(self, word: str) -> str:
        """The noun for a kind of place that is named in English or in this language, or nothing."""
        nouns = {key: text for key, text in self._phrases.items() if key.endswith(".singular")}
        return nouns.get(f"nouns.{word.casefold()}.singular") or (
            word.casefold() if word.casefold() in nouns.values() else ""
        )

    def notice(self, item: Mapping[str, Any]) -> str:
        """A saved warning in this language, or in its own English where the language has no wording that fits."""
        try:
            return self._fill(self._phrases[f"notices.{item['code']}"], item["values"])
        except (KeyError, ValueError, TypeError):
            return str(item["message"])

    def number(self, value: float, style: Style = COUNT) -> str:
        """The number with no unit, or a dash if it is missing."""
        if math.isnan(value):
            return MISSING
        if math.isinf(value):
            return "∞" if value > 0 else "−∞"
        exact = Decimal(repr(float(value))).scaleb(2 if style.percent else 0)
        if style.ceiling is not None and exact > style.ceiling:
            return ">" + self.number(style.ceiling)
        decimals = style.decimals
        if style.significant is not None and exact:
            if not -5 < exact.adjusted() < 9:
                mantissa, exponent = f"{exact:.{style.significant - 1}e}".split("e")
                return f"{mantissa.translate(self._symbols)}e{int(exponent)}".replace("-", "−")
            decimals = max(0, style.significant - 1 - exact.adjusted())
        rounded = exact.quantize(Decimal(1).scaleb(-decimals), context=_ROUNDING)
        if style.bar is not None and exact < style.bar <= rounded:
            rounded -= Decimal(1).scaleb(-decimals)
        if style.never_zero and not rounded:
            return "<" + self.number(10.0**-decimals, Style(decimals))
        sign, size = "−" if rounded < 0 else "", abs(rounded)
        if size >= 1e15:
            return sign + f"{size:.2e}".translate(self._symbols)
        if self._whole == "#,##0":  # most languages: ten times as quick as Babel
            return sign + f"{size:,f}".translate(self._symbols)
        return sign + format_decimal(size, self._whole + ("." + "0" * decimals if decimals else ""), self._locale)

    def quantity(self, value: float, style: Style = PERCENT) -> str:
        """The number for a sentence, with the percent sign where the style has one."""
        text = self.number(value, style)
        return self("format.percent", value=text) if style.percent and math.isfinite(value) else text

    def amount(self, value: float) -> str:
        """A total for a sentence, to three digits, and in millions where it has that many."""
        rounded = float(f"{value:.3g}")
        if abs(rounded) < 1e6:
            return self.number(rounded, SIGNIFICANT if abs(rounded) < 10 else COUNT)
        return self("format.million", count=int(abs(rounded) / 1e6), value=self.number(rounded / 1e6, SIGNIFICANT))

    def brief(self, value: float, *, percent: bool = False) -> str:
        """A round number, such as an axis tick or a threshold, with no trailing zeros."""
        exact = Decimal(f"{value * 100 if percent else value:.8g}").normalize()
        if exact and not -5 < exact.adjusted() < 9:
            return self.number(float(exact), Style(significant=len(exact.as_tuple().digits)))
        return self.number(float(exact), Style(max(0, -int(exact.as_tuple().exponent))))

    def listed(self, items: Iterable[str], *, either: bool = False) -> str:
        """`a, b and c`, or with `either`, `a, b or c`."""
        *first, last = list(items) or [""]
        before, _, after = format_list([*first, "\0"], "or" if either else "standard", self._locale).rpartition("\0")
        return self._joined(before, last) + after

    def answer(self, holds: bool) -> str:
        """Yes or no."""
        return self("format.yes" if holds else "format.no")

    def date(self, day: datetime.date) -> str:
        """The date in full."""
        return format_date(day, "long", self._locale)

    def _fill(self, template: str, values: Mapping[str, Any]) -> str:
        # Not str.format, which would let a language file reach into attributes.
        filled = ""
        for literal, name, spec, conversion in Formatter().parse(template):
            filled += literal.removeprefix(".") if filled.endswith(".") else literal  # after "Bogotá, D.C."
            if name is not None:
                value = self._named(name) if name not in values and is_noun_field(name) else values[name]
                text = format(repr(value) if conversion == "r" else value, spec or "")
                filled = self._joined(filled, text if isinstance(value, str) else self._localise(text))
        return filled

    def _named(self, field: str) -> str:
        if field in WHOLE_FIELDS:
            return self._wholes.get(field, "")
        return (self._region_noun if is_region_field(field) else self.noun).fill(field)

    def _joined(self, before: str, text: str) -> str:
        """Words and the field that follows, as the language joins them: "del", "l’arrondissement", "e Ibagué"."""
        for first, second, joined in self._contractions:
            if f" {before}".endswith(f" {first} ") and text.startswith(f"{second} "):
                return before.removesuffix(f"{first} ") + joined + text.removeprefix(second)
        for word, sound, short in self._elisions:
            if f" {before}".endswith((f" {word} ", f"({word} ")) and self._begins_with(text, sound):
                return before.removesuffix(f"{word} ") + short + ("" if short.endswith("’") else " ") + text
        return before + text

    def _begins_with(self, text: str, sound: str) -> bool:
        """Whether the longest of that sound's beginnings that the text has is no exception, which starts with "-"."""
        text = text.casefold()
        found = [start for start in self._sounds.get(sound, ()) if text.startswith(start.removeprefix("-"))]
        return bool(found) and not max(found, key=len).startswith("-")

    def _localise(self, number: str) -> str:
        number = number.translate(self._symbols)
        return self("format.percent", value=number[:-1]) if number.endswith("%") else number
