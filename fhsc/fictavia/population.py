"""The fictional country's covariates and true values, and a simulated household survey of them."""

import numpy as np
import pandas as pd
from scipy.special import expit

from fhsc.fictavia.geography import Geography, smooth_field
from fhsc.fictavia.names import area_names, region_names
from fhsc.values import Bools, Floats, Ints

# Areas are of three kinds: prosperous, middling and remote. Each has its own level of the covariates,
# and its own shift and spread of the indicator, on the logit scale.
KIND_SHARES = (0.28, 0.42, 0.30)
DEPRIVATION = np.array([22.0, 43.0, 66.0])
SCHOOLING = np.array([10.4, 8.0, 5.8])
SHIFT = np.array([0.25, 0.0, 0.1])
SPREAD = np.array([0.12, 0.22, 0.42])
REGION_SPREAD = 0.2

HOUSEHOLDS_A_PSU = 10
WITHIN_PSU_CORRELATION = 0.06


def area_table(layout: Geography, sampled: int, generator: np.random.Generator) -> pd.DataFrame:
    """One row for each area of the layout, in its order, with a survey of `sampled` of them."""
    size, regions = len(layout.region), int(layout.capital.sum())

    def field(reach: float, noise: float) -> Floats:
        return smooth_field(layout.positions, reach, generator) + generator.normal(0, noise, size)

    wealth = field(0.3, 0.35) + 1.2 * layout.capital
    kind = np.searchsorted(np.quantile(-wealth, np.cumsum(KIND_SHARES)[:-1]), -wealth)
    log_size = 8.2 + 0.3 * wealth + 0.5 * field(0.2, 1.2) + 2.3 * layout.capital
    households = np.round(250 + np.exp(log_size)).astype(np.intp)
    deprivation = np.clip(DEPRIVATION[kind] - 2 * wealth + 4 * field(0.15, 0.8), 1, 99).round(1)
    schooling = (SCHOOLING[kind] + 0.2 * wealth + 0.5 * field(0.15, 0.8)).round(1)
    rural_share = expit(0.2 - 0.8 * (log_size - 8.2) + 0.5 * field(0.2, 0.8)).round(3)

    logit = (
        -0.65
        - 0.018 * (deprivation - 43)
        + 0.1 * (schooling - 8)
        - 0.7 * (rural_share - 0.5)
        + 0.08 * (np.log(households) - 8.2)
        + SHIFT[kind]
        + generator.normal(0, REGION_SPREAD, regions)[layout.region]
        + generator.normal(0, SPREAD[kind])
    )
    truth = expit(logit).round(4)

    order = np.lexsort([~layout.capital, layout.region])
    number = np.argsort(order) - np.searchsorted(layout.region[order], layout.region) + 1
    digits = max(len(str(regions)), 2), max(len(str(number.max())), 3)
    table = pd.DataFrame(
        {
            "code": [f"{r + 1:0{digits[0]}}{n:0{digits[1]}}" for r, n in zip(layout.region, number, strict=True)],
            "name": area_names(size, generator),
            "region": np.array(region_names(regions, generator))[layout.region],
            "is_capital": layout.capital.astype(np.int64),
            "households": households,
            "deprivation": deprivation,
            "schooling": schooling,
            "rural_share": rural_share,
        }
    )
    chosen = _choose_areas(households, layout.capital, sampled, generator)
    survey = simulate_survey(truth[chosen], households[chosen], generator).set_axis(chosen)
    return table.join(survey).assign(truth=truth)


def simulate_survey(truth: Floats, households: Ints, generator: np.random.Generator) -> pd.DataFrame:
    """Interview households in unequally weighted sampling units, and estimate from the answers alone.

    The estimate is the weighted share, and its variance the linearised one between the units.
    """
    psu_count = np.clip(np.round(np.sqrt(households) / 11), 4, 150).astype(np.intp)
    area = np.repeat(np.arange(len(truth)), psu_count)
    precision = 1 / WITHIN_PSU_CORRELATION - 1
    local_share = generator.beta(precision * truth[area], precision * (1 - truth[area]))
    interviews = 2 + generator.binomial(HOUSEHOLDS_A_PSU, 0.8, len(area))
    connected = generator.binomial(interviews, local_share)
    weight = generator.lognormal(0, 0.3, len(area))

    total = np.bincount(area, weight * interviews)
    direct = np.bincount(area, weight * connected) / total
    influence = weight * (connected - direct[area] * interviews) / total[area]
    variance = psu_count / (psu_count - 1) * np.bincount(area, influence**2)
    return pd.DataFrame(
        {
            "direct": direct.round(5),
            "variance": variance.round(8),
            "sample_size": np.bincount(area, interviews),
            "psu_count": psu_count,
        }
    )


def _choose_areas(households: Ints, capital: Bools, count: int, generator: np.random.Generator) -> Ints:
    """Every capital, and other areas with a chance that rises with their size."""
    waiting = np.where(capital, 0, generator.exponential(households**-0.5))
    return np.argsort(waiting, kind="stable")[:count]
