"""Time a study's public folder against a release's full run: python benchmarks/bulletin.py [STUDY.toml] [--runs N]

With no study it takes the synthetic example. Each time is of a new process, from the input files to the last output,
statistics included; the two take turns. On a busy machine, the CPU time is the better guide.
"""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from report import cpu_seconds, python
from timing import ROOT, figure, print_machine, print_table, verdict

RELEASE = "2fa9a65"
MUST, AIM = 0.5, 0.25


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", nargs="?", type=Path)
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    print_machine("cpu")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", scratch], input=archive, check=True)
        python(ROOT, "-m", "compileall", "-q", scratch / "fhsc", ROOT / "fhsc", cwd=scratch)
        (work := scratch / "work").mkdir()
        if not arguments.study:
            python(scratch, "-m", "fhsc", "demo", "--out", "example", "--no-report", cwd=work)
        study = (arguments.study or work / "example" / "study.toml").resolve()
        versions = {f"{RELEASE}, full report": (scratch, []), "current, --public": (ROOT, ["--public"])}
        runs = {version: [] for version in versions}
        for _ in range(arguments.runs):
            for number, (version, (code, options)) in enumerate(versions.items()):
                wall, cpu = time.perf_counter(), cpu_seconds()
                python(code, "-m", "fhsc", "run", study, "--out", f"out{number}", *options, cwd=work)
                runs[version].append([time.perf_counter() - wall, cpu_seconds() - cpu])
    before, after = medians = [np.median(times, axis=0) for times in runs.values()]
    rows = [[version, *map(figure, times)] for version, times in zip(versions, medians, strict=True)]
    print_table(["Version", "Wall (s)", "CPU (s)"], [*rows, ["Ratio", *(f"{ratio:.2f}" for ratio in after / before)]])
    ratio = after[1] / before[1]
    print(
        f"\nAt most {MUST} of the release's CPU time: {verdict(ratio <= MUST)}; at most {AIM}: {verdict(ratio <= AIM)}."
    )


if __name__ == "__main__":
    main()
