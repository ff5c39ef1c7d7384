"""The lines that install R, its packages and rpy2 on each kind of system."""

import platform
import shlex
import sys
from collections.abc import Sequence

from .locate import find_rscript

_R = {
    "debian": "sudo apt-get install r-base",
    "fedora": "sudo dnf install R",
    "arch": "sudo pacman -S r",
    "alpine": "sudo apk add R R-dev",
    "suse": "sudo zypper install R-base",
    "macos": "brew install --cask r-app",
    "windows": "winget install RProject.R",
    "other": "conda install -c conda-forge r-base",
}
_IN_DEBIAN = frozenset({"metafor", "survey"})
# Rscript neither asks for a mirror nor makes the personal library, so the line does both. R's first mirror is global.
_FROM_CRAN = (
    "lib <- Sys.getenv('R_LIBS_USER'); dir.create(lib, FALSE, TRUE); "
    "chooseCRANmirror(ind = 1, local.only = TRUE); install.packages(c({names}), lib)"
)


def system_family() -> str:
    """This system's kind, by its package manager."""
    if family := {"Darwin": "macos", "Windows": "windows"}.get(platform.system()):
        return family
    try:
        release = platform.freedesktop_os_release()
    except OSError:
        return "other"
    names = [release.get("ID", ""), *release.get("ID_LIKE", "").split()]
    return next((name for name in names if name in _R), "other")


def install_r(family: str) -> str:
    """The line that installs R."""
    return _R[family]


def install_r_packages(names: Sequence[str], family: str) -> str:
    """The line that installs these R packages: from Debian where it has them all, and else from CRAN."""
    if family == "debian" and _IN_DEBIAN.issuperset(names):
        return "sudo apt-get install " + " ".join(f"r-cran-{name}" for name in names)
    code = _FROM_CRAN.format(names=", ".join(f"'{name}'" for name in names))
    return f'{_rscript(family)} -e "{code}"'


def install_rpy2(r_version: str | None, family: str, *, replace: bool = False) -> str:
    """The line that installs an rpy2 to suit this R. The newest needs R 4.5."""
    recent = r_version is not None and tuple(int(part) for part in r_version.split(".")[:2]) >= (4, 5)
    line = install_with_pip("rpy2" if recent else "rpy2==3.5.17", family)
    # From 3.6 it comes in three parts, and any left behind would shadow an older rpy2.
    return f"{_pip(family)} uninstall -y rpy2 rpy2-rinterface rpy2-robjects; {line}" if replace else line


def install_with_pip(requirement: str, family: str) -> str:
    """The line that installs into this very Python."""
    return f"{_pip(family)} install {requirement}"


def _rscript(family: str) -> str:
    """R's installer for Windows leaves it off the PATH, so PowerShell is given its place, or told where to look."""
    if family != "windows":
        return "Rscript"
    found = find_rscript()
    return f'& "{found}"' if found else r'& @(Resolve-Path "$env:ProgramFiles\R\R-*\bin\Rscript.exe")[-1].Path'


def _pip(family: str) -> str:
    python = f'& "{sys.executable}"' if family == "windows" else shlex.quote(sys.executable)  # PowerShell
    return f"{python} -m pip"
