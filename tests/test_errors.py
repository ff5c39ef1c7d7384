import pickle

import numpy as np
import pytest

from fhsc.errors import InputError, carrying_on, collect, doubt, quietly, screening, stop_at_errors


def question(code="odd_value"):
    place = {"source": "a.csv", "column": "x", "rows": np.arange(2, 12)}
    doubt(code, "{source}, column '{column}': rows {rows} are odd.", remedy="Mend '{column}'.", setting="a.b", **place)


def test_a_doubt_stops_with_its_place_and_the_way_to_accept_it():
    with pytest.raises(InputError) as caught, collect():
        question()
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.code, error.file, error.column, error.setting) == ("odd_value", "a.csv", "x", "a.b")
    assert (error.rows, error.remedy) == (tuple(range(2, 12)), "Mend 'x'.")
    assert str(error).startswith("a.csv, column 'x': rows 2, 3, 4, 5, 6, 7, 8, 9, … (+2) are odd. Mend 'x'.")
    assert 'accept = ["odd_value"]' in str(error)


@pytest.mark.parametrize("accept", [["odd_value"], ["Odd-Value"], "odd_value"])
def test_an_accepted_doubt_is_passed_on_as_accepted(accept):
    with collect() as notices, screening(accept):
        question()
    assert [(item.kind, item.accepted) for item in notices] == [("doubt", True)]


def test_all_faults_of_a_block_come_together_with_errors_first():
    with pytest.raises(InputError) as caught, collect(), screening(["known"]):
        question("known")
        question("unknown")
        for code in ("first", "second"):
            with carrying_on():
                raise InputError("Wrong.", code=code)
        stop_at_errors()
        question("never_reached")
    assert [fault.code for fault in caught.value.faults] == ["first", "second", "unknown"]
    assert len(str(caught.value).splitlines()) == 3


def test_a_trial_neither_stops_nor_accepts_for_the_block_around_it():
    with pytest.raises(InputError, match="real"), screening():
        with quietly() as notices:
            question("trial")
        question("real")
    assert [item.code for item in notices] == ["trial"]
