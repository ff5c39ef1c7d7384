"""Store a small synthetic study of two periods, and a simulation, as the installed release of fhsc writes them.

Run it once for each release: `python tests/results/record_release.py NAME`. The tests open every folder so made.
"""

import json
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd

import fhsc

STUDY = """
title = "Synthetic test areas"
indicator = "proportion"
[areas]
file = "areas.csv"
id = "code"
name = "name"
region = "region"
period = "year"
population = "people"
direct = "direct"
variance = "variance"
sample_size = "n"
[variance]
correlation = 0.3
[model]
formula = "x"
models = ["fh", "fh-gp"]
draws = 200
[benchmark]
targets = [{ value = 0.4, period = 2024 }]
[map]
file = "areas.geojson"
id = "code"
[report]
synthetic = true
"""
NAMES = ["=1+1", "'=1+1", "'s-Hertogen", *(f"Área {number}" for number in range(4, 21))]


def write_inputs():
    rng, count = np.random.default_rng(1), len(NAMES)
    areas = pd.DataFrame({"code": [f"{n:03}" for n in range(1, count + 1)], "name": NAMES, "x": rng.random(count)})
    areas = areas.assign(region=[f"R{n // 7}" for n in range(count)], people=rng.integers(500, 9000, count))
    rows = pd.concat([areas.assign(year=2023), areas.assign(year=2024)])
    size = np.where(rows.index < 17, rng.integers(40, 200, len(rows)), np.nan)
    direct = rng.binomial(np.nan_to_num(size).astype(int), 0.25 + 0.3 * rows["x"]) / size
    variance = np.where(rows.index == 5, np.nan, direct * (1 - direct) / size)
    rows.assign(n=size, direct=direct, variance=variance).to_csv("areas.csv", index=False)
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    shapes = [{"type": "Polygon", "coordinates": [(square + divmod(n, 4)).tolist()]} for n in range(count)]
    features = [
        {"type": "Feature", "properties": {"code": code}, "geometry": shape}
        for code, shape in zip(areas["code"], shapes, strict=True)
    ]
    Path("areas.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    Path("study.toml").write_text(STUDY, encoding="utf-8")


if __name__ == "__main__":
    here, name = Path(__file__).resolve().parent, sys.argv[1]
    with tempfile.TemporaryDirectory(prefix="synthetic-") as scratch, chdir(scratch):
        write_inputs()
        fhsc.run("study.toml", out="out", report=False)
        shutil.copytree("out", here / name)
        fhsc.simulate_model(replicates=2, out="model", workers=1, progress=False)
        shutil.copytree("model", here.parent / "simulation" / "stored" / name, ignore=shutil.ignore_patterns("*.png"))
