"""Poverty mapping beside emdi and svy-sae, and the pass over a census of 5 and of 50 million synthetic households.

    python benchmarks/census.py [peers] [pass] [--svy PYTHON] [--millions 50]

Times are CPU seconds, summed over all processes. `--svy` is a Python that has svy-sae. The peers' bootstraps are timed
for a few replicates, and scaled to 50.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet

import fhsc
from fhsc.api.indicators import share_records
from fhsc.api.shared_census import share_census
from fhsc.fictavia import census as fictavia
from fhsc.study.indicators import parse_indicators

AREAS, HOUSEHOLDS, REPLICATES = 350, 230_000, 50
COVARIATES = ["members", "rooms", "head_schooling", "tenure", "zone"]
STATISTICS = ["poverty_rate", "poverty_gap", "poverty_severity", "mean", "median", "gini", "quintile_share_ratio"]

# A replicate does all that the estimates do and more, so counting the two alike favours emdi.
EMDI = """
census <- read.csv("census.csv", stringsAsFactors = TRUE); survey <- read.csv("survey.csv", stringsAsFactors = TRUE)
used <- system.time(emdi::ebp(income ~ members + rooms + head_schooling + tenure + zone, census, "code", survey, "code",
  L = 50, threshold = 120, MSE = TRUE, B = 2))
cat("\\n", sum(used[1:2]) / 3 * 51)
"""
# Each size runs twice, so that JAX's compilation is not counted.
SVY = """
import time, polars as pl
from svy_sae.core.enumerations import Indicator
from svy_sae.models import UnitLevel
census, survey = (pl.read_csv(f"{name}.csv").to_dummies(["tenure", "zone"]) for name in ("census", "survey"))
x = ["members", "rooms", "head_schooling", "tenure_owned", "tenure_rented", "zone_rural"]
def seconds(replicates):
    start = time.process_time()
    UnitLevel(survey).ebp(y="income", x=x, area="code", pop_data=census, indicators=list(Indicator),
        threshold=120.0, n_mc=50, n_reps=replicates, rstate=1)
    return time.process_time() - start
few, more = (min(seconds(count), seconds(count)) for count in (2, 4))
print(few + (more - few) / 2 * 48)
"""


def write_country(folder):
    """The three tables, of about 230,000 households."""
    rng, areas = np.random.default_rng(1), fhsc.example().areas.head(AREAS)
    areas = areas.assign(households=areas.households * HOUSEHOLDS * fictavia.SCALE / areas.households.sum())
    census = fictavia.household_census(areas, rng)
    fictavia.household_survey(census, areas, rng).to_csv(folder / "survey.csv", index=False)
    fictavia.counted_areas(areas, census).to_csv(folder / "areas.csv", index=False)
    census = census[["code", *COVARIATES]]
    census.to_csv(folder / "census.csv", index=False)
    census.to_parquet(folder / "census.parquet")
    return census


def study(folder, census, **model):
    records = {"area": "code", "value": "income", "weight": "weight", "stratum": "stratum", "psu": "psu"}
    return {
        "areas": {"file": str(folder / "areas.csv"), "id": "code", "region": "region"},
        "survey": records | {"file": str(folder / "survey.csv"), "household_size": "members", "poverty_line": 120},
        "census": {"file": str(folder / census), "area": "code", "household_size": "members"},
        "model": {"formula": " + ".join(COVARIATES), **model},
    }


def seven_indicators(folder, **model):
    indicators = [{"name": name, "survey": {"statistic": name}} for name in STATISTICS]
    return study(folder, "census.parquet", **model) | {"indicators": indicators}


def model_seconds(folder, **model):
    """What the peers do, and reading the files too: every indicator's estimates, and the draws or errors of its MSE."""
    start, studies = time.process_time(), parse_indicators(seven_indicators(folder, **model), folder, "the study")
    found = share_census(studies, share_records(studies, None), None, None)
    assert all(np.isfinite(found[name].result.values.var(axis=1)).all() for name in STATISTICS)
    return time.process_time() - start


def study_seconds(folder):
    """A whole study, which adds each indicator's direct estimates, area-level fits, ranks, tables and a workbook."""
    start = time.process_time()
    done = fhsc.run_indicators(seven_indicators(folder), out=folder / "out", report=False, workers=1, progress=False)
    assert (done.status == "done").all(), done.error.tolist()
    return time.process_time() - start


def peer_seconds(command, folder):
    """The last number that a peer prints, or None where it does not run."""
    if not command[0] or not shutil.which(command[0]):
        return None
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        print(done.stderr[-400:], file=sys.stderr)
        return None
    return float(done.stdout.split()[-1])


def against_peers(folder, svy):
    classical = {"models": ["ebp", "fh"], "replicates": REPLICATES}
    model_seconds(folder, draws=200)  # imports are not counted, for the peers either
    ours = {"default": model_seconds(folder), "ebp": model_seconds(folder, **classical), "study": study_seconds(folder)}
    print({name: round(seconds, 2) for name, seconds in ours.items()}, flush=True)
    for peer, command, target in (("emdi", ["Rscript", "-e", EMDI], 100), ("svy-sae", [svy, "-c", SVY], 10)):
        if (seconds := peer_seconds(command, folder)) is None:
            print(f"{peer}: not run")
            continue
        ratios = ", ".join(f"{seconds / own:.0f} times {name}" for name, own in ours.items())
        print(f"{peer}: {seconds:.0f} s, scaled; {ratios} (target: {target})", flush=True)


def one_pass(folder, file):
    """In a process of its own: read and check a study, which goes once through its census on every core."""
    import psutil
    from joblib.externals.loky import get_reusable_executor

    settings, me = study(Path(folder), file), psutil.Process()
    settings["survey"]["statistic"] = "poverty_rate"
    assert fhsc.check(settings | {"census": settings["census"] | {"file": f"{folder}/census.parquet"}}).ok
    start, clock = time.process_time(), time.perf_counter()
    assert fhsc.check(settings).ok
    found = {"wall": time.perf_counter() - clock, "cpu": time.process_time() - start}
    found["cpu"] += sum(sum(child.cpu_times()[:2]) for child in me.children())
    peaks = (Path(f"/proc/{one.pid}/status").read_text().split("VmHWM:")[1].split()[0] for one in (me, *me.children()))
    print(json.dumps(found | {"megabytes": sum(map(int, peaks)) / 1024}), flush=True)
    get_reusable_executor().shutdown()


def large_censuses(folder, census, millions):
    """Memory is the sum of every process's peak, as Linux gives it."""
    block = pa.Table.from_pandas(census.loc[census.index.repeat(4)], preserve_index=False)
    found = {}
    for size in (millions / 10, millions):
        with parquet.ParquetWriter(folder / "large.parquet", block.schema) as writer:
            for _ in range(copies := int(np.ceil(millions * 1e5 / len(block))) * round(10 * size / millions)):
                writer.write_table(block)
        start = time.process_time()
        for _ in parquet.ParquetFile(folder / "large.parquet").iter_batches(1 << 18, use_threads=False):
            pass
        reading = time.process_time() - start
        code = f"import census; census.one_pass({str(folder)!r}, 'large.parquet')"
        paths = os.pathsep.join([str(Path(__file__).parent), os.environ.get("PYTHONPATH", "")])
        output = subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"PYTHONPATH": paths})
        own = found[size] = json.loads(output)
        print(
            f"{copies * len(block) / 1e6:.1f} million: {own['cpu']:.1f} s ({own['wall']:.0f} s by the clock), "
            f"{own['cpu'] / reading:.1f} times reading the columns (aim: 5), {own['megabytes']:.0f} MB (target: 2,048)",
            flush=True,
        )
    print(f"Ten times the households: {found[millions]['cpu'] / found[millions / 10]['cpu']:.1f} times (target: 12)")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["peers", "pass"])
    parser.add_argument("--svy")
    parser.add_argument("--millions", type=float, default=50)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", fhsc.FhscWarning)
    with tempfile.TemporaryDirectory() as name:
        census = write_country(folder := Path(name))
        print(f"{len(census):,} households in {AREAS} areas")
        if "peers" in arguments.parts:
            against_peers(folder, arguments.svy)
        if "pass" in arguments.parts:
            large_censuses(folder, census, arguments.millions)


if __name__ == "__main__":
    main()
