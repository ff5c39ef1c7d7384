"""Synthetic survey records with the awkward features of real ones."""

import numpy as np
import pandas as pd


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
