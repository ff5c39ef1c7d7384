"""Install the package as a stranger would, in a clean environment outside the checkout, and run the example.

python .ci/release.py [wheel] [sdist] [git] [lowest] [newest-python] [pdf]

`lowest` pins every dependency at its declared minimum, and runs the readers' tests too. `newest-python` needs
python3.13 on the PATH.
`pdf` checks the checkout's PDFs with veraPDF, which micromamba installs from conda-forge unless it is on the PATH.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
OUTPUTS = ("estimates.csv", "report.pdf", "report.html", "estimates.xlsx", "results.rds", "public/estimates.gpkg")
TEST_TOOLS = ("pytest", "hypothesis", "openpyxl", "xlwt")
R_FILES = "import fhsc.r_bridge as r, pathlib; assert list(pathlib.Path(r.__file__).parent.rglob('*.R'))"


def requirements(kind: str, built: Path) -> list[str]:
    if kind == "git":
        return [f"git+{ROOT.as_uri()}"]
    archive = str(next(built.glob("*.tar.gz" if kind == "sdist" else "*.whl")))
    if kind != "lowest":
        return [archive]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return [archive, *TEST_TOOLS, *(dependency.replace(">=", "==") for dependency in project["dependencies"])]


def try_out(kind: str, built: Path) -> None:
    with tempfile.TemporaryDirectory(prefix="fhsc estadísticas ") as name:
        folder = Path(name)
        python = "python3.13" if kind == "newest-python" else sys.executable
        subprocess.run([python, "-m", "venv", folder / "env"], check=True)
        scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
        install = [scripts / "python", "-m", "pip", "install", "--quiet", "--no-compile"]
        subprocess.run([*install, *requirements(kind, built)], check=True, cwd=folder)
        subprocess.run([scripts / "python", "-c", R_FILES], check=True, cwd=folder)
        subprocess.run([scripts / "fhsc", "demo", "--out", "año 1"], check=True, cwd=folder)
        if absent := [output for output in OUTPUTS if not (folder / "año 1" / output).is_file()]:
            sys.exit(f"{kind}: the example did not write {', '.join(absent)}")
        if (folder / "año 1" / "report.pdf").read_bytes().count(b"/Subtype /Image") < 10:
            sys.exit(f"{kind}: the report has lost its figures")
        if kind == "lowest":  # from a copy, so that they import the installed package and not the checkout
            shutil.copytree(ROOT / "tests", folder / "tests")
            tests = [scripts / "python", "-m", "pytest", "--import-mode=importlib", "-q", "tests/files"]
            subprocess.run(tests, check=True, cwd=folder)
    print(f"{kind}: installed, and the example ran")


def validate_pdfs(folder: Path) -> None:
    """The example's technical report, and its bulletin in each language, as PDF/UA-1 and as PDF/A-3a."""
    import fhsc

    verapdf = ["verapdf"]
    if not shutil.which("verapdf"):
        subprocess.run(
            ["micromamba", "create", "-qy", "-p", folder / "env", "-c", "conda-forge", "verapdf"], check=True
        )
        verapdf = ["micromamba", "run", "-p", str(folder / "env"), "verapdf"]
    subprocess.run([sys.executable, "-m", "fhsc", "demo", "--out", folder / "example", "--no-report"], check=True)
    results = fhsc.load(folder / "example")
    for flavour in ("ua1", "3a"):
        results.run["report"]["report"]["pdfa"] = flavour == "3a"
        for language in ("en", "es", "fr", "pt"):
            fhsc.render(results, folder / flavour / language, language=language, public=language != "en")
        pdfs = sorted((folder / flavour).rglob("*.pdf"))
        if len(pdfs) != 5:
            sys.exit(f"pdf: {len(pdfs)} of 5 PDFs were written")
        subprocess.run([*verapdf, "--flavour", flavour, "--format", "text", *pdfs], check=True)


def main() -> None:
    kinds = sys.argv[1:] or ["wheel"]
    if not set(kinds) <= {"wheel", "sdist", "git", "lowest", "newest-python", "pdf"}:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as built:
        subprocess.run([sys.executable, "-m", "build", "--outdir", built, ROOT], check=True, stdout=subprocess.DEVNULL)
        for kind in kinds:
            if kind == "pdf":
                validate_pdfs(Path(built))
            else:
                try_out(kind, Path(built))


if __name__ == "__main__":
    main()
