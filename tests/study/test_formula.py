import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fhsc.errors import FhscWarning, InputError
from fhsc.files.table import Table
from fhsc.study.formula.design import design_matrix, formula_columns

RANDOM = np.random.default_rng(1)
FRAME = pd.DataFrame(RANDOM.uniform(0.1, 0.9, (60, 4)), columns=["a", "b", "c", "Años de estudio"]).assign(
    zone=["north", "south", "west"] * 20, size=np.repeat([1, 2, 10], 20)
)
A, B, C, YEARS = FRAME.iloc[:, :4].to_numpy().T


def design(formula, sampled=60, **columns):
    return design_matrix(Table.of(FRAME.assign(**columns)), formula, sampled=np.arange(60) < sampled)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("1", {}),
        ("~ a", {"a": A}),
        ("direct ~ 1 + a + A", {"a": A}),
        ("a * b", {"a": A, "b": B, "a:b": A * B}),
        ("(a + b):c", {"a:c": A * C, "b:c": B * C}),
        ("a * b - b:a", {"a": A, "b": B}),
        ("`Años de estudio`", {"Años de estudio": YEARS}),
        ("anos de estudio +\n b", {"Años de estudio": YEARS, "b": B}),
        ("LOG(a) + np.sqrt(b) + exp(c)", {"log(a)": np.log(A), "sqrt(b)": B**0.5, "exp(c)": np.exp(C)}),
        ("log10(a) + log1p(b)", {"log10(a)": np.log10(A), "log1p(b)": np.log(1 + B)}),
        ("logit(a) + abs(b - .5)", {"logit(a)": np.log(A / (1 - A)), "abs(b-.5)": abs(B - 0.5)}),
        ("scale(a)", {"scale(a)": (A - A.mean()) / A.std(ddof=1)}),
        ("I(-a^2 + b / c / 1e-2)", {"I(-a^2+b/c/1e-2)": -(A**2) + B / C / 0.01}),
        ("I(2**-a**2 * (b - c - 1))", {"I(2**-a**2*(b-c-1))": 2 ** -(A**2) * (B - C - 1)}),
        ("zone", {"zone=south": FRAME.zone == "south", "zone=west": FRAME.zone == "west"}),
        ("C(size)", {"size=2": FRAME["size"] == 2, "size=10": FRAME["size"] == 10}),
    ],
)
def test_columns_and_their_names(formula, expected):
    result = design(formula)
    assert result.terms == ("Intercept", *expected)
    np.testing.assert_allclose(result.matrix, np.column_stack([np.ones(60), *expected.values()]), atol=1e-14)


@pytest.mark.parametrize(
    "formula",
    [
        "a * zone",
        "a:zone",
        "zone:C(size)",
        "zone * C(size) + a:b:zone",
        "zone + zone:C(size)",
        "zone + a - 1",
    ],
)
def test_factors_span_what_formulaic_spans(formula):
    import formulaic

    ours, theirs = (
        design(formula).matrix,
        formulaic.model_matrix(formula, FRAME, context={}).to_numpy(dtype=float),
    )
    assert ours.shape == theirs.shape
    np.testing.assert_allclose(ours @ np.linalg.pinv(ours), theirs @ np.linalg.pinv(theirs), atol=1e-10)


def test_shares_that_add_up_to_one_may_stand_for_the_intercept():
    assert design("0 + a + rest + b", rest=1 - A).terms == ("Intercept", "a", "b")


def test_columns_that_a_formula_reads():
    assert formula_columns("y ~ log(a / `b-c`) * C(zona rural) + a + 5g") == ["a", "b-c", "zona rural", "5g"]


def test_padded_codes_and_categories_are_factors_and_numbers_in_text_are_numbers():
    assert design("code", code=["05", "08", "11"] * 20).terms == ("Intercept", "code=08", "code=11")
    assert design("g", g=pd.Categorical([1, 2, 3] * 20)).terms == ("Intercept", "g=2", "g=3")
    np.testing.assert_array_equal(design("text", text=list(map(str, A))).matrix[:, 1], A)


def test_spellings_of_one_level_join():
    with pytest.warns(FhscWarning, match="'NORTH' = 'north'") as caught:
        result = design("zone", zone=["NORTH", *FRAME.zone[1:]])
    assert not [item for item in caught if "different groups" in str(item.message)]
    np.testing.assert_array_equal(result.matrix, design("zone").matrix)


def test_a_column_named_like_a_parameter_stays_apart_from_it():
    assert design("rho", rho=A).terms == ("Intercept", "`rho`")


def spoilt(value, row=7):
    return [value if position == row else number for position, number in enumerate(A)]


@pytest.mark.parametrize(
    ("formula", "options", "expected"),
    [
        ("zome", {}, "Did you mean 'zone'?"),
        ("x", {"x": spoilt(np.nan, 59), "sampled": 30}, "column 'x', row 59: the value is missing"),
        ("x", {"x": spoilt("pending")}, "column 'x', row 7"),
        ("x", {"x": list(map(str, spoilt("pending")))}, "column 'x', row 7"),
        ("zone", {"zone": [None, *FRAME.zone[1:]]}, "column 'zone', row 0"),
        ("log(zone)", {}, "column 'zone', rows 0, 1"),
        ("log(x)", {"x": spoilt(0)}, "column 'x', row 7: log(x) has no finite value. A logarithm needs"),
        ("sqrt(x)", {"x": spoilt(-1)}, "row 7"),
        ("I(1 / x)", {"x": spoilt(0)}, "divides by 0"),
        ("I(9^9^9^9)", {}, "no finite value"),
        ("x:y", {"x": A * 1e200, "y": B * 1e200}, "too large"),
        ("C(size)", {"sampled": 40}, "(+12): no sampled area has the level '10'"),
        ("g", {"g": "all"}, "one level"),
        ("a + x", {"x": [0.3] * 59 + [1], "sampled": 59}, "collinear with the intercept: 'x'."),
        ("a + x", {"x": A + 0.3 - A}, "collinear with the intercept: 'x'."),
        ("a + b + c", {"sampled": 6}, "6 of 60, where a formula with 4 coefficients needs at least 7"),
        ("zone", {"sampled": 0}, "too few areas"),
        ("0", {}, "removes the intercept"),
        ("a - b", {}, "A difference is I(a - b)"),
        ("a^2", {}, "Put arithmetic in I()"),
        ("log(y) ~ a", {}, "transform sets its scale"),
        ("lgo(a)", {}, "Did you mean log()?"),
        ("Población (2018)", {}, "backticks"),
        ("a, b", {}, "Join covariates with +"),
        ("(a", {}, "ends too soon"),
        ("", {}, "ends too soon"),
        (".", {}, "Name each covariate"),
        ("C(a + b)", {}, "more than a column's name"),
        ("*".join(f"x{number}" for number in range(40)), {}, "too large"),
        ("C(a):C(b):C(c)", {}, "216,000 coefficients"),
        ("(" * 500 + "a" + ")" * 500, {}, "nested"),
        ("I(" + "-" * 2000 + "a)", {}, "nested"),
        ("a + " * 5000 + "a", {}, "characters long"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_faults_are_named(formula, options, expected):
    with pytest.raises(InputError, match=re.escape(expected)):
        design(formula, **options)


def test_three_spare_areas_are_enough():
    assert design("a + b + c", sampled=7).matrix.shape == (60, 4)


@pytest.mark.parametrize("digits", [17, 7])
@pytest.mark.parametrize("units", [(1, 1), (1e9, 1e-6), (1e-200, 1e200)])
def test_exactly_the_collinear_covariates_are_named_in_any_unit(units, digits):
    columns = {"a": A * units[0], "b": B * units[1], "rest": np.round(2 - A - B, digits)}
    assert len(design("a + c + b + zone", **columns).terms) == 6
    with pytest.raises(InputError, match=r"sampled areas: 'a', 'b', 'rest'\. One"):
        design("a + c + b + zone + rest", **columns)


def test_a_large_offset_is_not_collinearity():
    assert len(design("year + I(year^2) + x", year=2000 + 20 * A, x=1e9 + B).terms) == 4


@pytest.mark.parametrize("code", ["open('{}', 'w')", "I(a.to_csv('{}'))", "{{a.to_csv('{}')}}", "`open('{}','w')`"])
def test_a_formula_runs_no_code(code, tmp_path):
    with pytest.raises(InputError, match=r"formula|has no column"):
        design(code.format((tmp_path / "written").as_posix()))
    assert not list(tmp_path.iterdir())


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*"ab01+-*:/^()`~ ,.", "zone", "C(", "I(", "log(", "1e999"]), max_size=9))
def test_any_text_gives_a_sound_design_or_a_message(pieces):
    with suppress(InputError):
        result = design("".join(pieces))
        assert np.linalg.matrix_rank(result.matrix) == len(set(result.terms)) == result.matrix.shape[1]
