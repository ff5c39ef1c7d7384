"""Short runs of the simulation in benchmarks/mspe.py."""

import pytest

from benchmarks.mspe import LIMIT, SETTINGS, relative_bias


@pytest.mark.parametrize("model", ["fh-c1", "fh-c2"])
def test_mean_mspe_is_within_five_percent_at_fifty_areas_a_cluster(model):
    bias, error = relative_bias(SETTINGS["ordinary"], model, 200)["sampled"]
    assert abs(bias) + 2 * error < LIMIT
