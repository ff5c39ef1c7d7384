"""Each check of a step after the fit passes on the right code, and fails when that step is broken."""

import numpy as np
import pandas as pd
import pytest
from fhsc.r_bridge.session import open_r

import fhsc
from fhsc.benchmarking import adjust
from fhsc.benchmarking.constraints import matrix_constraints
from fhsc.benchmarking.solver import Solver
from fhsc.domains import mean_matrix
from fhsc.evaluation.r import steps as r_steps
from fhsc.evaluation.r.differences import fit_in_r
from fhsc.evaluation.r.rows import RGrader
from fhsc.models.catalogue import fit_models
from fhsc.models.data import prepare
from fhsc.models.eblup.fit import fit_eblup
from fhsc.models.links import LINKS, Probit
from fhsc.models.marginals import Marginals
from fhsc.models.options import FitOptions
from fhsc.models.paper.variants import VARIANTS
from tests.r_bridge.support import installed, need
from tests.studies import small_areas

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")
WEIGHTS = np.random.default_rng(1).lognormal(size=60)


@pytest.fixture(scope="module")
def grader():
    need()
    with open_r() as session:
        yield RGrader(session, installed())


def shares(transform="arcsine", indicator="proportion"):
    """Synthetic proportions from end to end of their range, some of them exactly 0 or 1, and ten unsampled."""
    rng = np.random.default_rng(0)
    x, size = rng.uniform(-3, 3, 60), rng.integers(15, 80, 60)
    direct = rng.binomial(size, 1 / (1 + np.exp(-x - rng.normal(0, 0.6, 60)))) / size
    variance = (direct * (1 - direct) + 0.01) / size
    areas = pd.DataFrame({"x": x, "direct": np.where(np.arange(60) < 50, direct, np.nan), "variance": variance})
    return prepare(areas, "x", clusters=np.arange(60) % 3, indicator=indicator, transform=transform)


def posterior(data):
    return fit_models(data, ["fh"], FitOptions(priors="default", region_effect=False, draws=200, seed=1))["fh"]


def failures(rows):
    assert rows and all(row.status in ("passed", "failed") and "R error" not in row.note for row in rows), rows
    return [row.quantity for row in rows if row.status == "failed"]


def back_transforms(grader, data):
    rows = r_steps.check_eblup_back_transform(grader, data, fit_eblup(data))
    return failures(rows + r_steps.check_posterior_back_transform(grader, posterior(data)))


def by_emdi(grader, data, method="reml"):
    sigma2 = fit_in_r(grader.session, data, VARIANTS["fh"], package="emdi", method=method).sigma2[0]
    return failures(r_steps.check_emdi_transform(grader, data, fit_eblup(data, method=method), sigma2, 1e-5))


def spoil(monkeypatch, owner, name, change):
    right = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given, **named: change(right(*given, **named)))


@pytest.mark.parametrize(("transform", "indicator"), [*((name, "proportion") for name in LINKS), ("log", "positive")])
def test_each_back_transform_agrees_and_fails_when_shifted(grader, monkeypatch, transform, indicator):
    data = shares(transform, indicator)
    assert back_transforms(grader, data) == []
    spoil(monkeypatch, type(data.link), "moments", lambda found: (found[0] + 0.001, found[1]))
    assert {"indicator_estimate", "posterior_estimate"} <= set(back_transforms(grader, data))


@pytest.mark.parametrize(
    ("name", "change", "expected"),
    [
        ("moments", lambda found: (found[0], found[1] * 1.001), ["indicator_mse", "posterior_mse"]),
        ("inverse", lambda found: found + 0.25, ["indicator_interval", "posterior_interval"]),
    ],
)
def test_a_wrong_error_or_interval_fails_its_own_rows(grader, monkeypatch, name, change, expected):
    data = shares()
    spoil(monkeypatch, type(data.link), name, change)
    assert back_transforms(grader, data) == expected


def test_a_fault_in_the_posterior_alone_is_found(grader, monkeypatch):
    spoil(monkeypatch, Marginals, "quantile", lambda found: found + 0.001)
    assert back_transforms(grader, shares()) == ["posterior_interval"]


@pytest.mark.parametrize(
    ("transform", "indicator", "method", "broken", "quantity"),
    [
        ("arcsine", "proportion", "reml", "inverse", "plain_inverse"),
        ("arcsine", "proportion", "reml", "forward", "plain_inverse"),
        ("logit", "proportion", "reml", "inverse", "plain_inverse"),
        ("log", "positive", "reml", "moments", "indicator_estimate"),
        ("log", "positive", "ml", "forward", "indicator_estimate"),
    ],
)
def test_emdi_agrees_on_the_indicators_scale(grader, monkeypatch, transform, indicator, method, broken, quantity):
    need("emdi")
    assert by_emdi(grader, shares(transform, indicator), method) == []
    spoil(monkeypatch, type(LINKS[transform]), broken, lambda found: np.multiply(found, 1.001))
    assert by_emdi(grader, shares(transform, indicator), method) == [quantity]


def projection(grader, targets):
    constraints = matrix_constraints(mean_matrix(np.arange(60) // 15, WEIGHTS, 4), np.array(targets))
    return failures(r_steps.check_projection(grader, posterior(shares()), constraints, WEIGHTS))


@pytest.mark.parametrize("targets", [[0.5, 0.45, 0.55, 0.5], [0.05, 0.95, 0.5, 0.3], [0.0, 1.0, 0.5, 0.5]])
def test_the_projection_agrees_within_and_on_the_bounds(grader, targets):
    assert projection(grader, targets) == []


@pytest.mark.parametrize("fault", ["directions", "clusters", "bounds", "held"])
def test_a_projection_that_meets_its_targets_in_the_wrong_way_fails(grader, monkeypatch, fault):
    right = Solver.move

    def held(solver, values, **options):
        """Feasible, with one area on a bound where it does not belong."""
        return right(solver, np.where(np.arange(60)[:, None] == 35, -9.0, values), **options)

    if fault == "directions":
        monkeypatch.setattr(adjust, "_directions", lambda _, constraints: constraints.members)
    elif fault == "clusters":
        monkeypatch.setattr(Solver, "move", lambda solver, values, **_: right(solver, values))
    elif fault == "bounds":
        monkeypatch.setattr(adjust, "Solver", lambda *given: Solver(*given[:-1], (-np.inf, np.inf)))
    else:
        monkeypatch.setattr(Solver, "move", held)
    assert projection(grader, [0.2, 0.8, 0.5, 0.5]) == ["benchmark_projection"]


def test_the_default_link_of_a_proportion_is_checked_too(grader, monkeypatch):
    def statuses():
        fit = fhsc.fit(small_areas(), "1", indicator="proportion", likelihood="binomial", draws=200)._plain
        assert fit.data.link.name == "probit"
        return [row.status for row in r_steps.check_posterior_back_transform(grader, fit)]

    assert statuses() == ["passed"] * 3
    inverse = Probit.inverse
    monkeypatch.setattr(Probit, "inverse", lambda self, values: inverse(self, values + 0.01))
    assert "failed" in statuses()
