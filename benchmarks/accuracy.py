"""The headline figures of docs/accuracy.md: true errors at the default settings, on surveys of known populations.

    python benchmarks/accuracy.py FOLDER [censuses] [panel] [designs] [unit] [groups] [--only TEXT] [--seeds 1 2 3]

FOLDER is not distributed with fhsc. It holds the data, the code that draws surveys from them, and the errors that
others made on the same surveys:

    censuses/     surveys.py, tasks.toml, panels.toml, peers.csv
    populations/  households.py, peers.csv, release_designs.csv, release_groups.csv

Those errors are means over seeds 1 to 3, so the ratios to them hold for those seeds alone.
"""

import importlib
import sys
import tempfile
import warnings
from contextlib import chdir
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from timing import command_line, print_table

import fhsc

PRINTED_TO = 5e-4  # the censuses' shares are rounded, and some are exactly 0 or 1
NO_REFITS = {"sensitivity": False}
SPLITS = {
    "chile_casen": {"groups": "head_sex", "shares": "head_activity"},
    "colombia_geih": {"groups": "head_age", "shares": "head_education"},
    "usa_acs": {"groups": "household_type", "shares": "tenure"},
}


def census_study(task, areas, **tables):
    """The study of a census task, for a table of areas that `surveys.survey` drew."""
    named = {"sample_size": "n", "effective_size": "n", "weights": "population", "longitude": "lon", "latitude": "lat"}
    named |= {name: name for name in ("id", "region", "period", "direct", "variance")}
    return {
        "indicator": task["indicator"],
        "areas": {key: column for key, column in named.items() if column in areas},
        "variance": NO_REFITS | {"correlation": 0} if "period" in areas else NO_REFITS,
        "clusters": {"covariates": [task["cluster_on"]], "count": 3},
        "model": {"formula": " + ".join(task["covariates"])},
    } | tables


def run_census(task, areas, **tables):
    return fhsc.run(census_study(task, areas, **tables), areas=areas)


def scores(found, truth, sampled, slack, origin=0):
    """One survey's errors. `found` has the rows of `truth`, and the level is measured from `origin`."""
    truth, sampled = np.asarray(truth), np.asarray(sampled)
    estimate, lower, upper, stated = found[["estimate", "lower", "upper", "mse"]].to_numpy().T
    loss, inside = (estimate - truth) ** 2, (lower - slack <= truth) & (truth <= upper + slack)
    return {
        "MSE, sampled": loss[sampled].mean(),
        "MSE, unsampled": loss[~sampled].mean(),
        "Level": (estimate.mean() - origin) / (truth.mean() - origin),
        "Level, sampled": (estimate[sampled].mean() - origin) / (truth[sampled].mean() - origin),
        "Coverage, sampled": inside[sampled].mean(),
        "Coverage, unsampled": inside[~sampled].mean(),
        "Stated over true": stated.mean() / loss.mean(),
    }


def census_scores(task, areas, truth, found):
    share = task["indicator"] == "proportion"
    slack, origin = (PRINTED_TO if share else 0), (1 if share and truth.mean() > 0.9 else 0)
    small = (areas["population"] < areas["population"].quantile(0.25)).to_numpy()
    in_small = scores(found, truth, small, slack)["Coverage, sampled"]
    return scores(found, truth, areas["direct"].notna(), slack, origin) | {"Coverage, smallest quarter": in_small}


def household_scores(found, truth, records):
    sampled = truth.index.get_level_values(0).isin(records["area"])
    return scores(found.loc[truth.index], truth, sampled, truth.mean() / 1000)


def summarise(title, rows, baseline):
    """Print each task's means over its surveys, with the MSEs over the lowest in the file `baseline`."""
    others = pd.read_csv(baseline)
    keys = [key for key in ("population", "task") if key in others]
    table = pd.DataFrame(rows).groupby(keys, sort=False).mean()
    each = others.groupby([*keys, *others.columns.intersection(["peer"])])[["sampled", "unsampled"]].mean()
    table[["MSE, sampled", "MSE, unsampled"]] /= each.groupby(keys).min().loc[table.index].to_numpy()
    lines = [*table.iterrows(), ("Geometric mean", np.exp(np.log(table).mean()))]
    print_table([title, *table], ([", ".join(np.atleast_1d(name)), *row.map("{:.3f}".format)] for name, row in lines))


class Accuracy:
    def __init__(self, folder, only, seeds):
        sys.path[:0] = [str(folder / "censuses"), str(folder / "populations")]
        self.surveys, self.households = map(importlib.import_module, ("surveys", "households"))
        self.folder, self.only, self.seeds = folder, only, seeds

    def tasks(self, file):
        tasks = self.surveys.tasks(file=file)
        return [(name, tasks[name], seed) for name, seed in product(tasks, self.seeds) if self.only in name]

    def populations(self, names):
        return ((name, self.households.population(name)) for name in names if self.only in name)

    def study(self, name, people, stratum, statistic, **survey):
        """The table of areas, and the area-level study of one statistic from records."""
        areas, columns, formula = self.households.area_table(name, people)
        survey = self.households.RECORDS | {"stratum": stratum, "statistic": statistic} | survey
        study = {"areas": columns, "survey": survey, "model": {"formula": formula}, "variance": NO_REFITS}
        if statistic == "poverty_rate":
            survey["poverty_line"] = self.households.poverty_line(people)
        if statistic in ("mean", "median"):
            study["indicator"] = "positive"
        return areas, study

    def censuses(self):
        rows = []
        for name, task, seed in self.tasks("tasks.toml"):
            areas, truth = self.surveys.survey(task, seed)
            rows.append({"task": name} | census_scores(task, areas, truth, run_census(task, areas).estimates))
        summarise("Over the best peer", rows, self.folder / "censuses/peers.csv")

    def panel(self):
        """The last year and the change to it in the sampled areas, from five years together and from each alone."""
        rows = []
        for name, task, seed in self.tasks("panels.toml"):
            areas, truth = self.surveys.survey(task, seed)
            years = np.unique(areas["period"])[-5:]
            true = areas.assign(truth=truth).dropna(subset="direct").pivot(index="id", columns="period", values="truth")
            together = run_census(task, areas[areas["period"].isin(years)].reset_index(drop=True))
            before, now = (
                run_census(task, areas[areas["period"] == year].drop(columns="period")).estimates.set_index("area")
                for year in years[-2:]
            )
            changes = together.details["changes"].rename(columns={"change": "estimate"})
            for what, table, alone, actual, slack in [
                ("level", together.estimates, now["estimate"], true[years[-1]], PRINTED_TO),
                ("change", changes, now["estimate"] - before["estimate"], true[years[-1]] - true[years[-2]], 0),
            ]:
                last = table[table["period"].astype(str) == str(years[-1])].set_index("area").loc[actual.index]
                losses = (((values - actual) ** 2).mean() for values in (last["estimate"], alone))
                rows.append([f"{name}, {what}", *losses, actual.between(last.lower - slack, last.upper + slack).mean()])
        means = pd.DataFrame(rows).groupby(0, sort=False).mean().itertuples()
        lines = ([name, f"{ours / alone:.3f}", f"{covered:.3f}"] for name, ours, alone, covered in means)
        print_table(["Over each year alone", "MSE", "Coverage"], lines)

    def designs(self):
        rows = []
        for name, people in self.populations(["new_zealand", "colombia_geih"]):
            truth = self.households.truth(people)
            for task, seed in product(["poverty_rate", "mean", "median", "gini", "poor_oversampled"], self.seeds):
                statistic = task if task in truth else "poverty_rate"
                records = self.households.national_survey(people, seed, poor_oversampled=task != statistic)
                areas, study = self.study(name, people, "region", statistic)
                found = fhsc.run(study, areas=areas, survey=records).estimates.set_index("area")
                rows.append({"population": name, "task": task} | household_scores(found, truth[statistic], records))
        summarise("Over release 2fa9a65", rows, self.folder / "populations/release_designs.csv")

    def unit(self):
        rows, statistics = [], ["poverty_rate", "poverty_gap", "mean", "gini"]
        for name, people in self.populations(["chile_casen", "colombia_geih", "colombia_saber", "usa_acs"]):
            truth, covariates = self.households.truth(people), self.households.covariates(people)
            areas, study = self.study(name, people, "area", "poverty_rate")
            del study["survey"]["statistic"]
            people[["area", "size", *covariates]].to_parquet("census.parquet")
            study["census"] = {"file": "census.parquet", "area": "area", "household_size": "size"}
            study["model"] = {"formula": " + ".join(covariates)}
            study["indicators"] = [{"name": task, "survey": {"statistic": task}} for task in statistics]
            for seed in self.seeds:
                records, out = self.households.survey(people, seed).drop(columns="region"), Path(f"{name}-{seed}")
                fhsc.run_indicators(study, areas=areas, survey=records, out=out, report=False, progress=False)
                for task in statistics:
                    found = fhsc.load(out / task).estimates.set_index("area")
                    rows.append({"population": name, "task": task} | household_scores(found, truth[task], records))
        summarise("Over the best peer", rows, self.folder / "populations/peers.csv")

    def groups(self):
        """Poverty by group, in groups of 100 people or more, and the shares of a categorical answer."""
        rows = []
        for name, people in self.populations(SPLITS):
            group, answer = SPLITS[name].values()
            sizes = people.groupby(["area", group])["size"].sum()
            sizes.to_csv("groups.csv")
            areas, poverty = self.study(name, people.drop(columns=answer), "area", "poverty_rate")
            poverty["groups"] = {"by": [group], "file": "groups.csv", "area": "area", "population": "size"}
            _, shares = self.study(name, people.drop(columns=answer), "area", "shares", value=answer)
            rates = self.households.truth(people, ["area", group])["poverty_rate"][sizes >= 100]
            mix = pd.crosstab(people["area"], people[answer], people["size"], aggfunc="sum", normalize="index").stack()
            tasks = [("groups", poverty, group, rates), ("shares", shares, "category", mix)]
            for (task, study, key, truth), seed in product(tasks, self.seeds):
                records = self.households.survey(people, seed)
                found = fhsc.run(study, areas=areas, survey=records).details[task].set_index(["area", key])
                rows.append({"population": name, "task": task} | household_scores(found, truth, records))
        summarise("Over release 2fa9a65", rows, self.folder / "populations/release_groups.csv")


def main():
    parts = ("censuses", "panel", "designs", "unit", "groups")
    parser = command_line(__doc__, parts, first="folder")
    parser.add_argument("--only", default="", help="the tasks or populations whose names hold this text")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3], help="of the surveys")
    options = parser.parse_args()
    warnings.simplefilter("ignore", fhsc.FhscWarning)
    accuracy = Accuracy(options.folder.resolve(), options.only, options.seeds)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        for part in options.parts or parts:
            getattr(accuracy, part)()


if __name__ == "__main__":
    main()
