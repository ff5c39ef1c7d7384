import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fhsc import direct_estimates, smooth_variances
from fhsc.errors import InputError, collect

METHODS = ["none", "gvf1", "gvf2", "auto"]


def make_areas(count=60, *, spread=0.0, seed=5):
    """Synthetic proportions with a design effect near 3, and raw variances that scatter as chi-squared."""
    rng = np.random.default_rng(seed)
    psus = np.round(3 + rng.lognormal(1.5, 1, count))
    share = rng.uniform(0.1, 0.6, count)
    true = 3 * rng.lognormal(0, spread, count) * share * (1 - share) / (12 * psus)
    variance = true * rng.chisquare(psus - 1) / (psus - 1)
    return pd.DataFrame({"direct": share, "variance": variance, "n": 12 * psus, "psus": psus, "true": true})


def smooth(areas, **options):
    with collect():
        return smooth_variances(areas, **{"indicator": "real", "likelihood": "normal"} | options)


@pytest.mark.parametrize("model", ["gvf1", "gvf2"])
def test_paper_functions_match_the_normal_equations(model):
    areas = make_areas()
    y, root, logs = areas["direct"], np.sqrt(areas["n"]), np.log(areas["variance"])
    x = np.column_stack([np.ones(60), y, root, y * root][: 4 if model == "gvf1" else 3])
    predicted = x @ np.linalg.solve(x.T @ x, x.T @ logs)
    mse = ((logs - predicted) ** 2).sum() / (60 - x.shape[1])
    result = smooth(areas, sample_size="n", method=model, indicator="proportion")
    expected = np.exp(predicted + mse / 2)
    np.testing.assert_allclose(result.table["smoothed_variance"], expected, rtol=1e-9)
    np.testing.assert_allclose(result.table["effective_size"], y * (1 - y) / expected)
    fit = result.fits[result.fits["chosen"]].squeeze()
    assert (fit["model"], fit["areas"], fit["mse"]) == (model, 60, pytest.approx(mse))
    assert fit["r_squared"] == pytest.approx(np.corrcoef(predicted, logs)[0, 1] ** 2)


@pytest.mark.parametrize("indicator", ["proportion", "positive", "real"])
@pytest.mark.parametrize("psu_count", ["psus", None])
@pytest.mark.parametrize("spread", [0.0, 0.7])
def test_auto_is_unbiased_and_nearer_the_truth_than_raw_or_fitted(indicator, psu_count, spread):
    areas = make_areas(1500, spread=spread)
    table = smooth(areas, sample_size="n", psu_count=psu_count, indicator=indicator).table
    error = np.log(table[["variance", "fitted_variance", "smoothed_variance"]].div(areas["true"], axis=0))
    raw, fitted, blended = (error**2).mean()
    assert blended < 0.8 * raw
    if spread:
        assert blended < 0.6 * fitted
    assert table["smoothed_variance"].sum() / areas["true"].sum() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("indicator", ["real", "positive"])
@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_smoothing_is_unit_free(method, indicator, unit):
    areas = make_areas()
    areas.loc[:2, "variance"] = [0, 1e-37, 1e-12]
    options = {"sample_size": "n", "method": method, "indicator": indicator}
    plain = smooth(areas, **options).table
    scaled = smooth(areas.assign(direct=areas["direct"] * unit, variance=areas["variance"] * unit**2), **options)
    assert plain["reason"].tolist() == scaled.table["reason"].tolist() == ["zero_variance"] * 3 + [""] * 57
    np.testing.assert_allclose(scaled.table["smoothed_variance"] / unit**2, plain["smoothed_variance"], rtol=1e-6)


DEGENERATE = [
    ({"variance": 0.0}, "zero_variance"),
    ({"variance": 1e-37}, "zero_variance"),
    ({"variance": 1e-12}, "zero_variance"),
    ({"variance": np.nan}, "no_variance"),
    ({"psus": 1}, "one_psu"),
    ({"direct": 0.0, "variance": 0.0}, "boundary"),
    ({"direct": 1.0, "variance": 1e-30}, "boundary"),
    ({"direct": 1e-12, "variance": 1e-14}, "boundary"),
]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("change", "reason"),
    [*DEGENERATE, ({"variance": 5e-6}, "effective_size"), ({"n_eff": 1e36}, "effective_size")],
)
def test_degenerate_variances_are_modelled_when_sizes_are_known(method, change, reason):
    areas = make_areas().assign(n_eff=np.nan)
    areas.loc[0, ["n", "psus"]] = [96, 8]
    areas.loc[0, list(change)] = list(change.values())
    sizes = {"sample_size": "n", "effective_size": "n_eff", "psu_count": "psus"}
    with collect() as notices:
        table = smooth_variances(areas, **sizes, method=method, indicator="proportion").table
    assert table.loc[0, ["treatment", "reason"]].tolist() == ["modelled", reason]
    assert [(n.code, n.values["count"]) for n in notices] == [("variance_modelled", 1)]
    assert table.loc[0, "smoothed_variance"] > 1e-4
    assert 16 < table.loc[0, "effective_size"] < 64  # the truth is 96 / 3
    shares = table["direct"][1:]
    np.testing.assert_allclose((table["effective_size"] * table["smoothed_variance"])[1:], shares * (1 - shares))
    if method == "none":
        np.testing.assert_array_equal(table["smoothed_variance"][1:], areas["variance"][1:])


@pytest.mark.parametrize("method", ["none", "auto"])
@pytest.mark.parametrize(("change", "reason"), DEGENERATE)
def test_degenerate_areas_are_unsampled_when_no_size_is_known(method, change, reason):
    areas = make_areas()
    areas.loc[0, list(change)] = list(change.values())
    with collect() as notices:
        result = smooth_variances(areas, psu_count="psus", method=method, indicator="proportion")
    assert result.method == "none"
    assert result.table.loc[0, ["treatment", "reason"]].tolist() == ["excluded", reason]
    np.testing.assert_array_equal(result.table["smoothed_variance"], [np.nan, *areas["variance"][1:]])
    assert result.table["effective_size"].isna().all()
    assert [notice.values["count"] for notice in notices] == [1]


def test_degenerate_variances_are_found_when_they_are_the_majority():
    areas = make_areas()
    areas.loc[:29, "variance"], areas.loc[30:49, "variance"] = 1e-33, 1e-13
    assert smooth(areas).table["treatment"].tolist() == ["excluded"] * 50 + ["raw"] * 10


@pytest.mark.parametrize("indicator", ["proportion", "real"])
@pytest.mark.parametrize("sample_size", ["n", None])
@pytest.mark.parametrize("effect", [2.0, 0.05])
def test_a_precise_big_area_keeps_its_variance(indicator, sample_size, effect):
    areas = make_areas()
    areas.loc[0, ["direct", "n", "variance"]] = [0.5, 2e6, effect * 0.25 / 2e6]
    row = smooth(areas, sample_size=sample_size, indicator=indicator).table.loc[0]
    assert row["reason"] == ""
    assert row["smoothed_variance"] == pytest.approx(row["variance"], rel=0.1)


def test_totals_that_span_orders_of_magnitude_are_not_degenerate():
    total = np.geomspace(10, 1e7, 40)
    areas = pd.DataFrame({"direct": total, "variance": (0.1 * total) ** 2, "n": 100})
    assert (smooth(areas).table["treatment"] == "raw").all()
    table = smooth(areas, sample_size="n", indicator="positive").table
    np.testing.assert_allclose(table["smoothed_variance"], areas["variance"], rtol=0.15)


def test_effective_sizes_alone_serve_a_proportion():
    areas = pd.DataFrame(
        {
            "direct": [0.2, 0.5, 0.0, 0.3, 0.4, 0.0],
            "variance": [0.004, 0.01, 0.0, 1e-35, np.nan, 0.005],
            "n_eff": [38, np.nan, 19, 1e33, 24, np.nan],
        }
    )
    table = smooth(areas, effective_size="n_eff", indicator="proportion").table
    assert table["treatment"].tolist() == ["raw", "raw", "modelled", "excluded", "modelled", "raw"]
    np.testing.assert_allclose(table["effective_size"], [38, 25, 19, np.nan, 24, 10])
    np.testing.assert_allclose(table["smoothed_variance"], [0.004, 0.01, 0.025 * 0.975 / 19, np.nan, 0.01, 0.005])


def test_areas_without_a_sample_size_stay_raw_and_the_index_is_kept():
    areas = make_areas().set_axis([f"a{i}" for i in range(60)])
    areas.loc[["a0", "a1", "a2"], ["direct", "variance", "n"]] = [
        [0.3, 0.01, np.nan],
        [0, 0, 0],
        [np.nan, 1, 9],
    ]
    with collect() as notices:
        table = smooth_variances(areas, sample_size="n", indicator="proportion").table
    assert table.index.equals(areas.index)
    assert table["treatment"].tolist()[:4] == ["raw", "excluded", "unsampled", "smoothed"]
    np.testing.assert_allclose(table["effective_size"].iloc[:3], [21, np.nan, np.nan])
    assert {n.code: n.values["areas"] for n in notices} == {
        "variance_degenerate": "a1",
        "variance_not_smoothed": "a0",
    }


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("indicator", ["proportion", "positive", "real"])
@given(count=st.integers(2, 8), seed=st.integers(0, 10_000), equal_sizes=st.booleans())
def test_auto_copes_with_few_areas(indicator, count, seed, equal_sizes):
    areas = make_areas(count, seed=seed)
    if equal_sizes:
        areas = areas.assign(variance=areas["variance"] * areas["n"] / 60, n=60, psus=5)
    areas.loc[0, "variance"] = 0.0
    table = smooth(areas, sample_size="n", psu_count="psus", indicator=indicator).table
    unit = areas["variance"][1:] * areas["n"][1:]
    assert (table["smoothed_variance"] * areas["n"]).between(unit.min() / 4, unit.max() * 4).all()


@pytest.mark.parametrize(
    ("areas", "options", "message"),
    [
        (make_areas(), {"method": "gvf1"}, "needs the sample size"),
        (make_areas().assign(n=np.nan), {"method": "gvf2", "sample_size": "n"}, "needs the sample size"),
        (make_areas(4), {"method": "gvf2", "sample_size": "n"}, "5 or more areas"),
        (make_areas().assign(variance=1e-30), {"sample_size": "n"}, "no area has"),
        (make_areas().assign(direct=np.nan), {}, "no area has"),
        (make_areas().assign(variance=-1), {}, "'variance'.*negative"),
        (make_areas().assign(direct=35), {"indicator": "proportion"}, "percentages"),
        (make_areas(), {"method": "gvf3"}, "Use one of"),
    ],
)
def test_faults_are_named(areas, options, message):
    with pytest.raises(InputError, match=message):
        smooth_variances(areas, **options)


def test_variances_that_came_smoothed_are_untouched(shared):
    poverty = pd.read_csv(shared / "data/colombia_geih2018_poverty.csv", encoding="utf-8")
    with collect() as notices:
        table = smooth_variances(poverty, variance="var_gvf", indicator="proportion").table
    np.testing.assert_array_equal(table["smoothed_variance"], poverty["var_gvf"])
    assert table["smoothed_variance"].count() == 379
    assert [(n.code, n.values["count"]) for n in notices] == [("variance_missing", 59)]
    milk = pd.read_csv(shared / "data/milk.csv", encoding="utf-8").eval("variance = standard_error ** 2")
    np.testing.assert_array_equal(smooth(milk).table["smoothed_variance"], milk["variance"])


def test_dominican_variances(shared):
    areas = pd.read_csv(shared / "data/dominican_encft2021_poverty.csv", encoding="utf-8")
    options = {"variance": "var_direct", "sample_size": "n", "effective_size": "n_eff"}
    table = smooth(areas, **options, indicator="proportion").table[areas["direct"].notna()]
    # The PSU counts were not passed, so they check the screening from outside.
    assert (table["treatment"][areas["n_psu"] == 1] == "modelled").all()
    assert (table["treatment"][areas["n_psu"] > 3] == "smoothed").all()
    assert table["design_effect"].between(2, 25).all()
    largest = table.nlargest(4, "sample_size")
    np.testing.assert_allclose(largest["smoothed_variance"], largest["variance"], rtol=0.2)


def test_household_records_give_intervals_that_cover_the_census(shared):
    records = pd.read_csv(shared / "data/colombia_internet_households.csv", encoding="utf-8")
    census = pd.read_csv(shared / "data/colombia_municipalities_2018.csv", encoding="utf-8", index_col=0)
    with collect():
        areas = direct_estimates(
            records, area="divipola", value="internet", weight="weight", stratum="stratum", psu="psu"
        )
    table = smooth(areas, sample_size="sample_size", psu_count="psu_count", indicator="proportion").table
    truth = census["internet_share"][areas["area"].astype(int)].to_numpy()
    z = (table["direct"] - truth) / np.sqrt(truth * (1 - truth) / table["effective_size"])
    assert z.count() == 294
    assert 0.92 < (z.abs() < 1.96).mean() < 0.985
