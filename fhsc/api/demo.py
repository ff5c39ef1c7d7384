"""Putting the built-in example's input files in the folder where it is then run."""

import tomllib
from pathlib import Path

from fhsc.api.studies import checked_destination
from fhsc.fictavia.files import example_files
from fhsc.results.destination import Destination
from fhsc.study.schema import parse_study


def prepare_demo(folder: Path, *, report: bool, years: int = 1, labour: bool = False, census: bool = False) -> Path:
    """Write the example's files and return its study's path. Nothing is written if the run would be refused."""
    files = {name: text.encode() for name, text in example_files(years, labour=labour, census=census).items()}
    study = parse_study(tomllib.loads(files["study.toml"].decode()), folder=folder)
    checked_destination(folder, study, (), report=report)
    stale = [name for name in files if not (folder / name).is_file() or (folder / name).read_bytes() != files[name]]
    if stale:
        destination = Destination(folder, ("example",), sweep=False)
        destination.check(stale)
        with destination.staged() as staging:
            for name in stale:
                (staging["example"] / name).write_bytes(files[name])
    return folder / "study.toml"
