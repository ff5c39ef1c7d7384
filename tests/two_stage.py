"""A synthetic country, and the national two-stage surveys of it that `fhsc simulate design --psus` draws."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from fhsc.simulation.two_stage import PSU, STRATUM, WEIGHT, SyntheticHouseholds, TwoStageDesign

SURVEY = {"area": "area", "value": "value", "weight": "weight", "stratum": "stratum", "psu": "psu"}


def country(regions=6, areas=10, seed=0):
    """Regions of so many areas, of which the first is a large capital, with a true share in `truth`."""
    rng, place = np.random.default_rng(seed), np.arange(regions * areas)
    table = pd.DataFrame({"area": [f"a{k:02}" for k in place], "region": [f"r{k}" for k in place // areas]})
    table = table.assign(capital=place % areas == 0, x=rng.normal(size=len(place)))
    return table.assign(
        households=np.round(np.where(table["capital"], 20_000, rng.lognormal(7.6, 0.7, len(place))), -2),
        truth=ndtr(-0.5 + 0.3 * table["x"] + rng.normal(0, 0.2, len(place))),
    )


def two_stage_survey(table, seed, psus=120, informative=1.0, *, share=True):
    """The records of one survey, with the columns that `SURVEY` names."""
    given = table["area"].tolist(), table["households"].to_numpy(), table["truth"].to_numpy()
    census = SyntheticHouseholds.of(*given, np.random.default_rng(0), share=share)
    design = TwoStageDesign(census, pd.factorize(table["region"])[0][census.area], psus, 15, informative)
    records = design.draw(np.random.default_rng(seed)).frame
    return records.rename(columns={WEIGHT: "weight", STRATUM: "stratum", PSU: "psu"})
