"""The terms that `fh-gp` gains with several periods, and the sudden shocks that a region may have."""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from fhsc.domains import Key
from fhsc.models.gp.algebra import Solution
from fhsc.models.gp.grid import AreaGrid
from fhsc.models.gp.terms import Term
from fhsc.values import Floats

TIME = "time"
_REGION_DRIFT = "region_drift_variance"
_MOST_STEPS = 500  # regions × steps with a feature each; the smaller regions' drift joins their areas' own
_MOST_SLOPES = 40
_EVIDENCE_IF_CLUSTERED = 0.5
_SLIGHT = 0.05
_SHOCK_CHANCE, _SHOCK_SD = 0.01, 0.5  # of a region in one step, and its size in sds of the direct estimates


def changing_terms(lasting: dict[str, Term], grid: AreaGrid, time: Key) -> Iterator[Term]:
    """What changes from period to period, given the terms that last. `time` has a row for each slice."""
    assert time.times is not None
    areas, count, periods = len(grid.areas.y), grid.slices, len(time.times)
    steps = _walk(time.times)[time.codes]
    walk, none, no_own = steps @ steps.T, np.empty((areas * count, 0)), np.zeros(areas * count)
    national = np.hstack([steps, (np.eye(periods) - 1 / periods)[time.codes]]) / np.sqrt(2)
    yield Term("period_variance", TIME, np.tile(national, (areas, 1)), no_own, walk)
    # Errors from few PSUs are skewed, and their correlation is estimated. Either can pass for an area's own change.
    evidence = 1.0 if grid.areas.dispersion_error is None else _EVIDENCE_IF_CLUSTERED
    yield Term("area_drift_variance", TIME, none, np.ones(areas * count), walk, evidence=evidence)
    by_size = lasting.get("size_variance", lasting["sigma2"]).own
    yield Term("area_noise_variance", TIME, none, by_size.repeat(count), np.eye(count), evidence=evidence)
    if region := lasting.get("region_variance"):
        largest = np.sort(np.argsort(-region.features.sum(axis=0), kind="stable")[: _MOST_STEPS // (periods - 1)])
        members = region.features[:, largest]
        yield Term(
            _REGION_DRIFT, TIME, np.kron(members, steps).astype(float), (1 - members.sum(axis=1)).repeat(count), walk
        )
    if linear := lasting.get("coefficient_variance"):
        shapes, sizes, _ = np.linalg.svd(steps, full_matrices=False)
        trends = (shapes * sizes * np.where(shapes[-1] < 0, -1.0, 1.0))[:, : min(2, periods - 1)]
        yield Term(
            "slope_drift_variance", TIME, np.kron(linear.features[:, :_MOST_SLOPES], trends).astype(float), no_own, walk
        )
    # A covariate's change within an area need not have the effect of its differences between areas.
    if (changes := grid.changes[:, grid.changes.any(axis=0)]).size:
        features = changes / (changes.std(axis=0) * np.sqrt(changes.shape[1]))
        yield Term("covariate_change_variance", TIME, features, no_own, walk)


def _walk(times: Floats) -> Floats:
    """A random walk about its own mean, with a column for each step. Its variance over the periods averages 1."""
    steps = np.tri(len(times), len(times) - 1, -1) * np.sqrt(np.diff(times))
    steps -= steps.mean(axis=0)
    return np.asarray(steps / np.sqrt((steps**2).sum(axis=1).mean()))


def shock_variances(solution: Solution) -> tuple[Floats, float]:
    """The next extra prior variance of each coefficient, and the largest change that it makes to any shrinkage.

    Each step of a region's walk is, with a small chance, a shock of far larger variance. Under one variance for all
    steps, a lone shock would be smoothed away. Each step's prior is set so that its posterior has the second moment
    that it has under that mixture.
    """
    model = solution.model
    names = [term.name for term in model.terms]
    if _REGION_DRIFT not in names:
        return model.extra, 0.0
    term = names.index(_REGION_DRIFT)
    columns, features = model.term_of == term, model.terms[term].features
    estimate, precision = (values[columns] for values in solution.coefficient_cavities())
    # In units of each step's sampling variance: its squared estimate, and its prior variance without and with a shock.
    square, unit, usual = estimate**2 * precision, model.scale**2 * precision, solution.variances[term]
    calm, shaken = usual * unit, (usual + (_SHOCK_SD / np.ptp(features, axis=0)) ** 2) * unit
    evidence = [-(np.log1p(prior) + square / (1 + prior)) / 2 for prior in (calm, shaken)]
    chance = expit(evidence[1] - evidence[0] + np.log(_SHOCK_CHANCE))
    chance *= chance**2 / (chance**2 + _SLIGHT**2)  # a slight chance lies beyond a 95% interval, and must not widen it
    shares = [prior / (1 + prior) for prior in (calm, shaken)]
    moment = sum(p * (share**2 * square + share) for p, share in zip((1 - chance, chance), shares, strict=True))
    wanted = 2 * moment / (1 + np.sqrt(1 + 4 * square * moment))
    current = 1 - 1 / (1 + calm + model.extra[columns] * unit)
    share, extra = (wanted + current) / 2, model.extra.copy()  # half-way, since neighbouring steps compete
    extra[columns] = np.maximum(share / (1 - share) / unit - usual, 0.0)
    return extra, float(np.abs(wanted - current).max(initial=0.0))
