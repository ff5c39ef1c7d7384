"""Time and memory from a CSV file of synthetic survey records to direct estimates.

    python benchmarks/survey.py

The baseline reads the same file with pandas and takes weighted means with no variances. The cases with 80 replicate
weights read a CSV and a Parquet file, which need about 4 GB of disk. Each case runs in a process of its own, imports
included. Memory is the peak resident size, which needs Linux or macOS.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TARGET, REPLICATED_TARGET = (10.0, 2.0), (60.0, 4.0)  # seconds and GB
REPLICATES = 80
COLUMNS = ("area", "stratum", "psu", "weight", "value")


def write_records(path, records):
    """5,000 areas that cut across 500 strata, in PSUs of about 12, with the rows in no order."""
    import numpy as np
    import pyarrow as pa
    from pyarrow import csv, parquet

    rng = np.random.default_rng(1)
    psus = records // 12
    psu = rng.integers(psus, size=records)
    area = rng.integers(5000, size=psus)[psu]
    columns = (
        pa.array([f"{code:05d}" for code in range(5000)]).take(area),
        psu % 500,
        psu // 500,
        np.round(rng.lognormal(4, 0.5, records), 2),
        (rng.random(records) < rng.beta(4, 6, psus)[psu]).astype(np.int8),
    )
    table, plain = pa.table(columns, names=COLUMNS), csv.WriteOptions(quoting_style="none")
    csv.write_csv(table, path, plain)
    table = table.append_column("income", pa.array(np.round(rng.lognormal(5, 0.8, records), 2)))
    for number in range(1, REPLICATES + 1):
        factor = rng.choice([0.5, 1.5], psus)[psu]
        table = table.append_column(f"repw{number}", pa.array(np.round(columns[3] * factor, 2)))
    csv.write_csv(table, path.with_name("replicates.csv"), plain)
    parquet.write_table(table, path.with_name("replicates.parquet"))


def baseline(path):
    import pandas as pd

    frame = pd.read_csv(path, dtype={"area": str}, encoding="utf-8")
    sums = frame.assign(total=frame["weight"] * frame["value"]).groupby("area")[["total", "weight"]].sum()
    return sums["total"] / sums["weight"]


def estimates(path, **design):
    from fhsc.api.direct import direct_estimates
    from fhsc.files.reading import open_table

    table = open_table(path, columns=COLUMNS, text=COLUMNS[:3], only=True)
    return direct_estimates(table, area="area", value="value", weight="weight", **design)["direct"]


def replicated(path, value="value", statistic="mean"):
    """Read as a study reads."""
    from fhsc.api.direct import direct_estimates
    from fhsc.study.settings.survey import SurveySettings
    from fhsc.study.survey.reading import read_records

    keys = {"area": "area", "value": value, "weight": "weight", "statistic": statistic}
    keys |= {"replicate_weights": "repw", "replicate_type": "fay", "fay_rho": 0.5}
    return direct_estimates(read_records([SurveySettings(file=path, **keys)]), **keys)["direct"]


CASES = {
    "pandas, means only": baseline,
    "fhsc, strata and PSUs": lambda path: estimates(path, stratum="stratum", psu="psu"),
    "fhsc, strata only": lambda path: estimates(path, stratum="stratum", accept="psu_not_named"),
    "80 replicates, CSV": lambda path: replicated(path.with_name("replicates.csv")),
    "80 replicates, Parquet": lambda path: replicated(path.with_name("replicates.parquet")),
    "80 replicates, CSV, median": lambda path: replicated(path.with_name("replicates.csv"), "income", "median"),
    "80 replicates, CSV, Gini": lambda path: replicated(path.with_name("replicates.csv"), "income", "gini"),
}


def measure(case, path):
    import resource

    start = time.perf_counter()
    means = CASES[case](path)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {"seconds": seconds, "cpu": time.process_time(), "gb": peak / 1e9, "means": means.tolist()}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--records", type=int, default=5_000_000)
    parser.add_argument("--clock", choices=("wall", "cpu"), default="wall", help="cpu is steadier on a busy machine")
    parser.add_argument("--step", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.step:
        step, path = options.step
        result = write_records(Path(path), options.records) if step == "write" else measure(step, Path(path))
        print(json.dumps(result))
        return 0

    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, __file__, "--records", str(options.records), "--step"]
        path = str(Path(folder) / "records.csv")
        subprocess.check_output([*command, "write", path])
        results = {case: json.loads(subprocess.check_output([*command, case, path])) for case in CASES}
    plain, passed = results["pandas, means only"], True
    clock = "cpu" if options.clock == "cpu" else "seconds"
    print(f"{options.records:,} records; the targets are in {options.clock} time")
    for case, result in results.items():
        seconds, gb = REPLICATED_TARGET if "replicates" in case else TARGET
        gap = max(abs(a - b) for a, b in zip(result["means"], plain["means"], strict=True))
        met = result[clock] < seconds and result["gb"] < gb and (gap < 1e-10 or case.endswith(("median", "Gini")))
        verdict = "" if result is plain else f"under {seconds:g} s and {gb:g} GB: {'met' if met else 'NOT MET'}"
        print(
            f"{case:<28}{result['seconds']:5.1f} s  {result['cpu']:5.1f} s CPU  {result['gb']:5.2f} GB  "
            f"{result[clock] / plain[clock]:4.1f} x the baseline's time  {verdict}"
        )
        passed &= met or result is plain
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
