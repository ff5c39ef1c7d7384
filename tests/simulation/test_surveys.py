import numpy as np
import pytest

from fhsc.simulation.surveys import SurveyDesign, draw_survey, effective_sizes, inclusion_chances


def test_chances_follow_size_until_they_reach_one():
    chance = inclusion_chances(np.array([1.0, 100, 10, 20, 30, 0]), np.arange(6) == 0, 3)
    assert chance == pytest.approx([1, 1, 1 / 6, 2 / 6, 3 / 6, 0])


def test_effective_sizes_span_their_range_whatever_the_spread_of_sizes():
    assert effective_sizes(np.array([0, 1, 1e4, 25e4, 1e6]), 12, 400).tolist() == [12, 12, 40, 200, 400]
    assert effective_sizes(np.array([10.0, 20, 40]), 25, 400).tolist() == [25, 100, 400]
    assert effective_sizes(np.array([7.0, 7]), 25, 400).tolist() == [100, 100]


def test_surveys_have_the_stated_chances_and_unbiased_estimates_and_variances():
    truth, size = np.array([0.1, 0.5, 0.3, 0.8, 0.4]), np.array([4, 30, 5, 12, 9])
    chance, count = np.array([1, 0.5, 0.8, 0.7, 0]), 1500
    rng = np.random.default_rng(1)
    surveys = np.array([draw_survey(SurveyDesign(truth, chance, size), rng).to_numpy() for _ in range(count)])
    taken = ~np.isnan(surveys[:, :, 0])
    assert (taken.sum(axis=1) == 3).all()
    assert (np.abs(taken.mean(axis=0) - chance) <= 4 * np.sqrt(chance * (1 - chance) / count)).all()
    for column, expected in enumerate([truth, truth * (1 - truth) / size]):
        values = surveys[:, :4, column]
        error = np.nanstd(values, axis=0) / np.sqrt(taken.sum(axis=0)[:4])
        assert (np.abs(np.nanmean(values, axis=0) - expected[:4]) < 4 * error).all()


def test_normal_errors_have_the_stated_variance_and_keep_within_bounds():
    truth = np.repeat([50.0, 0.1], 4000)
    design = SurveyDesign(truth, np.ones(8000), variance=np.full(8000, 9.0), bounds=(0, np.inf))
    survey = draw_survey(design, np.random.default_rng(1))
    assert survey["direct"][:4000].var() == pytest.approx(9, rel=0.1)
    assert survey["direct"].min() == 0
    assert survey["sample_size"].isna().all()
