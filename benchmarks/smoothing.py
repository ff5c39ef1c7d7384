"""Judge the smoothing methods on samples simulated from a census, where the truth is known.

    python benchmarks/smoothing.py colombia_municipalities_2018.csv

The table needs `internet_share`, `households` and the covariates below. Each replicate samples 294
municipalities in two stages, smooths the variances, and fits a Fay-Herriot model on the arcsine scale.
That model is written here, so that the comparison depends on the smoothing alone.
"""

import argparse
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fhsc import direct_estimates, smooth_variances
from fhsc.errors import collect

COVARIATES = ["illiteracy_rate_eclac", "ipm", "rural_share", "schooling_over_12_share_eclac"]
AREAS = 294


@dataclass(frozen=True)
class Scenario:
    name: str
    psus: float  # expected in an area, over the square root of its households
    records: tuple[int, int]  # fewest and most in a PSU
    spread: float  # standard deviation across areas of the log of the correlation within PSUs
    psus_known: bool


SCENARIOS = [
    Scenario("PSUs of 11", 0.08, (8, 14), 0.0, psus_known=True),
    Scenario("PSUs of 11, only n known", 0.08, (8, 14), 0.0, psus_known=False),
    Scenario("PSUs of 11, clustering varies", 0.08, (8, 14), 0.9, psus_known=True),
    Scenario("few PSUs of 70, only n known", 0.03, (50, 90), 0.5, psus_known=False),
]


def draw_sample(census, scenario, rng):
    """Direct estimates from a synthetic sample, with their true variances and effective sizes."""
    truth, households = census["internet_share"].to_numpy(), census["households"].to_numpy()
    psus = np.maximum(rng.poisson(scenario.psus * np.sqrt(households)), 1)
    correlation = np.minimum(0.1 * rng.lognormal(0, scenario.spread, len(census)), 0.6)
    area = np.repeat(np.arange(len(census)), psus)
    size = rng.integers(*scenario.records, len(area), endpoint=True)
    weight = rng.lognormal(0, 0.3, len(area))
    total = 1 / correlation[area] - 1
    share = rng.beta(truth[area] * total, (1 - truth[area]) * total)
    psu = np.repeat(np.arange(len(area)), size)
    records = pd.DataFrame(
        {
            "area": area[psu],
            "psu": psu,
            "weight": weight[psu],
            "value": 1.0 * (rng.random(len(psu)) < share[psu]),
        }
    )
    table = direct_estimates(records, area="area", value="value", weight="weight", stratum="area", psu="psu")
    part = weight * size / np.bincount(area, weight * size)[area]
    true_size = 1 / np.bincount(area, part**2 * (1 + (size - 1) * correlation[area]) / size)
    return table, truth * (1 - truth) / true_size, true_size


def arcsine_fh(direct, effective_size, design):
    """Posterior means and 95% intervals of the shares, with the model variance at its REML value."""
    y, d = np.arcsin(np.sqrt(direct)), 1 / (4 * effective_size)
    grid = np.geomspace(1e-4, 0.1, 80)
    w = 1 / (grid[:, None] + d)
    information = (design.T * w[:, None, :]) @ design
    beta = np.linalg.solve(information, ((w * y) @ design)[..., None])[..., 0]
    deviance = (w * (y - beta @ design.T) ** 2 - np.log(w)).sum(axis=1) + np.linalg.slogdet(information)[1]
    best = deviance.argmin()
    shrink = d * w[best]
    mean = y - shrink * (y - design @ beta[best])
    leverage = np.einsum("ij,jk,ik->i", design, np.linalg.inv(information[best]), design)
    variance = d * (1 - shrink) + shrink**2 * leverage
    lower, upper = (np.sin(np.clip(mean + z * np.sqrt(variance), 0, np.pi / 2)) ** 2 for z in (-1.96, 1.96))
    return (1 - np.exp(-2 * variance) * np.cos(2 * mean)) / 2, lower, upper


def replicate(census, scenario, rng):
    chosen = census.iloc[rng.choice(len(census), AREAS, replace=False)]
    truth = chosen["internet_share"].to_numpy()
    design = np.column_stack([np.ones(AREAS), chosen[COVARIATES], np.log(chosen["households"])])
    table, true_variance, true_size = draw_sample(chosen, scenario, rng)
    largest = np.argsort(-table["sample_size"].to_numpy())[:10]
    known = {"psu_count": "psu_count", "degrees_of_freedom": "degrees_of_freedom"} if scenario.psus_known else {}
    for method in ("none", "gvf1", "gvf2", "auto", "true variances"):
        variance, size, start = true_variance, true_size, time.perf_counter()
        if method != "true variances":
            result = smooth_variances(
                table, sample_size="sample_size", method=method, indicator="proportion", **known
            ).table
            variance, size = result["smoothed_variance"].to_numpy(), result["effective_size"].to_numpy()
        seconds = time.perf_counter() - start
        estimate, lower, upper = arcsine_fh(table["direct"].to_numpy(), size, design)
        variance_error = np.abs(np.log(variance / true_variance))
        yield {
            "method": method,
            "variance error": variance_error.mean(),
            "in 10 largest": variance_error[largest].mean(),
            "size error": np.abs(np.log(size / true_size)).mean(),
            "FH RMSE (points)": 100 * np.sqrt(np.mean((estimate - truth) ** 2)),
            "coverage (%)": 100 * np.mean((lower <= truth) & (truth <= upper)),
            "ms": 1000 * seconds,
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("census", type=Path)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    census = pd.read_csv(options.census, encoding="utf-8").dropna(subset=COVARIATES)
    census = census[census["internet_share"] > 0]  # a share of 0 has no variance to estimate
    rng = np.random.default_rng(options.seed)
    print("Errors of variances and effective sizes are means of |log(smoothed / true)|.")
    for scenario in SCENARIOS:
        with collect():
            rows = [row for _ in range(options.replicates) for row in replicate(census, scenario, rng)]
        by_method = pd.DataFrame(rows).groupby("method", sort=False)
        summary = by_method.mean().assign(ms=by_method["ms"].min())
        print(f"\n{scenario.name}\n{summary.to_string(float_format='{:.2f}'.format)}")


if __name__ == "__main__":
    main()
