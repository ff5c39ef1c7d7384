import numpy as np
import pytest

import fhsc
from tests.models.unit.synthetic import brute_force


@pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")
def test_the_poverty_map_has_its_truths_and_raises_no_doubt():
    country = fhsc.example(census=True)
    areas, own = country.areas, country.census[country.census.code == country.areas.code[7]]
    assert areas.gini_truth[7] == pytest.approx(brute_force(own.income, own.members)["gini"], abs=1e-4)
    assert areas.poverty_truth[7] == pytest.approx(np.average(own.income < 120, weights=own.members), abs=1e-4)
    study = country.study | {"model": country.study["model"] | {"models": ["fh"], "draws": 200}}
    results = fhsc.run(study, areas=areas, survey=country.survey, census=country.census.drop(columns="income"))
    found, true = results.estimates, areas.poverty_truth
    area_level = results.models.query("model == 'fh'").estimate.to_numpy()
    assert 0.91 < np.mean((found.lower <= true) & (true <= found.upper)) < 0.99
    assert np.mean((found.estimate - true) ** 2) < np.mean((area_level - true) ** 2)
