"""The fits against dense algebra, and the public function's handling of units and bad input."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from fhsc.errors import FhscWarning, InputError, collect
from fhsc.models.eblup.fit import fit_eblup
from tests.models.eblup.cases import METHODS, model_data, ordinary, quiet_fit
from tests.textbook import eblup

MODELS = ["fh", "fh-c1", "fh-c2"]


def table(data):
    columns = {"direct": data.y, "variance": np.where(data.sampled, data.variance, np.nan)}
    return pd.DataFrame(columns | {"a": data.predictors[:, 1], "b": data.predictors[:, 2], "zone": data.cluster + 1})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", MODELS)
def test_against_dense_matrices(model, method):
    data = ordinary(1, count=90)
    fit = fit_eblup(data, model=model, method=method)
    assert not fit.boundary
    seen = data.sampled
    member = np.ones((90, 1)) if model == "fh" else np.eye(3)[data.cluster]
    design = np.hstack([data.predictors * member[:, [c]] for c in range(3)]) if model == "fh-c2" else data.predictors
    x, y, pickers = design[seen], data.y[seen], [np.diag(column[seen]) for column in member.T]

    def blup_weights(sigma2):
        effects = np.diag(member @ sigma2)
        total = effects[seen][:, seen] + np.diag(data.variance[seen])
        return effects[:, seen] @ np.linalg.inv(total), effects, total

    weights, effects, total = blup_weights(fit.sigma2)
    inverse = np.linalg.inv(total)
    covariance = np.linalg.inv(x.T @ inverse @ x)
    beta = covariance @ x.T @ inverse @ y
    projection = inverse - inverse @ x @ covariance @ x.T @ inverse
    g1 = np.diag(effects - weights @ effects[seen])
    g2 = np.diag((design - weights @ x) @ covariance @ (design - weights @ x).T)
    mse = g1 + g2
    for c, picker in enumerate(pickers):
        count, first, second = (np.trace(picker @ np.linalg.matrix_power(inverse, k)) for k in range(3))
        observed = y @ projection @ picker @ projection @ y
        variance, bias = 2 / second, 0.0
        if method == "fh":
            observed, expected = y @ projection @ picker @ total @ projection @ y, picker @ total @ projection
            variance, bias = 2 * count / first**2, 2 * (count * second - first**2) / first**3
        elif method == "ml":
            expected, bias = picker @ inverse, np.trace(picker @ (projection - inverse)) / second
        else:
            expected = picker @ projection
        if method == "adjusted":
            observed, bias = observed + 2 / fit.sigma2[c], 2 / fit.sigma2[c] / second
        assert observed == pytest.approx(np.trace(expected), rel=1e-9)
        assert fit.parameters["sd"][c] == pytest.approx(np.sqrt(variance))
        moved, moved_effects, _ = blup_weights(fit.sigma2 + 1e-20j * np.eye(len(pickers))[c])  # complex step
        slope, g1_slope = moved.imag * 1e20, np.diag(moved_effects - moved @ moved_effects[seen]).imag * 1e20
        mse = mse + 2 * variance * np.diag(slope @ total @ slope.T) - bias * g1_slope

    assert_allclose(fit.estimates["estimate"], design @ beta + weights @ (y - x @ beta), rtol=1e-9)
    assert_allclose(fit.estimates["mse"], mse, rtol=1e-9)
    rows, sd = fit.parameters.iloc[len(pickers) :], np.sqrt(np.diag(covariance))
    assert_allclose(rows[["mean", "sd"]], np.column_stack([beta, sd]), rtol=1e-9)
    assert_allclose(rows[["lower", "upper"]].T, stats.norm.interval(0.95, beta, sd), rtol=1e-8)
    assert_allclose(rows["p_value"], stats.chi2.sf((beta / sd) ** 2, 1), rtol=1e-7)
    likelihood, size = stats.multivariate_normal.logpdf(y, x @ beta, total), len(beta) + len(pickers)
    assert_allclose(
        [fit.log_likelihood, fit.aic, fit.bic],
        [likelihood, 2 * size - 2 * likelihood, np.log(len(y)) * size - 2 * likelihood],
    )


def test_interval_of_the_variance_is_near_the_exact_one_where_there_is_one():
    data = ordinary(2, count=400, unsampled=0)
    fit = fit_eblup(replace(data, variance=np.full(400, 0.5)))
    exact = (fit.sigma2 + 0.5) * 397 / stats.chi2.ppf([0.975, 0.025], 397) - 0.5
    assert_allclose(fit.parameters.loc[0, ["lower", "upper"]].to_numpy(float), exact, rtol=0.02)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_do_not_matter(model, method, unit):
    areas = table(ordinary(1, count=90))
    wild = areas.assign(
        direct=(areas["direct"] + 1000) * unit,
        variance=areas["variance"] * unit**2,
        a=areas["a"] * 1e-12,
        b=areas["b"] * 1e9 + 1e14,
    )
    plain, other = (eblup(t, "a + b", model=model, method=method, clusters="zone") for t in (areas, wild))
    assert_allclose(other.estimates["estimate"] / unit - 1000, plain.estimates["estimate"], atol=1e-8)
    assert_allclose(other.estimates["mse"] / unit**2, plain.estimates["mse"], rtol=1e-8)
    assert_allclose(other.coefficients[:, 1:] * [1e-12, 1e9] / unit, plain.coefficients[:, 1:], rtol=1e-8)


def test_result_follows_the_callers_rows_and_labels():
    areas = table(ordinary(1, count=90)).rename(index="area {}".format)
    areas["zone"] = areas["zone"].map({1: "coast", 2: "hills", 3: "plain"})
    fit, shuffled = (
        eblup(t, "a", model="fh-c2", clusters="zone") for t in (areas, areas.sample(frac=1, random_state=1))
    )
    pd.testing.assert_frame_equal(shuffled.estimates.loc[areas.index], fit.estimates)
    names = pickle.loads(pickle.dumps(fit)).parameters["parameter"].tolist()
    assert names[:5] == ["sigma2[coast]", "sigma2[hills]", "sigma2[plain]", "Intercept[coast]", "a[coast]"]
    assert eblup(areas, "a").parameters["parameter"].tolist() == ["sigma2", "Intercept", "a"]


@pytest.mark.parametrize(
    ("transform", "inverse"),
    [
        ("log", np.exp),
        ("logit", lambda value: 1 / (1 + np.exp(-value))),
        ("arcsine", lambda value: np.sin(np.clip(value, 0, np.pi / 2)) ** 2),
    ],
)
def test_transform_carries_back_the_whole_distribution(transform, inverse):
    data = ordinary(3)
    data = model_data(data.y / 8, data.variance / 64, data.predictors, transform=transform)
    fit = fit_eblup(data)
    mean, sd = fit.model_estimate[:, None], np.sqrt(fit.model_mse)[:, None]
    nodes = np.linspace(-9, 9, 4001)
    values, mass = inverse(mean + sd * nodes), stats.norm.pdf(nodes) * (nodes[1] - nodes[0])
    assert_allclose(fit.estimates["estimate"], values @ mass, rtol=1e-4)
    assert_allclose(fit.estimates["mse"], values**2 @ mass - (values @ mass) ** 2, rtol=1e-4)
    assert_allclose(fit.estimates["cv"], np.sqrt(fit.estimates["mse"]) / fit.estimates["estimate"])
    assert_allclose(fit.estimates[["lower", "upper"]], inverse(stats.norm.ppf([0.025, 0.975], mean, sd)))


@pytest.mark.parametrize("method", ["reml", "ml", "fh"])
@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_zero_variance_is_reported_and_adjusted_avoids_it(method, noise):
    data = ordinary(4)
    data = replace(data, y=data.predictors @ [1, 2, 3] + noise * np.sin(np.arange(60)))
    with pytest.warns(FhscWarning, match="'adjusted'"):
        fit = fit_eblup(data, method=method)
    assert fit.boundary
    assert fit.sigma2[0] == 0
    assert "estimated as zero" in str(fit.summary())
    assert_allclose(fit.model_estimate, data.predictors @ fit.coefficients[0])
    adjusted = fit_eblup(data, method="adjusted")
    assert adjusted.sigma2[0] > 0.01
    assert not adjusted.boundary


@pytest.mark.parametrize("model", ["fh-c1", "fh-c2"])
def test_zero_variance_names_its_cluster(model):
    data = ordinary(1, count=90)
    data = replace(data, y=np.where(data.cluster == 1, data.predictors @ [3, 1, -0.5], data.y))
    with collect() as notices:
        fit = fit_eblup(data, model=model)
    assert (fit.sigma2 == 0).tolist() == [False, True, False]
    assert [notice.values["clusters"] for notice in notices] == ["2"]


def test_the_summary_holds_the_fit_and_says_how_it_was_made():
    areas = table(ordinary(1, count=90)).assign(direct=lambda frame: frame["direct"] + 10)
    options = {"model": "fh-c2", "clusters": "zone", "method": "adjusted", "mse": "bootstrap", "replicates": 5}
    fit = eblup(areas, "a", indicator="positive", transform="log", **options)
    summary = fit.summary()
    coefficients, variances, spread = summary.tables.values()
    assert_allclose(coefficients["estimate"], fit.coefficients.ravel())
    assert_allclose(2 * stats.norm.sf(coefficients["z"].abs()), coefficients["p_value"])
    assert_allclose(variances["estimate"], fit.sigma2)
    assert_allclose(spread["median"], fit.estimates[["estimate", "mse", "cv"]].median())
    for words in ("90, of which 84 sampled", "bootstrap, 5 replicates", "a[3]", "on the log scale", f"{fit.aic:.2f}"):
        assert words in str(summary)
    assert "estimated as zero" not in str(summary)


def test_mspe_stays_positive_where_the_plain_formula_would_not():
    variance = np.append(1e-4, np.ones(19))
    fit = quiet_fit(model_data(np.sin(np.arange(20)) / 10, variance, np.ones((20, 1))), method="fh")
    first, second = (1 / variance).sum(), (1 / variance**2).sum()
    g2, g3, bias = 1 / first, 40 / first**2, 2 * (20 * second - first**2) / first**3
    assert g2 + 2 * g3 - bias < 0
    assert_allclose(fit.model_mse[1:], g2 + g3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "fh-sc1"}, "no EBLUP"),
        ({"model": "fh-c1"}, "needs clusters"),
        ({"model": "fh-c1", "clusters": np.arange(60) < 8}, "at least 5 sampled areas"),
        ({"method": "REML"}, "reml, ml, fh, adjusted"),
        ({"mse": "jackknife"}, "Use one of: analytic, bootstrap"),
        ({"mse": "bootstrap", "replicates": 0}, "replicates is 0"),
        ({"mse": "bootstrap", "seed": 1.5}, "seed is 1.5"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        eblup(table(ordinary(1)), "a + b", **options)


def test_too_few_areas():
    with pytest.raises(InputError, match="at least 6 sampled areas, and there are 5"):
        fit_eblup(ordinary(1, count=11), method="adjusted")


@pytest.mark.parametrize(
    ("method", "areas", "message"),
    [
        ("reml", 5, r"Cluster 1 has too few sampled areas \(5\) for its own variance by 'reml'"),
        ("adjusted", 3, r"Cluster 1 has too few sampled areas \(5\) for its own variance by 'adjusted'"),
        ("adjusted", 0, "no maximum.*Use fewer clusters"),
    ],
)
def test_clusters_whose_covariates_leave_nothing_for_their_variance(method, areas, message):
    rng = np.random.default_rng(1)
    cluster = np.repeat([0, 1, 2], [5, 5, 30])
    own = np.eye(40)[:, :areas] if areas else rng.normal(size=(40, 7)) * (cluster < 2)[:, None]
    data = model_data(rng.normal(size=40), np.ones(40), np.column_stack([np.ones(40), own]), cluster)
    with pytest.raises(InputError, match=message):
        fit_eblup(data, model="fh-c1", method=method)
