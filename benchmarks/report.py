"""Time the report against an earlier release's: python benchmarks/report.py [STUDY.toml] [--runs N] [--copies N]

With no study it takes the synthetic example. Each version fits the study, and then writes its own report in a new
process, with the loading of its libraries; the two take turns. The release comes from this repository's history.
`--copies` repeats the areas of the fitted results, side by side on the map, to show how the report grows.
On a busy machine, the CPU time is the better guide.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely.affinity
from timing import ONE_THREAD, RELEASE, ROOT, extract_release, figure, print_machine, print_table, verdict

TARGET = 4 / 3
SIZED = ("report.pdf", "report.html")


def repeated(results, copies):
    """The same areas `copies` times over, under new codes. Only the first copy keeps its capitals."""

    def tiled(frame):
        others = [frame.assign(area=frame["area"] + f"-{copy}") for copy in range(1, copies)]
        return pd.concat([frame, *others], ignore_index=True)

    estimates = tiled(results.estimates)
    estimates.loc[len(results.estimates) :, "capital"] = False
    by_area = ("clustering", "residuals", "spatial_effect")
    details = {key: tiled(table) if key in by_area else table for key, table in results.details.items()}
    boundaries = results.boundaries
    if boundaries is not None:
        size = np.ptp(shapely.total_bounds(boundaries.array).reshape(2, 2), axis=0)
        side = int(np.ceil(np.sqrt(copies)))
        shapes = {
            area + f"-{copy}" * bool(copy): shapely.affinity.translate(shape, *(size * divmod(copy, side)))
            for copy in range(copies)
            for area, shape in boundaries.shapes.items()
        }
        boundaries = replace(boundaries, shapes=shapes)
    models, direct = tiled(results.models), tiled(results.direct)
    return replace(results, estimates=estimates, models=models, direct=direct, details=details, boundaries=boundaries)


def cpu_seconds():
    """Of this process and of those that it has waited for."""
    return sum(os.times()[:4])


def time_report(folder, copies):
    """Print the wall time of one report by the fhsc on the path, and its CPU time."""
    import fhsc

    results = repeated(fhsc.load(folder), copies)
    wall, cpu = time.perf_counter(), cpu_seconds()
    fhsc.render(results, folder.with_name("report"))
    print(json.dumps([time.perf_counter() - wall, cpu_seconds() - cpu]))


def python(code_folder, *arguments, cwd):
    """What a new Python prints, with that version of fhsc."""
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": str(code_folder)}
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], env=environment, cwd=cwd, capture_output=True, text=True, check=False
    )
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def fit(code_folder, study, folder):
    folder.mkdir()
    command = ("run", study.resolve()) if study else ("demo",)
    python(code_folder, "-m", "fhsc", *command, "--out", "results", "--no-report", cwd=folder)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", nargs="?", type=Path)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--copies", type=int, default=1)
    parser.add_argument("--time", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.time:
        time_report(arguments.time, arguments.copies)
        return
    print_machine("wall")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        versions = {RELEASE: extract_release(scratch / "code"), "current": ROOT}
        runs = {version: [] for version in versions}
        python(ROOT, "-m", "compileall", "-q", versions[RELEASE] / "fhsc", cwd=scratch)
        for version, code in versions.items():
            fit(code, arguments.study, scratch / version)
        for _ in range(arguments.runs):
            for version, code in versions.items():
                options = "--time", scratch / version / "results", "--copies", arguments.copies
                printed = python(code, Path(__file__).resolve(), *options, cwd=scratch)
                runs[version].append(json.loads(printed))
        medians = {version: np.median(times, axis=0) for version, times in runs.items()}
        files = {version: [scratch / version / "report" / name for name in SIZED] for version in versions}
        sizes = {version: [path.stat().st_size / 1e6 for path in files[version]] for version in versions}
    ratios = medians["current"] / medians[RELEASE]
    rows = [[version, *map(figure, [*medians[version], *sizes[version]])] for version in versions]
    header = ["Version", "Wall (s)", "CPU (s)", "PDF (MB)", "HTML (MB)"]
    print_table(header, [*rows, ["Ratio", *(f"{ratio:.2f}" for ratio in ratios)]])
    print(f"\nAt most {TARGET:.2f} of the release's CPU time: {verdict(ratios[1] <= TARGET)}.")


if __name__ == "__main__":
    main()
