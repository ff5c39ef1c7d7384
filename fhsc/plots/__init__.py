"""Every figure of the report and of the profiles, as a function of the results.

Each draws on `ax`, or on a new figure, and returns the axes. `language` defaults to the study's.
Colours, labels and suppression follow the study's settings, and Matplotlib's own are left alone. Like the report,
they draw no figure that comes from fewer records than `[quality] least_records`.
A figure that the results cannot give raises `InputError`.
"""

from fhsc.plots._estimates import benchmark_shifts, posterior, ranked_estimates, ranks, regions, standing, trend
from fhsc.plots._inputs import adjacency, cluster_scatter, elbow, variance_fit
from fhsc.plots._maps import area_map, surroundings
from fhsc.plots._models import covariate_curve, residuals, running_mean, trace, variance_shares
from fhsc.plots._precision import calibration, cv_ratios, model_errors, mspe_against_cpmse, quality

__all__ = [
    "adjacency",
    "area_map",
    "benchmark_shifts",
    "calibration",
    "cluster_scatter",
    "covariate_curve",
    "cv_ratios",
    "elbow",
    "model_errors",
    "mspe_against_cpmse",
    "posterior",
    "quality",
    "ranked_estimates",
    "ranks",
    "regions",
    "residuals",
    "running_mean",
    "standing",
    "surroundings",
    "trace",
    "trend",
    "variance_fit",
    "variance_shares",
]
