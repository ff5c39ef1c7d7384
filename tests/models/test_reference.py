"""Against posteriors that were computed outside the project."""

import pandas as pd
import pytest

import fhsc
from tests.models.dense import MODELS


@pytest.mark.filterwarnings("ignore::fhsc.errors.FhscWarning")
@pytest.mark.parametrize("priors", ["default", "paper"])
@pytest.mark.parametrize("model", MODELS)
def test_outside_posterior(shared, model, priors):
    areas = pd.read_csv(shared / "reference/posterior_areas.csv", index_col="area")
    expected = pd.read_csv(shared / "reference/posterior_expected.csv", index_col=["priors", "model", "area"])
    expected = expected.sort_index().loc[priors, model].loc[areas.index]
    plain = fhsc.fit(areas, "x", model=model, clusters="cluster", priors=priors, transform="none")
    moved = fhsc.benchmark(plain, 0.36, weights="households", method="projection")
    for fit, estimate, mse in ((plain, "estimate", "mse"), (moved, "benchmarked", "benchmarked_mse")):
        assert ((fit.estimates.estimate - expected[estimate]).abs() < 0.06 * expected.mse**0.5).all()
        assert ((fit.estimates.mse / expected[mse] - 1).abs() < 0.08).all()
