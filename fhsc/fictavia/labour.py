"""The fictional country's labour force: who works, by sex, in municipalities, districts and regions."""

import numpy as np
import pandas as pd
from scipy.special import softmax

STATUSES = ("employed", "inactive", "unemployed")
AREAS_A_DISTRICT, ADULTS_A_PSU, PSU_SPREAD = 8, 16, 0.25
SCHOOLING_CLASSES = 10

LABOUR_STUDY = """\
# Fictavia does not exist: every name and figure here is synthetic.
# The columns `employed`, `inactive` and `unemployed` of adults.csv hold the true shares. The study never reads them.
title = "Employment in Fictavia (synthetic data)"

[areas]
file = "areas.csv"
id = "code"
name = "name"
region = ["region", "district"]     # the levels above the municipalities, from the widest down

[survey]
file = "labour.csv"
area = "code"
value = "status"
statistic = "shares"                # every category of `value` at once
weight = "weight"
stratum = "stratum"
psu = "psu"

[groups]                            # a row for each municipality and sex
file = "adults.csv"
by = ["sex"]
area = "code"
population = "adults"
reference = { sex = "men" }         # gaps are women less men

[shares]
reported = "employed"
ratios = { unemployment = { of = ["unemployed"], among = ["employed", "unemployed"] } }

[model]
formula = "deprivation + schooling + rural_share"

[benchmark]
targets = [{ survey = true, each = ["sex"] }]   # the survey's own national shares, for each sex

[map]
file = "areas.geojson"
id = "code"

[report]
office = "Imaginary Statistical Office of Fictavia"
source = "Simulated labour-force survey and census"
synthetic = true
areas_called = "municipalities"
counted = "employed adults"
worst = "lowest"
"""


def districts(areas: pd.DataFrame) -> "pd.Series[str]":
    """Each area's district: its region is cut into strips, from west to east."""
    place = areas.groupby("region")["longitude"].rank(method="first").astype(int) - 1
    return areas["region"] + " " + (place // AREAS_A_DISTRICT + 1).astype(str)


def labour_force(areas: pd.DataFrame, generator: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The adults of each area and sex with their true shares, and a survey of them in the sampled areas."""
    count, district = len(areas), pd.factorize(areas["district"])[0]
    people = np.column_stack([areas["people"] - areas["women"], areas["women"]])
    adults = np.round(people * generator.normal(0.7, 0.02, (count, 1))).astype(np.int64)
    schooling, rural = areas[["schooling"]].to_numpy() - 8, areas[["rural_share"]].to_numpy() - 0.5
    # The log odds of each status against being employed, by area, sex and status.
    odds = np.zeros((count, 2, len(STATUSES)))
    odds[..., 1] = [-1.2, -0.2] + schooling * [-0.02, -0.12] + rural * [-0.3, 0.5]
    odds[..., 2] = [-2.4, -2.0] + 0.01 * (areas[["deprivation"]].to_numpy() - 43) - 0.6 * rural
    odds += generator.normal(0, 0.12, (district.max() + 1, 1, len(STATUSES)))[district]
    odds += generator.normal(0, 0.1, (count, 1, len(STATUSES))) + generator.normal(0, 0.05, odds.shape)
    psu_effects = generator.normal(0, PSU_SPREAD, (100, len(STATUSES)))  # those that a PSU can have
    psu_effects -= psu_effects.mean(axis=0)
    truth = softmax(odds[:, :, None] + psu_effects, axis=-1).mean(axis=2).reshape(-1, len(STATUSES))
    codes, sexes = areas["code"].to_numpy(), np.array(["men", "women"])
    groups = pd.DataFrame({"code": codes.repeat(2), "sex": np.tile(sexes, count), "adults": adults.ravel()})

    area = np.repeat(np.arange(count), areas["psu_count"].fillna(0).to_numpy(int))  # of each PSU
    psu = np.repeat(np.arange(len(area)), ADULTS_A_PSU)  # of each adult
    home = area[psu]
    sex = (generator.random(len(psu)) < (adults[:, 1] / adults.sum(axis=1))[home]).astype(int)
    own = odds[home, sex] + generator.choice(psu_effects, len(area))[psu] + generator.gumbel(size=(len(psu), 3))
    weight = generator.lognormal(0, 0.3, len(area))[psu]
    weight *= adults.sum(axis=1)[home] / np.bincount(home, weight)[home]
    # The sampled areas stand for all those with as much schooling.
    kind = np.argsort(np.argsort(areas["schooling"].to_numpy(), kind="stable")) * SCHOOLING_CLASSES // count
    weight *= np.bincount(kind, adults.sum(axis=1))[kind[home]] / np.bincount(kind[home], weight)[kind[home]]
    survey = {"code": codes[home], "stratum": codes[home], "psu": psu + 1, "weight": weight.round(2), "sex": sexes[sex]}
    status = np.array(STATUSES)[own.argmax(axis=1)]
    return groups.join(pd.DataFrame(truth.round(4), columns=STATUSES)), pd.DataFrame(survey | {"status": status})
