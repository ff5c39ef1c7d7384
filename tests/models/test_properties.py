"""What must hold for any data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fhsc import InputError
from tests.models.dense import MODELS, fit, synthetic_areas

problems = st.builds(
    synthetic_areas,
    st.lists(st.integers(11, 30), min_size=2, max_size=4),
    covariates=st.integers(0, 2),
    seed=st.integers(0, 999),
)
options = st.fixed_dictionaries({"region": st.sampled_from([None, "region"]), "draws": st.just(400)})


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=4)
@given(problems, options)
def test_row_order_changes_nothing(model, areas, chosen):
    shuffled = fit(areas.sample(frac=1, random_state=1), model, **chosen)
    pd.testing.assert_frame_equal(shuffled.estimates.sort_index(), fit(areas, model, **chosen).estimates, rtol=1e-7)


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=4)
@given(problems, options, st.sampled_from([1e-9, 100.0, 1e9]), st.floats(-50, 50))
def test_default_priors_are_free_of_units(model, areas, chosen, unit, origin):
    changed = areas.assign(direct=unit * (areas.direct + origin), variance=unit**2 * areas.variance)
    changed[areas.filter(like="x").columns] = (areas.filter(like="x") - origin) / unit
    before, after = fit(areas, model, **chosen).estimates, fit(changed, model, **chosen).estimates
    located = ["estimate", "lower", "upper"]
    assert_allclose(after[located] / unit - origin, before[located], atol=1e-5)
    assert_allclose(after.mse / unit**2, before.mse, rtol=1e-5)


def test_paper_priors_depend_on_the_unit():
    areas = synthetic_areas()
    small = areas.assign(direct=areas.direct / 100, variance=areas.variance / 1e4)
    assert fit(small, priors="paper").estimates.mse.mean() * 1e4 > 2 * fit(areas, priors="paper").estimates.mse.mean()


def test_seed_settles_the_result():
    first, again, other = (fit(synthetic_areas(), "fh-sc2", draws=400, seed=seed) for seed in (1, 1, 2))
    assert first.estimates.equals(again.estimates) and first.draws(5).equals(again.draws(5))
    assert not first.estimates.equals(other.estimates)


@pytest.mark.parametrize("model", ["fh-sc1", "fh-sc2"])
def test_improper_posterior_is_refused(model):
    """Two clusters' means identify two coefficients: a third leaves k = 1, and a fourth k = 2."""
    assert fit(synthetic_areas(covariates=2), model, priors="paper").convergence.converged.all()
    with pytest.raises(InputError, match=r"improper.*2 of the 4"):
        fit(synthetic_areas(covariates=3), model, priors="paper")
    assert fit(synthetic_areas(covariates=3), model).convergence.converged.all()


@pytest.mark.parametrize(("model", "needed"), [("fh-c1", 5), ("fh-sc2", 5), ("fh-c2", 7), ("fh-sc3", 7), ("fh-sc1", 1)])
def test_least_size_of_a_cluster(model, needed):
    assert np.isfinite(fit(synthetic_areas((needed + 2, 20)), model).estimates.mse).all()
    with pytest.raises(InputError, match=rf"at least {needed} sampled areas, and these have fewer: 0 \({needed - 1}\)"):
        fit(synthetic_areas((needed + 1, 20)), model)


def test_own_coefficients_need_full_rank_in_each_cluster():
    areas = synthetic_areas(covariates=2)
    areas.loc[areas.cluster == 1, "x1"] = 4.0
    with pytest.raises(InputError, match=r"cluster 1.*collinear: x1\."):
        fit(areas, "fh-c2")
