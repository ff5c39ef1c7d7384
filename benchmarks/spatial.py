"""The spatial EBLUP with its analytic MSE, on synthetic areas whose neighbours are a triangulation of random points.

sae    1,122 areas, beside sae::mseSFH at its defaults. The target is 100 times as fast.
large  55,700 areas, of which a fifth are unsampled. The target is under 2 GB.
"""

import resource
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay
from timing import Seconds, command_line, figure, once, print_machine, repeated, verdict

import fhsc

IN_R = """
areas <- read.csv("areas.csv")
weights <- as.matrix(read.csv("weights.csv", header = FALSE))
time <- system.time(fit <- sae::mseSFH(direct ~ x + z, variance, weights, data = areas))
cat(time[["elapsed"]], time[["user.self"]] + time[["sys.self"]], fit$est$eblup, fit$mse)
"""


def country(size, unsampled):
    rng = np.random.default_rng(1)
    starts, others = Delaunay(rng.random((size, 2))).vertex_neighbor_vertices
    weights = sparse.csr_array((np.repeat(1 / np.diff(starts), np.diff(starts)), others, starts))
    (x, z), variance = rng.normal(size=(2, size)), rng.uniform(0.3, 2, size)
    truth = 20 + x - z + spsolve(sparse.csc_array(sparse.eye_array(size) - 0.6 * weights), rng.normal(size=size))
    direct = np.where(rng.random(size) < unsampled, np.nan, rng.normal(truth, np.sqrt(variance)))
    return pd.DataFrame({"direct": direct, "variance": variance, "x": x, "z": z, "truth": truth}), weights


def fit(areas, weights):
    return fhsc.eblup(areas, "x + z", neighbours=weights, transform="none", smoothing="none")


def against_sae(clock):
    areas, weights = country(1122, 0)
    fit(areas, weights)  # which loads the package
    ours, seconds = repeated(lambda: fit(areas, weights), 2)
    with tempfile.TemporaryDirectory() as folder:
        areas.to_csv(Path(folder, "areas.csv"))
        np.savetxt(Path(folder, "weights.csv"), weights.toarray(), "%.17g", ",")
        done = subprocess.run(["Rscript", "-e", IN_R], cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        print(f"1,122 areas: {figure(seconds.on(clock))} s. sae did not run: {done.stderr.strip()}")
        return
    wall, cpu, *values = map(float, done.stdout.split())
    theirs, gap = (
        Seconds(wall, cpu).on(clock),
        np.abs(np.append(ours.model_estimate, ours.model_mse) / values - 1).max(),
    )
    ratio = theirs / seconds.on(clock)
    print(f"1,122 areas: {figure(seconds.on(clock))} s, and sae {figure(theirs)} s. They differ by at most {gap:.0e}.")
    print(f"{figure(ratio)} times as fast: {verdict(ratio >= 100)}.")


def large(clock):
    areas, weights = country(55_700, 0.2)
    ours, seconds = once(lambda: fit(areas, weights))
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    ratio = ours.model_mse.mean() / ((ours.model_estimate - areas["truth"]) ** 2).mean()
    print(f"55,700 areas: {figure(seconds.on(clock))} s, with a mean MSE of {ratio:.3f} times the true one.")
    print(f"{figure(gigabytes)} GB at most: {verdict(gigabytes < 2)}.")


if __name__ == "__main__":
    parts = {"sae": against_sae, "large": large}
    options = command_line(__doc__, parts).parse_args()
    print_machine(options.clock)
    for name in options.parts or parts:
        parts[name](options.clock)
