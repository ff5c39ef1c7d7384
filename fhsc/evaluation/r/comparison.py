"""Our fits beside those of R's sae, emdi and metafor, and the steps after them, on the user's own data."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from fhsc.benchmarking.constraints import Constraints
from fhsc.errors import quietly
from fhsc.evaluation.r import steps as r_steps
from fhsc.evaluation.r.classical import check_classical
from fhsc.evaluation.r.differences import Reference, differences, estimate_difference, fit_in_r
from fhsc.evaluation.r.direct import DirectInputs, check_direct
from fhsc.evaluation.r.rows import SMALL_AREA_PACKAGES, CheckRow, RGrader, verdict
from fhsc.models.data import ModelData
from fhsc.models.eblup.fit import fit_eblup
from fhsc.models.eblup.result import Eblup
from fhsc.models.fitted import Fitted
from fhsc.models.paper.variants import VARIANTS, variant_obstacle
from fhsc.r_bridge import BACKENDS, RError, Session, fay_herriot, install_r, install_r_packages, open_r, system_family
from fhsc.values import Floats, check_choice

PACKAGES = ("sae", "emdi", "metafor")
# Each tolerance is what the package's own optimiser can reach. sae and metafor's rma.uni solve the score
# equation; emdi searches the likelihood's flat top; metafor's rma.mv does so with numerical gradients.
TOLERANCES = {
    ("fh", "sae"): 1e-7,
    ("fh", "emdi"): 1e-5,
    ("fh", "metafor"): 1e-7,
    ("fh-c1", "metafor"): 1e-4,
    ("fh-c2", "sae"): 1e-7,
    ("fh-c2", "emdi"): 1e-5,
}
MOST_SAMPLED = 6000  # the packages hold m × m matrices, and take hours beyond this


@dataclass(frozen=True, eq=False)
class RCheck:
    """The outcome of the comparison with R: its table, and the versions of R and its packages.

    `passed` means that sae or emdi fitted a model and no row failed. If too little could be run, `problem` says why.
    """

    table: pd.DataFrame
    versions: Mapping[str, str]
    passed: bool
    problem: str | None


def compare_with_r(
    data: ModelData,
    *,
    method: str = "reml",
    weights: Floats | None = None,
    target: float | None = None,
    bayes: Mapping[str, Floats] | None = None,
    posterior: Fitted | None = None,
    constraints: Constraints | None = None,
    direct: DirectInputs | None = None,
    backend: str = "auto",
) -> RCheck:
    """Fit the EBLUP models here and in R, and check the back-transform and the benchmarks there.

    Parameters
    ----------
    data : ModelData
        The areas, on the EBLUP's scale.
    method : str
        The estimator of the variance. Where a package lacks it, both sides use REML.
    weights : ndarray, optional
        The benchmark's weights; equal by default.
    target : float, optional
        The benchmark's target, on the indicator's scale; by default, 98% of the estimates' mean.
    bayes : dict of str to ndarray, optional
        Posterior means on the model's scale, by model, to set beside R's EBLUPs as information.
    posterior : Fitted, optional
        The published fit, whose back-transform and projection are checked.
    constraints : Constraints, optional
        The projection's targets; by default, one national target as above.
    direct : DirectInputs, optional
        The records, whose direct estimates are then compared with those of R's survey.
    backend : {"auto", "rpy2", "rscript"}
        How R is reached.
    """
    check_choice("backend", backend, BACKENDS)
    data = replace(data, through_origin=False)  # R is given centred data
    with ExitStack() as stack:
        try:
            session = stack.enter_context(open_r(backend))
            versions, unreachable = session.versions([*PACKAGES, "survey"] if direct else PACKAGES), None
        except RError as error:
            session, versions, unreachable = None, {}, str(error)
        grader = RGrader(session, versions)
        comparison = _EblupChecks(data, method, grader)
        rows = [row for model, package in TOLERANCES for row in comparison.fits(model, package)]
        rows += comparison.emdi_transform() + check_classical(grader, data, method)
        if direct is not None:
            rows += check_direct(grader, direct)
        eblup, weights = comparison.eblup("fh", method), np.ones(len(data.y)) if weights is None else weights
        for adjustment in fay_herriot.BENCHMARKS:
            estimate = eblup.estimates["estimate"].to_numpy()
            rows += r_steps.check_benchmark(grader, adjustment, estimate, weights, target)
        rows += r_steps.check_eblup_back_transform(grader, data, eblup)
        if posterior is not None:
            rows += r_steps.check_posterior_back_transform(grader, posterior)
            rows += r_steps.check_projection(grader, posterior, constraints, weights)
        for model, means in (bayes or {}).items():
            rows += comparison.bayes(model, means)
    table = pd.DataFrame(rows).astype({"passed": "boolean"})
    outcome = verdict(table)
    problem = _problem(unreachable, versions, table) if outcome in ("incomplete", "none") else None
    return RCheck(table, versions, outcome == "passed", problem)


class _EblupChecks:
    """The comparisons of the EBLUPs, and the fits that several of them share."""

    def __init__(self, data: ModelData, method: str, grader: RGrader):
        self.data, self.method, self.grader = data, method, grader
        self.ours: dict[tuple[str, str], Eblup] = {}
        self.theirs: dict[str, dict[str, Reference]] = {}

    def fits(self, name: str, package: str) -> list[CheckRow]:
        """One model's variance, coefficients, EBLUP and mean squared prediction error, against one package's."""
        model, data = VARIANTS[name], self.data
        if model.clustered and len(data.cluster_labels) < 2:
            return []
        quantities = ["variance", "coefficients", "eblup"] + ["mspe"] * (package != "metafor")
        rows = partial(self.grader.rows, name, package, quantities, TOLERANCES[name, package])
        if obstacle := variant_obstacle(model, data):
            return rows(note=obstacle.message)
        if data.sampled.sum() > MOST_SAMPLED:
            return rows(note=f"R's packages cannot fit more than about {MOST_SAMPLED} sampled areas.")
        offered = fay_herriot.CLUSTER_METHODS if name == "fh-c1" else fay_herriot.METHODS[package]
        method = self.method if self.method in offered else "reml"

        def measure(session: Session) -> dict[str, float]:
            theirs = fit_in_r(session, data, model, package=package, method=method)
            self.theirs.setdefault(name, {})[package] = theirs
            return differences(data, self.eblup(name, method), theirs)

        swapped = f"Compared by REML, since {package} has no '{self.method}' here."
        return rows(measure, note="" if method == self.method else swapped)

    def emdi_transform(self) -> list[CheckRow]:
        """The EBLUP of `fh` on the indicator's scale, against emdi's own transform and back-transform."""
        ours = self.eblup("fh", self.method if self.method in fay_herriot.METHODS["emdi"] else "reml")
        theirs = self.theirs.get("fh", {}).get("emdi")
        sigma2 = None if theirs is None else float(theirs.sigma2[0])
        return r_steps.check_emdi_transform(self.grader, self.data, ours, sigma2, TOLERANCES["fh", "emdi"])

    def bayes(self, name: str, means: Floats) -> list[CheckRow]:
        """A Bayesian model beside R's EBLUP of the model that it becomes when ρ is 1."""
        model = VARIANTS[name]
        nearest = "fh-c2" if model.own_coefficients else "fh-c1" if model.own_variance else "fh"
        if nearest not in self.theirs:
            return []
        package, theirs = next(iter(self.theirs[nearest].items()))
        difference = estimate_difference(self.data, means, theirs.estimate)
        note = f"Posterior means against the EBLUP of {nearest}. They are not meant to be equal."
        version = self.grader.versions[package]
        return [CheckRow(name, package, "bayes_estimate", difference, None, np.nan, "information", version, note)]

    def eblup(self, name: str, method: str) -> Eblup:
        if (name, method) not in self.ours:
            with quietly():  # the run has already given this fit's warnings
                self.ours[name, method] = fit_eblup(self.data, model=name, method=method)
        return self.ours[name, method]


def _problem(unreachable: str | None, versions: Mapping[str, str], table: pd.DataFrame) -> str:
    """Why neither sae nor emdi fitted a model, with the lines that install what is missing."""
    family = system_family()
    absent = [package for package in PACKAGES if package not in versions]
    fits = table[table["package"].isin(SMALL_AREA_PACKAGES) & (table["quantity"] == "eblup")]
    notes = [unreachable] if unreachable else list(fits["note"].unique())
    lines = [install_r(family)] if unreachable else []
    lines += [install_r_packages(absent, family)] if absent else []
    advice = "".join(f"\n    {line}" for line in lines)
    problem = f"Neither sae nor emdi fitted a model. {' '.join(notes)}"
    return problem + (f" To install what is missing:{advice}" if lines else "")
