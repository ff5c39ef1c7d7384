"""Accuracy and speed on real censuses, beyond what accuracy.py measures.

    python benchmarks/censuses.py FOLDER [models] [targets] [few] [clustered] [speed]

FOLDER is as for accuracy.py, and only its censuses/ is read.
models: each model's true MSE over `fh`'s. targets: conditioning on true regional means. few: 20 and 40 sampled areas.
clustered: two-stage samples of households. speed: Brazil, beside mcmcsae and the first release.
"""

import importlib
import subprocess
import sys
import tempfile
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy import census_scores, census_study, run_census
from threadpoolctl import threadpool_limits
from timing import (
    RELEASE,
    ROOT,
    Seconds,
    command_line,
    extract_release,
    figure,
    once,
    print_table,
    timed_command,
    verdict,
)

import fhsc
from fhsc.r_bridge import find_rscript

sys.path.insert(0, str(ROOT))
from tests.studies import toml_text

NOT_INSTALLED = 3  # the exit status of mcmcsae.R


def geometric_mean(values):
    return np.exp(np.log(values).mean(axis=0))


class Bench:
    def __init__(self, options):
        sys.path.insert(0, str(options.folder / "censuses"))
        surveys = importlib.import_module("surveys")
        self.tasks, self.survey, self.options = surveys.tasks(), surveys.survey, options

    def models(self):
        errors = {}
        for name, task in self.tasks.items():
            frames = []
            for seed in self.options.seeds:
                areas, truth = self.survey(task, seed)
                fits = run_census(task, areas).models.query("method == 'bayes'")
                wide = fits.pivot(index="area", columns="model", values="estimate").loc[areas["id"]]
                frames.append((wide.sub(truth, axis=0) ** 2).groupby(areas["direct"].isna().to_numpy()).mean())
            mean = pd.concat(frames).groupby(level=0).mean()
            errors[name] = mean.div(mean["fh"], axis=0).stack().swaplevel()
        table = pd.DataFrame(errors)
        rows = (
            [f"`{model}`", *(f"{geometric_mean(r):.2f} ({r.min():.2f} to {r.max():.2f})" for _, r in part.iterrows())]
            for model, part in table.groupby(level=0)
        )
        print_table(["True MSE over `fh`'s", "Sampled", "Unsampled"], rows)

    def targets(self):
        found = {}
        for name, task in self.tasks.items():
            sums = np.zeros(3)
            for seed in self.options.seeds:
                areas, truth = self.survey(task, seed)
                if task["indicator"] != "proportion" or "lon" not in areas:
                    break
                groups = areas.assign(cases=truth * areas["population"]).groupby("region")
                areas["official"] = groups["cases"].transform("sum") / groups["population"].transform("sum")
                target = {"by": "region", "column": "official", "standard_error": 0}
                table = run_census(task, areas, benchmark={"weights": "population", "targets": [target]}).estimates
                table = table.assign(truth=truth).loc[areas["population"].nlargest(20).index]
                sums += [
                    *(((table[c] - table["truth"]) ** 2).sum() for c in ("unbenchmarked", "estimate")),
                    table["mse"].sum(),
                ]
            else:
                found[name] = [sums[1] / sums[0], sums[2] / sums[1]]
        found["All"] = geometric_mean(list(found.values()))
        header = ["The 20 largest areas", "True MSE over unbenchmarked (at most 0.85)", "Stated over true (0.7 to 1.5)"]
        print_table(header, ([name, *(f"{ratio:.2f}" for ratio in ratios)] for name, ratios in found.items()))

    def few(self):
        rows = []
        for count in (20, 40):
            ratios, covered = [], []
            for task in self.tasks.values():
                sums = np.zeros(2)
                for seed in self.options.seeds:
                    areas, truth = self.survey(task, seed)
                    kept = np.random.default_rng(seed).choice(np.flatnonzero(areas["direct"].notna()), count, False)
                    few = task | {"covariates": task["covariates"][:4]}
                    fits = run_census(few, areas.iloc[kept], clusters=None).models.query("method == 'bayes'")
                    fh, gp = (fits[fits["model"] == model].assign(truth=truth[kept]) for model in ("fh", "fh-gp"))
                    sums += [((fit["estimate"] - fit["truth"]) ** 2).mean() for fit in (fh, gp)]
                    covered.append(gp["truth"].between(gp["lower"] - 5e-4, gp["upper"] + 5e-4).mean())
                ratios.append(sums[1] / sums[0])
            rows.append([str(count), f"{geometric_mean(ratios):.2f}", f"{max(ratios):.2f}", f"{np.mean(covered):.1%}"])
        print_table(["Areas", "True MSE of `fh-gp` over `fh`'s", "In the worst task", "Coverage"], rows)

    def clustered(self):
        """Simulated households in PSUs of ten with unequal weights, so that effective sizes must be estimated."""
        rows = []
        for name, spread in product(("colombia_internet", "mexico_no_toilet"), (0.4, 0.9)):
            task, scores = self.tasks[name], []
            for seed in range(self.options.seeds[0], self.options.seeds[0] + 10):
                areas, truth = self.survey(task, seed)
                rng, sampled = np.random.default_rng(seed), np.flatnonzero(areas["direct"].notna())
                of_psu = np.repeat(sampled, np.maximum(areas["n"].to_numpy()[sampled] // 5, 2).astype(int))
                share = truth[of_psu].clip(1e-6, 1 - 1e-6)
                local, psu = rng.beta(11.5 * share, 11.5 * (1 - share)), np.repeat(np.arange(len(of_psu)), 10)
                records = pd.DataFrame({"id": areas["id"].to_numpy()[of_psu[psu]], "psu": psu})
                records = records.assign(y=rng.binomial(1, local[psu]), w=rng.lognormal(0, spread, len(psu)))
                table = areas.drop(columns=["direct", "variance", "n"])
                design = {"area": "id", "value": "y", "weight": "w", "stratum": "id", "psu": "psu"}
                results = fhsc.run(census_study(task, table, survey=design), areas=table, survey=records)
                scores.append(census_scores(task, areas, truth, results.estimates))
            mean = pd.DataFrame(scores).mean()
            covered = (f"{mean[column]:.1%}" for column in ("Coverage, sampled", "Coverage, unsampled"))
            rows.append([name, str(spread), *covered, f"{mean['Level, sampled']:.2f}"])
        print_table(["Ten clustered samples", "Sd of log weights", "Coverage, sampled", "Unsampled", "Level"], rows)

    def speed(self):
        task, clock = self.tasks["brazil_poverty"], self.options.clock
        areas, _ = self.survey(task, 1)
        columns = {"region": "region", "longitude": "lon", "latitude": "lat", "population": "population"}
        model = {"model": "fh-gp", "indicator": "proportion", "likelihood": "binomial", "effective_size": "n"}
        with threadpool_limits(1):
            runs = [
                once(lambda: fhsc.fit(areas, " + ".join(task["covariates"]), **columns, **model).estimates)
                for _ in range(3)
            ]
        ours, rows = Seconds.median([seconds for _, seconds in runs]), []
        rows.append(["`fh-gp`, with every area's interval", *ours.cells()])
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            areas.to_csv(folder / "areas.csv", index=False)
            if theirs := self._mcmcsae(task, folder):
                ratio = theirs.on(clock) / ours.on(clock)
                cells = f"{figure(ratio)}× as long", f"10×: {verdict(ratio >= 10)}; aim 50×: {verdict(ratio >= 50)}"
                rows.append(["mcmcsae, 1,300 iterations and no prediction", *theirs.cells(), *cells])
            times = {}
            for version, code in ((RELEASE, extract_release(folder / "code")), ("current", ROOT)):
                study = census_study(task, areas if code == ROOT else areas.drop(columns=["lon", "lat"]), variance={})
                study["areas"]["file"] = "areas.csv"
                del study["variance"]
                (folder / "study.toml").write_text(toml_text(study), encoding="utf-8")
                run = ["run", folder / "study.toml", "--out", folder / version, "--no-report"]
                times[version] = Seconds.median([timed_command(code, run) for _ in range(3)])
        ratio = times["current"].on(clock) / times[RELEASE].on(clock)
        rows.append([f"Whole study, release {RELEASE}", *times[RELEASE].cells()])
        rows.append(
            ["Whole study", *times["current"].cells(), f"{figure(ratio)}× as long", f"3×: {verdict(ratio <= 3)}"]
        )
        print_table(["Brazil, 5,565 areas", "Wall (s)", "CPU (s)", "Ratio", "Target"], rows)

    def _mcmcsae(self, task, folder):
        if (rscript := find_rscript()) is None:
            return None
        neighbours = self.options.folder / "censuses" / f"{task['table']}_neighbours.csv"
        command = [
            rscript,
            Path(__file__).with_name("mcmcsae.R"),
            folder / "areas.csv",
            neighbours,
            *task["covariates"],
        ]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
        if done.returncode == NOT_INSTALLED:
            print("mcmcsae: not run, since it is not installed.")
            return None
        done.check_returncode()
        return Seconds(*map(float, done.stdout.split()[-2:]))


def main():
    parts = ("models", "targets", "few", "clustered", "speed")
    parser = command_line(__doc__, parts, first="folder")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3], help="of the surveys")
    options = parser.parse_args()
    warnings.simplefilter("ignore", fhsc.FhscWarning)
    bench = Bench(options)
    for part in options.parts or parts:
        getattr(bench, part)()


if __name__ == "__main__":
    main()
