import numpy as np
import pytest
from scipy import stats

from fhsc.evaluation.normality import normality


@pytest.mark.parametrize("count", [12, 13, 50, 379, 5000])
@pytest.mark.parametrize("degrees", [4, 30, 1000])
def test_it_is_scipys_shapiro_wilk(count, degrees):
    values = np.random.default_rng(count).standard_t(degrees, count)
    assert normality(values) == pytest.approx(tuple(stats.shapiro(values)), rel=1e-4)


def test_very_many_values_get_a_test_that_still_tells():
    rng = np.random.default_rng(0)
    assert normality(rng.standard_t(8, 20_000))[1] < 1e-6 < 0.001 < normality(rng.normal(size=20_000))[1]
