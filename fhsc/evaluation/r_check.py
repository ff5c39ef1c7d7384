"""Our EBLUPs and benchmarks beside those of R's sae, emdi and metafor, on the user's own data."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from fhsc.arrays import Floats
from fhsc.benchmarking.adjust import adjust_estimates
from fhsc.benchmarking.constraints import group_constraint
from fhsc.errors import InputError, collect
from fhsc.evaluation.r_differences import (
    Reference,
    differences,
    estimate_difference,
    fit_in_r,
    relative_difference,
)
from fhsc.inputs.options import check_choice
from fhsc.models.catalogue import MODELS, find_model, obstacle
from fhsc.models.data import ModelData
from fhsc.models.eblup.fit import fit_eblup
from fhsc.models.eblup.result import Eblup
from r_bridge import fay_herriot
from r_bridge.errors import RConvergenceError, RError, RWarning
from r_bridge.install import install_r, install_r_packages, system_family
from r_bridge.session import BACKENDS, Session, open_r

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
BENCHMARK_TOLERANCE = 1e-10
MOST_SAMPLED = 6000  # the packages hold m × m matrices, and take hours beyond this


class _Row(NamedTuple):
    model: str
    package: str
    quantity: str
    max_relative_difference: float
    passed: bool | None
    tolerance: float
    status: str
    version: str | None
    note: str


@dataclass(frozen=True, eq=False)
class RCheck:
    """`passed` says that some comparison ran and none failed. When none ran, `problem` says what to do."""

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
    backend: str = "auto",
) -> RCheck:
    """Fit the EBLUP models here and in R, and compare them on the model's scale.

    Args:
        data: The areas.
        method: The estimator of the variance. Where a package lacks it, both sides use REML.
        weights: The benchmark's weights; equal by default.
        target: The benchmark's target, on the indicator's scale; by default, one that moves the estimates.
        bayes: Posterior means on the model's scale, by model, to set beside R's EBLUPs as information.
        backend: `"auto"`, `"rpy2"` or `"rscript"`.
    """
    check_choice("backend", backend, BACKENDS)
    with ExitStack() as stack:
        try:
            session = stack.enter_context(open_r(backend))
            versions, unreachable = session.versions(PACKAGES), None
        except RError as error:
            session, versions, unreachable = None, {}, str(error)
        comparison = _Comparison(data, method, session, versions)
        rows = [row for model, package in TOLERANCES for row in comparison.fits(model, package)]
        for adjustment in fay_herriot.BENCHMARKS:
            rows += comparison.benchmark(adjustment, weights, target)
        for model, means in (bayes or {}).items():
            rows += comparison.bayes(model, means)
    table = pd.DataFrame(rows).astype({"passed": "boolean"})
    verdicts = table["passed"].dropna()
    if verdicts.empty:
        return RCheck(table, versions, False, _problem(unreachable, versions, table))
    return RCheck(table, versions, bool(verdicts.all()), None)


class _Comparison:
    """The rows of the table, and the fits that several of them share."""

    def __init__(self, data: ModelData, method: str, session: Session | None, versions: Mapping[str, str]):
        self.data, self.method, self.session, self.versions = data, method, session, versions
        self.ours: dict[tuple[str, str], Eblup] = {}
        self.theirs: dict[str, tuple[str, Reference]] = {}

    def fits(self, name: str, package: str) -> list[_Row]:
        model, data = MODELS[name], self.data
        if model.clustered and len(data.cluster_labels) < 2:
            return []
        quantities = ["variance", "coefficients", "eblup"] + ["mspe"] * (package != "metafor")
        rows = partial(self._rows, name, package, quantities, TOLERANCES[name, package])
        if hindrance := obstacle(model, data):
            return rows(note=hindrance.message)
        if data.sampled.sum() > MOST_SAMPLED:
            return rows(note=f"R's packages cannot fit more than about {MOST_SAMPLED} sampled areas.")
        offered = fay_herriot.CLUSTER_METHODS if name == "fh-c1" else fay_herriot.METHODS[package]
        method = self.method if self.method in offered else "reml"

        def measure(session: Session) -> dict[str, float]:
            theirs = fit_in_r(session, data, model, package=package, method=method)
            self.theirs.setdefault(name, (package, theirs))
            return differences(data, self._eblup(name, method), theirs)

        swapped = f"Compared by REML, since {package} has no '{self.method}' here."
        return rows(measure, note="" if method == self.method else swapped)

    def benchmark(self, adjustment: str, weights: Floats | None, target: float | None) -> list[_Row]:
        """Both sides adjust the same estimates, on the indicator's scale, where targets are set."""
        rows = partial(self._rows, "fh", "emdi", [f"benchmark_{adjustment}"], BENCHMARK_TOLERANCE)
        estimate = self._eblup("fh", self.method).estimates["estimate"].to_numpy()
        weights = np.ones(len(estimate)) if weights is None else weights
        size, mean = float(np.abs(estimate).mean()), float(np.average(estimate, weights=weights))
        if adjustment == "ratio" and abs(mean) < 1e-4 * size:
            return rows(note="The estimates' mean is all but 0, so a ratio to it would only magnify rounding.")
        value = 0.98 * mean if target is None else target
        try:
            with collect():
                ours = adjust_estimates(estimate, group_constraint(weights, value), method=adjustment)
        except InputError as refusal:
            return rows(note=str(refusal))

        def measure(session: Session) -> dict[str, float]:
            areas = pd.DataFrame({"estimate": estimate, "weight": weights})
            theirs = fay_herriot.benchmark(session, areas, value, method=adjustment)["estimate"].to_numpy()
            return {f"benchmark_{adjustment}": relative_difference(ours, theirs, size)}

        return rows(measure, note=f"Target {value:.6g}{', set for this check' if target is None else ''}.")

    def bayes(self, name: str, means: Floats) -> list[_Row]:
        """A Bayesian model beside R's EBLUP of the model that it becomes when ρ is 1."""
        model = find_model(name)
        nearest = "fh-c2" if model.own_coefficients else "fh-c1" if model.own_variance else "fh"
        if nearest not in self.theirs:
            return []
        package, theirs = self.theirs[nearest]
        difference = estimate_difference(self.data, means, theirs.estimate)
        note = f"Posterior means against the EBLUP of {nearest}. They are not meant to be equal."
        version = self.versions[package]
        return [_Row(name, package, "bayes_estimate", difference, None, np.nan, "information", version, note)]

    def _eblup(self, name: str, method: str) -> Eblup:
        if (name, method) not in self.ours:
            with collect():  # the run itself has already said what there is to say of this fit
                self.ours[name, method] = fit_eblup(self.data, model=name, method=method)
        return self.ours[name, method]

    def _rows(
        self,
        model: str,
        package: str,
        quantities: Sequence[str],
        tolerance: float,
        measure: Callable[[Session], dict[str, float]] | None = None,
        *,
        note: str,
    ) -> list[_Row]:
        """One row a quantity. With no way to `measure` them they are not run, for the reason in `note`."""
        found: dict[str, float] = {}
        status = "not run"
        if self.session is None or package not in self.versions:
            note = "R is not available." if self.session is None else f"{package} is not installed."
        elif measure is not None:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", RWarning)
                try:
                    found, status = measure(self.session), "failed"
                except RConvergenceError as error:
                    note = str(error)
                except RError as error:
                    note, status = f"R error: {error}", "failed"
            said = dict.fromkeys(f"R warning: {item.message}" for item in caught if item.category is RWarning)
            note = " ".join([note, *said]).strip()
        rows, version = [], self.versions.get(package)
        for quantity in quantities:
            difference = found.get(quantity, np.nan)
            verdict = "passed" if difference <= tolerance else status
            passed = None if verdict == "not run" else verdict == "passed"
            rows.append(_Row(model, package, quantity, difference, passed, tolerance, verdict, version, note))
        return rows


def _problem(unreachable: str | None, versions: Mapping[str, str], table: pd.DataFrame) -> str:
    family = system_family()
    absent = [package for package in PACKAGES if package not in versions]
    notes = [unreachable] if unreachable else list(table["note"].unique())
    lines = [install_r(family)] if unreachable else []
    lines += [install_r_packages(absent, family)] if absent else []
    advice = "".join(f"\n    {line}" for line in lines)
    return f"No comparison ran. {' '.join(notes)}" + (f" To install what is missing:{advice}" if lines else "")
