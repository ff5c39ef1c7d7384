"""A small synthetic table and study, with a known truth, for tests of whole runs."""

import numpy as np
import pandas as pd

from fhsc.fictavia.files import toml_text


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
