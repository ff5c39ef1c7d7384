from dataclasses import replace

import pandas as pd
import pytest

from fhsc.report.content.annex import r as annex_r
from fhsc.report.view import View
from tests.report.support import prose, with_settings


def checked(results, *rows):
    table = pd.DataFrame([row.split(",") for row in rows], columns=["model", "package", "quantity", "status"])
    table = table.assign(version="1.0", tolerance=1e-7, max_relative_difference=2e-9)
    return replace(results, details={**results.details, "r_check": table})


@pytest.mark.parametrize(
    ("sae", "metafor", "verdict"),
    [
        ("passed", "passed", "passed, for what is listed here and nothing else. All 2 comparisons that were run agree"),
        ("passed", "failed", "failed. One of the 2 comparisons that were run does not agree"),
        ("not run", "passed", "did not pass, because neither sae nor emdi fitted a model."),
        ("not run", "not run", "did not pass. No comparison could be run. 2 were not run"),
    ],
)
def test_the_verdict_counts_only_what_ran(bare, sae, metafor, verdict):
    rows = f"fh,sae,eblup,{sae}", f"fh,metafor,eblup,{metafor}", "fh,sae,bayes_estimate,information"
    assert verdict in prose(checked(bare, *rows), annex_r.r_comparison)


def test_each_package_is_credited_with_just_what_it_checked(bare):
    rows = ["fh,sae,eblup,passed", "fh-c2,sae,eblup,passed", "fh,emdi,benchmark_ratio,not run"]
    scope = annex_r.r_scope(View.of(checked(bare, *rows, "fh,R,indicator_estimate,failed")))
    agreed, failed, unchecked = scope.values()
    assert agreed == ["With sae 1.0: for FH and FH-C2, the EBLUP on the model’s scale."]
    assert failed == ["With base R 1.0: for FH, the EBLUP on the indicator’s scale."]
    assert unchecked[0] == "With emdi 1.0: for FH, the ratio benchmark."
    assert unchecked[1].startswith("The Bayesian fit from which the published estimates come.")


@pytest.mark.parametrize(
    ("quantity", "claim"),
    [("posterior_estimate", "The step from the model’s"), ("benchmark_ratio", "method that this")],
)
def test_a_step_with_no_row_is_said_to_be_unchecked(results, quantity, claim):
    results = with_settings(results, benchmark={"method": "ratio"})
    assert claim in prose(checked(results, "fh,sae,eblup,passed"), annex_r.r_comparison)
    assert claim not in prose(checked(results, f"fh,R,{quantity},passed"), annex_r.r_comparison)
