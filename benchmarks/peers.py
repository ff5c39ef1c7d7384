"""Time fhsc beside its peers on the same synthetic areas, and check that the answers agree.

    python benchmarks/peers.py                               # about five minutes, most for emdi and compilation
    python benchmarks/peers.py eblup --peers sae samplics    # one part, and some of its peers

The peers are PyMC with nutpie and samplics in Python, and hbsae, sae, emdi and metafor in R. One that is absent is
shown as not run. Every tool gets one thread and a first, untimed call. The exit status is 1 if an answer differs
or a target is missed.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from dataclasses import dataclass
from importlib import metadata, util
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import softmax
from threadpoolctl import threadpool_limits
from timing import ONE_THREAD, ROOT, Seconds, command_line, figure, once, print_machine, print_table, repeated, verdict

import fhsc
from fhsc.fictavia.country import AREAS, SAMPLED
from fhsc.r_bridge import find_rscript

sys.path.insert(0, str(ROOT))
from tests.studies import large_table

PEERS = ("pymc", "hbsae", "sae", "emdi", "metafor", "samplics")
COVARIATES = ["deprivation", "schooling", "rural_share", "log_households"]
FORMULA = " + ".join(COVARIATES)
TEXTBOOK = {"indicator": "real", "likelihood": "normal", "smoothing": "none"}  # the model that the peers fit
EXACT_TOLERANCE = 1e-6
NOT_INSTALLED = 3  # the exit status of peers.R
HEADER = [
    "Work", "Tool", "Wall (s)", "CPU (s)", "Effective draws", "Estimates differ", "MSEs differ", "fhsc is faster",
    "Must reach", "Aim",
]  # fmt: skip


@dataclass(frozen=True)
class Answer:
    tool: str
    estimate: np.ndarray
    mse: np.ndarray | None
    seconds: Seconds
    ess: float | None = None

    def speed(self, clock):
        """Effective draws a second, or else fits a second."""
        return (self.ess or 1) / self.seconds.on(clock)

    def cells(self):
        return [self.tool, *self.seconds.cells(), figure(self.ess) if self.ess else ""]


@dataclass(frozen=True)
class Contest:
    """`tolerance` bounds each estimate's difference in standard errors, and each MSE's relative difference."""

    work: str
    ours: Answer
    peers: dict[str, Answer | None]
    tolerance: float
    must: int
    aim: int
    fastest_only: bool = False
    extra: str | None = None  # a peer that is shown, but is not the one that the targets name
    exact: Answer | None = None  # for where the peer is too coarse to vouch for fhsc


def sampled_areas(count):
    """Synthetic areas that all have a direct estimate, with smoothed variances."""
    table = large_table(round(count * AREAS / SAMPLED)).dropna(subset="direct").reset_index(drop=True)
    assert len(table) == count
    sizes = {"sample_size": "sample_size", "psu_count": "psu_count"}
    with warnings.catch_warnings(action="ignore", category=fhsc.FhscWarning):  # a few raw variances are 0
        smoothing = fhsc.smooth_variances(table, indicator="proportion", **sizes)
    return table.assign(variance=smoothing.table["smoothed_variance"], log_households=np.log(table["households"]))


def by_fhsc(work, budget):
    work()
    estimates, seconds = repeated(work, budget)
    return Answer(f"fhsc {fhsc.__version__}", estimates["estimate"].to_numpy(), estimates["mse"].to_numpy(), seconds)


def by_fhsc_sampler(areas, draws, seeds):
    """The effective draws are the least of what fhsc reports and what the spread across seeds shows."""

    def work(seed):
        fit = fhsc.fit(
            areas, "deprivation", model="fh-sc2", clusters="cluster", priors="paper", draws=draws, seed=seed, **TEXTBOOK
        )
        return fit, fit.estimates

    work(0)
    times, values, variances, reported = [], [], [], []
    for seed in range(1, seeds + 1):
        (fit, estimates), seconds = once(lambda seed=seed: work(seed))
        parameters = fit.parameters
        # σ² has no moments, so it is judged by the log of its median, with the spread that its interval implies.
        plain, logs = parameters.dropna(subset="mean"), parameters[parameters["mean"].isna()]
        log_sd = np.log(logs["upper"] / logs["lower"]) / (2 * 1.96)
        values.append(np.r_[estimates["estimate"], plain["mean"], np.log(logs["median"])])
        variances.append(np.r_[estimates["mse"], plain["sd"] ** 2, log_sd**2])
        reported.append(parameters["ess"].min())
        times.append(seconds)
    observed = np.mean(variances, axis=0) / np.var(values, axis=0, ddof=1)
    names = [*areas["code"], *plain["parameter"], *logs["parameter"]]
    print(
        f"fh-sc2 reports {np.mean(reported):,.0f} effective draws. {seeds} seeds show {observed.min():,.0f}, for "
        f"{names[observed.argmin()]}, and {observed[: len(areas)].min():,.0f} for the worst area.",
        file=sys.stderr,
    )
    estimate, mse = estimates["estimate"].to_numpy(), estimates["mse"].to_numpy()
    ess = min(np.mean(reported), observed.min())
    return Answer(f"fhsc {fhsc.__version__}", estimate, mse, Seconds.median(times), ess)


def by_pymc(areas, integrated, options):
    if "pymc" not in options.peers or not (util.find_spec("pymc") and util.find_spec("nutpie")):
        return None
    import pymc_model

    data = pymc_model.Smoothed(areas["direct"], areas["variance"], areas["deprivation"], areas["cluster"])
    with threadpool_limits(1):  # again, for the libraries that have just been loaded
        estimate, mse, ess, seconds = pymc_model.sample(data, sample_coefficients="δ" not in integrated)
    tool = f"PyMC {metadata.version('pymc')}, nutpie {metadata.version('nutpie')}, {integrated} integrated out"
    return Answer(tool, estimate, mse, seconds, ess)


def by_samplics(areas, options):
    if "samplics" not in options.peers or not util.find_spec("samplics"):
        return None
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        from samplics import EblupAreaModel, FitMethod

    def work(table):
        model, design, codes = EblupAreaModel(method=FitMethod.reml), table[COVARIATES], table["code"]
        model.fit(yhat=table["direct"], X=design, area=codes, error_std=np.sqrt(table["variance"]))
        model.predict(X=design, area=codes)
        return model

    with np.errstate(divide="ignore"):  # its determinant underflows, which leaves the estimates alone
        work(areas.head(100))
        model, seconds = repeated(lambda: work(areas), options.budget)
    estimate, mse = (areas["code"].map(values).to_numpy() for values in (model.area_est, model.area_mse))
    return Answer(f"samplics {metadata.version('samplics')}", estimate, mse, seconds)


def by_r(package, areas, options):
    if package not in options.peers or (rscript := find_rscript()) is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        given, answered = Path(folder, "areas.csv"), Path(folder, "answer.csv")
        areas[["direct", "variance", *COVARIATES]].to_csv(given, index=False)
        command = [rscript, Path(__file__).with_suffix(".R"), package, given, answered, str(options.budget)]
        done = subprocess.run(command, env=os.environ | ONE_THREAD, capture_output=True, check=False)
        if done.returncode == NOT_INSTALLED:
            return None
        if done.returncode:
            sys.exit(f"{package} failed:\n{done.stderr.decode(errors='replace')}")
        answer = pd.read_csv(answered, dtype={"version": str}, encoding="utf-8")
    first = answer.iloc[0]
    estimate, mse = answer["estimate"].to_numpy(), answer["mse"].to_numpy() if "mse" in answer else None
    return Answer(f"{package} {first['version']}", estimate, mse, Seconds(first["wall"], first["cpu"]))


def by_grid(areas):
    """Bayesian `fh` under the default prior, by brute force on a fine grid of log σ²."""
    y, variance = areas["direct"].to_numpy(), areas["variance"].to_numpy()
    design, spread = np.column_stack([np.ones(len(y)), areas[COVARIATES]]), y.var(ddof=1)

    def given(sigma2):
        weight = 1 / (sigma2 + variance)
        covariance = np.linalg.inv((design.T * weight) @ design)
        residual, shrink = y - design @ (covariance @ (design.T @ (weight * y))), variance * weight
        likelihood = (np.log(weight).sum() + np.linalg.slogdet(covariance)[1] - weight @ residual**2) / 2
        error = variance * (1 - shrink) + shrink**2 * ((design @ covariance) * design).sum(axis=1)
        return likelihood + np.log(sigma2) - 2 * np.log(sigma2 + spread), y - shrink * residual, error

    nodes, seconds = once(lambda: [given(sigma2) for sigma2 in spread * np.geomspace(1e-4, 10, 1000)])
    density, means, errors = map(np.array, zip(*nodes, strict=True))
    chances = softmax(density)
    estimate = chances @ means
    return Answer("A plain grid, as referee", estimate, chances @ (errors + (means - estimate) ** 2), seconds)


def smoothed_contest(options):
    areas = sampled_areas(294)
    areas["cluster"] = fhsc.cluster(areas, ["deprivation", "schooling"], count=3).labels
    ours = by_fhsc_sampler(areas, options.draws, options.seeds)
    peers = {f"PyMC, {out} integrated out": by_pymc(areas, out, options) for out in ("η", "η and δ")}
    return Contest("`fh-sc2`, 294 areas", ours, peers, tolerance=0.02, must=15, aim=100, extra=list(peers)[1])


def bayes_contest(options):
    areas = sampled_areas(1122)
    ours = by_fhsc(lambda: fhsc.fit(areas, FORMULA, **TEXTBOOK).estimates, options.budget)
    peers = {"hbsae": by_r("hbsae", areas, options)}
    # hbsae's integration is coarse at this size: its MSEs are up to 2.5% from the grid's.
    return Contest("Bayesian `fh`, 1,122 areas", ours, peers, tolerance=0.05, must=5, aim=20, exact=by_grid(areas))


def eblup_contest(options):
    areas = sampled_areas(1122)
    ours = by_fhsc(lambda: fhsc.eblup(areas, FORMULA, **TEXTBOOK).estimates, options.budget)
    peers = {package: by_r(package, areas, options) for package in ("sae", "emdi", "metafor")}
    peers["samplics"] = by_samplics(areas, options)
    return Contest("EBLUP with MSPE, 1,122 areas", ours, peers, tolerance=1e-3, must=300, aim=1000, fastest_only=True)


PARTS = {"fh-sc2": smoothed_contest, "fh": bayes_contest, "eblup": eblup_contest}


def differences(ours, other, tolerance, faults):
    """Two cells: the largest difference in an estimate, and in an MSE."""
    gaps = [np.abs((other.estimate - ours.estimate) / np.sqrt(ours.mse)).max()]
    if other.mse is not None:
        gaps.append(np.abs(other.mse / ours.mse - 1).max())
    if not all(gap <= tolerance for gap in gaps):
        faults.append(f"The answer of {other.tool} differs by more than {tolerance:g}.")
    cells = [f"{gap:.1e}" + ("" if gap <= tolerance else " DIFFERS") for gap in gaps]
    return [*cells, "not comparable"][:2]


def rows(contest, clock, faults):
    """The contest's rows of the table. What went wrong is added to `faults`."""
    ours = contest.ours
    yield [contest.work, *ours.cells()]
    fastest = max(filter(None, contest.peers.values()), key=lambda peer: peer.speed(clock), default=None)
    for name, peer in contest.peers.items():
        if peer is None:
            yield ["", name, "not run"]
            continue
        ratio, targets = ours.speed(clock) / peer.speed(clock), []
        if (peer is fastest or not contest.fastest_only) and name != contest.extra:
            targets = [f"{target:,}×: {verdict(ratio >= target)}" for target in (contest.must, contest.aim)]
            if ratio < contest.must:
                faults.append(f"{contest.work}: not {contest.must} times as fast as {name}.")
        yield ["", *peer.cells(), *differences(ours, peer, contest.tolerance, faults), f"{figure(ratio)}×", *targets]
    if contest.exact:
        yield ["", *contest.exact.cells(), *differences(ours, contest.exact, EXACT_TOLERANCE, faults)]


def main():
    parser = command_line(__doc__, PARTS)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS, help="run only these")
    parser.add_argument("--budget", type=float, default=3.0, help="seconds for which each tool repeats its fit")
    parser.add_argument("--draws", type=int, default=4000, help="fhsc's draws for fh-sc2; PyMC takes 20,000")
    parser.add_argument("--seeds", type=int, default=200, help="fits that measure the effective draws of fh-sc2")
    options = parser.parse_args()
    if options.seeds < 10:
        parser.error("--seeds must be 10 or more")
    with threadpool_limits(1):
        contests = [PARTS[part](options) for part in options.parts or PARTS]
    faults = []
    print_machine(options.clock)
    print_table(HEADER, (row for contest in contests for row in rows(contest, options.clock, faults)))
    print("\nThe data are synthetic. Differences are the largest over areas: in standard errors, and relative.")
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
