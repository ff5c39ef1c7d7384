"""Codes for no value among synthetic incomes and covariates."""

import numpy as np
import pandas as pd
import pytest

from fhsc.errors import InputError
from fhsc.files.placeholders import check_placeholders
from fhsc.files.table import Table


def incomes(median, seed=0, count=700):
    return np.rint(np.random.default_rng(seed).lognormal(np.log(median), 0.9, count))


def check(values):
    table = Table.of(pd.DataFrame({"v": np.asarray(values, dtype=float)}))
    check_placeholders(table, "v", table.numbers("v"))


@pytest.mark.parametrize(
    ("rest", "codes"),
    [
        (incomes(300), [999999]),
        (incomes(300), [-10001] * 25),
        (incomes(300), [-1] * 9),
        (incomes(300), [-9, -8, -8]),
        (incomes(20_000), [999998, 999999]),
        (incomes(20_000), [999999999]),
        (incomes(20_000), [-666666666, -222222222]),
        (incomes(800_000), [999999] * 12),
        (incomes(300) - 400, [-99999.9]),
        ([1, 2, 3, 4, 9], [99]),
    ],
)
def test_a_code_stops_and_names_its_rows(rest, codes):
    with pytest.raises(InputError, match=f"{codes[0]}.*`missing`") as caught:
        check([*codes, *rest])
    error = caught.value
    assert (error.code, error.column, error.rows) == ("placeholder_value", "v", tuple(range(len(codes))))


@pytest.mark.parametrize("seed", range(10))
def test_top_codes_riches_losses_and_scales_through_zero_do_not_stop(seed):
    random = np.random.default_rng(seed)
    check(np.minimum(incomes(30_000, seed), 99999))
    check(np.minimum(np.round(incomes(60_000, seed), -3), 99999))
    check([*incomes(300, seed), 2_500_000])
    check([*incomes(300_000, seed), *[333333] * 20])
    check([*incomes(300, seed), -500, -500, -500, -120])
    check(np.maximum(incomes(20_000, seed) - 15_000, -9999))
    check(random.integers(-2, 30, 300))
    check(random.integers(0, 100, 300))
    check(incomes(5000, seed, 50_000))
