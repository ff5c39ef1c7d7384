import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fhsc
from tests.models.unit.synthetic import LINE
from tests.pipeline.test_census import AREAS, SURVEY, TABLE, study

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")

# The women's households are poorer, by an amount that differs between areas. One area has none of them.
RNG = np.random.default_rng(5)
WOMEN = (RNG.random(len(TABLE)) < 0.4) & (TABLE.area != 3)
PEOPLE = TABLE.assign(
    head=np.where(WOMEN, "woman", "man"), y=TABLE.y * np.exp(WOMEN * RNG.normal(-0.2, 0.25, 60)[TABLE.area])
)
PEOPLE["poor"] = PEOPLE["size"] * (PEOPLE.y < LINE)
TRUE = PEOPLE.groupby(["code", "head"])[["poor", "size"]].sum().eval("rate = poor / size")
TABLES = {
    "areas": AREAS,
    "survey": PEOPLE.loc[SURVEY.index].assign(weight=6.25),
    "census": PEOPLE[["code", "size", "rooms", "age", "tenure", "head"]],
}


def assert_sums(results):
    cells = results.details["groups"].dropna(subset="estimate")
    assert_allclose(cells.groupby("area").total.sum(), results.estimates.total, rtol=1e-8)
    return cells.set_index(["area", "head"])


def test_groups_are_counted_estimated_and_summed():
    results = fhsc.run(study(groups={"by": ["head"]}), **TABLES)
    cells = assert_sums(results).loc[TRUE.index]
    assert len(results.details["groups"]) == 120 and len(cells) == 119
    assert_allclose(cells.population, TRUE["size"])
    assert 0.89 < np.mean((cells.lower <= TRUE.rate) & (TRUE.rate <= cells.upper)) < 0.995
    assert np.mean((cells.estimate - TRUE.rate)[cells.sampled] ** 2) < 0.6 * np.mean((cells.direct - TRUE.rate) ** 2)
    gaps = results.details["gaps"].query("level == 'area'").set_index("area")
    true = (TRUE.rate.xs("woman", level=1) - TRUE.rate.xs("man", level=1))[gaps.index]
    assert np.mean((gaps.lower <= true) & (true <= gaps.upper)) > 0.87 and gaps.gap.corr(true) > 0.4


def test_a_table_of_groups_in_another_order_and_a_benchmark():
    groups = TRUE.reset_index().iloc[::-1].assign(head=lambda t: t["head"].str.upper(), people=lambda t: t["size"])
    settings = study(
        groups={"by": ["head"], "area": "code", "population": "people"},
        benchmark={"targets": [{"value": 0.33}]},
        model={"models": ["ebp", "fh"], "transform": "log"},
    )
    results = fhsc.run(settings, groups=groups, **TABLES)
    assert np.average(results.estimates.estimate, weights=AREAS.people) == pytest.approx(0.33)
    by_head = assert_sums(results).groupby("head").estimate.mean()
    assert by_head["WOMAN"] - by_head["MAN"] == pytest.approx(TRUE.rate.groupby("head").mean().diff().iloc[1], abs=0.05)


def test_indicators_share_the_groups(tmp_path):
    indicators = [{"name": "rate"}, {"name": "gap", "survey": {"statistic": "poverty_gap"}}]
    settings = study(groups={"by": ["head"]}, indicators=indicators)
    done = fhsc.run_indicators(settings, **TABLES, out=tmp_path, report=False, workers=1, progress=False)
    assert done.status.tolist() == ["done"] * 2, done.error.tolist()
    assert (
        assert_sums(fhsc.load(tmp_path / "gap")).estimate < assert_sums(fhsc.load(tmp_path / "rate")).estimate
    ).all()


def test_a_household_of_no_known_group_is_doubted():
    census = pd.concat([TABLES["census"], TABLES["census"].head(3).assign(head="unknown")])
    found = fhsc.check(study(groups={"by": ["head"]}), **TABLES | {"census": census})
    assert [item.code for item in found if item.stops] == ["census_ungrouped"]
