"""The steps after a fit, checked in R on the indicator's scale: the back-transform and the benchmarks."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from fhsc.benchmarking.adjust import adjust, adjust_estimates
from fhsc.benchmarking.constraints import Constraints, group_constraint
from fhsc.errors import InputError, quietly
from fhsc.evaluation.r.differences import relative_difference
from fhsc.evaluation.r.rows import BASE_R, CheckRow, RGrader
from fhsc.models.data import ModelData
from fhsc.models.eblup.result import Eblup
from fhsc.models.fitted import Fitted
from fhsc.models.marginals import Marginals
from fhsc.r_bridge import Session, fay_herriot, steps
from fhsc.values import Floats

BACK_TRANSFORM_TOLERANCE = 1e-4
BENCHMARK_TOLERANCE = 1e-10
PROJECTION_TOLERANCE = 1e-7
MOST_PROJECTED = 6000  # areas: R solves an m × m system
_RHOS = (1.0, 0.9)  # without and with smoothing within clusters
_BACK_TRANSFORMED = ("indicator_estimate", "indicator_mse", "indicator_interval")
_NEAR_BOUND = 1e-3  # a direct estimate within this many standard errors of a bound counts as on it


def check_eblup_back_transform(grader: RGrader, data: ModelData, eblup: Eblup) -> list[CheckRow]:
    """The EBLUP's table, against R's integrals over the normal that it has on the model's scale."""
    normal = Marginals(np.ones(1), eblup.model_estimate[:, None], eblup.model_mse[:, None])
    ours = {name: eblup.estimates[name].to_numpy() for name in ("estimate", "mse", "lower", "upper")}
    return _back_transform(grader, eblup.model, data, normal, ours, of_posterior=False)


def check_posterior_back_transform(grader: RGrader, posterior: Fitted) -> list[CheckRow]:
    """The published estimates before benchmarking, against R's integrals over each area's posterior."""
    lower, upper = posterior.interval
    ours = {"estimate": posterior.estimate, "mse": posterior.mse, "lower": lower, "upper": upper}
    return _back_transform(grader, posterior.name, posterior.data, posterior.marginals, ours, of_posterior=True)


def _back_transform(
    grader: RGrader,
    model: str,
    data: ModelData,
    mixture: Marginals,
    ours: Mapping[str, Floats],
    *,
    of_posterior: bool,
) -> list[CheckRow]:
    names = [name.replace("indicator", "posterior") if of_posterior else name for name in _BACK_TRANSFORMED]
    rows, transform = partial(grader.rows, model, BASE_R, names, BACK_TRANSFORM_TOLERANCE), data.link
    if transform.name not in steps.LINKS:
        return rows(note=f"The check has no inverse for the transform '{transform.name}'.")

    def measure(session: Session) -> dict[str, float]:
        found = steps.back_transform(
            session,
            mixture.weights,
            mixture.means,
            mixture.variances,
            transform=transform.name,
            upper=transform.bounds[1],
        )
        estimate, mse, lower, upper = (found[name].to_numpy() for name in ("estimate", "mse", "lower", "upper"))
        estimate, lower, upper = np.clip([estimate, lower, upper], *transform.bounds)  # as the plain scale's are
        estimate, lower, upper = np.where(data.exact, data.direct, [estimate, lower, upper])
        mse = np.where(data.exact, 0.0, mse)
        if of_posterior:  # a posterior's published interval is widened to contain its mean
            lower, upper = np.minimum(lower, estimate), np.maximum(upper, estimate)
        typical = float(np.median(mse))
        error = np.sqrt(np.maximum(mse, 1e-4 * typical))  # an area far beyond a bound has an MSE of nearly 0
        differences = (
            relative_difference(ours["estimate"], estimate, error),
            relative_difference(ours["mse"], mse, error**2),
            relative_difference(np.array([ours["lower"], ours["upper"]]), np.array([lower, upper]), error),
        )
        return dict(zip(names, differences, strict=True))

    return rows(measure, note=f"Transform '{transform.name}', undone by numerical integration.")


def check_emdi_transform(
    grader: RGrader, data: ModelData, eblup: Eblup, sigma2: float | None, tolerance: float
) -> list[CheckRow]:
    """Our estimates on the indicator's scale against emdi's, which transforms the direct estimates itself.

    `sigma2` is the variance of the area effects that emdi found. Under the logarithm, its "crude" bias correction
    gives our estimate. Under the arcsine and the logit its correction is not ours, so the plain inverses are compared.
    """
    transform = data.link
    if transform.name not in fay_herriot.LINKS:
        return []
    quantity = "indicator_estimate" if transform.name == "log" else "plain_inverse"
    rows = partial(grader.rows, eblup.model, "emdi", [quantity], tolerance)
    if sigma2 is None:
        return rows(note="emdi did not fit the model.")
    if transform.name == "log" and np.isfinite(transform.bounds[1]):
        return rows(note="emdi does not stop the inverse of the logarithm at 1, so it gives another quantity.")
    ours = (
        eblup.estimates["estimate"].to_numpy() if transform.name == "log" else transform.inverse(eblup.model_estimate)
    )
    direct, (low, high) = data.usable_direct, transform.bounds
    if transform.name != "arcsine":  # emdi cannot take an estimate on a bound, so it gets the one that was modelled
        near = np.minimum(direct - low, high - direct) < _NEAR_BOUND * np.sqrt(data.direct_variance)
        direct = np.where(near, transform.inverse(data.y), direct)
    covariates = [f"x{k}" for k in range(1, len(data.terms))]
    areas = pd.DataFrame(data.predictors[:, 1:], columns=covariates)
    areas = areas.assign(direct=direct, variance=data.direct_variance, effective_size=1 / (4 * data.variance))

    def measure(session: Session) -> dict[str, float]:
        theirs = fay_herriot.fit_transformed(
            session, areas, covariates, transform=transform.name, method=eblup.method, sigma2=sigma2
        )["estimate"].to_numpy()
        given = data.sampled | ~np.isnan(theirs)
        floor = float(np.sqrt(np.median(data.direct_variance[data.sampled])))
        return {quantity: relative_difference(ours[given], theirs[given], floor)}

    return rows(measure, note=f"Transform '{transform.name}', applied and undone by emdi.")


def check_benchmark(
    grader: RGrader, adjustment: str, estimate: Floats, weights: Floats, target: float | None
) -> list[CheckRow]:
    """The difference or the ratio method against emdi's. Both sides adjust the same EBLUPs of `fh`."""
    rows = partial(grader.rows, "fh", "emdi", [f"benchmark_{adjustment}"], BENCHMARK_TOLERANCE)
    size, mean = float(np.abs(estimate).mean()), float(np.average(estimate, weights=weights))
    if adjustment == "ratio" and abs(mean) < 1e-4 * size:
        return rows(note="The estimates' mean is all but 0, so a ratio to it would only magnify rounding.")
    value, note = _target(mean, target)
    try:
        with quietly():
            ours = adjust_estimates(estimate, group_constraint(weights, value), method=adjustment)
    except InputError as refusal:
        return rows(note=str(refusal))

    def measure(session: Session) -> dict[str, float]:
        areas = pd.DataFrame({"estimate": estimate, "weight": weights})
        theirs = fay_herriot.benchmark(session, areas, value, method=adjustment)["estimate"].to_numpy()
        return {f"benchmark_{adjustment}": relative_difference(ours, theirs, size)}

    return rows(measure, note=note)


def check_projection(
    grader: RGrader, posterior: Fitted, constraints: Constraints | None, weights: Floats
) -> list[CheckRow]:
    """The projection of the posterior means onto all the targets, against dense algebra at fixed values of ρ."""
    rows = partial(grader.rows, posterior.name, BASE_R, ["benchmark_projection"], PROJECTION_TOLERANCE)
    start, cluster, (low, high) = posterior.estimate, posterior.data.cluster, posterior.data.link.bounds
    if len(start) > MOST_PROJECTED:
        return rows(note=f"Dense algebra is too slow for more than {MOST_PROJECTED} areas.")
    note = "The study's targets."
    if constraints is None:
        value, note = _target(float(np.average(start, weights=weights)), None)
        constraints = group_constraint(weights, value)
    matrix, targets = constraints.independent
    projection, sizes = adjust(posterior, constraints, "projection"), np.bincount(cluster)

    def difference(session: Session, rho: float) -> float:
        gamma = None if rho == 1 else (rho / ((1 - rho) * sizes + rho))[None, :]
        ours = projection.move(start[:, None], gamma)[:, 0]
        areas = pd.DataFrame({"start": start, "cluster": cluster, "side": 1.0 * (ours >= high) - (ours <= low)})
        theirs = steps.project(session, areas, matrix.toarray(), targets, rho=rho, bounds=(low, high))
        return relative_difference(ours, theirs, float(np.abs(start).mean()))

    return rows(
        lambda session: {"benchmark_projection": float(np.max([difference(session, rho) for rho in _RHOS]))},
        note=f"{note} At rho = {' and '.join(f'{rho:g}' for rho in _RHOS)}.",
    )


def _target(mean: float, target: float | None) -> tuple[float, str]:
    """The study's national target, or else one that moves the estimates; with its note."""
    value = 0.98 * mean if target is None else target
    return value, f"Target {value:.6g}{', set for this check' if target is None else ''}."
