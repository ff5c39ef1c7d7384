import hashlib
import json
from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fhsc.clustering.partition import cluster
from fhsc.errors import InputError
from fhsc.fictavia.country import example
from fhsc.fictavia.population import KIND_SHARES, simulate_survey
from fhsc.study.schema import parse_study, read_study
from tests.studies import large_table, write_example


@pytest.fixture(scope="module", params=[1, 2])
def country(request):
    return example(seed=request.param)


def rings_of(country):
    return [feature["geometry"]["coordinates"][0] for feature in country.boundaries["features"]]


def neighbours_of(country):
    """Pairs of areas that draw the same segment in opposite directions."""
    owner = {(*start, *end): area for area, ring in enumerate(rings_of(country)) for start, end in pairwise(ring)}
    return np.array([(area, owner[k[2:] + k[:2]]) for k, area in owner.items() if k[2:] + k[:2] in owner]).T


def test_the_country_has_its_stated_shape(country):
    areas = country.areas
    assert (len(areas), areas["code"].nunique(), areas["name"].nunique()) == (1100, 1100, 1100)
    assert areas[["direct", "variance", "sample_size", "psu_count"]].count().tolist() == [294] * 4
    assert areas.groupby("region")["is_capital"].sum().tolist() == [1] * 27
    assert areas.loc[areas["is_capital"] == 1, "direct"].notna().all()
    assert not (areas["sample_size"] > areas["households"]).any()
    assert not areas["name"].map(str.isascii).all()
    assert areas["name"].str.len().max() > 35


def test_the_study_is_valid_synthetic_and_benchmarked_to_the_truth(country):
    study, areas = parse_study(country.study), country.areas
    assert study.report.synthetic
    assert "synthetic" in study.title
    true_share = (areas["truth"] * areas["households"]).sum() / areas["households"].sum()
    assert study.benchmark.targets[0].value == pytest.approx(true_share, abs=1e-11)


def test_rings_are_closed_counter_clockwise_and_in_the_order_of_the_table(country):
    assert [f["properties"]["code"] for f in country.boundaries["features"]] == country.areas["code"].tolist()
    for ring in rings_of(country):
        x, y = np.array(ring).T
        assert ring[0] == ring[-1]
        assert x[:-1] @ y[1:] > x[1:] @ y[:-1]
        assert max(Counter(map(tuple, ring[1:])).values()) == 1


def test_the_island_and_each_region_are_in_one_piece(country):
    first, second = neighbours_of(country)
    region = country.areas["region"].to_numpy()
    for linked, pieces in [(first >= 0, 1), (region[first] == region[second], 27)]:
        links = sparse.coo_array((np.ones(linked.sum()), (first[linked], second[linked])), shape=(1100, 1100))
        assert connected_components(links)[0] == pieces


def test_covariates_are_alike_across_borders(country):
    first, second = neighbours_of(country)
    for name in ("deprivation", "schooling"):
        values = country.areas[name].to_numpy()
        assert np.corrcoef(values[first], values[second])[0, 1] > 0.5


def test_the_truth_has_clusters_and_regions_beyond_its_covariates(country):
    areas = country.areas
    labels = cluster(areas, ["deprivation", "schooling"], explore=False).labels
    np.testing.assert_allclose(labels.value_counts(normalize=True).sort_index(), KIND_SHARES, atol=0.02)

    logit = np.log(areas["truth"] / (1 - areas["truth"]))
    design = areas[["deprivation", "schooling", "rural_share"]].assign(n=np.log(areas["households"]), one=1)
    residual = logit - design @ np.linalg.lstsq(design, logit)[0]
    by_region = residual.groupby(areas["region"]).transform("mean")
    spread = (residual - by_region).groupby(labels).std()
    assert by_region.var() > 0.15 * residual.var()
    assert spread[3] > 2 * spread[1]


@pytest.mark.parametrize(("truth", "households"), [(0.15, 2000), (0.6, 40_000)])
def test_the_survey_is_unbiased_and_its_variances_are_honest(truth, households):
    survey = simulate_survey(np.full(20_000, truth), np.full(20_000, households), np.random.default_rng(1))
    assert abs(survey["direct"].mean() - truth) < 4 * survey["direct"].sem()
    # Linearisation runs a few percent low with four unequal sampling units.
    assert survey["variance"].mean() == pytest.approx(survey["direct"].var(), rel=0.1)
    assert survey["direct"].var() > 1.3 * truth * (1 - truth) / survey["sample_size"].mean()


def test_the_files_hold_the_same_country_and_are_small(tmp_path):
    study = read_study(write_example(tmp_path / "año uno"))
    country = example()
    written = pd.read_csv(study.areas.file, dtype={"code": str}, encoding="utf-8")
    pd.testing.assert_frame_equal(written, country.areas, check_dtype=False)
    assert json.loads(study.map.file.read_text(encoding="utf-8")) == country.boundaries
    assert sum(path.stat().st_size for path in study.areas.file.parent.iterdir()) < 600_000


def test_large_tables_have_the_asked_shape():
    areas = large_table(5570, regions=100, extra_covariates=3)
    assert (len(areas), areas["code"].nunique(), areas["name"].nunique()) == (5570, 5570, 5570)
    assert areas.groupby("region")["is_capital"].sum().tolist() == [1] * 100
    assert areas["direct"].count() == 1489
    assert areas[["x1", "x2", "x3"]].notna().all(axis=None)
    assert not areas.equals(large_table(5570, regions=100, extra_covariates=3, seed=2))


def test_the_first_releases_columns_keep_their_places_and_values():
    text = example().areas.loc[:, :"truth"].to_csv(lineterminator="\n")
    assert hashlib.sha256(text.encode()).hexdigest().startswith("38f0b5dd3b1052cf47ca94eedde7a263")


def test_coordinates_lie_within_their_areas_bounds(country):
    for point, ring in zip(country.areas[["longitude", "latitude"]].to_numpy(), rings_of(country), strict=True):
        assert (np.min(ring, axis=0) < point).all() and (point < np.max(ring, axis=0)).all()


def poverty_errors(areas, records):
    by_area = (
        records.assign(poor=records["weight"] * (records["income"] < 120)).groupby("code")[["poor", "weight"]].sum()
    )
    sampled = areas.set_index("code").loc[by_area.index]
    np.testing.assert_allclose(by_area["weight"], sampled["people"], rtol=1e-3)
    return by_area["poor"] / by_area["weight"] - sampled["poverty_truth"]


def test_the_income_survey_measures_the_true_poverty_rates(country):
    errors = poverty_errors(country.areas, country.survey)
    assert len(errors) == 294 and abs(errors.mean()) < 4 * errors.sem()
    assert errors.std() < 0.6 * country.areas["poverty_truth"].std()


def test_each_year_has_its_own_truth_and_survey_and_the_last_is_the_default():
    country, default = example(years=3), example()
    by_year = dict(list(country.areas.groupby("year")))
    pd.testing.assert_frame_equal(by_year[2025].drop(columns="year").reset_index(drop=True), default.areas)
    assert country.study["areas"]["period"] == "year" and "period" not in default.study["areas"]
    assert (np.diff([areas["truth"].mean() for areas in by_year.values()]) > 0.015).all()
    for year, areas in by_year.items():
        records = country.survey[country.survey["year"] == year]
        for errors in ((areas["direct"] - areas["truth"]).dropna(), poverty_errors(areas, records)):
            assert abs(errors.mean()) < 4 * errors.sem()


@pytest.mark.parametrize("years", [0, 31, 2.5, True])
def test_a_bad_number_of_years_is_refused(years):
    with pytest.raises(InputError, match="whole number from 1 to 30"):
        example(years=years)
