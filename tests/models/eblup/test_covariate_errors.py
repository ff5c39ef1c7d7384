"""Covariates with sampling errors, in Ybarra and Lohr's EBLUP and the Bayesian models, on synthetic areas."""

import numpy as np
import pandas as pd
import pytest

import fhsc
from fhsc.models.eblup import ybarra_lohr

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")
TEXTBOOK = {"transform": "none", "smoothing": "none"}
NOISY = {"covariate_variances": {"x": "x_var"}}


def country(size, seed=1):
    rng = np.random.default_rng(seed)
    z, noise = rng.normal(size=size), np.where(np.arange(size) % 2, 1.0, 0.02)
    x = 0.5 * z + rng.normal(0, 1.5, size)
    truth = 30 + 2 * x - z + rng.normal(size=size)
    direct = np.where(np.arange(size) % 7 == 0, np.nan, truth + rng.normal(0, np.sqrt(2), size))
    observed = x + np.sqrt(noise) * rng.normal(size=size)
    return pd.DataFrame({"x": observed, "x_var": noise, "z": z, "direct": direct, "variance": 2.0, "truth": truth})


@pytest.mark.parametrize("size", [80, 300])
def test_the_estimates_solve_ybarra_and_lohrs_equations(size):
    areas = country(size)
    fit = fhsc.eblup(areas, "x + z", **NOISY, **TEXTBOOK)
    [beta], known = fit.coefficients, areas.dropna()
    x, added = np.column_stack([np.ones(len(known)), known[["x", "z"]]]), known["x_var"] * beta[1] ** 2
    w, residual = 1 / (fit.sigma2 + 2 + added), known["direct"] - x @ beta
    assert x.T @ (w * residual) == pytest.approx([0, -w @ known["x_var"] * beta[1], 0], abs=1e-7)
    assert fit.sigma2 == pytest.approx(max((residual**2 - 2 - added).sum() / (len(known) - 3), 0))
    assert fit.estimates["estimate"][known.index].to_numpy() == pytest.approx(known["direct"] - 2 * w * residual)


def test_leaving_out_groups_gives_nearly_the_full_jackknife(monkeypatch):
    areas = country(300)
    full = fhsc.eblup(areas, "x + z", **NOISY, **TEXTBOOK)
    monkeypatch.setattr(ybarra_lohr, "MOST_JACKKNIFED", 100)
    assert fhsc.eblup(areas, "x + z", **NOISY, **TEXTBOOK).model_mse == pytest.approx(full.model_mse, rel=0.05)


@pytest.mark.parametrize("step", [fhsc.eblup, fhsc.fit])
def test_the_slope_is_not_attenuated_and_the_mse_is_right_for_precise_and_imprecise_areas(step):
    areas = country(6000)
    fit, naive = (step(areas, "x + z", **given, **TEXTBOOK) for given in (NOISY, {}))
    slopes = [one.parameters.set_index("parameter")["mean"]["x"] for one in (fit, naive)]
    assert slopes[0] == pytest.approx(2, abs=0.06) and slopes[1] < 1.75
    squares, ignored = ((one.estimates["estimate"] - areas["truth"]) ** 2 for one in (fit, naive))
    if step is fhsc.fit:  # Ybarra and Lohr's does not shrink the covariates, and so need not gain
        assert squares.mean() < ignored.mean()
    for _, rows in areas.groupby(["x_var", areas["direct"].isna()]):
        ratio = squares[rows.index].mean() / fit.estimates["mse"][rows.index].mean()
        assert ratio == pytest.approx(1, abs=4 * np.sqrt(2 / len(rows)))


@pytest.mark.parametrize("model", ["fh-sc2", "fh-gp", "eblup-yl"])
def test_a_share_has_intervals_that_cover_and_draws_that_match(model):
    areas = country(500)
    truth = 1 / (1 + np.exp(1 - 0.25 * (areas["truth"] - 30)))
    direct = np.random.default_rng(2).binomial(30, truth) / 30 + 0 * areas["direct"]
    areas = areas.assign(direct=direct, variance=direct * (1 - direct) / 30, sample_size=30)
    fit = fhsc.fit(areas, "x + z", model=model, clusters=np.arange(500) // 250, draws=1000, **NOISY)
    assert 0.91 < truth.between(fit.estimates["lower"], fit.estimates["upper"]).mean() < 0.985
    assert (fit.draws().var() / fit.estimates["mse"]).mean() == pytest.approx(1, abs=0.03)
    moved = fhsc.benchmark(fit, 0.32, weights=np.ones(500))
    assert moved.estimates["estimate"].mean() == pytest.approx(0.32)


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        ("z", {}, "a term by itself"),
        ("x + x:z", {}, "a term by itself"),
        ("exp(x)", {}, "a term by itself"),
        ("x", {"x_var": -1.0}, "negative"),
        ("x", {"x_var": [None, *[1.0] * 79]}, "missing"),
        ("x", {"x_var": 100.0}, "as large as their variation"),
    ],
)
@pytest.mark.parametrize("step", [fhsc.eblup, fhsc.fit])
def test_what_cannot_be_fitted_is_named(step, formula, change, message):
    with pytest.raises(fhsc.InputError, match=message):
        step(country(80).assign(**change), formula, **NOISY, **TEXTBOOK)
