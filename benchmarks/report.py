"""Time the report of a study: python benchmarks/report.py [STUDY.toml] [--copies N]

With no study it takes the synthetic example. `--copies` repeats the areas of the fitted results, side by
side on the map, to show how the report grows. The last line sets the report against the fit in the same run.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import fhsc
from fhsc.errors import collect
from fhsc.fictavia.files import write_example
from fhsc.results.model import Results


def repeated(results: Results, copies: int) -> Results:
    """The same areas `copies` times over, under new codes. Only the first copy keeps its capitals."""

    def tiled(frame: pd.DataFrame) -> pd.DataFrame:
        others = [frame.assign(area=frame["area"] + f"-{copy}") for copy in range(1, copies)]
        return pd.concat([frame, *others], ignore_index=True)

    estimates = tiled(results.estimates)
    estimates.loc[len(results.estimates) :, "capital"] = False
    details = {key: tiled(t) if key in ("clustering", "residuals") else t for key, t in results.details.items()}
    boundaries = results.boundaries
    if boundaries is not None:
        size = np.ptp(np.concatenate([shape[0][0] for shape in boundaries.shapes.values()]), axis=0)
        side = int(np.ceil(np.sqrt(copies)))
        shapes = {
            area + f"-{copy}" * bool(copy): [[ring + size * divmod(copy, side) for ring in p] for p in shape]
            for copy in range(copies)
            for area, shape in boundaries.shapes.items()
        }
        boundaries = replace(boundaries, shapes=shapes)
    models, direct = tiled(results.models), tiled(results.direct)
    return replace(results, estimates=estimates, models=models, direct=direct, details=details, boundaries=boundaries)


@contextmanager
def timed(name: str, seconds: dict[str, float]) -> Iterator[None]:
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    seconds[name] = time.perf_counter() - wall
    print(f"{name:<10}{seconds[name]:7.1f} s  ({time.process_time() - cpu:.1f} s of CPU)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", type=Path)
    parser.add_argument("--copies", type=int, default=1)
    arguments = parser.parse_args()
    seconds: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        study = arguments.study or write_example(folder)
        with timed("fit", seconds), collect():
            fhsc.run(study, out=folder / "out", report=False)
        results = repeated(fhsc.load(folder / "out"), arguments.copies)
        with timed("report", seconds):
            from fhsc.report.publish import write_report  # loading its libraries is part of the time

            written = write_report(results, folder)
        for path in written:
            print(f"{path.name:<16}{path.stat().st_size / 1e6:5.1f} MB")
    print(f"{len(results.estimates):,} areas; report / fit = {seconds['report'] / seconds['fit']:.1f}")


if __name__ == "__main__":
    main()
