"""Time and peak memory of whole runs of `fhsc run --no-report`, start-up included, on synthetic areas.

    python benchmarks/scale.py                          # several minutes
    python benchmarks/scale.py sizes --sizes 1122 5570  # one part
    python benchmarks/scale.py --study study.toml       # your own study

help: `fhsc --help`. sizes: the example's study on more and more areas. growth: more clusters, covariates, regions
and constraints. draws: memory against the number of draws. periods: ten periods
against one. Every run must fit all seven models. The exit status is 1
if one does not, or if a target is missed. Needs Linux or macOS.
"""

import compileall
import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

from timing import ROOT, Seconds, command_line, figure, print_machine, print_table, verdict

MODELS = {"fh", "fh-c1", "fh-c2", "fh-sc1", "fh-sc2", "fh-sc3", "fh-gp"}
OWN_COVARIATES = 4  # in the example's formula
HEADER = ["Work", "Wall (s)", "CPU (s)", "Peak (MB)", "Time against the base", "Must reach"]
GROWTH = {"clusters": 20, "covariates": 30, "regions": 100, "constraints": 500}
FEW_DRAWS, MANY_DRAWS = 4000, 64_000


@dataclass(frozen=True)
class Case:
    areas: int
    clusters: int | str = "auto"
    covariates: int = OWN_COVARIATES
    regions: int = 27
    constraints: int = 1
    draws: int = FEW_DRAWS
    periods: int = 1


@dataclass(frozen=True)
class Run:
    seconds: Seconds
    megabytes: float

    def cells(self):
        return [*self.seconds.cells(), f"{self.megabytes:,.0f}"]


def write_study(case, folder):
    """The example's study, changed as the case asks."""
    import numpy as np

    from fhsc.fictavia.country import study_settings

    sys.path.insert(0, str(ROOT))
    from tests.studies import large_table, toml_text

    extra = case.covariates - OWN_COVARIATES
    areas = large_table(case.areas, regions=case.regions, extra_covariates=extra)
    study = study_settings(areas)
    del study["map"]
    study["areas"]["file"] = "areas.csv"
    study["clusters"]["count"] = case.clusters
    study["model"]["formula"] += "".join(f" + x{number + 1}" for number in range(extra))
    study["model"]["draws"] = case.draws
    if case.constraints > 1:
        district = areas["district"] = np.arange(case.areas) * case.constraints // case.areas
        totals = np.bincount(district, areas["truth"] * areas["households"])
        areas["district_share"] = (totals / np.bincount(district, areas["households"]))[district]
        study["benchmark"]["targets"] = [{"by": "district", "column": "district_share"}]
    if case.periods > 1:
        areas = over_periods(areas, case.periods)
        study["areas"]["period"], study["variance"] = "year", {"correlation": 0.4}
        study["benchmark"]["targets"] = [{"internal": True}]
    areas.to_csv(folder / "areas.csv", index=False)
    (folder / "study.toml").write_text(toml_text(study), encoding="utf-8")


def over_periods(areas, count):
    """The table in each of some years, with a truth that drifts by region and area, and a new survey of it."""
    import numpy as np
    import pandas as pd
    from scipy.special import expit, logit

    from fhsc.fictavia.population import simulate_survey

    rng, sampled, region = np.random.default_rng(1), areas["direct"].notna(), pd.factorize(areas["region"])[0]
    level, tables = logit(areas["truth"].to_numpy()), []
    for year in range(2015, 2015 + count):
        level = level + 0.05 + rng.normal(0, 0.03, region.max() + 1)[region] + rng.normal(0, 0.04, len(level))
        survey = simulate_survey(expit(level[sampled]), areas["households"][sampled].to_numpy(), rng)
        tables.append(areas.assign(year=year, **survey.set_axis(areas.index[sampled])))
    return pd.concat(tables)


def launch(*arguments):
    """One run of the command, in a process of its own."""
    with tempfile.TemporaryFile() as log:
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, "-m", "fhsc", *arguments], stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            sys.exit(f"fhsc ended with status {process.returncode}:\n{log.read().decode(errors='replace')}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Run(Seconds(wall, usage.ru_utime + usage.ru_stime), peak / 1e6)


def summary(runs):
    return Run(Seconds.median([run.seconds for run in runs]), max(run.megabytes for run in runs))


def _rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


class Bench:
    """Each part yields its rows of the table, and adds what went wrong to `faults`."""

    def __init__(self, options):
        self.options, self.faults = options, []

    def help(self):
        run = summary([launch("--help") for _ in range(5 * self.options.repeats)])
        yield ["`fhsc --help`", *run.cells(), "", self._must("--help", "0.3 s", self._time(run) <= 0.3)]

    def studies(self):
        for study in self.options.study:
            run, done = self._run_study(study)
            work = f"{study.name}, {done['areas']:,} areas"
            yield [work, *run.cells()]

    def sizes(self):
        runs = {}
        for size in sorted(self.options.sizes):
            run = runs[size] = self._run_case(Case(size))
            work, ratio, targets = f"Whole run, {size:,} areas", "", []
            if tenth := runs.get(size / 10):
                growth = self._time(run) / self._time(tenth)
                ratio = f"{figure(growth)}× that of {size // 10:,}"
                targets = [self._must(work, "12×, 2 GB", growth <= 12 and run.megabytes < 2000)]
            yield [work, *run.cells(), ratio, *targets]

    def growth(self):
        case = Case(self.options.base, clusters=3)
        base = self._run_case(case)
        work = f"Base: {case.areas:,} areas, " + ", ".join(f"{key} {getattr(case, key)}" for key in GROWTH)
        yield [work, *base.cells()]
        changes = {key: (f"{count} {key}", {key: count}) for key, count in GROWTH.items()}
        changes["together"] = "All four together", GROWTH
        for work, change in (changes[key] for key in self.options.grow):
            run = self._run_case(replace(case, **change))
            yield [work, *run.cells(), f"{figure(self._time(run) / self._time(base))}×"]

    def draws(self):
        size = self.options.base
        few, many = (self._run_case(Case(size, draws=draws)) for draws in (FEW_DRAWS, MANY_DRAWS))
        yield [f"Base: {size:,} areas, {FEW_DRAWS:,} draws", *few.cells()]
        work, growth = f"{MANY_DRAWS:,} draws", self._time(many) / self._time(few)
        limit = 0.1 * (MANY_DRAWS - FEW_DRAWS) * size * 8 / 1e6
        target = f"under {limit:,.0f} MB more, a tenth of draws × areas"
        must = self._must(work, target, many.megabytes - few.megabytes < limit)
        yield [work, *many.cells(), f"{figure(growth)}×", must]

    def periods(self):
        size = self.options.base
        one, ten = (self._run_case(Case(size, periods=periods)) for periods in (1, 10))
        yield [f"Base: {size:,} areas, one period", *one.cells()]
        work, growth = "Ten periods", self._time(ten) / self._time(one)
        yield [
            work,
            *ten.cells(),
            f"{figure(growth)}×",
            self._must(work, "15×, 2 GB", growth <= 15 and ten.megabytes < 2000),
        ]

    def _run_case(self, case):
        with tempfile.TemporaryDirectory() as folder:
            # A child's peak memory starts from its parent's, so this process never holds a table.
            with ProcessPoolExecutor(1) as pool:
                pool.submit(write_study, case, Path(folder)).result()
            run, done = self._run_study(Path(folder, "study.toml"), name=case)
        for key, count in done.items():
            if getattr(case, key) not in (count, "auto"):
                self.faults.append(f"{case}: the run had {count} {key}.")
        return run

    def _run_study(self, study, name=None):
        """The run, and the sizes of what it really fitted."""
        with tempfile.TemporaryDirectory() as folder:
            out = Path(folder, "out")
            run = summary([launch("run", study, "--out", out, "--no-report") for _ in range(self.options.repeats)])
            record = json.loads((out / "run.json").read_text(encoding="utf-8"))
            regions = [row["region"] for row in _rows(out / "estimates.csv")]
            constraints = sum(len(_rows(path)) for path in out.rglob("benchmark.csv"))
        resolved = record["resolved"]
        periods = len(resolved.get("periods", [None]))
        if absent := MODELS - set(resolved["models"]):
            self.faults.append(f"{name or study}: {', '.join(sorted(absent))} not fitted.")
        if any(notice["code"] == "not_converged" for notice in record["notices"]):
            self.faults.append(f"{name or study}: a model did not converge.")
        if self.options.steps:
            print(f"{name or study}: {record['seconds']}", file=sys.stderr)
        return run, {
            "areas": len(regions) // periods,
            "periods": periods,
            "clusters": resolved["cluster_count"],
            "covariates": len(resolved["formula"].split("+")),
            "regions": len(set(regions)) if resolved["region_effect"] else 0,
            "constraints": constraints // periods,
        }

    def _time(self, run):
        return run.seconds.on(self.options.clock)

    def _must(self, work, target, met):
        if not met:
            self.faults.append(f"{work}: missed {target}.")
        return f"{target}: {verdict(met)}"


def main():
    parts, changes = ("help", "sizes", "growth", "draws", "periods"), [*GROWTH, "together"]
    parser = command_line(__doc__, parts)
    parser.add_argument("--study", type=Path, action="append", default=[], help="a study file; may be repeated")
    parser.add_argument("--sizes", type=int, nargs="+", default=[1122, 5570, 55_700], help="numbers of areas")
    parser.add_argument("--base", type=int, default=5570, help="the number of areas in growth and draws")
    parser.add_argument("--grow", nargs="+", choices=changes, default=changes, help="only these rows of growth")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each row, whose median is shown")
    parser.add_argument("--steps", action="store_true", help="also show the seconds of each step")
    options = parser.parse_args()
    if options.repeats < 1:
        parser.error("--repeats must be 1 or more")
    for package in ("fhsc", "r_bridge"):  # as installing a wheel does; a checkout may have no bytecode yet
        compileall.compile_dir(ROOT / package, quiet=1)
    bench = Bench(options)
    chosen = [*(options.parts or (() if options.study else parts)), "studies"]
    print_machine(options.clock)
    print_table(HEADER, (row for part in chosen for row in getattr(bench, part)()))
    print("\nThe areas are synthetic, except those of a named study file.")
    for fault in bench.faults:
        print(fault, file=sys.stderr)
    return 1 if bench.faults else 0


if __name__ == "__main__":
    sys.exit(main())
