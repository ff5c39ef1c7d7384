"""Replicate weights that are held apart from a large file's table are the ones that a plain reading gives."""

import pickle

import numpy as np
import pandas as pd
import pytest

from fhsc import direct_estimates
from fhsc.errors import InputError, collect
from fhsc.files import wide
from fhsc.study.settings.survey import SurveySettings
from fhsc.study.survey.reading import read_records
from tests.survey.records import make_households

KEYS = {"area": "area", "value": "income", "weight": "weight", "replicate_weights": "repw", "replicate_type": "fay"}
NAMES = [f"repw{number}" for number in range(1, 17)]


@pytest.fixture
def records(monkeypatch):
    monkeypatch.setattr(wide, "LARGE_BYTES", 0)
    monkeypatch.setattr(wide, "_CHUNK_BYTES", 8000)
    frame = make_households(replicates="fay")
    for place, name in enumerate(NAMES[:-1]):  # more decimals appear part of the way down
        frame[name] = np.where(frame.index < 300, frame[name].round(place % 3), frame[name].round(place))
    frame.loc[400, ["income", "repw3"]] = np.nan
    return frame


def read(path, **options):
    with collect():
        return read_records([SurveySettings(file=path, **KEYS, **options)])


@pytest.mark.parametrize("form", ["csv", "semicolons", "title and notes", "gap", "parquet", "dta"])
def test_every_weight_is_read_exactly(tmp_path, records, form):
    path = tmp_path / f"records.{form if form in ('parquet', 'dta') else 'csv'}"
    text = records.to_csv(index=False, **({"sep": ";", "decimal": ","} if form == "semicolons" else {}))
    if form == "parquet":
        records.to_parquet(path)
    elif form == "dta":
        records.to_stata(path, write_index=False)
    elif form == "gap":
        path.write_text("\n".join([*text.splitlines()[:500], "", *text.splitlines()[500:]]), encoding="utf-8")
    else:
        path.write_text(f"Encuesta\n\n{text}\nFuente: sintética\n" if form[0] == "t" else text, encoding="utf-8")
    table = pickle.loads(pickle.dumps(read(path)))
    assert isinstance(table, wide.WideTable) == (form not in ("gap", "dta"))
    np.testing.assert_array_equal(np.column_stack([table.numbers(name) for name in NAMES]), records[NAMES])
    with collect():
        pd.testing.assert_frame_equal(direct_estimates(table, **KEYS), direct_estimates(records, **KEYS))


@pytest.mark.parametrize(
    ("cell", "message"),
    [("lost", "'lost' is not a number"), (None, "the value is missing"), (-9, "the value is missing")],
)
def test_a_bad_weight_is_named_by_its_row(tmp_path, records, cell, message):
    records["repw5"] = records["repw5"].astype(object)
    records.loc[450, "repw5"] = cell
    records.to_csv(tmp_path / "records.csv", index=False, encoding="utf-8")
    with pytest.raises(InputError, match=f"records.csv, column 'repw5', row 452: {message}"), collect():
        direct_estimates(read(tmp_path / "records.csv", missing=[-9]), **KEYS, missing=[-9])
