"""Tables as offices publish them, read under the keys that declare what they mean. All data are synthetic."""

import json

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import fhsc
from fhsc.errors import InputError, collect, screening
from fhsc.pipeline.preparation import prepare_study
from fhsc.study.areas import read_areas
from fhsc.study.schema import Study, parse_study

PLACES = ["Ash", "Bay", "Cove", "Dale", "Fell", "Ford", "Glen", "Hill", "Lake", "Moor", "Port", "Vale"]
KEYS = {"file": "areas.csv", "id": "code", "direct": "rate", "standard_error": "se"}
Z90 = 1.6448536269514722


def counties():
    rng = np.random.default_rng(3)
    x, n = rng.normal(size=36).round(2), rng.integers(60, 200, 36)
    rate = (0.27 + 0.06 * x + rng.normal(0, 0.04, 36)).round(3)
    return pd.DataFrame(
        {
            "code": [f"0{state}{county:03}" for state in (1, 2, 3) for county in range(1, 24, 2)],
            "name": [f"{state} {place}" for state in ("North", "Middle", "South") for place in PLACES],
            "people": rng.integers(4000, 90_000, 36),
            "x": x,
            "rate": rate,
            "n": n,
            "se": np.sqrt(rate * (1 - rate) / n).round(3),
        }
    )


TRUE = counties()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(frame, name="areas.csv"):
    frame.to_csv(name, index=False)


def settings(top=None, **keys):
    areas = {key: value for key, value in (KEYS | keys).items() if value is not None}
    return {"indicator": "proportion", "areas": areas, "model": {"formula": "x", "models": ["fh"], "draws": 200}} | (
        top or {}
    )


def read(top=None, **keys):
    study = parse_study(settings(top, **keys))
    with collect() as notices, screening(study.accept):
        return read_areas(study).frame, {item.code: item for item in notices}


def fault(top=None, **keys):
    with pytest.raises(InputError) as caught, collect(), screening():
        prepare_study(parse_study(settings(top, **keys)))
    return caught.value


def assert_true(frame):
    assert frame["area"].tolist() == TRUE["code"].tolist()
    np.testing.assert_allclose(frame[["direct", "variance"]], np.c_[TRUE["rate"], TRUE["se"] ** 2], rtol=1e-9)


@pytest.mark.parametrize(("unit", "base"), [("Percent", 100), ("per-thousand", 1000), ("per 100,000", 100_000)])
def test_a_unit_applies_to_the_estimate_and_each_measure_of_its_error(unit, base):
    rate, se = TRUE["rate"] * base, TRUE["se"] * base
    save(TRUE.assign(rate=rate, se=se, v=se**2, cv=100 * se / rate, moe=Z90 * se, a=rate - Z90 * se, b=rate + Z90 * se))
    level = {"confidence": 0.9}
    for error in (
        {"standard_error": "se"},
        {"variance": "v"},
        {"cv": "cv"},
        {"margin_of_error": "moe", **level},
        {"lower": "a", "upper": "b", **level},
    ):
        frame, notices = read(unit=unit, population="people", **{"standard_error": None} | error)
        assert_true(frame)
        assert not notices


def test_percent_is_never_applied_twice_nor_left_out():
    save(TRUE.assign(rate=[f"{100 * rate:.1f}%" for rate in TRUE["rate"]], se=100 * TRUE["se"]))
    assert_true(read(unit="percent")[0])
    save(TRUE)
    assert fault(unit="percent", sample_size="n").code == "percent_may_be_fraction"
    save(TRUE.assign(rate=100 * TRUE["rate"], se=100 * TRUE["se"]))
    assert 'unit = "percent"' in str(fault())


def test_an_interval_cut_at_zero_gives_its_longer_side_and_must_hold_its_estimate():
    keys = {"standard_error": None, "lower": "a", "upper": "b", "confidence": 0.9}
    table = TRUE.assign(a=TRUE["rate"] - 0.05, b=TRUE["rate"] + 0.05)
    table.loc[0, ["rate", "a", "b"]] = 0.01, 0, 0.06
    save(table)
    np.testing.assert_allclose(read(**keys)[0]["variance"], (0.05 / Z90) ** 2)
    save(table.assign(a=100 * table["a"], b=100 * table["b"]))
    assert "does not hold the direct estimate" in str(fault(**keys))


@pytest.mark.parametrize(("header", "digits"), [("Population (thousands)", 3), ("pop", 3), ("pop", 0)])
def test_populations_in_thousands_stop_until_they_are_declared(header, digits):
    save(TRUE.assign(**{header: (TRUE["people"] / 1000).round(digits)}))
    assert fault(population=header).setting == "areas.population_unit"
    frame, notices = read(population=header, population_unit=1000)
    assert frame["population"].tolist() == TRUE["people"].round(digits - 3).tolist() and not notices


def test_counts_in_thousands_beside_populations_in_thousands():
    people = TRUE["people"] / 1000
    save(TRUE.assign(people=people, rate=TRUE["rate"] * people, se=TRUE["se"] * people))
    count, keys = {"indicator": "count"}, {"population": "people", "population_unit": 1000}
    assert fault(count, **keys).code == "count_in_other_unit"
    assert_true(read(count, unit="thousands", **keys)[0])


@pytest.mark.parametrize(("column", "factor"), [("people", 0.001), ("rate", 0.01), ("se", 0.01), ("x", 100)])
def test_one_year_in_another_unit_is_named(column, factor):
    years = [TRUE.assign(year=2021), TRUE.assign(year=2022, **{column: TRUE[column] * factor}), TRUE.assign(year=2023)]
    save(pd.concat(years))
    with pytest.raises(InputError) as caught:
        read(period="year", population="people")
    found = next(item for item in caught.value.faults if item.code == "period_in_other_unit")
    assert found.column == column and f"2022 (×{factor:g})" in found.message and found.rows == tuple(range(38, 74))


@pytest.mark.parametrize(("column", "code"), [("x", -666666666), ("people", 999999999)])
def test_a_code_for_no_value_stops_and_its_mark_blanks_one_column(column, code):
    save(TRUE.assign(**{column: TRUE[column].mask(TRUE.index.isin([3, 7]), code)}))
    found = fault(population="people", population_unit=1)
    assert (found.code, found.column, found.rows) == ("placeholder_value", column, (5, 9))
    table = fhsc.read_table("areas.csv", missing={column: [code], "n": [TRUE["rate"][0]]})
    assert table.isna().sum()[lambda count: count > 0].to_dict() == {column: 2}


def test_marks_for_one_column_leave_the_weights_alone():
    save(TRUE)
    rng = np.random.default_rng(0)
    records = pd.DataFrame(
        {"code": TRUE["code"].repeat(20), "answer": rng.choice([0, 1, 9], 720), "w": rng.integers(7, 11, 720)}
    )
    save(records, "records.csv")
    survey = {"file": "records.csv", "area": "code", "value": "answer", "weight": "w", "missing": {"answer": [9]}}
    with collect():
        frame = prepare_study(parse_study(settings({"survey": survey}, direct=None, standard_error=None))).areas.frame
    used = records[records["answer"] < 9]
    assert frame["sample_size"].sum() == len(used)
    np.testing.assert_allclose(
        frame["direct"], (used["answer"] * used["w"]).groupby(used["code"]).sum() / used.groupby("code")["w"].sum()
    )


def test_rows_of_three_levels_name_the_filter_that_mends_them():
    states = TRUE.groupby(TRUE["code"].str[:2], as_index=False).agg(people=("people", "sum"), n=("n", "sum"))
    upper = pd.DataFrame(
        {
            "level": ["010", "040", "040", "040"],
            "code": ["FV", "FV01", "FV02", "FV03"],
            "x": 0,
            "rate": 0.25,
            "se": 0.01,
        }
    )
    upper = upper.assign(name=upper["code"], **{key: [states[key].sum(), *states[key]] for key in ("people", "n")})
    save(pd.concat([upper, TRUE.assign(level="050")]))
    found = fault(population="people")
    assert found.rows == (2, 3, 4, 5) and 'where = { level = ["050"] }' in str(found)
    for where in ({"level": ["050"]}, {"code": {"not": "FV*"}}, {"code": {"like": "?????"}}, {"level": {"min": 50}}):
        assert_true(read(population="people", where=where)[0])


def test_a_filtered_frame_gets_its_results_under_its_own_index():
    frame = TRUE.assign(kept=np.arange(36) > 2).set_axis(range(100, 136))
    results = fhsc.run(settings(file=None, where={"kept": True}), areas=frame)
    assert results.estimates["area"].to_dict() == frame["code"][3:].to_dict()


def test_a_long_table_joins_to_itself():
    long = TRUE.melt(["code", "x"], ["rate", "se"], "measure")
    save(pd.concat([long.assign(sex="F", value=0.5), long.assign(sex="T")]))
    join = {"file": "areas.csv", "where": {"sex": "t", "measure": "se"}, "rename": {"value": "se"}}
    assert_true(read(direct="value", where={"sex": "T", "measure": "rate"}, join=[join])[0])


def square(number, **properties):
    ring = [[number, 0], [number + 1, 0], [number + 1, 1], [number, 1], [number, 0]]
    return {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}}


def save_map(features):
    with open("map.geojson", "w") as file:  # noqa: PTH123
        json.dump({"type": "FeatureCollection", "features": features}, file)


def test_a_code_in_two_columns_joins_even_where_its_zeros_were_lost():
    parts = TRUE.assign(state=TRUE["code"].str[:2], county=TRUE["code"].str[2:]).drop(columns="code")
    bare = parts.astype({"state": int, "county": int})
    save(parts.drop(columns=["rate", "se"]))
    save(bare[["state", "county", "rate", "se"]][::-1], "direct.csv")
    save_map([square(at, st=row.state, co=row.county) for at, row in enumerate(bare.itertuples())])
    study = parse_study(
        settings(
            {"map": {"file": "map.geojson", "id": ["st", "co"]}}, id=["state", "county"], join=[{"file": "direct.csv"}]
        )
    )
    prepared = prepare_study(study)
    assert_true(prepared.areas.frame)
    assert [prepared.boundaries.shapes[code].bounds[0] for code in TRUE["code"]] == list(range(36))
    assert Study.model_validate(study.model_dump(mode="json")).areas.id.parts == ("state", "county")
    direct = fhsc.direct_estimates(pd.concat([parts, parts]), area=["state", "county"], value="rate")
    assert direct["area"].tolist() == TRUE["code"].tolist()


@pytest.mark.parametrize(
    "file", ["poverty_*.csv", ["poverty_2022.csv", "poverty_2023.csv"], {"2022": "a.csv", "2023": "b.csv"}]
)
def test_a_file_for_each_year_is_read_in_its_own_notation(file):
    for first, second in (("poverty_2022.csv", "poverty_2023.csv"), ("a.csv", "b.csv")):
        save(TRUE, first)
        TRUE.assign(rate=TRUE["rate"] + 0.01).rename(columns=str.upper).to_csv(
            second, sep=";", decimal=",", index=False
        )
    frame = read(file=file, period="year")[0]
    assert_true(frame[frame["period"] == "2022"])
    np.testing.assert_allclose(frame["direct"][frame["period"] == "2023"], TRUE["rate"] + 0.01)


def test_stacked_files_name_their_own_rows_and_what_they_lack():
    save(TRUE, "a.csv")
    save(TRUE.assign(se=TRUE["se"].mask(TRUE.index == 1, -1)).drop(columns="n"), "b.csv")
    files = {"2022": "a.csv", "2023": "b.csv"}
    assert fault(file=files, period="year").rows == ("3 of b.csv",)
    assert "absent or repeated in b.csv" in str(fault(file=files, period="year", sample_size="n"))
    assert "names show no periods" in str(fault(file=["a.csv", "b.csv"], period="year"))


def test_sheets_stack_and_a_number_in_merged_cells_is_doubted():
    with xlsxwriter.Workbook("areas.xlsx") as book:
        for year in ("2022", "2023", "merged"):
            sheet = book.add_worksheet(year)
            for number, row in enumerate([list(TRUE), *TRUE.to_numpy().tolist()]):
                sheet.write_row(number, 0, row)
        sheet.merge_range("C2:C4", 50_000)
    frame = read(file="areas.xlsx", sheet=["2022", "2023"], period="year")[0]
    assert_true(frame[frame["period"] == "2023"])
    found = fault(file="areas.xlsx", sheet="merged", population="people")
    assert (found.code, found.column, found.rows) == ("merged_number", "people", (3, 4))
    assert_true(read(file="areas.xlsx", sheet="merged")[0])


def test_a_second_header_is_skipped_but_not_an_area_with_withheld_figures():
    labels = [
        "Geography",
        "Area Name",
        "Estimate!!Persons",
        "Estimate!!Index",
        "Estimate!!Share",
        "Sample",
        "Error!!Share",
    ]
    save(pd.concat([pd.DataFrame([labels], columns=TRUE.columns), TRUE]))
    frame, notices = read()
    assert_true(frame)
    assert "[2] Geography" in notices["rows_skipped"].message
    save(pd.concat([pd.DataFrame([["Nowhere", "Nowhere", *["withheld"] * 5]], columns=TRUE.columns), TRUE]))
    assert fault().rows == (2,)


def test_status_flags_and_plus_minus_are_read_and_listed():
    table = TRUE.astype({"rate": str}).assign(se="±" + TRUE["se"].astype(str))
    table.loc[2:5, "rate"] += [" b", "E", " [u]", "*"]
    table.loc[9, "rate"] = ": c"
    save(table)
    frame, notices = read(sample_size="n")
    np.testing.assert_allclose(frame["direct"], TRUE["rate"].mask(TRUE.index == 9))
    np.testing.assert_allclose(frame["variance"], TRUE["se"] ** 2)
    assert notices["status_flags"].rows == (4, 5, 6, 7, 11) and ": c, E, [u], b" in notices["status_flags"].message
    save(table.assign(x=["3 m", "5 k", *table["x"][2:]]))
    assert fault().rows == (2, 3)


@pytest.mark.parametrize("mark", ["*****", "-555555555"])
@pytest.mark.parametrize("declared", [False, True])
def test_a_controlled_figure_is_exact(mark, declared):
    save(TRUE.assign(se=TRUE["se"].astype(str).mask(TRUE.index == 3, mark)))
    frame = read(missing=[mark] if declared else None)[0]
    assert frame.index[frame["enumerated"]].tolist() == [3]
    assert frame.loc[3, ["direct", "variance"]].tolist() == [TRUE["rate"][3], 0]


@pytest.mark.parametrize("missing", [None, ["250,000+", "***"]])
def test_no_estimate_under_a_top_code_is_flagged_ok(missing):
    table = TRUE.assign(rate=[f"{400_000 * rate:,.0f}" for rate in TRUE["rate"]], se="9,000")
    table.loc[7, ["rate", "se"]], table.loc[8, "se"] = ["250,000+", "***"], "*****"
    save(table)
    with collect() as notices:
        estimates = fhsc.run(settings({"indicator": "positive"}, thousands=",", missing=missing)).estimates
    assert any("01015 (≥ 250000)" in item.message for item in notices)
    assert estimates.loc[7, ["flag", "flag_reason"]].tolist() == ["unreliable", "beyond_bound"]
    assert estimates["estimate"][8] == pytest.approx(400_000 * TRUE["rate"][8])


def test_repeated_headers_and_eurostats_keys_get_columns_of_their_own(tmp_path):
    (tmp_path / "a.tsv").write_text(
        "unit,geo\\time\t2016 \tlow\tlow\nPC,AT11\t4.4 e\t1\t2\nPC,AT12\t: \t3\t4\nPC,AT13\t9.5 \t5\t6\n"
    )
    with collect():
        table = fhsc.read_table("a.tsv")
    assert table.iloc[0].to_dict() == {"unit": "PC", "geo": "AT11", "2016": 4.4, "low #1": 1, "low #2": 2}


def test_a_settings_value_may_be_in_any_case():
    model = {"formula": "x", "models": ["FH"], "select": "FH", "likelihood": "Normal"}
    study = parse_study(settings({"indicator": "PROPORTION", "model": model, "report": {"paper": "a4"}}))
    assert (study.indicator, study.model.models, study.model.likelihood) == ("proportion", ("fh",), "normal")
    assert study.report.paper == "A4"


def test_codes_that_differ_by_an_accent_are_two_areas_if_they_share_a_period():
    table = TRUE.assign(code=["Peña", "Pena", *TRUE["code"][2:]])
    save(pd.concat([table.assign(year=2022), table.assign(year=2023)]))
    assert read(period="year")[0]["area"].nunique() == 36
    save(pd.concat([table.drop(index=1).assign(year=2022), table.drop(index=0).assign(year=2023)]))
    assert "differ only in case, accents" in str(fault(period="year"))


def test_a_code_that_passes_to_another_area_is_doubted_and_a_renaming_is_not():
    later = TRUE.assign(year=2023, name=["Far Reach", "North Bay City", *TRUE["name"][2:]])
    save(pd.concat([TRUE.assign(year=2022), later]))
    keys = {"period": "year", "name": "name"}
    assert "01001 (North Ash → Far Reach)." in str(fault(**keys))
    assert list(read(population="people", **keys)[1]) == ["areas_renamed"]
    save(pd.concat([TRUE.assign(year=2022), later.assign(people=[500_000, *TRUE["people"][1:]])]))
    assert fault({"model": {"formula": "x"}}, population="people", **keys).code == "code_changes_area"


def test_names_that_disagree_with_their_codes_stop_a_join_and_a_map():
    save(TRUE.drop(columns=["rate", "se"]))
    save(TRUE[["code", "rate", "se"]].assign(name=np.roll(TRUE["name"], 1)), "direct.csv")
    assert fault(name="name", join=[{"file": "direct.csv"}]).code == "names_disagree"
    save(TRUE)
    shapes = [square(at, code=row.code, name=row.name) for at, row in enumerate(TRUE.itertuples())]
    save_map([*shapes, square(80, code="01001", name="Far Reach")])
    assert fault({"map": {"file": "map.geojson", "id": "code"}}, name="name").code == "one_code_two_shapes"


def crosswalk(*pairs, **keys):
    save(
        pd.DataFrame(pairs or [("01001", "01099"), ("01003", "01099"), ("01005", "01777")], columns=["a", "b"]),
        "changes.csv",
    )
    return {"file": "changes.csv", "old": "a", "new": "b"} | keys


@pytest.mark.parametrize(
    "error",
    [{"standard_error": "se"}, {"variance": "v"}, {"cv": "cv"}, {"lower": "lo", "upper": "hi", "confidence": 0.9}],
)
@pytest.mark.parametrize("joined", [False, True])
def test_a_merged_area_is_the_stratified_estimate_of_its_parts(error, joined):
    rate, se = TRUE["rate"], TRUE["se"]
    table = TRUE.assign(v=se**2, cv=se / rate, lo=rate - Z90 * se, hi=rate + Z90 * se)
    save(table[["code", "name", "people", "x"]] if joined else table)
    save(table.drop(columns=["name", "people", "x"]), "direct.csv")
    keys = {
        "name": "name",
        "population": "people",
        "sample_size": "n",
        "join": [{"file": "direct.csv"}] if joined else None,
    }
    frame = read(crosswalk=crosswalk(), **keys, **{"standard_error": None} | error)[0]
    people = TRUE["people"][:2]
    expected = [
        people @ rate[:2] / people.sum(),
        people**2 @ se[:2] ** 2 / people.sum() ** 2,
        people.sum(),
        TRUE["n"][:2].sum(),
    ]
    assert frame.loc[0, ["direct", "variance", "population", "sample_size"]].tolist() == pytest.approx(expected)
    assert frame["area"][:3].tolist() == ["01099", "01777", "01007"] and frame["name"][0] == "North Ash + North Bay"
    np.testing.assert_allclose(frame["direct"][1:], rate[2:])


def test_a_crosswalk_reaches_the_records_the_map_and_the_covariates():
    save(TRUE)
    records = pd.DataFrame({"code": TRUE["code"].repeat(20), "y": np.random.default_rng(1).integers(0, 2, 720)})
    save(records, "records.csv")
    save_map([square(at, code=code) for at, code in enumerate(TRUE["code"])])
    top = {
        "survey": {"file": "records.csv", "area": "code", "value": "y"},
        "map": {"file": "map.geojson", "id": "code"},
    }
    top["model"] = {"formula": "x + n"}
    study = parse_study(
        settings(top, direct=None, standard_error=None, weights="people", crosswalk=crosswalk(sums="n"))
    )
    with collect():
        prepared = prepare_study(study)
    assert prepared.areas.frame["direct"][0] == pytest.approx(records["y"][:40].mean())
    assert prepared.boundaries.shapes["01099"].area == pytest.approx(2)
    assert prepared.areas.table.numbers("x")[0] == pytest.approx(np.average(TRUE["x"][:2], weights=TRUE["people"][:2]))
    assert prepared.areas.table.numbers("n")[0] == TRUE["n"][:2].sum()


def test_each_period_may_be_in_old_or_new_codes_and_a_split_is_refused():
    later = TRUE.assign(year=2023, code=["01001", "01004", *TRUE["code"][2:]])
    save(pd.concat([TRUE.drop(index=1).assign(year=2022), later]))
    keys = {"period": "year", "population": "people"}
    found = fault(crosswalk=crosswalk(("01001", "01001"), ("01001", "01004")), **keys)
    assert (found.code, found.rows) == ("area_split", (2,)) and "01001 → 01001 + 01004" in str(found)
    frame = read(crosswalk=crosswalk(("01004", "01001")), **keys)[0]
    assert frame["population"][frame["area"] == "01001"].tolist() == [TRUE["people"][0], TRUE["people"][:2].sum()]


def test_what_cannot_be_merged_rightly_is_refused():
    save(TRUE.assign(median_income=1000 * TRUE["rate"], pay=1000 * TRUE["rate"], zone=np.arange(36) % 2))
    keys, amount = {"crosswalk": crosswalk(), "population": "people"}, {"indicator": "positive"}
    assert "needs the population of each" in str(fault(crosswalk=crosswalk()))
    assert "can't be merged" in str(fault(amount, direct="median_income", **keys))
    assert fault(amount, direct="pay", **keys).code == "merged_as_means"
    assert fault({"model": {"formula": "C(zone)"}}, **keys).column == "zone"
    save(TRUE.assign(rate=TRUE["rate"].mask(TRUE.index == 1), se=TRUE["se"].mask(TRUE.index == 1)))
    assert np.isnan(read(**keys)[0]["direct"][0])


def test_regions_among_the_areas_are_found_in_rounded_figures_and_by_nested_codes():
    counts = pd.DataFrame({f"c{part}": TRUE["people"] * part / 7 for part in (3, 4, 5)})
    regions = counts.groupby(TRUE["code"].str[:2]).sum().round().assign(code=["N", "M", "S"], x=0, rate=0.25, se=0.01)
    save(pd.concat([regions, TRUE[["code", "x", "rate", "se"]].join(counts.round())]))
    assert fault().rows == (2, 3, 4)
    nested = [
        f"{land}{part}"
        for land in ("AT", "BE", "CZ")
        for part in ("", *(f"{a}{b}" for a in "12" for b in "12345"), "31")
    ]
    save(TRUE.assign(code=nested))
    assert fault().rows == (2, 14, 26)
    save(TRUE.assign(code=[f"{side}{number}" for side in "NS" for number in range(1, 19)]))
    assert not read()[1]


def test_a_table_of_groups_declares_its_own_units():
    save(TRUE[["code", "x"]])
    groups = pd.concat([TRUE.assign(sex=sex) for sex in "FM"])
    save(groups.assign(people=groups["people"] / 1000, rate=100 * groups["rate"], se=100 * groups["se"]), "groups.csv")
    keys = {"file": "groups.csv", "by": "sex", "area": "code", "population": "people", "correlation": 0}
    keys |= {"direct": "rate", "standard_error": "se", "unit": "percent"}
    study = settings({"model": {"formula": "x", "draws": 200}}, direct=None, standard_error=None)
    with pytest.raises(InputError, match=r"population_unit = 1000 in \[groups\]"), collect():
        fhsc.run(study | {"groups": keys})
    with collect():
        estimates = fhsc.run(study | {"groups": keys | {"population_unit": 1000}}).estimates
    np.testing.assert_allclose(estimates["direct"], TRUE["rate"])
    np.testing.assert_allclose(estimates["total"] / estimates["estimate"], 2 * TRUE["people"])
