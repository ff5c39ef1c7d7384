"""How much longer a study takes from R than from the command line. The target is at most 2 s.

python benchmarks/from_r.py [--clock cpu]

It runs the example country's survey. R's time is that of the first call of fhsc() in a new session, with the data
frames and the design already in memory. The R package is installed from this checkout into a temporary library.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import ONE_THREAD, ROOT, Seconds, command_line, figure, print_machine, print_table, timed_command, verdict

import fhsc

RUNS, MOST_SECONDS = 3, 2.0
STUDY = """
[areas]
file = "areas.csv"
id = "code"
[survey]
file = "records.csv"
area = "code"
value = "income"
weight = "weight"
stratum = "stratum"
psu = "psu"
[model]
formula = "deprivation + schooling"
"""
FROM_R = """
read <- function(file) read.csv(file, colClasses = c(code = "character"))
areas <- read("areas.csv")
design <- survey::svydesign(~psu, strata = ~stratum, weights = ~weight, data = read("records.csv"), nest = TRUE)
options(survey.lonely.psu = "adjust")
taken <- system.time(fhsc::fhsc(income ~ deprivation + schooling, design, areas, "code", out = "from-r"))
cat(taken[["elapsed"]], sum(taken[-3]))
"""


def from_r(folder):
    environment = os.environ | {"FHSC_PYTHON": sys.executable, "PYTHONPATH": str(ROOT), "R_LIBS": str(folder)}
    command = ["Rscript", "-e", FROM_R]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
    return Seconds(*map(float, done.stdout.split()))


def main():
    clock = command_line(__doc__, []).parse_args().clock
    os.environ.update(ONE_THREAD)
    print_machine(clock)
    example = fhsc.example()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        install = ["R", "CMD", "INSTALL", f"--library={folder}", ROOT / "r_bridge" / "package"]
        subprocess.run(install, capture_output=True, check=True)
        example.areas.to_csv(folder / "areas.csv", index=False)
        example.survey.to_csv(folder / "records.csv", index=False)
        (folder / "study.toml").write_text(STUDY)
        arguments = ["run", folder / "study.toml", "--out", folder / "direct", "--no-report"]
        runs = [(timed_command(ROOT, arguments), from_r(folder)) for _ in range(RUNS)]
    plain, through_r = map(Seconds.median, zip(*runs, strict=True))
    more = through_r.on(clock) - plain.on(clock)
    sizes = [f"{len(example.areas):,}", f"{len(example.survey):,}"]
    print_table(
        ["Areas", "Records", "Command line, s", "From R, s", "More, s", "Target"],
        [[*sizes, figure(plain.on(clock)), figure(through_r.on(clock)), figure(more), verdict(more <= MOST_SECONDS)]],
    )


if __name__ == "__main__":
    main()
