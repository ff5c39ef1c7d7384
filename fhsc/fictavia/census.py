"""The fictional country in small, with a census of its households and an income survey of some of them."""

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from fhsc.fictavia.incomes import HOUSEHOLDS_A_PSU, POVERTY_LINE, PSU_SPREAD

SCALE, FEWEST_PSUS, PSU_SIZE = 80, 6, 20  # a census household for every 80 of the full country's
TENURES = {"owned": 0.1, "rented": 0.0, "informal": -0.25}  # each one's effect on log income

CENSUS_STUDY = """\
# Fictavia does not exist: every name and figure here is synthetic.
# The study never reads the true values: `income` in census.csv, and `poverty_truth` and `gini_truth` in areas.csv.
title = "Poverty in Fictavia (synthetic data)"
language = "en"                 # or "es"
seed = 1

[areas]                         # one row per area, sampled or not; the values name its columns
file = "areas.csv"
id = "code"
name = "name"
region = "region"
capital = "is_capital"
population = "people"

[survey]                        # one row per surveyed household
file = "survey.csv"
area = "code"
value = "income"                # per head
weight = "weight"
stratum = "stratum"
psu = "psu"
household_size = "members"      # so the figures are of people
statistic = "poverty_rate"
poverty_line = 120

[census]                        # one row per household, with the same covariates
file = "census.csv"
area = "code"
household_size = "members"

[model]                         # deprivation is a column of the area table; the rest are the households'
formula = "members + rooms + head_schooling + tenure + zone + deprivation"

[map]
file = "areas.geojson"
id = "code"

[report]
office = "Imaginary Statistical Office of Fictavia"
source = "Simulated household survey and census"
synthetic = true
areas_called = "municipalities"
counted = "people in poverty"
worst = "highest"
"""


def household_census(areas: pd.DataFrame, generator: np.random.Generator) -> pd.DataFrame:
    """A row for each household, PSU by PSU. Its covariates explain about a third of log income within an area."""
    counts = np.maximum(np.round(areas["households"].to_numpy() / SCALE / PSU_SIZE), FEWEST_PSUS).astype(np.intp)
    area_of_psu = np.repeat(np.arange(len(areas)), counts)
    psu = np.repeat(np.arange(len(area_of_psu)), PSU_SIZE)
    area, size = area_of_psu[psu], len(psu)
    rural = (generator.random(len(area_of_psu)) < areas["rural_share"].to_numpy()[area_of_psu])[psu]
    standing = -ndtri(areas["poverty_truth"].to_numpy())
    means = generator.normal(0, 0.3, len(areas))[area] + standing[area] + generator.standard_normal(size)
    members = 1 + generator.poisson(1.8 + 0.9 * rural)
    rooms = 1 + generator.binomial(6, expit(0.4 * means - 0.8))
    schooling = np.round(areas["schooling"].to_numpy()[area] + 1.5 * means + generator.normal(-1, 3, size)).clip(0, 18)
    tenure = np.digitize(generator.logistic(-0.5 * means), [0.0, 1.6])
    centre = np.log(POVERTY_LINE) + 0.35 * standing + generator.normal(0, 0.05, len(areas))
    log_income = (
        generator.normal(centre[area_of_psu], PSU_SPREAD)[psu]
        + 0.5 * np.log(rooms / 3)
        - 0.35 * np.log(members / 3)
        + 0.04 * (schooling - 7)
        + np.array(list(TENURES.values()))[tenure]
        + 0.25 * (1 - rural)
        + generator.normal(0, 0.5, size) * generator.lognormal(0, 0.1, len(areas))[area]
    )
    return pd.DataFrame(
        {
            "code": areas["code"].to_numpy()[area],
            "psu": psu + 1,
            "zone": np.where(rural, "rural", "urban"),
            "members": members,
            "rooms": rooms,
            "head_schooling": schooling.astype(np.int64),
            "tenure": np.array(list(TENURES))[tenure],
            "income": np.exp(log_income).round(2),
        }
    )


def household_survey(census: pd.DataFrame, areas: pd.DataFrame, generator: np.random.Generator) -> pd.DataFrame:
    """Some PSUs of each sampled area at random, and eight households of each. The areas are the strata."""
    psus = census.drop_duplicates("psu")[["code", "psu"]].sample(frac=1, random_state=generator)
    listed = psus.groupby("code")["psu"].transform("size")
    taken = np.ceil(np.sqrt(listed))
    sampled = psus["code"].isin(areas.loc[areas["psu_count"].notna(), "code"])
    weights = (listed / taken * PSU_SIZE / HOUSEHOLDS_A_PSU).round(3).set_axis(psus["psu"].tolist())
    chosen = psus.loc[sampled & (psus.groupby("code").cumcount() < taken), "psu"]
    records = census[census["psu"].isin(chosen)].groupby("psu").head(HOUSEHOLDS_A_PSU)
    return records.assign(stratum=records["code"], weight=records["psu"].map(weights)).reset_index(drop=True)


def counted_areas(areas: pd.DataFrame, census: pd.DataFrame) -> pd.DataFrame:
    """The area table with the census's counts, and the true poverty rate and Gini index of its people."""
    ordered = census.sort_values("income")
    code, members = ordered["code"], ordered["members"]
    share = members / members.groupby(code).transform("sum")
    held = share * ordered["income"]
    truths = pd.DataFrame(
        {
            "households": members.groupby(code).size(),
            "people": members.groupby(code).sum(),
            "poverty_truth": (share * (ordered["income"] < POVERTY_LINE)).groupby(code).sum().round(4),
            "gini_truth": (held * (2 * share.groupby(code).cumsum() - share - 1)).groupby(code).sum(),
        }
    )
    truths["gini_truth"] = (truths["gini_truth"] / held.groupby(code).sum()).round(4)
    kept = ["code", "name", "region", "is_capital", "deprivation", "schooling", "rural_share", "longitude", "latitude"]
    return areas[kept].join(truths, on="code").reset_index(drop=True)
