from dataclasses import replace

import pytest

import fhsc
from fhsc.evaluation.r import unit_level
from tests.models.unit.synthetic import LINE, TERMS, Country
from tests.pipeline.test_census import AREAS, CENSUS, SURVEY, study
from tests.r_bridge.support import need

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")


@pytest.fixture(autouse=True)
def few_households(monkeypatch):
    need("sae", "emdi")
    monkeypatch.setattr(unit_level, "_HOUSEHOLDS", 1200)  # fewer than the survey has


@pytest.mark.parametrize("transform", ["box-cox", "log-shift"])
def test_the_classical_models_agree_with_sae_and_emdi(transform):
    settings = study(model={"models": ["ebp", "fh"], "transform": transform})
    results = fhsc.check_r(settings, areas=AREAS, survey=SURVEY, census=CENSUS)
    table = results.details["r_check"]
    assert table.status.tolist() == ["passed"] * 10, table.to_string()
    assert results.run["resolved"]["r_passed"]


def test_a_fit_that_is_slightly_wrong_fails(monkeypatch):
    def wrong(survey, *others):
        model = fit_classical(survey, *others)
        return replace(model, fit=replace(model.fit, effects=0.7 * model.fit.effects))

    fit_classical, country = unit_level.fit_classical, Country.of(2, areas=30, households=100)
    monkeypatch.setattr(unit_level, "fit_classical", wrong)
    table, verdict = unit_level.compare_households_with_r(country.survey(1), [country.census()], TERMS, "log", LINE)
    assert {"eblup", "ebp_mean", "ebp_poverty_rate"} <= set(table.query("status == 'failed'").quantity)
    assert not verdict["r_passed"]
