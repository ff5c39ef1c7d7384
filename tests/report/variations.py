"""Saved results with made-up further tables, whose right pictures are known. All of it is synthetic."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tests.report.support import with_resolved

PERIODS = {"2015": 2015.5, "2016": 2016.5, "2017": 2017.5, "2020": 2020.5}


def with_ranks_and_totals(results):
    """Populations from 1,000 up, and ranks and comparisons with the nation from independent normal errors."""
    areas, rng = results.estimates, np.random.default_rng(0)
    draws = pd.DataFrame(rng.normal(areas["estimate"], np.sqrt(areas["mse"]), (200, len(areas))))
    ranks = draws.rank(axis=1, ascending=False)
    population = np.round(1000 + rng.lognormal(8, 1.4, len(areas)))
    columns = {
        "population": population,
        "total": population * areas["estimate"],
        "total_lower": population * areas["lower"],
        "total_upper": population * areas["upper"],
        "rank": areas["estimate"].rank(ascending=False, method="first"),
        "rank_median": ranks.median().round(),
        "rank_lower": ranks.quantile(0.025).round(),
        "rank_upper": ranks.quantile(0.975).round(),
        "highest_tenth": (ranks <= len(areas) / 10).mean(),
        "lowest_tenth": (ranks > 0.9 * len(areas)).mean(),
        "above_nation": (draws > areas["estimate"].mean()).mean(),
    }
    return replace(results, estimates=areas.assign(**columns))


def with_parts(results, terms=("a", "b", "c")):
    """The tables of FH-GP's parts, and of the leave-one-out checks."""
    value, areas = np.linspace(0, 2, 21), results.estimates
    curves = pd.concat(
        pd.DataFrame({"term": term, "value": value, "effect": np.sin(value * (n + 1)) / (n + 1)})
        for n, term in enumerate(terms)
    )
    parts = {"part": ["area", "linear", "region", "space"], "variance": [3, 5, 0.02, 1.98]}
    checks = {"group": ["all", "smallest", "middle", "largest"], "areas": [300, 100, 100, 100]}
    checks |= {"coverage": [0.93, 0.88, 0.95, 0.96], "mean_residual": [0.02, -0.3, 0.1, 0.26]}
    details = {
        "curves": curves.assign(lower=curves["effect"] - 0.2, upper=curves["effect"] + 0.2),
        "variance_shares": pd.DataFrame(parts).assign(share=lambda frame: frame["variance"] / 10),
        "spatial_effect": areas[["area"]].assign(effect=areas["estimate"] - areas["estimate"].mean(), sd=0.1),
        "calibration": pd.DataFrame(checks),
    }
    return replace(results, details={**results.details, **details})


def with_periods(results):
    """Four unevenly spaced periods that end in the results' own, with every estimate 3% higher than the one before."""

    def repeated(frame):
        scaled = [column for column in ("estimate", "lower", "upper", "direct") if column in frame]
        copies = (
            frame.assign(period=period, **{column: frame[column] * 1.03 ** (n - 3) for column in scaled})
            for n, period in enumerate(PERIODS)
        )
        return pd.concat(copies, ignore_index=True)

    estimates, regions = repeated(results.estimates), repeated(results.details["regions"])
    later = pd.concat([estimates.assign(level="area"), regions]).query("period != '2015'").reset_index(drop=True)
    change, error = later["estimate"] * (1 - 1 / 1.03), np.sqrt(later["mse"]) / 8
    changes = later[["level", "area", "region", "period"]].assign(
        common_areas=False,
        change=change,
        mse=error**2,
        lower=change - 2 * error,
        upper=change + 2 * error,
        probability_of_rise=0.9,
    )
    results = replace(results, estimates=estimates, details={**results.details, "regions": regions, "changes": changes})
    return with_resolved(results, periods=list(PERIODS), period_times=list(PERIODS.values()), period="2020")
