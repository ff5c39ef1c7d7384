"""The user's logo and template folder, which the results keep so that the report can be made again."""

from pathlib import Path

from fhsc.errors import InputError
from fhsc.study.schema import Study

_MOST_ASSET_BYTES, _MOST_ASSETS = 50_000_000, 500


def read_assets(study: Study) -> dict[str, bytes]:
    """Each file's content, under `logo.<suffix>` or `templates/<relative name>`."""
    logo, folder = study.report.logo, study.report.templates
    if logo is not None and not logo.is_file():
        raise _absent("logo", "file", logo)
    if folder is not None and not folder.is_dir():
        raise _absent("templates", "folder", folder)
    files = {} if logo is None else {f"logo{logo.suffix.lower()}": logo}
    for path in folder.rglob("*") if folder else ():
        name = path.relative_to(folder or "").as_posix()
        hidden = any(part.startswith(".") for part in name.split("/"))
        if path.is_file() and not hidden and folder and path.resolve().is_relative_to(folder.resolve()):
            files[f"templates/{name}"] = path
        if len(files) > _MOST_ASSETS:
            break
    if len(files) > _MOST_ASSETS or sum(path.stat().st_size for path in files.values()) > _MOST_ASSET_BYTES:
        raise InputError(
            f"[report] logo and templates hold more than {_MOST_ASSETS} files or {_MOST_ASSET_BYTES // 10**6} MB.",
            code="too_large",
            setting="report.templates",
            remedy="Keep the templates in a folder of their own.",
        )
    return {name: path.read_bytes() for name, path in sorted(files.items())}


def _absent(key: str, kind: str, path: Path) -> InputError:
    message, remedy = f"[report] {key}: there is no {kind} {path}.", "Paths are relative to the study file."
    return InputError(message, code="unreadable_file", file=str(path), setting=f"report.{key}", remedy=remedy)
