"""Which encoding a text file has."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from fhsc.errors import InputError

_CHUNK = 1 << 22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What the accents of Mac Roman, DOS and Central European files, and other alphabets, become in Windows-1252.
_GARBLED = re.compile("[A-Za-z][‡‚¡¢¤ƒˆ‰‹ŽŸ]|[a-z][³¹£¥¿][a-z]|[À-ÿ]{4}|\ufffd")
_REMEDY = 'Save it as UTF-8, or name its code page with the setting `encoding`, such as "cp850" or "mac_roman".'


def text_chunks(path: Path, encoding: str) -> Iterator[str]:
    """The file's text in pieces, with every kind of line end as a newline."""
    with path.open(encoding=encoding) as file:
        while chunk := file.read(_CHUNK):
            yield chunk


def inspect_text(path: Path, declared: str | None = None) -> tuple[str, int, bool]:
    """The encoding, checked against the whole file; the number of lines; whether stray marks lie within.

    A byte-order mark wins, then the declared encoding, then UTF-8, then Windows-1252.
    """
    with path.open("rb") as file:
        start = file.read(4096)
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    encoding = marked or declared or _unmarked_utf16(start) or "utf-8"
    try:
        return encoding, *_count_lines(path, encoding)
    except LookupError:
        raise InputError(
            f'encoding "{encoding}" is unknown. Use a name such as "utf-8", "utf-16", "cp1252" or "cp850".'
        ) from None
    except UnicodeError:
        if declared or encoding != "utf-8":
            raise InputError(f"{path.name} is not valid {encoding} text. {_REMEDY}") from None
    lines, stray = _count_lines(path, "latin-1")
    if found := _search(path, "utf-8", re.compile("[\xa0-\u017f]")):
        other = (_search(path, "utf-8", re.compile(chr(0xFFFD))) or found)[0]
        fault = "only partly UTF-8" if other == found[0] else f"UTF-8, and row {other} is not"
        raise InputError(f"{path.name} mixes encodings: row {found[0]} ('{found[1]}') is {fault}. {_REMEDY}")
    if found := _search(path, "cp1252", _GARBLED):
        raise InputError(f"{path.name}, row {found[0]}: '{found[1]}' is neither UTF-8 nor Windows-1252 text. {_REMEDY}")
    return "cp1252", lines, stray


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _count_lines(path: Path, encoding: str) -> tuple[int, bool]:
    lines, last, stray = 0, "\n", False
    for chunk in text_chunks(path, encoding):
        if "\0" in chunk:
            line = lines + chunk.count("\n", 0, chunk.index("\0")) + 1
            raise InputError(
                f"{path.name}, row {line} holds a zero byte, so the file is damaged or is not text. "
                "Save it again from its source."
            )
        lines, last = lines + chunk.count("\n"), chunk[-1]
        stray = stray or "\ufeff" in chunk or "\x1a" in chunk  # left by pasting files together
    return lines + (last != "\n"), stray


def _search(path: Path, encoding: str, pattern: re.Pattern[str]) -> tuple[int, str] | None:
    """The line of the first match of a pattern that needs an accent, and the text around it."""
    with path.open("rb") as file:
        for skipped, block in enumerate(iter(lambda: file.read(_CHUNK), b"")):
            if not block.isascii() and (found := pattern.search(text := block.decode(encoding, "replace"))):
                file.seek(0)
                line = 1 + sum(file.read(_CHUNK).count(b"\n") for _ in range(skipped))
                before = re.split("[\r\n]", text[max(0, found.start() - 12) : found.start()])[-1]
                after = re.split("[\r\n]", text[found.start() : found.end() + 12])[0]
                return line + len(re.findall("\r\n?|\n", text[: found.start()])), before + after
    return None
