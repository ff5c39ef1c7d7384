import numpy as np
import pytest
from scipy import stats

from fhsc.errors import InputError
from fhsc.models.eblup.homogeneity import equal_variance_test
from tests.models.eblup.cases import deviances, ordinary, quiet_fit


def test_statistic_is_the_restricted_likelihood_ratio():
    data = ordinary(1, count=300, sigma2=(0.3, 1, 3))
    common, own = (deviances(data, quiet_fit(data, model=m).sigma2, "reml")[0] for m in ("fh", "fh-c1"))
    test = equal_variance_test(data)
    assert test == pytest.approx((common - own, 2, stats.chi2.sf(common - own, 2)))
    assert test.p_value < 0.001


def test_p_values_are_uniform_when_the_variances_are_equal():
    values = [equal_variance_test(ordinary(s, count=150, sigma2=(1, 1, 1))).p_value for s in range(400)]
    assert stats.kstest(values, "uniform").pvalue > 0.01
    assert stats.binomtest(int(np.less(values, 0.05).sum()), 400, 0.05).pvalue > 0.01


def test_needs_clusters():
    with pytest.raises(InputError, match="two clusters"):
        equal_variance_test(ordinary(1, sigma2=(1,)))
