"""The direct estimates of groups and shares and their covariances, against R's survey; and the model of those."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fhsc
from fhsc.errors import quietly
from fhsc.pipeline.cells.preparation import prepare_cells
from fhsc.study.schema import parse_study
from fhsc.survey.covariance import design_covariance, modelled_correlation
from fhsc.survey.estimators import SurveyRecords
from fhsc.survey.linearisation import first_stage
from fhsc.survey.sample import SurveySample
from fhsc.survey.statistics import STATISTICS
from tests.groups.synthetic import by, country, study
from tests.r_bridge.support import need, run_r

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")

AREAS, GROUPS, RECORDS = country(12, 12)
REPLICATES = {f"w{n}": RECORDS.weight * np.random.default_rng(n).choice([0.5, 1.5], len(RECORDS)) for n in range(1, 9)}
RECORDS = RECORDS.assign(listed=60, **REPLICATES)
DESIGNS = {
    "clusters": {"stratum": "province", "fpc": "listed"},  # areas cut across no PSU, and share their strata
    "records": {"stratum": "province", "psu": None},
    "replicates": {"stratum": None, "psu": None, "replicate_weights": "w", "replicate_type": "fay", "fay_rho": 0.5},
}
VALUES = {"poor": {}, "status": {"value": "status", "statistic": "shares"}}
SCRIPT = """
suppressMessages(library(survey))
records <- read.csv("records.csv", colClasses = c(code = "character"), stringsAsFactors = TRUE)
designs <- list(
  clusters = svydesign(~psu, strata = ~province, weights = ~weight, fpc = ~listed, data = records),
  records = svydesign(~1, strata = ~province, weights = ~weight, data = records),
  replicates = svrepdesign(data = records, repweights = "w[0-9]", weights = ~weight, type = "Fay", rho = 0.5)
)
for (name in names(designs)) for (value in c("poor", "status")) {
  means <- svyby(reformulate(value), ~ code + sex, designs[[name]], svymean, covmat = TRUE)
  write.csv(cbind(direct = coef(means), unname(vcov(means))), paste0(name, value, ".csv"))
}
"""


@pytest.fixture(scope="module")
def r_folder(tmp_path_factory):
    need("survey")
    folder = tmp_path_factory.mktemp("covmat")
    RECORDS.to_csv(folder / "records.csv", index=False)
    (folder / "script.R").write_text(SCRIPT, encoding="utf-8")
    run_r(folder, "script.R")
    return folder


def from_r(folder, design, value, rows, prefix=""):
    """R's estimates and their covariance, and the places there of these rows."""
    table = pd.read_csv(folder / f"{design}{value}.csv", index_col=0, converters={0: str})
    names = rows.area + "." + rows[f"{prefix}sex"] + (":status" + rows[f"{prefix}category"] if VALUES[value] else "")
    places = table.index.get_indexer(names)
    assert (places >= 0).all()
    return table.direct.to_numpy(), table.to_numpy()[:, 1:], places


@pytest.mark.parametrize("value", VALUES)
@pytest.mark.parametrize("design", DESIGNS)
def test_estimates_and_covariances_equal_rs(r_folder, design, value):
    settings = study("sex", survey=DESIGNS[design] | VALUES[value])
    with quietly():
        cells = prepare_cells(parse_study(settings), areas=AREAS, survey=RECORDS, groups=by(GROUPS, "sex"))[1]
        own = fhsc.direct_estimates(RECORDS, **settings["survey"], groups="sex", accept=["psu_not_named"])
    direct, covariance, places = from_r(r_folder, design, value, cells.prepared.areas.frame)
    blocks = places.reshape(len(AREAS), -1)
    assert_allclose(cells.prepared.areas.frame.direct, direct[places], rtol=1e-8)
    assert_allclose(cells.covariance, covariance[blocks[:, :, None], blocks[:, None]], rtol=1e-8, atol=1e-15)
    assert_allclose(own[["direct", "variance"]].T, [direct[places], np.diag(covariance)[places]], rtol=1e-8, atol=1e-15)


def test_the_covariances_are_stored_with_the_results(r_folder):
    settings = study("sex", survey=DESIGNS["clusters"], accept=["population_unlike_weights"])
    stored = fhsc.run(settings, areas=AREAS, survey=RECORDS, groups=by(GROUPS, "sex")).details["direct_covariance"]
    (_, covariance, first), second = (from_r(r_folder, "clusters", "poor", stored, end) for end in ("", "other_"))
    assert len(stored) == 3 * len(AREAS)
    assert_allclose(stored.covariance, covariance[first, second[2]], rtol=1e-8)


def two_psus(spread, areas=1500):
    """A sample of two PSUs of twelve records in each area, whose two groups have a true mean of 0."""
    rng, psu = np.random.default_rng(0), np.arange(2 * areas).repeat(12)
    value = rng.normal(0, spread, 2 * areas)[psu] + rng.normal(size=len(psu))
    records = SurveyRecords(psu // 2 * 2 + np.arange(len(psu)) % 2, 2 * areas, value, 1.0, np.ones(len(psu)))
    return SurveySample(STATISTICS["mean"], records, first_stage(psu // 2, psu))


def test_the_modelled_correlation_is_right_where_each_areas_own_is_useless():
    sample = two_psus(0.5)
    own = design_covariance(sample, 2)
    assert_allclose(np.abs(own[:, 0, 1]), np.sqrt(own[:, 0, 0] * own[:, 1, 1]))  # a correlation of 1 or −1
    assert_allclose(modelled_correlation(sample, 2)[:, 0, 1], 0.25 / (0.25 + 1 / 6), atol=0.05)
    assert modelled_correlation(two_psus(0.0), 2) is None
