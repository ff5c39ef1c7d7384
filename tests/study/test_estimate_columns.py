"""`init` checks its guess of the direct estimate against the numbers. All tables are synthetic."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from fhsc.api.drafting import first_study
from fhsc.errors import InputError
from fhsc.study.schema import read_study

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def columns():
    rng = np.random.default_rng(0)
    n, x = rng.integers(100, 900, 40), rng.normal(size=40)
    p = rng.binomial(n // 2, 0.2 + 0.04 * x) / (n // 2)
    se = np.sqrt(rng.uniform(1.5, 3, 40) * p * (1 - p) / n)
    count = np.round(n * p * rng.uniform(0.97, 1.03, 40))
    return {
        "code": [f"A{number}" for number in range(40)],
        **{"n": n, "x": x, "p": p, "se": se, "var": se**2, "cv": 100 * se / p, "count": count, "pct": 100 * p},
        **{"low": p - 1.96 * se, "high": p + 1.96 * se, "angle": np.arcsin(np.sqrt(p)), "srs": p * (1 - p) / n},
        **{"se_pct": 100 * se, "count_se": n * se, "model": p + 0.1 * se * x, "model_se": se / 2, "empty": np.nan},
        "model_cv": se / 2 / (p + 0.1 * se * x),
        "angle_var": se**2 / (4 * p * (1 - p)),
    }


def draft(folder, layout):
    """`layout` lists the headers, as `header=quantity` where the two differ."""
    known = columns()
    pairs = [(item.split("=")[0], item.split("=")[-1]) for item in f"code {layout} x".split()]
    pd.DataFrame({header: known[name] for header, name in pairs}).round(6).to_csv(folder / "t.csv", index=False)
    return first_study([folder / "t.csv"], folder)[0]


@pytest.mark.parametrize(
    ("layout", "expected"),
    [
        ("p ee=se CV=cv n y=count", {"direct": "p", "standard_error": "ee"}),
        ("p ee=se n y=count empty", {"direct": "p", "standard_error": "ee"}),
        ("p LI=low LS=high ee=se y=count", {"direct": "p", "standard_error": "ee"}),
        ("p p_T=angle vardir=var cv", {"direct": "p", "variance": "vardir"}),
        ("pct se=se_pct n y=count", {"direct": "pct", "standard_error": "se"}),
        ("p pct se", {"direct": "p", "standard_error": "se"}),
        ("pct p se=se_pct", {"direct": "pct", "standard_error": "se"}),
        ("p coef_var=cv se", {"direct": "p", "standard_error": "se"}),
        ("p se eblup=model eblup_se=model_se eblup_cv=model_cv", {"direct": "p", "standard_error": "se"}),
        ("p poor=count poor_se=count_se n", {"direct": "poor", "standard_error": "poor_se"}),
    ],
)
def test_the_estimate_is_the_column_that_its_error_fits(tmp_path, layout, expected):
    study = tomllib.loads(draft(tmp_path, layout))
    assert {k: v for k, v in study["areas"].items() if k in ("direct", "variance", "standard_error")} == expected
    assert study["model"]["formula"] == "x"


@pytest.mark.parametrize(
    ("layout", "reason"),
    [
        ("y=count se n", "errors in 'se' do not suit 'y'"),
        ("direct=p variance=se cv", "errors in 'variance' do not suit 'direct'"),
        ("p p_T=angle vardir=var", "Nothing shows whose error 'vardir' is. By its size it could be that of p_T, p"),
    ],
)
def test_a_doubtful_estimate_is_left_open_with_the_reason(tmp_path, layout, reason):
    text = draft(tmp_path, layout)
    assert reason in text.replace("\n# ", " ")
    assert "CHANGE: the direct estimate" in text
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=r"there are no direct estimates\. Name their columns"):
        read_study(tmp_path / "study.toml")


def test_another_estimate_from_the_survey_is_no_covariate(tmp_path):
    text = draft(tmp_path, "poor=p poor_se=se idle=angle_var idle_se=model_se theta_pred=model")
    assert tomllib.loads(text)["model"]["formula"] == "x"
    assert "could be added" not in text
