import numpy as np
import pandas as pd
import pytest

import fhsc

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning", "error::RuntimeWarning")


def gradient(seed, count=150):
    """No clusters at all, and sampling errors large enough for the clustering to fit them."""
    rng = np.random.default_rng(seed)
    x, z = rng.uniform(size=(2, count))
    truth = 0.3 + 0.1 * x + 0.05 * z + rng.normal(0, 0.03, count)
    variance = rng.uniform(0.003, 0.01, count)
    direct = truth + rng.normal(0, np.sqrt(variance))
    return pd.DataFrame({"id": range(count), "x": x, "z": z, "y": direct, "v": variance, "truth": truth, "w": 1.0})


def run(areas, benchmark=None, **model):
    study = {
        "areas": {"id": "id", "direct": "y", "variance": "v", "weights": "w"},
        "clusters": {"covariates": ["z"], "count": 3, "use_direct": True},
        "model": {"formula": "x", "draws": 400, "replicates": 20, "models": ["fh", "fh-sc2"]} | model,
    }
    return fhsc.run(study | ({"benchmark": benchmark} if benchmark else {}), areas=areas)


@pytest.mark.slow
def test_the_published_error_is_honest_where_cpmse_is_not():
    pooled = pd.concat(
        run(areas, select="fh-sc2").estimates.assign(truth=areas["truth"]) for areas in map(gradient, range(6))
    )
    true_mse = ((pooled["estimate"] - pooled["truth"]) ** 2).mean()
    assert pooled["cpmse"].mean() < 0.5 * true_mse
    assert 0.8 < pooled["mse"].mean() / true_mse < 1.3
    assert pooled["truth"].between(pooled["lower"], pooled["upper"]).mean() > 0.92


def test_a_flattered_criterion_does_not_choose():
    results = run(gradient(1), select="dic", replicates=10)
    assert results.criteria.set_index("model")["dic"].idxmin() == "fh-sc2"
    assert results.run["resolved"]["selected"] == "fh"
    assert {"criterion_flattered", "bootstrap_mse"} <= {notice["code"] for notice in results.run["notices"]}


def test_a_far_target_still_adds_to_the_error_and_row_order_changes_nothing():
    areas, benchmark = gradient(2), {"weights": "w", "targets": [{"value": 0.6}]}
    estimates = run(areas, benchmark, replicates=10).estimates
    assert (estimates["mse"] > (estimates["estimate"] - estimates["unbenchmarked"]) ** 2).all()
    reversed_ = run(areas[::-1], benchmark, replicates=10).estimates[::-1].reset_index(drop=True)
    counted = ["highest_tenth", "lowest_tenth"]  # shares of 400 draws, in one of which rounding may swap two areas
    pd.testing.assert_frame_equal(reversed_.drop(columns=counted), estimates.drop(columns=counted), rtol=1e-6)
    assert (400 * (reversed_[counted] - estimates[counted])).abs().round().max(axis=None) <= 1


def test_under_a_transform_each_region_gets_the_error_of_its_own_level():
    rng = np.random.default_rng(1)
    x, region = rng.normal(size=120), np.arange(120) % 8
    direct = np.exp(5 + 0.2 * x + np.linspace(-1, 1, 8)[region] + rng.normal(0, 0.1, (2, 120)).sum(axis=0))
    areas = pd.DataFrame({"id": range(120), "x": x, "region": region, "y": direct, "v": (0.1 * direct) ** 2, "w": 1})
    study = {
        "indicator": "positive",
        "areas": {"id": "id", "direct": "y", "variance": "v", "region": "region", "weights": "w"},
        "clusters": {"covariates": ["x"], "count": 2, "use_direct": True},
        "model": {"formula": "x", "transform": "log", "models": ["fh"], "replicates": 40},
    }
    results = fhsc.run(study, areas=areas)
    # Area effects and sampling errors both have a sd of 0.1 in logs, which leaves each area a CV of 0.1 / √2.
    assert results.estimates.groupby("region")["cv"].mean().between(0.06, 0.085).all()
    assert results.details["regions"]["cv"][1:].between(0.015, 0.04).all()  # about 0.1 / √15
