"""Synthetic survey records with the awkward features of real ones."""

import numpy as np
import pandas as pd

# The records have every kind of design column, and most tests name only some.
UNNAMED = [f"{part}_not_named" for part in ("weight", "stratum", "psu", "household_size", "replicates")]


def make_records(*, single_psu=False, gaps=False, seed=3):
    """Areas cut across strata and PSUs, and PSU numbers restart in each stratum."""
    rng = np.random.default_rng(seed)
    psus = [4, 2, 6, 3, 5, 2] + ([1, 1, 1] if single_psu else [])
    rows = [
        (f"{(2 * stratum + psu % 3 + rng.integers(2)) % 11 + 1:02d}", f"s{stratum}", psu + 1)
        for stratum, count in enumerate(psus)
        for psu in range(count)
        for _ in range(rng.integers(6, 15))
    ]
    if single_psu:
        rows += [("12", "alone", 1)] * 7 + [("01", "one record", 1)]
    records = pd.DataFrame(rows, columns=["area", "stratum", "psu"])
    records["weight"] = 1 + rng.lognormal(3, 0.7, len(records))
    records["value"] = rng.normal(50 + 3 * records["psu"], 10)
    if gaps:
        records.loc[rng.random(len(records)) < 0.1, "value"] = np.nan
        records.loc[rng.random(len(records)) < 0.1, "weight"] = 0.0
        records.loc[(records["stratum"] == "s2") & (records["psu"] == 1), "value"] = np.nan
        records.loc[(records["stratum"] == "s4") & (records["psu"] == 2), "weight"] = 0.0
        records.loc[(records["stratum"] == "s1") & (records["area"] == "03"), "weight"] = 0.0
    return records.sample(frac=1, random_state=seed).reset_index(drop=True)


def make_households(*, single_psu=False, replicates=None, count=16):
    """Records with incomes, a line, a denominator and design columns; and `count` replicate weights of a type."""
    rng = np.random.default_rng(8)
    records = pd.concat([make_records(single_psu=single_psu, seed=3), make_records(seed=4), make_records(seed=5)])
    records = records.reset_index(drop=True)
    size, stratum = len(records), pd.factorize(records["stratum"], sort=True)[0]
    sampled = records.groupby("stratum")["psu"].transform("nunique")
    records = records.assign(
        income=rng.lognormal(4.5 + 0.1 * records["psu"], 0.7).round(2),
        members=rng.integers(1, 7, size),
        line=rng.choice([100, 140], size),
        sex=rng.choice(["F", "M"], size, p=[0.7, 0.3]),
        age=rng.integers(10, 75, size),
        province=stratum // 2,
        urban=stratum % 2,
        sector=records["psu"] // 3,
        block=records["psu"] % 3,
        population=sampled * (1 + stratum % 4),  # every PSU of some strata is in the sample
        fraction=0.1 * (1 + stratum % 7),
    )
    records.loc[(records["stratum"] == "s2") & (records["psu"] == 2), "sex"] = "M"  # where empties a whole PSU
    if replicates == "jkn":
        return with_stratified_jackknife(records)
    if replicates:
        psu = records.groupby(["stratum", "psu"]).ngroup().to_numpy()
        factors = replicate_factors(replicates, psu, count, rng) * records[["weight"]].to_numpy()
        records = records.join(pd.DataFrame(factors, columns=[f"repw{r + 1}" for r in range(count)]))
    return records


def with_stratified_jackknife(records):
    """The records with a replicate for each PSU, which drops it and raises the rest of its stratum."""
    psus = records.groupby("stratum")["psu"].transform("nunique")
    factors = {
        f"repw{number + 1}": np.where(records["stratum"] == stratum, (records["psu"] != psu) * psus / (psus - 1), 1)
        for number, (stratum, psu) in enumerate(records.groupby(["stratum", "psu"]).groups)
    }
    return records.join(pd.DataFrame(factors, index=records.index).mul(records["weight"], axis="index"))


def replicate_factors(kind, psu, count, rng):
    """What multiplies each record's weight in each replicate. The PSUs are numbered from 0."""
    psus = psu.max() + 1
    signs = rng.choice([-1.0, 1.0], (psus + 1, count))
    halves = signs[np.arange(psus) // 2] * np.where(np.arange(psus) % 2, 1, -1)[:, None]
    factors = {
        "jk1": (np.arange(psus)[:, None] % count != np.arange(count)) * count / (count - 1),
        "brr": 1 + halves,
        "fay": 1 + 0.7 * halves,
        "bootstrap": rng.multinomial(psus - 1, np.full(psus, 1 / psus), count).T * psus / (psus - 1),
        "successive-difference": 1 + 2**-1.5 * (signs[1:] - signs[:-1]),
    }
    return factors[kind][psu]
