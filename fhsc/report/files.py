"""Where templates, fonts and words come from: the user's folder first, then the package's."""

from collections.abc import Mapping
from pathlib import Path

from fhsc.errors import warn

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the templates inside the package; a checkout keeps them beside it.
TEMPLATES = _PACKAGE / "templates" if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent / "templates"
REGULAR = "fonts/BulletinSans-Regular.ttf"
SEMIBOLD = "fonts/BulletinSans-Semibold.ttf"

Overrides = Mapping[str, bytes]


def overrides_in(assets: Mapping[str, bytes]) -> Overrides:
    """The user's template folder as the results keep it, by relative name."""
    prefix = "templates/"
    return {name.removeprefix(prefix): data for name, data in assets.items() if name.startswith(prefix)}


def shipped() -> dict[str, Path]:
    """The package's own files by relative name. A template can ask for these and the user's, and no others."""
    return {path.relative_to(TEMPLATES).as_posix(): path for path in TEMPLATES.rglob("*") if path.is_file()}


def warn_of_unusable(fault: str) -> None:
    """Say that one of the user's templates or phrases was set aside. It may date from an earlier release."""
    warn(
        "template_unusable",
        "Part of the study's templates folder does not work, so the package's own was used in its place: {fault}",
        fault=fault,
        setting="report.templates",
    )
