"""The accuracy of each survey statistic, in synthetic populations whose true values are known.

    python benchmarks/survey_accuracy.py [variances] [rounded] [runs]

`variances` sets the mean variance of the Gini and the median against the true one, at 100 records an area.
`rounded` does so for the median of rounded incomes, against its mean squared error about the population's median.
`runs` scores whole studies of 200 areas. Some have no sample, nobody poor, or nobody in the subpopulation.
"""

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, ndtri
from timing import command_line, print_table

import fhsc
from fhsc.errors import collect

COLUMNS = {"area": "area", "value": "income", "weight": "weight"}
AREAS, REPLICATES, LINE = 200, 80, 60.0
DESIGNS = {
    "PSUs": {"stratum": "stratum", "psu": "psu"},
    "replicates, `where`": {"replicate_weights": "repw", "replicate_type": "fay", "where": {"sex": "F"}},
}


def variance_rows(samples=10_000):
    """Each area is a new sample of lognormal incomes, so the spread of the estimates is their true variance."""
    rng, rows = np.random.default_rng(2), np.arange(100 * samples)
    for spread in (0.5, 0.8, 1.1):
        for size in (1, 5, 10):
            records = pd.DataFrame({"area": rows // 100, "psu": rows // size})
            shared = np.sqrt(0.1) * rng.normal(size=len(rows))[rows // size]
            records["income"] = np.exp(spread * (shared + np.sqrt(0.9) * rng.normal(size=len(rows))))
            records["weight"] = rng.lognormal(0, 0.4 * (size > 1), len(rows))
            cells = [f"{2 * ndtr(spread / np.sqrt(2)) - 1:.2f}", "simple" if size == 1 else f"PSUs of {size}"]
            for statistic in ("gini", "median"):
                with collect():
                    found = fhsc.direct_estimates(records, **COLUMNS, stratum="area", psu="psu", statistic=statistic)
                cells.append(f"{found['variance'].mean() / found['direct'].var():.2f}")
            yield cells


def rounded_rows(samples=10_000):
    """Incomes are rounded to a step. The true median is near 170 in every area, or differs between areas."""
    rng, rows = np.random.default_rng(3), np.arange(100 * samples)
    records = pd.DataFrame({"area": rows // 100, "weight": rng.uniform(1, 4, len(rows))})
    populations = {
        "Medians that differ": (0.3, 0.0),
        "The same, a quarter with no income": (0.3, 0.25),
        "One median": (0, 0),
    }
    for label, (between, zeros) in populations.items():
        centre, cells = rng.normal(np.log(168), between, samples), [label]
        income = rng.lognormal(centre[rows // 100], 0.75) * (rng.random(len(rows)) >= zeros)
        median = np.exp(centre + 0.75 * ndtri((0.5 - zeros) / (1 - zeros)))
        for step in (10, 25, 50, 100):
            records["income"] = step * np.round(income / step)
            found = fhsc.direct_estimates(records, **COLUMNS, stratum="area", statistic="median")
            error = found["direct"] - step * np.round(median / step)
            cells.append(f"{found['variance'].mean() / (error**2).mean():.2f}")
        yield cells


def synthetic_survey(seed):
    """The area table, the records, and each statistic's settings and true values."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=AREAS)
    centre, within = 5 + 0.35 * x + rng.normal(0, 0.12, AREAS), 0.7 + 0.06 * x + rng.normal(0, 0.03, AREAS)
    unemployment, spread = expit(-2.4 - 0.4 * x + rng.normal(0, 0.2, AREAS)), np.hypot(within, 0.25)
    psus = rng.choice([0, 1, 2, 4, 6, 10, 20], AREAS, p=[0.15, 0.05, 0.2, 0.2, 0.15, 0.15, 0.1])
    area, psu = np.repeat(np.arange(AREAS), 10 * psus), np.repeat(np.arange(psus.sum()), 10)
    size = len(area)
    active = rng.random(size) < 0.6
    records = pd.DataFrame({"area": area, "psu": psu, "stratum": area % 10, "weight": rng.lognormal(4, 0.3, size)})
    records = records.assign(
        income=np.exp(centre[area] + rng.normal(0, 0.25, psus.sum())[psu] + rng.normal(0, within[area])),
        members=rng.integers(1, 6, size),
        active=1 * active,
        unemployed=1 * (active & (rng.random(size) < unemployment[area])),
        sex=np.where((rng.random(size) < 0.5) & (area % 17 > 0), "F", "M"),
    )
    weights = rng.choice([0.5, 1.5], (psus.sum(), REPLICATES))[psu] * records[["weight"]].to_numpy()
    records = records.join(pd.DataFrame(weights).add_prefix("repw"))

    def below(power):
        """The mean of (income / line) ** power, counting 0 for those not poor."""
        moment = np.exp(power * (centre - np.log(LINE)) + (power * spread) ** 2 / 2)
        return moment * ndtr((np.log(LINE) - centre) / spread - power * spread)

    rate = {"statistic": "ratio", "value": "unemployed", "denominator": "active"}
    truths = {
        "Poverty rate": ({"statistic": "poverty_rate", "poverty_line": LINE}, below(0)),
        "Poverty gap": ({"statistic": "poverty_gap", "poverty_line": LINE}, below(0) - below(1)),
        "Severity": ({"statistic": "poverty_severity", "poverty_line": LINE}, below(0) - 2 * below(1) + below(2)),
        "Unemployment": (rate, unemployment),
        "Income per person": ({"statistic": "ratio", "denominator": "members"}, np.exp(centre + spread**2 / 2) / 3),
        "Median": ({"statistic": "median"}, np.exp(centre)),
        "Gini": ({"statistic": "gini"}, 2 * ndtr(spread / np.sqrt(2)) - 1),
    }
    return pd.DataFrame({"code": range(AREAS), "x": x}), records, truths


def run_rows(surveys=20):
    scored = []
    for seed in range(surveys):
        areas, records, truths = synthetic_survey(seed)
        for name, (statistic, truth) in truths.items():
            for design, keys in DESIGNS.items():
                study = {"areas": {"id": "code"}, "survey": COLUMNS | statistic | keys}
                study["accept"] = ["household_size_not_named"]  # the truths are those of households
                study |= {"model": {"formula": "x", "models": ["fh"], "draws": 400}, "variance": {"sensitivity": False}}
                with collect():
                    estimates = fhsc.run(study, areas=areas, survey=records).estimates
                scored.append(estimates.assign(statistic=name, design=design, truth=truth))
    for (name, design), rows in pd.concat(scored).groupby(["statistic", "design"], sort=False):
        sampled = rows[rows["direct"].notna()]
        direct, model = (sampled[column] - sampled["truth"] for column in ("direct", "estimate"))
        covered, zero = rows["truth"].between(rows["lower"], rows["upper"]), rows["direct"] == 0
        yield [
            name,
            design,
            *(f"{error.mean() / sampled['truth'].mean():+.1%}" for error in (direct, model)),
            f"{(model**2).mean() / (direct**2).mean():.2f}",
            f"{covered.mean():.1%}",
            f"{covered[zero].mean():.1%}" if zero.any() else "",
        ]


if __name__ == "__main__":
    every = ("variances", "rounded", "runs")
    parts = command_line(__doc__, every).parse_args().parts or every
    if "variances" in parts:
        print_table(["True Gini", "Sample", "Gini", "Median"], variance_rows())
    if "rounded" in parts:
        print_table(["Population", "Step of 10", "25", "50", "100"], rounded_rows())
    if "runs" in parts:
        header = ["Statistic", "Design", "Direct bias", "Model bias", "MSE ratio", "Coverage", "Where direct is 0"]
        print_table(header, run_rows())
