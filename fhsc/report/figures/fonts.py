"""The fonts of the figures: the report's own, and the system's for letters that it lacks."""

import unicodedata
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path

from matplotlib import get_data_path
from matplotlib.font_manager import FontEntry, FontProperties, findSystemFonts, fontManager, get_font
from matplotlib.ft2font import FT2Font

from fhsc.errors import first_few, warn
from fhsc.r_bridge import system_family
from fhsc.report.files import REGULAR, SEMIBOLD, TEMPLATES, overrides_in
from fhsc.report.view import View

BOX = "□"  # stands for a letter that no font has
LAST_RESORT = str(Path(get_data_path()) / "fonts/ttf/DejaVuSans.ttf")  # comes with Matplotlib; the PDF cannot use it
# By system: the command, the package for most scripts, and that for Chinese, Japanese and Korean.
NOTO = {
    "debian": ("sudo apt-get install", "fonts-noto-core", "fonts-noto-cjk"),
    "fedora": ("sudo dnf install", "default-fonts-other-sans", "google-noto-sans-cjk-fonts"),
    "arch": ("sudo pacman -S", "noto-fonts", "noto-fonts-cjk"),
    "alpine": ("sudo apk add", "font-noto-all", "font-noto-cjk"),
    "suse": ("sudo zypper install", "noto-fonts", "noto-sans-cjk-fonts"),
}
_STYLES = ("bold", "italic", "oblique", "light", "thin", "black", "medium", "mono", "condensed", "ui-")
_found: dict[str, str | None] = {}  # the file of the font for each letter that the report's own lacks


def properties(text: str, size: float, *, strong: bool = False) -> FontProperties:
    """The report's font, followed by those that this text needs besides."""
    own = str(TEMPLATES / (SEMIBOLD if strong else REGULAR))
    if not (others := _fonts_for(text)):
        return FontProperties(fname=own, size=size)
    files = dict.fromkeys([own, *(file or LAST_RESORT for file in others.values())])
    return FontProperties(family=[_family(file) for file in files], size=size, weight="normal", style="normal")


def printable(text: str) -> str:
    """The text with a box for each letter that no font has, and with no control character but the newline."""
    boxes = {ord(letter): BOX for letter, file in _fonts_for(text).items() if file is None}
    return text.translate(dict.fromkeys({*range(32), 127} - {10}, " ") | boxes)


@lru_cache(maxsize=4096)
def width(text: str, size: float) -> float:
    """The width of a text's longest line in points, without kerning. Matplotlib takes far longer to tell."""
    return size * max(sum(map(_advance, line)) for line in text.split("\n"))


def cut(text: str, size: float, room: float) -> str:
    """The text with each line that is wider than `room` points shortened to an ellipsis."""
    lines = text.split("\n")
    for number, line in enumerate(lines):
        while line and width(lines[number], size) > room:
            line = line[:-1].rstrip()
            lines[number] = line + "…"
    return "\n".join(lines)


def warn_of_missing_fonts(view: View) -> None:
    """Warn once if the study's names or words have letters that no font of this system can print."""
    report, areas = view.study.report, view.results.estimates
    texts = [view.title, report.office, report.source, view.counted, view.words.noun.plural, *report.labels.values()]
    texts += [text for column in ("area", "name", "region", "cluster") for text in areas[column].dropna().unique()]
    own_words = f"languages/{view.words.tag.split('-')[0]}"
    files = overrides_in(view.results.assets)
    texts += [data.decode("utf-8-sig", "ignore") for name, data in files.items() if name.startswith(own_words)]
    every = "".join(str(text) for text in texts if text)
    missing = {letter for letter, file in _fonts_for(every).items() if file in (None, LAST_RESORT)}
    if not missing:
        return
    scripts = sorted({unicodedata.name(letter, f"U+{ord(letter):04X}").split()[0] for letter in missing})
    wide = {unicodedata.east_asian_width(letter) in "WF" for letter in missing}
    command, *packages = NOTO.get(system_family(), ("", "Noto Sans", "Noto Sans CJK"))
    needed = [package for package, cjk in zip(packages, (False, True), strict=True) if cjk in wide]
    warn(
        "fonts_missing",
        "No font on this system has some letters of these scripts, so they print as boxes: {scripts}. Install Noto "
        "fonts for them, and write the report again: {install}",
        scripts=first_few(script if script == "CJK" else script.title() for script in scripts),
        install=" ".join([command, *needed]) if command else f"{', '.join(needed)} (https://fonts.google.com/noto)",
    )


def _fonts_for(text: str) -> dict[str, str | None]:
    """The font file for each letter of the text that the report's font lacks; None where there is none."""
    if text.isascii():
        return {}
    lacking = sorted(c for c in set(text) - _own_letters() if unicodedata.category(c) not in ("Cc", "Cf"))
    sought = {letter for letter in lacking if letter not in _found}
    in_use = [file for file in dict.fromkeys(_found.values()) if file not in (None, LAST_RESORT)]
    for file in [*in_use, *system_fonts(), LAST_RESORT] if sought else ():
        with suppress(OSError, RuntimeError):  # a file that FreeType cannot read
            font = FT2Font(str(file))
            has = {letter for letter in sought if font.scalable and font.get_char_index(ord(letter))}
            _found.update(dict.fromkeys(has, file))
            sought -= has
        if not sought:
            break
    _found.update(dict.fromkeys(sought))
    return {letter: _found[letter] for letter in lacking}


@cache
def system_fonts() -> list[str]:
    """The fonts installed now, plain sans-serif ones first. Matplotlib's own list dates from its first use."""

    def preference(file: str) -> tuple[bool, bool, bool, str]:
        name = Path(file).stem.lower()
        return any(style in name for style in _STYLES), "sans" not in name, "noto" not in name, name

    files = [file for file in findSystemFonts() if "lastresort" not in Path(file).stem.lower()]
    return sorted(files, key=preference)


@cache
def _family(file: str) -> str:
    """A family name for exactly this file, since Matplotlib falls back from font to font by family only."""
    name = f"fhsc {len(fontManager.ttflist)} {Path(file).stem}"
    fontManager.ttflist.append(FontEntry(fname=file, name=name, size="scalable"))
    return name


@cache
def _own_letters() -> frozenset[str]:
    return frozenset(map(chr, get_font(str(TEMPLATES / REGULAR)).get_charmap()))


@cache
def _advance(letter: str) -> float:
    """A letter's width in ems."""
    font = get_font(_fonts_for(letter).get(letter, str(TEMPLATES / REGULAR)) or LAST_RESORT)
    if not font.get_char_index(ord(letter)):
        return 0.6
    font.set_size(100, 72)
    return font.load_char(ord(letter)).linearHoriAdvance / 65536 / 100
