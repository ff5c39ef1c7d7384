"""Synthetic tables and studies, with a known truth, for tests and benchmarks of whole runs."""

import json

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from fhsc.fictavia.files import example_files
from fhsc.fictavia.geography import Geography, smooth_field
from fhsc.fictavia.population import area_table


def small_areas(count=120, sampled=90, seed=0):
    rng = np.random.default_rng(seed)
    x, z = rng.uniform(size=(2, count))
    region = rng.integers(8, size=count)
    truth = 0.25 + 0.25 * x + 0.1 * z + rng.normal(0, 0.05, 8)[region] + rng.normal(0, 0.02, count)
    size = rng.integers(30, 300, size=count)
    direct = np.where(np.arange(count) < sampled, rng.binomial(size, truth) / size, np.nan)
    return pd.DataFrame(
        {
            "code": [f"{number:04}" for number in range(1, count + 1)],
            "name": [f"Área {number}" for number in range(1, count + 1)],
            "region": [f"R{number}" for number in region],
            "capital": np.arange(count) < 4,
            "direct": direct,
            "variance": direct * (1 - direct) / size,
            "n": np.where(np.isnan(direct), np.nan, size),
            "households": rng.integers(500, 20_000, size=count),
            "x": x,
            "z": z,
            "truth": truth,
        }
    )


def small_study(**changes):
    """Keywords replace keys of the study, or of its table of that name. None removes."""
    study = {
        "indicator": "proportion",
        "areas": {"id": "code", "name": "name", "region": "region", "capital": "capital"}
        | {"direct": "direct", "variance": "variance"},
        "clusters": {"covariates": ["z"], "count": 2},
        "model": {"formula": "x", "draws": 400},
        "benchmark": {"weights": "households", "targets": [{"value": 0.43}]},
    }
    for key, change in changes.items():
        if isinstance(change, dict):
            change = {k: v for k, v in (study.get(key, {}) | change).items() if v is not None}
        study[key] = change
    return {key: value for key, value in study.items() if value is not None}


def write_study(folder, areas=None, **changes):
    """The table as areas.csv and the study as study.toml, whose path is returned."""
    folder.mkdir(parents=True, exist_ok=True)
    (small_areas() if areas is None else areas).to_csv(folder / "areas.csv", index=False)
    study = small_study(**changes)
    study["areas"]["file"] = "areas.csv"
    (folder / "study.toml").write_text(toml_text(study), encoding="utf-8")
    return folder / "study.toml"


def large_table(size: int, *, regions: int = 27, extra_covariates: int = 0, seed: int = 1) -> pd.DataFrame:
    """The example's columns at any size, for benchmarks, with its share of areas sampled and no boundaries.

    The extra covariates, `x1`, `x2` and so on, are spatially smooth and unrelated to the indicator.
    """
    generator = np.random.default_rng(seed)
    positions = generator.uniform(-0.8, 0.8, (size, 2))
    layout = Geography(positions, KDTree(positions[:regions]).query(positions)[1], np.arange(size) < regions)
    table = area_table(layout, max(round(size * 294 / 1100), regions), generator)
    extra = {
        f"x{index + 1}": (smooth_field(layout.positions, 0.2, generator) + generator.normal(0, 0.5, size)).round(3)
        for index in range(extra_covariates)
    }
    return table.assign(**extra).sort_values("code", ignore_index=True)


def write_example(folder):
    """Write the files that the example's study reads, and return its path."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in example_files().items():
        if name != "survey.csv":
            (folder / name).write_text(text, encoding="utf-8", newline="\n")
    return folder / "study.toml"


def toml_text(study):
    """A study of plain values as TOML, for the variants that tests and benchmarks write."""
    return "\n".join(_pairs(study))


def _pairs(table):
    return [f"{key} = {_value(value)}" for key, value in table.items()]


def _value(value):
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value))} }}"
    return f"[{', '.join(map(_value, value))}]" if isinstance(value, list) else json.dumps(value)
