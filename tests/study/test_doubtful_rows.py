"""Totals that are listed as areas, and samples that have no estimate."""

import numpy as np
import pandas as pd
import pytest

from fhsc.errors import InputError, quietly
from fhsc.files.totals import likely_totals
from fhsc.study.areas import read_areas
from fhsc.study.schema import Study


def synthetic_areas():
    random = np.random.default_rng(1)
    region = np.repeat([5, 8, 11, 13], 6)
    return pd.DataFrame(
        {
            "code": [f"{one:02}{2 * place + 1:03}" for place, one in enumerate(region)],
            "name": [f"Area {place}" for place in range(24)],
            "region": region,
            "direct": random.uniform(0.2, 0.6, 24),
            "variance": 0.002,
            "n": random.integers(20, 200, 24),
            "pop": random.integers(2000, 90_000, 24),
        }
    )


def warned(frame, code, **keys):
    areas = {"id": "code", "direct": "direct", "variance": "variance", **keys}
    with quietly() as notices:
        read_areas(Study(indicator="proportion", areas=areas, model={"formula": "1"}), frame)
    return [notice.message for notice in notices if notice.code == code]


def total_of(frame, code, name):
    row = {"code": code, "name": name, "n": frame["n"].sum(), "pop": frame["pop"].sum()}
    return frame.iloc[:1].assign(**row)


def with_subtotals(code):
    groups = synthetic_areas().groupby("region")
    parts = [part for one, rows in groups for part in (total_of(rows, code.format(one), f"Region {one}"), rows)]
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize(
    ("code", "keys", "dropped"),
    [
        ("{:02}000", {}, ["n", "pop"]),
        ("{:02}", {}, ["n", "pop"]),
        ("R{}", {"region": "region", "weights": "pop"}, ["n"]),
        ("R{}", {}, []),
    ],
)
def test_regional_subtotals_are_named(code, keys, dropped):
    (message,) = warned(with_subtotals(code).drop(columns=dropped), "area_may_be_total", **keys)
    rows = zip(range(0, 28, 7), (5, 8, 11, 13), strict=True)
    assert ": " + ", ".join(f"[{row}] {code.format(region)}" for row, region in rows) + ". Leave out" in message


@pytest.mark.parametrize(
    ("code", "name", "dropped"),
    [("170", "Fictavia", []), ("00000", "Fictavia", ["n", "pop"]), ("99999", "Nacional", ["n", "pop"])],
)
def test_a_national_row_is_named_wherever_it_stands(code, name, dropped):
    frame = synthetic_areas()
    frame = pd.concat([frame[:9], total_of(frame, code, name), frame[9:]], ignore_index=True).drop(columns=dropped)
    (message,) = warned(frame, "area_may_be_total", name="name")
    assert f": [9] {code} {name}. Leave out" in message


def test_a_nation_and_its_regions_above_the_areas_stop_the_study():
    frame = synthetic_areas()
    regions = [total_of(rows, f"FV{one}", f"Region {one}") for one, rows in frame.groupby("region")]
    frame = pd.concat([total_of(frame, "FV", "Fictavia"), *regions, frame], ignore_index=True)
    study = Study(areas={"id": "code", "direct": "direct", "variance": "variance"}, model={"formula": "1"})
    with pytest.raises(InputError) as caught:
        read_areas(study, frame)
    assert (caught.value.code, caught.value.rows) == ("area_may_be_total", (0, 1, 2, 3, 4))


def test_a_total_is_known_by_a_name_that_the_study_does_not_use():
    frame = synthetic_areas()
    frame.loc[5, "name"] = "Total north"
    assert "[5] 05011" in warned(frame, "area_may_be_total")[0]


def test_a_capital_with_half_of_a_planned_sample_is_no_total():
    assert not likely_totals(list("abcdef"), [], None, None, [np.array([1000.0, 200, 200, 200, 200, 200])]).any()


def test_ordinary_areas_are_not_taken_for_totals():
    random = np.random.default_rng(2)
    for _ in range(40):
        count = int(random.integers(12, 400))
        sizes = np.rint(random.lognormal(9, 1.2, count))
        counts = [random.integers(0, 60, count).astype(float), np.round(sizes, -3), np.full(count, 200.0)]
        codes = [str(code) for code in range(count)]
        assert not likely_totals(codes, [codes], np.arange(count) // 6, sizes, counts).any()


@pytest.mark.parametrize(
    ("keys", "shown"), [({"sample_size": "n"}, "05001 (n = 36)"), ({}, "05001 (variance = 0.002)")]
)
def test_a_sample_with_no_estimate_is_named(keys, shown):
    frame = synthetic_areas().astype(object)
    frame.loc[0, ["direct", "n"]] = "-", 36
    frame.loc[1, ["direct", "variance", "n"]] = "-", "-", 0
    (message,) = warned(frame, "sample_without_estimate", **keys)
    assert f"taken as unsampled: {shown}. If a dash" in message


def test_declared_marks_for_no_value_bring_no_advice_on_dashes(tmp_path):
    frame = synthetic_areas()
    frame.loc[0, "direct"] = -99
    frame.to_csv(tmp_path / "areas.csv", index=False)
    keys = {"file": tmp_path / "areas.csv", "missing": ["-99"]}
    assert not warned(None, "sample_without_estimate", **keys)
    assert warned(None, "sample_with_missing_estimate", **keys)[0].endswith("unsampled: 05001 (variance = 0.002).")


@pytest.mark.parametrize(("code", "name"), [("00000", "Fictavia"), ("99", "National"), ("77777", "Fictavia")])
def test_a_national_row_with_no_region_is_called_a_total(code, name):
    frame = synthetic_areas()
    frame = pd.concat([frame, total_of(frame, code, name).assign(region=np.nan)], ignore_index=True)
    keys = {"id": "code", "direct": "direct", "variance": "variance", "name": "name", "region": "region"}
    with pytest.raises(InputError, match=rf"may be national .* \[24\] {code} {name}. Leave out"):
        read_areas(Study(areas=keys, model={"formula": "1"}), frame)
