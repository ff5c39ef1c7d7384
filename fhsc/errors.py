"""What the package tells its users, as data: errors, doubts and warnings.

An error stops a run. A doubt is something that could make a published figure wrong, and that only the user can
settle, so it stops a run until it is mended or accepted. A warning stops nothing, since no figure is wrong for it.
"""

import inspect
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, Literal, TypeAlias

Kind: TypeAlias = Literal["error", "doubt", "warning"]

MOST_ROWS = 1000  # that a notice lists in its `rows`


@dataclass(frozen=True)
class Notice:
    """An error, a doubt or a warning.

    `message` is the whole of it in English, remedy included. A report words it in another language from its `code`
    and `values`. `rows` are numbered as the user's editor shows them, and `setting` is a dotted key of the study.
    """

    code: str
    message: str
    values: Mapping[str, str | int | float] = field(default_factory=dict)
    kind: Kind = "warning"
    file: str | None = None
    column: str | None = None
    rows: tuple[int | str, ...] = ()
    setting: str | None = None
    remedy: str | None = None
    accepted: bool = False

    def __str__(self) -> str:
        if self.kind != "doubt":
            return self.message
        if self.accepted:
            return f"{self.message} (Accepted as {self.code}.)"
        return f'{self.message} If you have looked into it and all is as you intend, set accept = ["{self.code}"].'


class InputError(ValueError):
    """The error that fhsc raises for bad data, settings or arguments, and for a doubt that was not accepted.

    It is a kind of `ValueError`. The message names the file, column and rows at fault, and the remedy, which are
    attributes too. The command then exits with status 2.

    Parameters
    ----------
    message : str
        What is wrong.
    code : str, default "bad_input"
        The kind of fault, for a program to go by.
    file, column, setting : str, optional
        Where it is. A setting is a dotted key of the study, such as "survey.psu".
    rows : sequence, optional
        The rows at fault. The first thousand are kept.
    remedy : str, optional
        What to do about it. It ends the message.

    Attributes
    ----------
    faults : tuple
        Every fault that was found, each with `kind`, `message` and the fields above. Those of the error itself are
        the first one's.

    Examples
    --------
    >>> import fhsc
    >>> import pandas as pd
    >>> areas = pd.DataFrame({"direct": [8.0, 9.0, 10.0, 11.0], "variance": 1.0, "income": [1.0, None, 3.0, 4.0]})
    >>> try:
    ...     fhsc.eblup(areas, "income")
    ... except fhsc.InputError as error:
    ...     print(error)
    ...     print(error.column, error.rows)
    the area table, column 'income', row 1: the value is missing. ...
    income (1,)
    """

    def __init__(
        self,
        message: str,
        *,
        code: str = "bad_input",
        file: str | None = None,
        column: str | None = None,
        rows: Iterable[Any] = (),
        setting: str | None = None,
        remedy: str | None = None,
    ) -> None:
        whole = f"{message} {remedy}" if remedy else message
        super().__init__(whole)
        self._hold([Notice(code, whole, {}, "error", file, column, _row_labels(rows), setting, remedy)])

    @classmethod
    def of(cls, faults: Sequence[Notice]) -> "InputError":
        """One error for all of these faults, with a line for each.

        Parameters
        ----------
        faults : sequence
            The `faults` of other errors, or what `fhsc.check` found.

        Returns
        -------
        InputError

        Examples
        --------
        >>> import fhsc
        >>> first, second = fhsc.InputError("No areas."), fhsc.InputError("No survey.")
        >>> print(fhsc.InputError.of([*first.faults, *second.faults]))
        No areas.
        No survey.
        """
        error = cls("\n".join(map(str, faults)))
        error._hold(faults)
        return error

    def _hold(self, faults: Sequence[Notice]) -> None:
        self.faults, first = tuple(faults), faults[0]
        self.code, self.file, self.column, self.rows = first.code, first.file, first.column, first.rows
        self.setting, self.remedy = first.setting, first.remedy


def bad_argument(message: str, remedy: str | None = None) -> InputError:
    """The error for what a Python caller passed."""
    return InputError(message, code="bad_argument", remedy=remedy)


def bad_setting(setting: str, message: str, remedy: str | None = None) -> InputError:
    """The error for a setting, by its dotted key in the study."""
    return InputError(message, code="bad_setting", setting=setting, remedy=remedy)


class FhscWarning(UserWarning):
    """The category of fhsc's warnings: what a user should know before relying on the results.

    A study also keeps its warnings in `Results.warnings`, and prints them in its report.

    Parameters
    ----------
    message : str
        What was found, and what was done about it.

    Examples
    --------
    An area whose direct estimate has no variance is treated as unsampled. To stop at such a warning instead:

    >>> import warnings
    >>> import fhsc
    >>> import pandas as pd
    >>> areas = pd.DataFrame({"direct": [6.0, 9.0, 10.0, 11.0, 14.0], "variance": [1.0, 1.0, 1.0, 1.0, None]})
    >>> with warnings.catch_warnings(action="error", category=fhsc.FhscWarning):
    ...     fhsc.eblup(areas, "1")
    Traceback (most recent call last):
    fhsc.errors.FhscWarning: ...variance...
    """


@dataclass(frozen=True)
class _Screen:
    """The doubts that a `screening` block accepts, with None for all, and the faults that it has found."""

    accepted: frozenset[str] | None
    faults: list[Notice]

    def hold(self, faults: Iterable[Notice]) -> None:
        self.faults.extend(fault for fault in faults if fault not in self.faults)


_listener: ContextVar[Callable[[Notice], None] | None] = ContextVar("listener", default=None)
_screen: ContextVar[_Screen | None] = ContextVar("screen", default=None)


def notice(code: str, template: str, /, *, remedy: str = "", setting: str | None = None, **values: Any) -> Notice:
    """A warning with the fields of its template and remedy filled in.

    The code, template and remedy must be literals, and the values hold no English, so that a report can translate
    them. A value that is a list or an array prints as its `first_few`. The values named `source`, `column` and `rows`
    also say where the matter lies, whether the template prints them or not.
    """
    plain = {key: _plain(value) for key, value in values.items()}
    rows = values.get("rows", ())
    return Notice(
        code,
        f"{template} {remedy}".strip().format(**plain),
        plain,
        file=values.get("source"),
        column=values.get("column"),
        rows=() if isinstance(rows, str) else _row_labels(rows),
        setting=setting,
        remedy=remedy.format(**plain) or None,
    )


def warn(code: str, template: str, /, **fields: Any) -> None:
    """Tell the user of something for which no figure can be wrong. The arguments are those of `notice`."""
    emit(notice(code, template, **fields))


def doubt(code: str, template: str, /, *, remedy: str, **fields: Any) -> None:
    """Question something that could make a published figure wrong. The arguments are those of `notice`.

    Inside `screening` the work goes on, to find further faults. Outside it, nothing is accepted, so this raises.
    """
    emit(replace(notice(code, template, remedy=remedy, **fields), kind="doubt"))


def emit(item: Notice) -> None:
    """Pass a warning or an accepted doubt to the innermost `collect` block, or outside one to Python's warnings."""
    if item.kind == "doubt" and not item.accepted:
        screen = _screen.get()
        if screen is None:
            raise InputError.of([item])
        if screen.accepted is not None and item.code not in screen.accepted:
            screen.hold([item])
            return
        item = replace(item, accepted=True)
    current_listener()(item)


def current_listener() -> Callable[[Notice], None]:
    """Where notices go now. As the `echo` of a `collect` block, it lets them through as well."""
    return _listener.get() or _raise_warning


@contextmanager
def collect(echo: Callable[[Notice], None] | None = None) -> Iterator[list[Notice]]:
    """Gather a block's distinct warnings and accepted doubts; `echo` sees each as it comes. Other doubts still stop."""
    notices: list[Notice] = []

    def keep(item: Notice) -> None:
        if item not in notices:
            notices.append(item)
            if echo is not None:
                echo(item)

    token = _listener.set(keep)
    try:
        yield notices
    finally:
        _listener.reset(token)


@contextmanager
def screening(accept: Collection[str] | None = ()) -> Iterator[None]:
    """Raise all of a block's faults together at its end: its errors, and the doubts whose codes are not accepted.

    `accept=None` accepts every doubt.
    """
    codes = None if accept is None else [accept] if isinstance(accept, str) else accept
    screen = _Screen(None if codes is None else frozenset(code.lower().replace("-", "_") for code in codes), [])
    token = _screen.set(screen)
    try:
        yield
    except InputError as error:
        if not screen.faults:
            raise
        screen.hold(error.faults)
    finally:
        _screen.reset(token)
    if screen.faults:
        raise InputError.of(sorted(screen.faults, key=lambda fault: fault.kind != "error"))


@contextmanager
def carrying_on() -> Iterator[None]:
    """Inside `screening`, keep this block's error for the end and go on after it. Outside, let the error pass."""
    try:
        yield
    except InputError as error:
        if (screen := _screen.get()) is None:
            raise
        screen.hold(error.faults)


def stop_at_errors() -> None:
    """Inside `screening`, go no further if `carrying_on` has kept an error, since what follows needs sound input."""
    screen = _screen.get()
    if screen is not None and any(fault.kind == "error" for fault in screen.faults):
        raise InputError.of(screen.faults)


@contextmanager
def quietly() -> Iterator[list[Notice]]:
    """For a trial or a repetition, whose warnings and doubts are not the user's: gather both, and stop at neither."""
    with collect() as notices, screening(None):
        yield notices


def first_few(items: Iterable[object], most: int = 8) -> str:
    """The first few items for a message, in a form that reads in any language: `a, b, … (+12)`."""
    every = items if isinstance(items, Collection) else list(items)
    listed = ", ".join(map(str, islice(every, most)))
    return listed if len(every) <= most else f"{listed}, … (+{len(every) - most})"


def _plain(value: Any) -> Any:
    """A value as JSON can hold it."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return value.item() if hasattr(value, "item") else value
    return first_few(value)


def _row_labels(rows: Iterable[Any]) -> tuple[int | str, ...]:
    return tuple(int(row) if hasattr(row, "__index__") else str(row) for row in islice(rows, MOST_ROWS))


def _raise_warning(item: Notice) -> None:
    """Attribute the warning to the first caller outside the package."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("fhsc."):
        level, frame = level + 1, frame.f_back
    warnings.warn(str(item), FhscWarning, stacklevel=level)
