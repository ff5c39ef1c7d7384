import numpy as np
import pandas as pd
import pytest

from fhsc.simulation.scores import Estimator, area_groups, score
from fhsc.simulation.summary import ratio_of_sums, summarise
from tests.simulation.cases import row


def test_the_delta_method_gives_the_ratios_actual_spread():
    rng = np.random.default_rng(1)
    below = rng.gamma(5, size=(3000, 60))
    ratios, errors = np.array([ratio_of_sums(2 * b + rng.normal(3, 1, 60), b) for b in below]).T
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(ratios.std(), rel=0.05)


def scored(replicate, name, errors):
    estimate = np.array(errors, dtype=float)
    estimator = Estimator(name, False, estimate, np.full(2, 2.0), (estimate - 1.5, estimate + 1.5))
    return [{"replicate": replicate, **r} for r in score([estimator], np.zeros(2), area_groups(np.ones(2, bool)))]


def test_measures_by_hand_and_pairing_where_a_model_is_sometimes_left_out():
    records = [
        *scored(1, "direct", [2, -2]),
        *scored(2, "direct", [10, 10]),
        *scored(3, "direct", [4, 0]),
        *scored(1, "fh-c2", [1, -1]),
        *scored(3, "fh-c2", [1, -3]),
    ]
    found = row(summarise(pd.DataFrame(records), None), estimator="fh-c2")
    assert found.replicates == 2
    assert (found.true_mse, found.true_mse_mcse) == pytest.approx((3, 2))
    assert (found.reported_mse, found.mse_ratio, found.mse_gap) == pytest.approx((2, 2 / 3, -1))
    assert (found.coverage, found.coverage_mcse, found.absolute_deviation) == pytest.approx((0.75, 0.25, 1.5))
    assert found.mse_to_direct == pytest.approx((1 + 5) / (4 + 8))


def test_quarters_split_each_kind_of_area_by_size():
    groups = area_groups(np.arange(10) < 8, -np.arange(10.0))
    assert np.flatnonzero(groups["sampled", "smallest"]).tolist() == [6, 7]
    assert np.flatnonzero(groups["sampled", "largest"]).tolist() == [0, 1]
    assert np.flatnonzero(groups["unsampled", "smallest"]).tolist() == [9]


def test_a_figure_that_is_not_finite_fails_the_replicate():
    with pytest.raises(ArithmeticError, match="fh gave"):
        scored(1, "fh", [1, np.nan])
