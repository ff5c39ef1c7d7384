"""The rule for the design columns of survey records. All records are synthetic."""

import numpy as np
import pandas as pd
import pytest

from fhsc.files.table import Table
from fhsc.study.checks.design_columns import design_candidates, design_columns

RNG = np.random.default_rng(0)
SIZES = RNG.integers(1, 8, 300)
GROUPS = np.arange(300) // 10
AMOUNTS = RNG.uniform(20, 90, 300)


@pytest.mark.parametrize(
    ("header", "values", "role"),
    [
        *((name, GROUPS, "psu") for name in ("psu", "UPM", "cluster", "hv021", "cod_conglomerado")),
        *((name, GROUPS, "stratum") for name in ("strata", "Estrato")),
        *((name, AMOUNTS, "weight") for name in ("weight", "fex_c", "hv005", "factor de expansión")),
        *((name, SIZES, "household_size") for name in ("hhsize", "size", "household_size", "n_miembros", "tam_hog")),
        *((name, GROUPS, None) for name in ("region", "psu_size", "estrato_socioeconomico", "size")),
        *((name, SIZES, None) for name in ("cluster", "firm_size", "tam_loc")),
        *((name, AMOUNTS, None) for name in ("birth_weight", "weight_kg", "psu", "size")),
        ("psu", np.arange(300), None),
        ("weight", SIZES % 2, None),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_a_column_needs_both_the_header_and_the_values(header, values, role):
    records = Table.of(pd.DataFrame({header: values}))
    assert design_columns(records) == ({role: header} if role else {})
    assert design_columns(records, taken=[header.upper()]) == {}


def test_the_size_of_a_persons_household_is_no_multiplier():
    persons = pd.DataFrame({"hhsize": np.repeat(SIZES, SIZES)})
    for records in (
        persons,
        persons.sample(frac=1, random_state=0),
        persons.sample(frac=0.9, random_state=0).sort_index(),
    ):
        assert design_columns(Table.of(records)) == {}
    assert design_candidates(["hhsize", "person_id"])["household_size"] == []
    assert design_columns(Table.of(pd.DataFrame({"hhsize": np.sort(SIZES)}))) == {"household_size": "hhsize"}
