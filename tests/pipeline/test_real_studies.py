import tomllib

import numpy as np
import pandas as pd
import pytest

import fhsc

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning", "error::RuntimeWarning")


def table(shared, name):
    return pd.read_csv(shared / "data" / name)


def test_colombian_poverty(shared):
    results = fhsc.run(shared / "studies/colombia_poverty.toml")
    estimates, population = results.estimates, table(shared, "colombia_geih2018_poverty.csv")["population"]
    assert (len(estimates), estimates["sampled"].sum()) == (1122, 379)
    assert np.average(estimates["estimate"], weights=population) == pytest.approx(0.30, abs=1e-10)
    assert len(results.run["resolved"]["models"]) == 7 and results.details["convergence"]["converged"].all()
    bogota = estimates.set_index("area").loc["11001"]  # measured to 0.4 points, so a benchmark should spare it
    assert bogota["estimate"] == pytest.approx(bogota["direct"], abs=0.005)


def test_colombian_internet_beats_the_direct_estimates_against_the_census(shared):
    estimates = fhsc.run(shared / "studies/colombia_internet.toml").estimates
    census = table(shared, "colombia_municipalities_2018.csv")
    truth, sampled = census["internet_share"], estimates["sampled"]
    assert sampled.sum() == 294
    assert np.average(estimates["estimate"], weights=census["households"]) == pytest.approx(0.4354, abs=1e-10)
    assert estimates["lower"].min() >= 0 and estimates["upper"].max() <= 1
    assert estimates["mse"].min() > 0 and np.isfinite(estimates["cv"]).all()
    squared = (estimates[["estimate", "direct"]].sub(truth, axis=0) ** 2).groupby(sampled).mean()
    assert squared["estimate"][True] < 0.6 * squared["direct"][True]
    assert squared["estimate"][False] < 0.4 * truth[~sampled].var()
    covered = truth.between(estimates["lower"], estimates["upper"]).groupby(sampled).mean()
    assert covered.between(0.9, 0.99).all()
    assert (estimates["mse"].groupby(sampled).mean() / squared["estimate"]).between(0.6, 1.6).all()


def test_no_dominican_area_is_taken_as_known_exactly(shared):
    estimates = fhsc.run(shared / "studies/dominican_poverty.toml").estimates
    assert len(estimates) == 155 and estimates["estimate"].between(0.01, 0.9).all()
    assert np.sqrt(estimates["mse"]).min() > 0.005


def test_milk_matches_sae(shared):
    assert fhsc.run(shared / "studies/milk.toml").run["resolved"]["indicator"] == "positive"
    study = tomllib.loads((shared / "studies/milk.toml").read_text()) | {"indicator": "real"}
    models = fhsc.run(study, areas=table(shared, "milk.csv")).models.query("method == 'eblup'")
    expected = pd.read_csv(shared / "reference/milk_expected.csv").query("fit == 'reml'")
    np.testing.assert_allclose(models[["estimate", "mse"]], expected[["estimate", "mse"]], rtol=1e-7)
