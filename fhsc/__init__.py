"""Small area estimation with the Fay-Herriot model and spectral clustering.

The names here and in `fhsc.plots` are the public API. Each is imported on first use, so that the command starts
at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fhsc._version import __version__
from fhsc.errors import FhscWarning, InputError

if TYPE_CHECKING:
    from fhsc import plots
    from fhsc.api.batch import run_batch
    from fhsc.api.checking import Findings, check
    from fhsc.api.direct import direct_estimates
    from fhsc.api.eblup import eblup
    from fhsc.api.fit import Fit
    from fhsc.api.indicators import run_indicators
    from fhsc.api.rendering import render
    from fhsc.api.revisions import compare_results
    from fhsc.api.simulations import simulate_design, simulate_gradient, simulate_model, simulate_smoothing
    from fhsc.api.smoothing import smooth_variances
    from fhsc.api.steps import benchmark, compare, fit, stack
    from fhsc.api.studies import check_r, run
    from fhsc.clustering.partition import Clustering, cluster
    from fhsc.fictavia.country import Example, example
    from fhsc.files.reading import read_table
    from fhsc.models.eblup.result import Eblup
    from fhsc.results.folder import load
    from fhsc.results.model import Results
    from fhsc.results.revisions import Revisions
    from fhsc.simulation.runner import Simulation
    from fhsc.survey.smoothing import Smoothing

_HOMES = {
    "Clustering": "clustering.partition",
    "Eblup": "models.eblup.result",
    "Example": "fictavia.country",
    "Findings": "api.checking",
    "Fit": "api.fit",
    "Results": "results.model",
    "Revisions": "results.revisions",
    "Simulation": "simulation.runner",
    "Smoothing": "survey.smoothing",
    "benchmark": "api.steps",
    "check": "api.checking",
    "check_r": "api.studies",
    "cluster": "clustering.partition",
    "compare": "api.steps",
    "compare_results": "api.revisions",
    "direct_estimates": "api.direct",
    "eblup": "api.eblup",
    "example": "fictavia.country",
    "fit": "api.steps",
    "load": "results.folder",
    "read_table": "files.reading",
    "render": "api.rendering",
    "run": "api.studies",
    "run_batch": "api.batch",
    "run_indicators": "api.indicators",
    "simulate_design": "api.simulations",
    "simulate_gradient": "api.simulations",
    "simulate_model": "api.simulations",
    "simulate_smoothing": "api.simulations",
    "smooth_variances": "api.smoothing",
    "stack": "api.steps",
}

__all__ = [
    "Clustering", "Eblup", "Example", "FhscWarning", "Findings", "Fit", "InputError", "Results", "Revisions",
    "Simulation", "Smoothing", "__version__", "benchmark", "check", "check_r", "cluster", "compare", "compare_results",
    "direct_estimates", "eblup", "example", "fit", "load", "plots", "read_table", "render", "run", "run_batch",
    "run_indicators", "simulate_design", "simulate_gradient", "simulate_model", "simulate_smoothing",
    "smooth_variances", "stack",
]  # fmt: skip

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "plots":
            return import_module("fhsc.plots")
        if name not in _HOMES:
            raise AttributeError(f"module 'fhsc' has no attribute {name!r}")
        return getattr(import_module(f"fhsc.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
