"""A small synthetic country with a known truth for each area, sex and age, and a clustered survey of it."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

STATUSES = ["employed", "inactive", "unemployed"]


def country(count=48, sampled=36, seed=0, years=(2024,)):
    """The areas, their groups with the true rate of `poor`, and the records."""
    rng, number = np.random.default_rng(seed), np.arange(count)
    areas = pd.DataFrame({"code": [f"{n + 1:03}" for n in number], "x": rng.normal(size=count)})
    areas = areas.assign(province=[f"P{n % 4}" for n in number], district=[f"D{n % 12}" for n in number])
    areas["effect"] = 0.4 * areas.x + rng.normal(0, 0.2, 12)[number % 12] + rng.normal(0, 0.15, count)
    kinds = pd.DataFrame({"sex": ["men", "men", "women", "women"], "age": ["old", "young"] * 2})
    groups = areas.merge(kinds, how="cross").assign(people=lambda rows: rng.integers(2000, 9000, len(rows)))
    groups["eta"] = groups.effect - 0.5 + (groups.sex == "women") * (0.4 + 0.2 * groups.x) + 0.2 * (groups.age == "old")
    groups["truth"] = ndtr(groups.eta / np.hypot(1, 0.4))
    parts = []
    for year in years:
        for code in areas.code[:sampled]:
            own, psus = groups[groups.code == code], rng.integers(3, 7)
            drawn = own.sample(12 * psus, replace=True, weights="people", random_state=rng)
            psu, noise = np.arange(len(drawn)) % psus, rng.normal(size=(2, len(drawn)))
            active = noise[1] + 0.5 * drawn.effect > 0.6 * (drawn.sex == "women") - 0.7
            parts.append(
                drawn[["code", "province", "sex", "age"]].assign(
                    year=year,
                    psu=[f"{year}-{code}-{n}" for n in psu],
                    weight=own.people.sum() / len(drawn) * rng.uniform(0.7, 1.3, len(drawn)) * count / sampled,
                    poor=(drawn.eta + rng.normal(0, 0.4, psus)[psu] + noise[0] > 0).astype(int),
                    status=np.where(active, np.where(rng.random(len(drawn)) < 0.15, *STATUSES[2::-2]), STATUSES[1]),
                )
            )
    groups = groups[["code", "province", "district", "sex", "age", "people", "truth"]]
    return areas.drop(columns="effect"), groups, pd.concat(parts, ignore_index=True)


def by(groups, *columns):
    """The table of groups, summed over the others."""
    sums = groups.assign(truth=groups.truth * groups.people).groupby(["code", *columns])[["people", "truth"]].sum()
    return sums.assign(truth=sums.truth / sums.people).reset_index()


def study(*columns, **changes):
    """Keywords add to the study's table of that name."""
    settings = {
        "areas": {"id": "code", "region": ["province", "district"]},
        "survey": {"area": "code", "value": "poor", "weight": "weight", "stratum": "code", "psu": "psu"},
        "model": {"formula": "x", "draws": 600, "nonlinear": False},
        "variance": {"sensitivity": False},
    }
    if columns:
        settings["groups"] = {"by": list(columns), "area": "code", "population": "people"}
    for key, change in changes.items():
        settings[key] = settings.get(key, {}) | change if isinstance(change, dict) else change
    return {key: value for key, value in settings.items() if value is not None}
