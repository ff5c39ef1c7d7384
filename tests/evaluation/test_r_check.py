from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from fhsc.r_bridge.session import Session

from fhsc.errors import InputError
from fhsc.evaluation.r import comparison as r_check
from fhsc.evaluation.r import steps as r_steps
from fhsc.evaluation.r.comparison import compare_with_r
from fhsc.models.data import prepare
from fhsc.models.eblup.fit import fit_eblup
from tests.r_bridge.support import hide_r, installed, model_data, need, start_r_with, synthetic_areas


@pytest.fixture(autouse=True)
def _metafor_at_least(request):
    if not request.node.name.startswith("test_without"):
        need("metafor")


def assert_agreement(check):
    """Whatever is installed has run and passed, and whatever is not has no verdict."""
    table = check.table[check.table.status != "information"]
    here = table.package.isin(list(installed()))
    assert check.passed == (check.problem is None) == bool({"sae", "emdi"} & set(installed()))
    assert (table.status[here] == "passed").all(), table.to_string()
    assert (table.max_relative_difference[here] <= table.tolerance[here]).all()
    assert (table.status[~here] == "not run").all() and table.passed[~here].isna().all()


@pytest.mark.parametrize("backend", ["rpy2", "rscript"])
def test_agreement_by_either_backend(backend):
    need(backend=backend)
    weights = synthetic_areas()["weight"].to_numpy(dtype=float)
    check = compare_with_r(model_data(), weights=weights, target=1000.0, backend=backend)
    assert_agreement(check)
    assert check.table.groupby(["model", "package"]).size().to_dict() == {
        ("fh", "sae"): 4,
        ("fh", "emdi"): 6,
        ("fh", "metafor"): 3,
        ("fh", "R"): 3,
        ("fh-c1", "metafor"): 3,
        ("fh-c2", "sae"): 4,
        ("fh-c2", "emdi"): 4,
    }
    assert check.versions["R"] == installed()["R"]
    assert set(check.table.version[check.table.package == "metafor"]) == {installed()["metafor"]}


@pytest.mark.parametrize(("method", "unit"), [("ml", 0.01), ("fh", 10_000), ("adjusted", 1e-7)])
def test_agreement_by_other_methods_and_in_other_units(method, unit):
    check = compare_with_r(model_data(unit=unit), method=method)
    assert_agreement(check)
    swapped = check.table.note[check.table.model == "fh-c1"].str.contains("Compared by REML")
    assert swapped.all() == (method != "ml")


def test_agreement_under_a_transform_with_no_clusters_or_covariates():
    check = compare_with_r(model_data(formula="1", clusters=None, transform="log"), target=1000.0)
    assert_agreement(check)
    assert set(check.table.model) == {"fh"}


@pytest.mark.filterwarnings("ignore::fhsc.errors.FhscWarning")
def test_no_false_alarm_where_variances_coefficients_and_estimates_are_zero():
    x = np.repeat(np.linspace(-1, 1, 7), 6)
    areas = pd.DataFrame({"x": x, "direct": x + np.tile([0.1, -0.1], 21), "variance": 1.0})
    data = model_data(areas.assign(cluster=np.tile([1, 1, 2, 2, 3, 3], 7)))
    assert not fit_eblup(data, model="fh-c2").sigma2.any()
    check = compare_with_r(data)
    assert "failed" not in set(check.table.status), check.table.to_string()
    assert (check.table.status[check.table.package == "metafor"] == "passed").all()


def test_no_false_alarm_where_the_moment_mspe_meets_its_floor():
    need("sae")
    variance = np.r_[0.001, 0.002, np.ones(18)]
    areas = pd.DataFrame({"direct": 10 + np.r_[0, 0, np.tile([1.05, -1.05], 9)], "variance": variance})
    assert_agreement(compare_with_r(prepare(areas, "1"), method="fh"))


def test_no_ratio_is_taken_of_estimates_whose_mean_is_zero():
    need("emdi")
    areas = pd.DataFrame({"direct": np.linspace(-3, 3, 12) + 1e-12, "variance": 1.0})
    check = compare_with_r(prepare(areas, "1"), target=0.1)
    assert check.passed
    assert list(check.table.quantity[check.table.status == "not run"]) == ["benchmark_ratio"]


@pytest.mark.parametrize(
    ("field", "quantity", "error"),
    [
        ("sigma2", "variance", 1e-3),
        ("coefficients", "coefficients", 1e-3),
        ("model_estimate", "eblup", 1e-3),
        ("model_estimate", "eblup", np.nan),
        ("model_mse", "mspe", 1e-4),
    ],
)
def test_one_wrong_figure_fails_its_own_rows(monkeypatch, field, quantity, error):
    need(*["sae"] * (quantity == "mspe"))

    def wrong(*arguments, **options):
        right = fit_eblup(*arguments, **options)
        values = getattr(right, field).copy()
        values.flat[0] *= 1 + error
        return replace(right, **{field: values})

    monkeypatch.setattr(r_check, "fit_eblup", wrong)
    check = compare_with_r(model_data())
    ran = check.table[check.table.passed.notna() & (check.table.package != "R")]
    assert not check.passed and check.problem is None
    assert list(ran.status == "failed") == list(ran.quantity == quantity)


def test_a_wrong_benchmark_fails(monkeypatch):
    need("emdi")
    right = r_steps.adjust_estimates
    monkeypatch.setattr(r_steps, "adjust_estimates", lambda *given, method: right(*given, method="ratio"))
    table = compare_with_r(model_data(clusters=None)).table
    assert list(table.quantity[table.status == "failed"]) == ["benchmark_difference"]


def test_bayesian_estimates_are_information():
    data = model_data()
    means = fit_eblup(data, model="fh-c1").model_estimate * 1.25
    check = compare_with_r(data, bayes={"fh-sc2": means})
    (row,) = check.table[check.table.status == "information"].itertuples()
    assert (row.model, row.package) == ("fh-sc2", "metafor") and pd.isna(row.passed)
    assert row.max_relative_difference == pytest.approx(0.25, abs=1e-4)
    assert_agreement(check)


def test_a_model_that_the_data_cannot_support_is_not_run():
    areas = synthetic_areas().assign(cluster=[1] * 57 + [2] * 3)
    check = compare_with_r(model_data(areas))
    rows = check.table[check.table.model == "fh-c1"]
    assert "failed" not in set(check.table.status) and (rows.status == "not run").all()
    assert rows.note.str.contains("at least 5").all()


def test_an_r_error_is_a_failure():
    data = model_data(clusters=None)
    design = data.predictors.copy()
    design[0, 1] = np.inf  # no checked table gets this far, and R refuses it
    with pytest.MonkeyPatch.context() as patch, np.errstate(invalid="ignore"):
        patch.setattr(r_check, "fit_eblup", lambda _, **options: fit_eblup(data, **options))
        check = compare_with_r(replace(data, predictors=design))
    rows = check.table[check.table.package == "metafor"]
    assert not check.passed
    assert (rows.status == "failed").all() and rows.note.str.startswith("R error: ").all()


def test_metafor_alone_is_no_pass(monkeypatch):
    monkeypatch.setattr(Session, "versions", lambda *_: {name: installed()[name] for name in ("R", "metafor")})
    check = compare_with_r(model_data(clusters=None))
    assert set(check.table.status) == {"passed", "not run"} and not check.passed
    assert "Neither sae nor emdi fitted a model. sae is not installed. emdi is not installed." in check.problem
    assert "install.packages(c('sae', 'emdi')" in check.problem


def test_without_the_packages_nothing_passes(monkeypatch, tmp_path):
    need()
    start_r_with(monkeypatch, tmp_path, 'assign(".lib.loc", .Library, envir = environment(.libPaths))')
    check = compare_with_r(model_data(), backend="rscript")
    if set(check.versions) != {"R"}:
        pytest.skip("these packages are in R's own library, which cannot be hidden")
    assert not check.passed and list(check.table.status == "not run") == list(check.table.package != "R")
    assert "install.packages(c('sae', 'emdi', 'metafor')" in check.problem


def test_without_r_nothing_passes(monkeypatch, tmp_path):
    hide_r(monkeypatch, tmp_path)
    check = compare_with_r(model_data(), backend="rscript")
    assert not check.passed and check.table.passed.isna().all() and not check.versions
    assert "R was not found" in check.problem and "install.packages" in check.problem


def test_without_a_known_backend():
    with pytest.raises(InputError, match="Use one of: auto, rpy2, rscript"):
        compare_with_r(model_data(), backend="R")
