import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import softmax
from scipy.stats import norm

from fhsc.evaluation.stacking import stacking_weights


def test_weights_maximise_the_penalised_score():
    logs = np.random.default_rng(1).normal(size=(60, 4)) + np.array([0, 0.2, -0.3, 0.1])
    best = minimize(lambda z: -np.log(np.exp(logs) @ softmax(z)).sum() - np.log(softmax(z)).sum(), np.zeros(4))
    assert_allclose(stacking_weights(logs - 2000), softmax(best.x), atol=1e-4)


def test_true_mixture_is_recovered_and_a_useless_model_dropped():
    rng = np.random.default_rng(1)
    y = rng.normal(size=4000) + 3 * (rng.random(4000) < 0.3)
    weights = stacking_weights(norm.logpdf(y[:, None], [0, 3, 12]))
    assert_allclose(weights, [0.7, 0.3, 0], atol=0.03)
    assert weights[2] == 0
