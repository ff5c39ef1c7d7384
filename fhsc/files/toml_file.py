"""Reading a study file, with errors that name the line and the remedy."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from fhsc.errors import InputError
from fhsc.files.encoding import decode
from fhsc.files.refusal import refusal

MAX_BYTES = 1_000_000

_PATH = re.compile(r"""(\b(?:file|logo|templates)[ \t]*=[ \t]*")([^"\n]*)(?=")""")
_UNICODE_ESCAPE = re.compile(r"\\u00[89a-fA-F][0-9a-fA-F]|\\u0[1-9a-fA-F][0-9a-fA-F]{2}")
# The first pattern that is found in "parser's message | line" gives the remedy.
_REMEDIES = (
    (r"^Cannot (overwrite|declare)|^Duplicate", "This key or table is given twice. Keep one."),
    (
        r"\|[^#]*[=\[,]\s*[“”„«‘’]|\|[^#]*[”’»]\s*[\]},]*$",
        "A word processor has curled the quotes. Type straight ones: \" or '.",
    ),
    (
        r"\|[^\"'#]*[\u00a0\u2000-\u200b\u202f\u3000\ufeff]",
        "The line has a no-break or invisible space. Type it again.",
    ),
    (r"=\s*(True|TRUE|False|FALSE)\b", "Write true and false in small letters."),
    (r"^Unescaped|^Invalid hex", "Write a backslash twice, or put the text in 'single quotes'."),
    (r"^Unterminated|^Illegal character|^Found invalid|^Expected \"'", "Close the quotes on the same line."),
    (r"\|[^\"'#]*=\s*-?\d+,\d", "Write numbers with a decimal point and no separators: 0.418, 4000."),
    (r"\|[^\"'#]*\d\s*%", "Write a share as a fraction: 0.418 for 41.8%."),
    (r"^Invalid value.*\|.*=\s*(#.*)?$", "Give the key a value, or remove the line."),
    (r"^Invalid value", 'Put text in quotes, as in id = "code"; a number needs a digit first, as in 0.5.'),
    (r"^Unclosed", "Separate the items with commas, close the bracket, and keep each { } on one line."),
    (r"^Expected ']", "Write a table's name in square brackets, as in [areas]."),
    (r"", 'Each line is a [table], a key = "value", or a comment that starts with #.'),
)


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a study file; a syntax error names the line and the remedy."""
    text = decode(_read(path), path.name)
    if "\0" in text or text.startswith("{\\rtf"):
        raise refusal(path.name, "is not plain text", "Save it again as UTF-8 text.")
    text = re.sub(r"\r{1,2}\n|\r", "\n", text).rstrip("\x1a")
    try:
        return tomllib.loads(_PATH.sub(_with_slashes, text))
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(str(error), text, path.name) from None
    except (RecursionError, ValueError):
        raise refusal(path.name, "holds a value that is too long or too deeply nested to read", "Shorten it.") from None


def _read(path: Path) -> bytes:
    if path.is_dir():
        raise refusal(str(path), "is a folder", f"Give the study file in it, such as {path / 'study.toml'}.")
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        saved = Path(f"{path}.txt")
        remedy = (
            f"There is a {saved.name}: the editor added .txt to the name. Rename it."
            if saved.is_file()
            else "Check the path, or make one with `fhsc init TABLE`."
        )
        raise InputError(
            f"The study file {path} does not exist.", code="missing_file", file=str(path), remedy=remedy
        ) from None
    except OSError as error:
        raise refusal(str(path), f"can't be read: {error.strerror}", "Check that you may open it.") from None
    if len(raw) > MAX_BYTES or path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".dta", ".sav", ".parquet"):
        raise refusal(
            path.name,
            f"is not a study file, which is TOML text of at most {MAX_BYTES // 10**6} MB",
            f"If it is the area table, `fhsc init {path.name}` writes a study file for it.",
        )
    return raw


def _with_slashes(match: re.Match[str]) -> str:
    """A Windows path as TOML can read it. Doubled backslashes and escaped accents, which programs write, stay."""
    key, path = match.groups()
    typed = "\\" in _UNICODE_ESCAPE.sub("", path.replace("\\\\", ""))
    return f"{key}{path.replace(chr(92), '/') if typed else path}"


def _syntax_error(message: str, text: str, source: str) -> InputError:
    lines = text.rstrip().split("\n")
    found = re.search(r"at line (\d+)", message)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip(" \t")[:200]
    cause = message.partition(" (at ")[0]
    remedy = next(remedy for pattern, remedy in _REMEDIES if re.search(pattern, f"{cause}|{line}"))
    message = f"{source}, line {number}: this is not valid TOML ({cause}).\n    {line}\n"
    return InputError(message, code="bad_syntax", file=source, rows=[number], remedy=remedy)


def inline(value: object) -> str:
    """A value as a study file writes it on one line."""
    if isinstance(value, dict):
        keys = (key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else inline(key) for key in value)
        return (
            "{ " + ", ".join(f"{key} = {inline(item)}" for key, item in zip(keys, value.values(), strict=True)) + " }"
        )
    return json.dumps(value, ensure_ascii=False)
