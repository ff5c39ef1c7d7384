"""fit, benchmark, compare and stack, as a caller sees them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fhsc
from tests import textbook
from tests.models.dense import fit, mean_rows, synthetic_areas

pytestmark = pytest.mark.filterwarnings("ignore::fhsc.errors.FhscWarning")

AREAS = synthetic_areas().rename(index=lambda row: f"area {row}")


@pytest.fixture(scope="module")
def fits():
    return [fit(AREAS, model, draws=1000) for model in ("fh", "fh-c2", "fh-sc2")]


def test_columns_by_name_or_value_and_aligned_on_the_index(fits):
    found = textbook.fit(
        AREAS[["x0"]],
        "x0",
        direct=AREAS.direct[::-1],
        variance=AREAS.variance.to_numpy(),
        clusters=AREAS.cluster.tolist(),
        model="fh-sc2",
        draws=1000,
    )
    assert found.estimates.equals(fits[2].estimates)
    assert found.estimates.index.equals(AREAS.index) and found.draws(3).columns.equals(AREAS.index)


def test_benchmark_starts_from_the_plain_fit_and_leaves_it_alone(fits):
    once = fhsc.benchmark(fits[2], 3.0, weights="households")
    again = fhsc.benchmark(fhsc.benchmark(fits[2], 5.0, weights="households"), 3.0, weights="households")
    matrix = pd.DataFrame(mean_rows(AREAS), columns=AREAS.index).iloc[:, ::-1]
    assert once.benchmarked and not fits[2].benchmarked and once.estimates.equals(again.estimates)
    assert_allclose(fhsc.benchmark(fits[2], [3.0], matrix=matrix).estimates, once.estimates)


def test_labelled_constraints_and_targets_are_aligned_on_their_labels(fits):
    sizes = pd.get_dummies(AREAS.cluster).mul(AREAS.households, axis=0)
    matrix = (sizes / sizes.sum()).T
    targets = pd.Series(3.0 + np.arange(len(matrix)), index=matrix.index)
    backwards = [row[::-1] for _, row in matrix.iterrows()]
    for found in (
        fhsc.benchmark(fits[0], targets.tolist(), matrix=backwards),
        fhsc.benchmark(fits[0], targets[::-1], matrix=matrix),
        fhsc.benchmark(fits[0], {"by": "cluster", "values": targets[::-1]}, weights="households"),
    ):
        assert_allclose(matrix @ found.estimates.estimate, targets)


def test_a_fit_keeps_its_own_copy_of_the_table():
    sizes = AREAS.households.to_numpy(dtype=float, copy=True)
    columns = {name: AREAS[name].to_numpy() for name in ("direct", "variance", "x0")}
    found = fhsc.fit(pd.DataFrame(columns | {"size": sizes}, copy=False), "x0")
    before = found.aggregate(weights="size")
    sizes[:5] = 0
    assert found.aggregate(weights="size").equals(before)


def test_compare_labels_its_rows_with_the_keys_of_a_dictionary(fits):
    table = fhsc.compare({"x0": fits[0], "none": textbook.fit(AREAS, "1")})
    assert table.index.tolist() == ["x0", "none"] and table.loc["x0", "loo"] == fits[0].criteria["loo"]


def test_an_eblup_shows_its_coefficients_by_name():
    found = fhsc.eblup(AREAS, "x0")
    for shown in (repr(found), found._repr_html_()):
        assert all(text in shown for text in ("32 areas", "Intercept", "x0", "area 31"))


def test_compare_lists_each_fit(fits):
    given = [*fits, fhsc.benchmark(fits[0], 9.0, weights="households")]
    table = fhsc.compare(given)
    assert table.model.tolist() == ["fh", "fh-c2", "fh-sc2", "fh"]
    assert table.benchmarked.tolist() == [False, False, False, True]
    assert (table.iloc[3, 2:] > table.iloc[0, 2:]).all()  # a wild target is worse by every criterion


def test_stack_is_the_mixture(fits):
    mixture = fhsc.stack(fits)
    weights, table = np.array([mixture.model_weights[f.model] for f in fits]), mixture.estimates
    means, variances = (np.array([f.estimates[name] for f in fits]) for name in ("estimate", "mse"))
    assert weights.sum() == pytest.approx(1)
    assert_allclose(table.estimate, weights @ means)
    assert_allclose(table.mse, weights @ (variances + means**2) - (weights @ means) ** 2)
    assert_allclose(mixture.exceedance(3.0), weights @ [f.exceedance(3.0) for f in fits])
    draws = mixture.draws(20000)
    assert_allclose((draws < table.upper).mean(), 0.975, atol=0.005)

    row = mean_rows(AREAS)[0]
    target = row @ table.estimate + 0.2
    *parts, whole = (fhsc.benchmark(f, target, weights="households", method="projection") for f in (*fits, mixture))
    assert_allclose(whole.estimates.estimate, weights @ [part.estimates.estimate for part in parts])
    pull = draws.cov().to_numpy() @ row
    shift = fhsc.benchmark(mixture, target, weights="households", method="variance").estimates.estimate - table.estimate
    assert_allclose(shift, 0.2 * pull / (row @ pull), atol=0.04)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"areas": None}, "Expected a pandas DataFrame"),
        ({"areas": AREAS.iloc[:0]}, "no area has both an estimate and a usable variance"),
        ({"areas": AREAS.iloc[:2]}, "too few areas.*: 2 of 2"),
        ({"areas": AREAS.assign(direct=np.nan)}, "no area has both an estimate and a usable variance"),
        ({"areas": AREAS.assign(direct=1.0)}, "'direct'.*every direct estimate"),
        ({"areas": AREAS.assign(variance=0.0)}, "no area has both an estimate and a usable variance"),
        ({"areas": AREAS.assign(variance=-1.0)}, "'variance'.*the variance is negative"),
        ({"formula": "absent"}, "no column 'absent'"),
        ({"formula": None}, "formula is None. Write it as text"),
        ({"direct": [1.0, 2.0]}, "`direct` must be a column's name, or one value for each of the 32"),
        ({"direct": None}, "`direct` must be a column's name"),
        ({"variance": AREAS.variance.reset_index(drop=True)}, "The index of `variance` does not match"),
        ({"model": "fh-sc9"}, "model is 'fh-sc9'. Use one of: fh, "),
        ({"model": ["fh"]}, r"model is \['fh'\]. Use one of"),
        ({"model": "fh-sc1"}, "fh-sc1 needs clusters"),
        ({"model": "fh-sc1", "clusters": [1] * 32}, "needs two clusters or more"),
        ({"model": "fh-sc1", "clusters": [None] + [1, 2] * 15 + [1]}, "'clusters', row area 0: the value is missing"),
        ({"region": "cluster"}, "sampled areas in at least 3 regions"),
        ({"priors": "flat"}, "priors is 'flat'. Use one of: default, paper"),
        ({"indicator": "proportion"}, "'direct'.*a proportion is above 1"),
        ({"indicator": "count"}, "indicator is 'count'. Use one of"),
        ({"transform": "logit"}, "'direct'.*the estimate is outside"),
        ({"effective_size": np.zeros(32)}, "'effective_size'.*the effective"),
        ({"draws": 10}, "draws is 10. Use a whole number, from 200"),
        ({"draws": 1000.5}, "draws is 1000.5. Use a whole number"),
        ({"seed": -1}, "seed is -1. Use a whole number, 0 or more"),
        ({"seed": None}, "seed is None. Use a whole number"),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict) else "",
)
def test_bad_arguments_to_fit(options, message):
    with pytest.raises(fhsc.InputError, match=message):
        fhsc.fit(**{"areas": AREAS, "formula": "x0"} | options)


BAD_CALLS = {
    "no weights": (lambda f: fhsc.benchmark(f, 3.0), "Give either `weights`"),
    "weights and matrix": (
        lambda f: fhsc.benchmark(f, 3.0, weights="households", matrix=np.ones(32)),
        "Give either `weights`",
    ),
    "not a fit": (lambda f: fhsc.benchmark(f.estimates, 3.0, weights="households"), "Expected what fhsc.fit returns"),
    "negative weights": (lambda f: fhsc.benchmark(f, 3.0, weights="x0"), "'x0'.*the weight is negative"),
    "zero weights": (lambda f: fhsc.benchmark(f, 3.0, weights=np.zeros(32)), "every weight is 0"),
    "missing weights": (lambda f: fhsc.benchmark(f, 3.0, weights="variance"), "'variance'.*the value is missing"),
    "missing target": (lambda f: fhsc.benchmark(f, np.nan, weights="households"), "value can't be NaN"),
    "no targets": (lambda f: fhsc.benchmark(f, [], weights="households"), "targets is empty"),
    "unknown key": (
        lambda f: fhsc.benchmark(f, [{"valeu": 3}], weights="households"),
        "valeu is not known. Did you mean 'value'",
    ),
    "method": (
        lambda f: fhsc.benchmark(f, 3.0, weights="households", method="raking"),
        "method is 'raking'. Use one of",
    ),
    "matrix shape": (lambda f: fhsc.benchmark(f, [3.0], matrix=np.ones((1, 5))), r"`matrix` has shape \(1, 5\)"),
    "matrix of text": (lambda f: fhsc.benchmark(f, [3.0], matrix="households"), "must hold numbers alone"),
    "matrix of NaN": (lambda f: fhsc.benchmark(f, [3.0], matrix=np.full(32, np.nan)), "a missing or infinite value"),
    "matrix of other areas": (
        lambda f: fhsc.benchmark(f, [3.0], matrix=pd.DataFrame(np.ones((1, 32))).add_prefix("z")),
        "The columns of `matrix` are not the table's index",
    ),
    "row of other areas": (
        lambda f: fhsc.benchmark(f, [3.0], matrix=[pd.Series(np.ones(32))]),
        "The columns of `matrix` are not the table's index",
    ),
    "targets of other rows": (
        lambda f: fhsc.benchmark(f, pd.Series({"north": 3.0}), matrix=AREAS[["households"]].T),
        "The rows of `matrix` are not the index of `targets`",
    ),
    "a group twice": (
        lambda f: fhsc.benchmark(
            f, {"by": "cluster", "values": pd.Series(3.0, index=[AREAS.cluster.iloc[0]] * 2)}, weights="households"
        ),
        "name a group twice",
    ),
    "compare nothing": (lambda f: fhsc.compare([]), "Expected what fhsc.fit returns"),
    "compare a bare fit": (fhsc.compare, "Expected what fhsc.fit returns"),
    "compare other data": (
        lambda f: fhsc.compare([f, fit(AREAS.iloc[::-1])]),
        "These fits differ in their direct estimates",
    ),
    "stack twice": (lambda f: fhsc.stack([f, f]), "each model once, before benchmarking"),
    "stack benchmarked": (
        lambda f: fhsc.stack([fhsc.benchmark(f, 3.0, weights="households")]),
        "each model once, before benchmarking",
    ),
    "stack formulas": (
        lambda f: fhsc.stack([f, fit(AREAS.drop(columns="x0"), "fh-c1")]),
        "the same formula, variances and clusters",
    ),
    "no draws": (lambda f: f.draws(0), "count is 0. Use a whole number"),
    "draws seed": (lambda f: f.draws(5, seed=-1), "seed is -1. Use a whole number"),
    "threshold of text": (lambda f: f.exceedance("high"), "threshold is 'high'. Give a number"),
    "threshold of NaN": (lambda f: f.exceedance(np.nan), "threshold is nan. Give a number"),
    "aggregate by nothing": (lambda f: f.aggregate(weights="households", by="absent"), "no column 'absent'"),
}


@pytest.mark.parametrize("name", BAD_CALLS)
def test_bad_arguments_to_later_steps(fits, name):
    call, message = BAD_CALLS[name]
    with pytest.raises(fhsc.InputError, match=message):
        call(fits[0])


@pytest.mark.parametrize("unit", [1e-7, 1e5])
def test_the_papers_priors_stop_at_units_far_from_one(unit):
    areas = AREAS.assign(direct=AREAS.direct * unit, variance=AREAS.variance * unit**2)
    with pytest.raises(fhsc.InputError, match="Rescale the indicator"):
        fhsc.fit(areas, "1", priors="paper")


def test_a_response_that_is_not_the_direct_estimates_is_refused():
    study = {"areas": {"id": "id", "direct": "direct", "variance": "variance"}, "model": {"formula": "households ~ x0"}}
    for step in (fhsc.fit, fhsc.eblup, lambda areas, _: fhsc.run(study, areas=areas.reset_index(names="id"))):
        with pytest.raises(fhsc.InputError, match="before the ~"):
            step(AREAS, "households ~ x0")
    assert fhsc.eblup(AREAS, "direct ~ x0").estimates.equals(fhsc.eblup(AREAS, "x0").estimates)


def test_under_the_arcsine_a_share_of_zero_counts_through_its_effective_size():
    size = np.array([40.0] * 29 + [1e30])
    direct = np.random.default_rng(0).binomial(40, 0.03, 30) / 40 * (size < 100)
    areas = pd.DataFrame({"direct": direct, "variance": direct * (1 - direct) / size, "n": size})
    with pytest.warns(fhsc.FhscWarning, match=r"\(1\) are treated as unsampled: 29"):  # no area is that precise
        fit = fhsc.fit(areas, "1", indicator="proportion", effective_size="n")
    assert (direct[:29] == 0).any() and fit.residuals["residual"].notna().tolist() == [True] * 29 + [False]
