"""Sections to HTML, through templates that the user may override and that therefore run in a sandbox."""

import base64
import re
from collections.abc import Sequence
from functools import cache, partial
from pathlib import PurePosixPath
from string import ascii_uppercase
from typing import Any

from jinja2 import FunctionLoader, StrictUndefined, TemplateError, TemplateNotFound, TemplateSyntaxError
from jinja2.sandbox import ImmutableSandboxedEnvironment
from markupsafe import Markup, escape

from fhsc.errors import InputError
from fhsc.files.encoding import decode
from fhsc.report.blocks import Section
from fhsc.report.files import Overrides, overrides_in, shipped, warn_of_unusable
from fhsc.report.pdf.columns import grids
from fhsc.report.view import View
from fhsc.report.web.explorer import explorer

MEDIA_TYPES = {
    ".png": "image/png",
    ".jpg": "image/jpeg",
    ".jpeg": "image/jpeg",
    ".gif": "image/gif",
    ".webp": "image/webp",
    ".svg": "image/svg+xml",
    ".ttf": "font/ttf",
    ".otf": "font/otf",
    ".woff": "font/woff",
    ".woff2": "font/woff2",
}
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]")


def render(view: View, sections: Sequence[Section], *, screen: bool, template: str = "report.html") -> str:
    """One self-contained page: for the browser, with its map and table of all areas, or for the PDF."""
    if screen:
        sections = [section for section in sections if section.key != "full_table"]
    page = partial(render_template, view, template, screen=screen, explorer=lambda: explorer(view))
    if overrides_in(view.results.assets):
        # A user's template may empty a block. Render once to see which sections remain, then number those.
        draft = page(**_numbered(sections), all_areas=False, grids=lambda table: [])
        sections = [section for section in sections if f'id="{section.key}"' in draft]
    return page(**_numbered(sections), all_areas=screen)


def render_template(view: View, name: str, **values: Any) -> str:
    """A template of the package or the user, filled in with the study's house style and these values.

    If the user's templates fail, their HTML files are set aside, and if that is not enough, their styles too.
    """
    report = view.study.report
    context = {
        "t": lambda key, **values: view.words(key, **values),
        "grids": lambda table, split=True: grids(table, view.words, split=split),
        "language": view.words.tag,
        "title": view.title,
        "date": view.date,
        "period": report.reference_period or view.period,
        "ranked": view.has_ranks,
        "compared": "side" in view.areas or view.previous_period is not None,
        "office": report.office,
        "source": view.source,
        "synthetic": report.synthetic,
        "paper": report.paper,
        "colours": report.colours.model_dump(),
        "logo": _logo(view),
        "created": view.results.run["created"],
        "area_count": len(view.areas),
    }
    theirs = overrides_in(view.results.assets)
    styles = {file: data for file, data in theirs.items() if not file.endswith(".html")}
    for files in filter(None, [theirs, styles] if styles != theirs else [theirs]):
        try:
            return _sandbox(files).get_template(name).render(context | values)
        except (TemplateError, RecursionError, LookupError, TypeError, ValueError, ArithmeticError) as error:
            warn_of_unusable(_explained(error))
    return _own_sandbox().get_template(name).render(context | values)


def _explained(error: Exception) -> str:
    if isinstance(error, TemplateSyntaxError):
        return f"{error.name}, line {error.lineno}: {error.message}"
    if isinstance(error, TemplateNotFound):
        return f"{error.name} is not in the templates folder."
    if isinstance(error, RecursionError):
        return 'a template includes itself. In report.html, use {% extends "base.html" %}.'
    return str(error)


def _numbered(sections: Sequence[Section]) -> dict[str, Any]:
    reader = [section.key for section in sections if not section.annex]
    annex = [section.key for section in sections if section.annex]
    numbers = {key: str(n) for n, key in enumerate(reader, 1)} | dict(zip(annex, ascii_uppercase, strict=False))
    return {"sections": {section.key: section for section in sections}, "numbers": numbers}


@cache
def _own_sandbox() -> ImmutableSandboxedEnvironment:
    return _sandbox({})


def _sandbox(theirs: Overrides) -> ImmutableSandboxedEnvironment:
    ours = shipped()

    def read(name: str) -> bytes:
        if name in theirs:
            return theirs[name]
        if name in ours:
            return ours[name].read_bytes()
        raise TemplateNotFound(name)

    environment = ImmutableSandboxedEnvironment(
        loader=FunctionLoader(lambda name: decode(read(name), name)),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["embed"] = lambda name: _data_uri(name, read(name))
    environment.filters["breakable"] = _breakable
    return environment


def _breakable(text: str) -> Markup:
    """Text that may wrap after an underscore, as the long names of columns must."""
    return escape(_CONTROLS.sub(" ", text)).replace("_", Markup("_<wbr>"))


def _logo(view: View) -> str | None:
    for name, data in view.results.assets.items():
        if name.startswith("logo."):
            return _data_uri(name, data)
    return None


def _data_uri(name: str, data: bytes) -> str:
    kind = MEDIA_TYPES.get(PurePosixPath(name).suffix.lower())
    if kind is None:
        raise InputError(
            f"The report cannot embed {name}. Use a file of type: {', '.join(MEDIA_TYPES)}.", code="unreadable_file"
        )
    return f"data:{kind};base64,{base64.b64encode(data).decode('ascii')}"
