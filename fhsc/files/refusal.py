"""The error for a file that can't be read as it is."""

from collections.abc import Iterable

from fhsc.errors import InputError, first_few


def refusal(
    source: str, problem: str, remedy: str, setting: str | None = None, *, code: str = "", rows: Iterable[int] = ()
) -> InputError:
    """An error that reads "a.csv has no rows. Remedy.", or with `rows` "a.csv, row 3: problem. Remedy."

    Unless it is given, the code is bad_setting if a `setting` would settle the matter, and otherwise unreadable_file.
    """
    rows = list(rows)
    where = f", {'row' if len(rows) == 1 else 'rows'} {first_few(rows)}:" if rows else ""
    code = code or ("bad_setting" if setting else "unreadable_file")
    return InputError(f"{source}{where} {problem}.", code=code, file=source, rows=rows, setting=setting, remedy=remedy)
