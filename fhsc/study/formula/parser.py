"""Parse a formula into terms. The grammar has columns, numbers and a few functions, so it can run no code."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from typing import Literal, NamedTuple

from fhsc.errors import InputError

MAX_LENGTH = 10_000
MAX_COEFFICIENTS = 300
MAX_ORDER = 5
MAX_DEPTH = 20

FUNCTIONS = ("log", "log10", "log1p", "logit", "sqrt", "exp", "abs", "scale", "I")
_ALIASES = {"i": "I", "ln": "log", "c": "C", "factor": "C", "as.factor": "C"}
_BACKTICKS = "If this is part of a column's name, put the name in backticks: `like (this)`"
_WORD = r"[\w.%°\u0300-\u036f]+"
_TOKEN = re.compile(
    rf"""\s*(?:
      `(?P<quoted>[^`]+)`
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)(?!\s*{_WORD})
    | (?P<words>{_WORD}(?:[^\S\n]+{_WORD})*)
    | (?P<symbol>\*\*|\S)
    )""",
    re.VERBOSE,
)


class Step(NamedTuple):
    """One step of an expression in postfix order."""

    kind: Literal["column", "number", "function", "operator"]
    text: str


@dataclass(frozen=True)
class Covariate:
    """A column, a column taken as a factor, or a function of columns."""

    label: str
    steps: tuple[Step, ...]
    factor: bool = False


Term = tuple[Covariate, ...]  # an interaction; the empty one is the intercept


@dataclass(frozen=True)
class Formula:
    """Terms in the order written, and whether the formula left the intercept in."""

    terms: tuple[Term, ...]
    intercept: bool


def formula_error(message: str) -> InputError:
    """The error for a formula that can't be read, or that the areas can't support."""
    return InputError(message, code="bad_formula", setting="model.formula")


@lru_cache(maxsize=256)
def parse_formula(text: str) -> Formula:
    """The terms of a formula, with products expanded and any response dropped."""
    if len(text) > MAX_LENGTH:
        raise formula_error(f"The formula is over {MAX_LENGTH:,} characters long. Use fewer covariates.")
    return _Parser(text).formula()


def formula_response(text: str) -> str | None:
    """The name before the ~, if there is one."""
    tokens = _Parser(text).tokens
    return tokens[0][1] if tokens[1:2] == [("symbol", "~")] else None


def quote_column(name: str) -> str:
    """A column's name as a formula must write it."""
    return name if re.fullmatch(r"[^\W\d]\w*", name) else f"`{name}`"


class _Parser:
    """A recursive-descent parser. It reads model terms outside a function's brackets, and arithmetic inside."""

    def __init__(self, text: str) -> None:
        self.text = text
        matches = _TOKEN.finditer(text.rstrip())
        self.tokens = [(kind, found[kind]) for found in matches if (kind := found.lastgroup)]
        self.position = self.depth = 0
        self.intercept = True

    def fault(self, problem: str) -> InputError:
        shown = self.text if len(self.text) <= 120 else f"{self.text[:120]}…"
        return formula_error(f"The formula {shown!r} {problem}.")

    def unexpected(self) -> InputError:
        if self.position == len(self.tokens):
            return self.fault('ends too soon. Complete the last term and close its brackets, or write "1" for none')
        found = self.tokens[self.position][1]
        if found in ("^", "**", "/"):
            return self.fault(f"has {found!r} between terms. Put arithmetic in I(), as in I(x^2) or I(a / b)")
        return self.fault(f"has an unexpected {found!r}. Join covariates with +. {_BACKTICKS}")

    def take(self, *symbols: str) -> str | None:
        """Step over the next token if it is one of these symbols."""
        for kind, text in self.tokens[self.position : self.position + 1]:
            if kind == "symbol" and text in symbols:
                self.position += 1
                return text
        return None

    def operand(self) -> tuple[str, str]:
        if self.position == len(self.tokens) or self.tokens[self.position][0] == "symbol":
            raise self.unexpected()
        self.position += 1
        return self.tokens[self.position - 1]

    def descend(self) -> None:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self.fault(f"is nested more than {MAX_DEPTH} deep. Compute that covariate in the table")

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected()
        self.depth -= 1

    def formula(self) -> Formula:
        if ("symbol", "~") in self.tokens:
            self.position = self.tokens.index(("symbol", "~")) + 1
            if self.position > 2:
                raise self.fault(
                    "has an expression before ~. Give only the covariates: the response is always the "
                    "direct estimate, and transform sets its scale"
                )
        terms = self.sum()
        if self.position < len(self.tokens):
            raise self.unexpected()
        return Formula(tuple(term for term in terms if term), self.intercept)

    def distinct(self, terms: Iterable[Term]) -> list[Term]:
        kept: dict[frozenset[Covariate], Term] = {}
        for term in terms:
            kept.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
            if len(kept) > MAX_COEFFICIENTS or len(set(term)) > MAX_ORDER:
                raise self.fault(
                    f"is too large: the limits are {MAX_COEFFICIENTS} terms and {MAX_ORDER} covariates "
                    "in one interaction. Use + in place of *"
                )
        return list(kept.values())

    def sum(self) -> list[Term]:
        terms: list[Term] = []
        sign = self.take("+", "-") or "+"
        while sign:
            operand = self.product()
            if sign == "+":
                terms = self.distinct(terms + operand)
            elif operand == [()]:
                self.intercept = False
            else:
                removed = {frozenset(term) for term in operand}
                remaining = [term for term in terms if frozenset(term) not in removed]
                if len(remaining) == len(terms):
                    raise self.fault(f"removes a term that it does not have. A difference is I(a - b). {_BACKTICKS}")
                terms = remaining
            sign = self.take("+", "-") or ""
        return terms

    def product(self) -> list[Term]:
        terms = self.interaction()
        while self.take("*"):
            other = self.interaction()
            terms = self.distinct(terms + other + self.crossed(terms, other))
        return terms

    def interaction(self) -> list[Term]:
        terms = self.atom()
        while self.take(":"):
            terms = self.crossed(terms, self.atom())
        return terms

    def crossed(self, first: list[Term], second: list[Term]) -> list[Term]:
        if len(first) * len(second) > 4 * MAX_COEFFICIENTS or not (first and second):
            raise self.fault("crosses too many terms, or none. Use + in place of * and :")
        return self.distinct(left + right for left in first for right in second)

    def atom(self) -> list[Term]:
        if self.take("("):
            self.descend()
            terms = self.sum()
            self.close()
            return terms
        start = self.position
        kind, text = self.operand()
        if kind == "number":
            if text not in ("0", "1"):
                raise self.fault(f"has the number {text} as a term. Put arithmetic in I(). {_BACKTICKS}")
            self.intercept &= text == "1"
            return [()] if text == "1" else []
        if text == "." and kind == "words":
            raise self.fault("has a dot for all columns. Name each covariate")
        if kind == "quoted" or not self.take("("):
            return [(Covariate(text, (Step("column", text),)),)]
        function = self.function(text, (*FUNCTIONS, "C"))
        steps = self.argument()
        if function == "C":
            if [step.kind for step in steps] != ["column"]:
                raise self.fault("has more than a column's name in C(). Compute the groups in the table")
            return [(Covariate(steps[0].text, tuple(steps), factor=True),)]
        label = function + "".join(text for _, text in self.tokens[start + 1 : self.position])
        return [(Covariate(label, (*steps, Step("function", function))),)]

    def function(self, written: str, allowed: tuple[str, ...]) -> str:
        name = written.lower().removeprefix("np.")
        name = _ALIASES.get(name, name)
        if name not in allowed:
            hint = "".join(f" Did you mean {near}()?" for near in get_close_matches(name, allowed, n=1))
            raise self.fault(
                f"calls {written}(), which is not allowed there.{hint} "
                f"The functions are {', '.join(allowed)}. {_BACKTICKS}"
            )
        return name

    def argument(self) -> list[Step]:
        """Arithmetic up to the closing bracket."""
        self.descend()
        steps = self.chain(lambda: self.chain(self.power, "*", "/"), "+", "-")
        self.close()
        return steps

    def chain(self, operand: Callable[[], list[Step]], *symbols: str) -> list[Step]:
        steps = operand()
        while symbol := self.take(*symbols):
            steps += [*operand(), Step("operator", symbol)]
        return steps

    def power(self) -> list[Step]:
        self.descend()
        if sign := self.take("+", "-"):
            steps = [Step("number", "0"), *self.power(), Step("operator", sign)]
        else:
            steps = self.value()
            if self.take("^", "**"):
                steps += [*self.power(), Step("operator", "^")]
        self.depth -= 1
        return steps

    def value(self) -> list[Step]:
        if self.take("("):
            return self.argument()
        kind, text = self.operand()
        if kind == "words" and self.take("("):
            function = self.function(text, FUNCTIONS)
            return [*self.argument(), Step("function", function)]
        return [Step("number" if kind == "number" else "column", text)]
