from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fhsc.models.eblup.fit import fit_eblup
from tests.models.eblup.cases import model_data, ordinary, quiet_fit


def test_matches_a_plain_bootstrap_that_draws_the_true_values():
    data = ordinary(1, count=30, unsampled=4)
    data = model_data(data.y / 4, data.variance / 16, data.predictors, transform="log")
    fit = fit_eblup(data, mse="bootstrap", replicates=600)
    rng = np.random.default_rng(2)
    errors = []
    for _ in range(1000):
        truth = rng.normal(data.predictors @ fit.coefficients[0], np.sqrt(fit.sigma2))
        refit = quiet_fit(replace(data, y=rng.normal(truth, np.sqrt(data.direct_variance))))
        errors.append((refit.model_estimate - truth) ** 2)
    ratios = np.array(errors) / fit.model_mse
    for values in (*ratios.T, ratios.mean(axis=1)):
        assert abs(values.mean() - 1) < 4 * values.std() / np.sqrt(1000)


@pytest.mark.parametrize("model", ["fh", "fh-c1", "fh-c2"])
def test_nears_the_analytic_mspe_with_many_areas(model):
    data = ordinary(1, count=900)
    analytic, boot = (fit_eblup(data, model=model, mse=mse, replicates=40) for mse in ("analytic", "bootstrap"))
    assert_array_equal(boot.estimates["estimate"], analytic.estimates["estimate"])
    assert_allclose(boot.estimates["mse"], analytic.estimates["mse"], rtol=0.05)
    assert_allclose(boot.estimates["upper"] - boot.model_estimate, 1.959964 * np.sqrt(boot.estimates["mse"]))


def test_the_seed_decides_the_draws():
    first, again, other = (fit_eblup(ordinary(1), mse="bootstrap", replicates=5, seed=s) for s in (1, 1, 2))
    assert_array_equal(first.model_mse, again.model_mse)
    assert (first.model_mse != other.model_mse).all()


def test_under_the_log_an_area_far_from_the_regression_keeps_its_own_cv():
    rng = np.random.default_rng(1)
    y = np.linspace(-1.5, 1.5, 100) + rng.normal(0, 0.1, 100)
    data = model_data(y, np.full(100, 0.01), np.ones((100, 1)), transform="log")
    assert_allclose(fit_eblup(data, mse="bootstrap", replicates=50).estimates["cv"], 0.1, rtol=0.05)
