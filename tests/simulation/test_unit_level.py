import pytest

import fhsc
from tests.pipeline.test_census import AREAS, TABLE, study

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")


def test_a_census_study_is_scored_beside_its_area_level_models():
    households = TABLE.drop(columns="area")
    found = fhsc.simulate_design(
        study(), areas=AREAS, households=households, psus=150, per_psu=10, replicates=3, workers=1, progress=False
    )
    scores = found.summary.query("areas == 'sampled' and size == 'all'").set_index("estimator")
    assert scores.true_mse["published"] < scores.true_mse["fh"] < scores.true_mse["direct"]
    assert scores.coverage["published"] > 0.88


def test_it_needs_households():
    with pytest.raises(fhsc.InputError, match="households whose answers"):
        fhsc.simulate_design(study(), areas=AREAS, truth="height")
