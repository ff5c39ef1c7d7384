"""What is installed around the package, and the line that installs the rest."""

import importlib.metadata
import platform
from collections.abc import Sequence
from dataclasses import dataclass

from fhsc.r_bridge import (
    RError,
    install_r,
    install_r_packages,
    install_rpy2,
    install_with_pip,
    open_r,
    probe,
    rpy2_problem,
    system_family,
)

_R_PACKAGES = {
    "sae": "fhsc check-r",
    "emdi": "fhsc check-r",
    "metafor": "fhsc check-r",
    "survey": "testing the direct estimates",
}
PANGO_LINES = {
    "debian": "sudo apt-get install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0",
    "fedora": "sudo dnf install pango",
    "arch": "sudo pacman -S pango",
    "alpine": "sudo apk add pango",
    "suse": "sudo zypper install libpango-1_0-0",
    # A Python that is not Homebrew's does not look among Homebrew's libraries unless it is told to.
    "macos": 'brew install pango; export DYLD_FALLBACK_LIBRARY_PATH="$(brew --prefix)/lib:$DYLD_FALLBACK_LIBRARY_PATH"',
    "windows": "winget install MSYS2.MSYS2; C:\\msys64\\usr\\bin\\pacman -S mingw-w64-ucrt-x86_64-pango",
    "other": "conda install -c conda-forge pango",
}
_PANGO_PROBE = """
import weasyprint
from weasyprint.text.ffi import pango
number = pango.pango_version()
print(number // 10000, number // 100 % 100, number % 100, sep=".")
"""


@dataclass(frozen=True)
class Finding:
    """One optional part. `remedy` is the line that installs it, and `problem` says why it does not work."""

    name: str
    present: bool
    version: str | None
    remedy: str | None
    purpose: str
    problem: str | None = None


def diagnose() -> list[Finding]:
    """Look for each optional part. Whatever could crash is tried in another process."""
    family = system_family()
    try:
        with open_r("rscript") as session:
            versions, r_problem = session.versions(list(_R_PACKAGES)), None
    except (RError, OSError) as error:
        versions, r_problem = {}, str(error)
    pango, pango_problem = probe(_PANGO_PROBE)
    findings = [
        _finding("Pango", "the PDF report", pango, PANGO_LINES[family], pango_problem),
        _finding("R", "fhsc check-r", versions.get("R"), install_r(family), r_problem),
        _rpy2(versions.get("R"), family),
    ]
    for name, purpose in _R_PACKAGES.items():
        findings.append(_finding(name, purpose, versions.get(name), install_r_packages([name], family)))
    dask = _installed("distributed")
    problem = probe("import distributed")[1] if dask else None
    return [*findings, _finding("dask", "simulations on Dask", dask, install_with_pip("distributed", family), problem)]


def describe(findings: Sequence[Finding]) -> str:
    """The findings as plain text, with each remedy alone on its line so that it can be copied."""
    lines = [f"Python {platform.python_version()} on {platform.system()}", ""]
    for item in findings:
        state = "found" if item.present else "broken" if item.version else "missing"
        lines.append(f"{item.name:<11} {state:<8} {item.version or '':<11} for {item.purpose}")
        lines += [f"    {line}" for line in (item.problem, item.remedy) if line]
    return "\n".join([*lines, "", "Estimation needs none of these."])


def _finding(name: str, purpose: str, version: str | None, remedy: str, problem: str | None = None) -> Finding:
    present = version is not None and problem is None
    return Finding(name, present, version, None if present else remedy, purpose, problem)


def _rpy2(r_version: str | None, family: str) -> Finding:
    version = _installed("rpy2")
    purpose = "running R in this process (Rscript serves otherwise)"
    if version and r_version is None:  # reinstalling would remove it, and then fail to build
        return _finding("rpy2", purpose, version, install_r(family), "It cannot start until R is installed.")
    problem = rpy2_problem() if version else None
    remedy = install_rpy2(r_version, family, replace=version is not None)
    return _finding("rpy2", purpose, version, remedy, problem)


def _installed(distribution: str) -> str | None:
    try:
        return importlib.metadata.version(distribution)
    except importlib.metadata.PackageNotFoundError:
        return None
