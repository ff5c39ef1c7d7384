import re
import runpy
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from pydantic import ValidationError

from fhsc.errors import InputError
from fhsc.study.areas import read_areas
from fhsc.study.schema import Study, parse_study, read_study
from fhsc.study.settings.model import MAX_DRAWS

AREAS = {"id": "code", "direct": "y", "variance": "v"}
SURVEY = {"area": "code", "value": "y", "weight": "w"}
TEXT = """title = "Pobreza según “ingreso”"  # don't edit
[areas]
file = "data/table.csv"
id = "código"
direct = "y"
variance = "v"

[variance]
sensitivity = false

[model]
formula = "x + log(z)"
"""


def settings(**changes):
    study = {"areas": AREAS, "model": {"formula": "x"}}
    return study | {key: study[key] | new if key in study else new for key, new in changes.items()}


def benchmark(*targets):
    return {"weights": "w", "targets": list(targets)}


def read(folder, content):
    path = folder / "study.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_study(path)


def test_the_smallest_study_takes_the_defaults():
    study = parse_study(settings())
    assert (study.indicator, study.seed, study.model.draws, study.model.models) == (None, 1, 4000, None)
    assert parse_study(settings(title=" ")) == study
    assert study.survey is study.clusters is study.benchmark is study.map is None
    with pytest.raises(ValidationError, match="frozen"):
        study.seed = 2


@pytest.mark.parametrize("name", ["colombia_internet", "colombia_poverty", "dominican_poverty", "milk"])
def test_real_studies_parse_and_find_their_files(shared, name):
    assert read_study(shared / "studies" / f"{name}.toml").areas.file.is_file()


@pytest.mark.parametrize("clusters", [{"column": "c"}, {"covariates": ["a", "b"], "weights": [1, 2]}])
def test_saved_settings_load_again_without_their_files(clusters, tmp_path):
    targets = benchmark({"value": 0}, {"by": "r", "values": {"N": 1}}, {"by": "r", "internal": True})
    study = parse_study(settings(areas={"file": "a.csv"}, clusters=clusters, benchmark=targets), folder=tmp_path)
    assert study.areas.file == tmp_path / "a.csv"
    assert Study.model_validate(study.model_dump(mode="json")) == study


def test_values_as_r_passes_them():
    study = parse_study(
        settings(seed=3.0, clusters={"covariates": "ipm", "count": 3.0}, areas={"missing": -99, "name": 2018})
    )
    assert (study.seed, study.clusters.covariates, study.clusters.count) == (3, ("ipm",), 3)
    assert (study.areas.missing, study.areas.name) == (("-99",), "2018")
    assert [parse_study(settings(areas={"sheet": sheet})).areas.sheet for sheet in (2, "2018")] == [2, "2018"]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"areas": {"regoin": "r"}}, "[areas] regoin is not known. Did you mean 'region'?"),
        ({"areas": {"se": "s"}}, "Did you mean 'standard_error'?"),
        ({"cluster": {"count": 3}}, "[cluster] is not known. Did you mean 'clusters'?"),
        ({"areas": {"formula": "x"}}, "'formula' belongs in [model]"),
        ({"areas": {"smoothng": "none"}}, "'smoothing' belongs in [variance]"),
        ({"model": {"indicator": "real"}}, "belongs at the top of the file"),
        ({"variance": {"zzz": 1}}, "The keys here are smoothing, sensitivity"),
        (
            {"benchmark": benchmark({"valeu": 1})},
            "[benchmark] targets.valeu is not known. Did you mean 'value'?",
        ),
        ({"report": {"colours": {"primry": "#000000"}}}, "Did you mean 'primary'?"),
        ({"indicator": "proporcion"}, 'Did you mean "proportion"?'),
        ({"model": {"region_effect": "sometimes"}}, 'Expected "auto" or true or false'),
        ({"model": {"draws": 199}}, f"a whole number (at least 200 and at most {MAX_DRAWS})"),
        ({"model": {"draws": MAX_DRAWS + 1}}, "[model] draws can't be"),
        ({"model": {"threshold": float("nan")}}, "[model] threshold can't be NaN"),
        ({"model": {"formula": "x +"}}, "[model] formula: The formula 'x +' ends too soon"),
        ({"model": {"candidates": ["eval(x)"]}}, "calls eval()"),
        ({"model": {"models": []}}, "models is empty"),
        ({"model": {"models": ["fh", "fh"]}}, "listed twice"),
        ({"areas": {1: 2}}, "[areas] 1 is not known"),
        ({"report": {"paper": "a44"}}, 'Did you mean "A4"?'),
        ({"model": {"formula": ""}}, "[model] formula can't be empty"),
        ({"seed": -1}, "at least 0"),
        ({"seed": True}, "not numbers"),
        ({"language": "Spanish"}, '"es" for Spanish'),
        ({"map": "areas.geojson"}, "Expected a table with id"),
        ({"areas": {"decimal": ",", "thousands": ","}}, "decimal and thousands are both"),
        ({"survey": SURVEY}, "[areas] also gives direct, variance"),
        ({"areas": {"direct": None}}, "there are no direct estimates"),
        ({"areas": {"variance": None}}, "gives direct but no variance"),
        ({"areas": {"variance": "y"}}, "for the direct estimates and for their error"),
        ({"areas": {"standard_error": "s"}}, "variance and standard_error are both given"),
        ({"model": {"region_effect": True}}, "needs regions"),
        ({"indicator": "real", "model": {"transform": "arcsine"}}, "is for proportions"),
        ({"clusters": {"count": 3}}, "nothing to cluster on"),
        ({"clusters": {"covariates": ["a"], "count": 0}}, 'Expected "auto" or a whole number (at least 1'),
        ({"clusters": {"covariates": ["a"], "count": True}}, "[clusters] count"),
        ({"clusters": {"column": "c", "count": 3}}, "count would have no effect"),
        ({"clusters": {"covariates": ["a", "b"], "weights": [1]}}, "1 weights for 2 covariates"),
        ({"clusters": {"covariates": ["a"], "weights": [0]}}, "all 0"),
        ({"benchmark": {"targets": [{"value": 1}]}}, "[benchmark] weights is missing"),
        ({"benchmark": benchmark()}, "targets is empty"),
        ({"benchmark": benchmark({"by": "r", "value": 1})}, "write a target as"),
        ({"benchmark": benchmark({"values": {"N": 1}})}, "write a target as"),
        ({"benchmark": benchmark({"value": 1, "internal": True})}, "write a target as"),
        ({"indicator": "proportion", "benchmark": benchmark({"value": 41.8})}, "Write 0.418"),
        ({"indicator": "proportion", "benchmark": benchmark({"by": "r", "values": {"N": 30}})}, "'N' = 30"),
        ({"indicator": "proportion", "model": {"threshold": 50}}, "Write 0.5"),
        ({"indicator": "proportion", "model": {"threshold": -0.1}}, "is not a proportion"),
        ({"indicator": "positive", "benchmark": benchmark({"value": -1})}, "is negative"),
        ({"quality": {"caution": 20}}, "Write 0.2"),
    ],
)
def test_a_bad_setting_is_named_with_its_remedy(changes, expected):
    with pytest.raises(InputError, match=re.escape(expected)):
        parse_study(settings(**changes))


def test_a_misspelt_required_key_is_reported_once_and_other_faults_beside_it():
    with pytest.raises(InputError) as caught:
        parse_study({"areas": AREAS, "model": {"fromula": "x", "draws": 1}})
    first, second = str(caught.value).splitlines()
    assert "Did you mean 'formula'?" in first
    assert "draws" in second


@pytest.mark.parametrize(
    "saved",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("data/table", "data\\table"),
        TEXT.replace("data/table", "data\\\\table"),
        TEXT.replace('"data/table.csv"', "'data\\table.csv'"),
    ],
    ids=range(10),
)
def test_a_study_as_editors_save_it(saved, tmp_path):
    study = read(tmp_path, saved)
    assert study == parse_study(tomllib.loads(TEXT), folder=tmp_path)
    assert study.title == "Pobreza según “ingreso”"
    assert study.areas.file == tmp_path / "data" / "table.csv"


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r"..\Users\new\areas.csv", "../Users/new/areas.csv"),
        (r"data\2018\ubigeo.csv", "data/2018/ubigeo.csv"),
        (r"a\u00f1o.csv", "año.csv"),
    ],
)
def test_backslashes_in_a_path(written, meant, tmp_path):
    assert read(tmp_path, TEXT.replace("data/table.csv", written)).areas.file == tmp_path / meant


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("priors = paper", "Put text in quotes"),
        ('priors = "paper', "Close the quotes"),
        ("threshold = 0,4", "decimal point"),
        ("threshold = 40%", "as a fraction"),
        ("threshold =", "Give the key a value"),
        ('formula = "x"', "given twice"),
        ('models = ["fh" "fh-c1"]', "commas"),
        ("[map", "square brackets"),
        ('priors: "paper"', "Each line is"),
    ],
)
def test_a_syntax_error_gives_line_and_remedy(line, remedy, tmp_path):
    with pytest.raises(InputError, match=f"(?s)study.toml, line 13: .*{re.escape(line)}.*{remedy}"):
        read(tmp_path, f"{TEXT}{line}\n")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", r"\[areas\] is missing"),
        (TEXT.replace('file = "data/table.csv"', ""), r"\[areas\] has no file"),
        (b"PK\x03\x04\x00\x00\x00\x00\x81", "not plain text"),
        ("#" * 1_000_001, "at most 1 MB"),
        ("a = " + "[" * 5000, "too deeply nested|not valid TOML"),
    ],
    ids=range(5),
)
def test_files_that_are_not_studies(content, expected, tmp_path):
    with pytest.raises(InputError, match=expected):
        read(tmp_path, content)


def test_a_study_that_is_not_where_it_was_said_to_be(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_study(tmp_path)
    with pytest.raises(InputError, match="does not exist"):
        read_study(tmp_path / "study.toml")
    (tmp_path / "study.toml.txt").touch()
    with pytest.raises(InputError, match=r"added \.txt"):
        read_study(tmp_path / "study.toml")


def test_the_manuals_reference_is_that_of_the_schema_and_its_example_parses(tmp_path):
    tool = runpy.run_path(str(Path(__file__).parents[2] / "tools" / "key_reference.py"))
    page = tool["PAGE"].read_text(encoding="utf-8")
    assert page == tool["renewed"](page), "Run python tools/key_reference.py"
    assert re.findall(r"(?m)^\| (`\w+`) .*\|  \|$", page) == [], "These keys have no docstring"
    assert read(tmp_path, re.search(r"(?s)```toml\n(.*?)```", page)[1]).clusters.count == 3


def test_the_faults_of_settings_and_files_come_in_one_error_with_their_places():
    table = pd.DataFrame({"code": list("abca"), "y": [1, 2, "two", 4], "v": [1, -1, 1, 1], "x": [1, None, 3, 0]})
    faulty = {
        "areas": {"id": "code", "direct": "y", "varience": "v", "population": "people"},
        "model": {"formula": "x + log(x) + z", "draws": "many"},
        "clusters": {"count": 3},
    }
    with pytest.raises(InputError) as caught:
        parse_study(faulty, inspect=lambda study: read_areas(study, table))
    places = [fault.setting or fault.column for fault in caught.value.faults]
    assert sorted(places) == ["areas.varience", "clusters", "code", "model.draws", "people", "v", "x", "y", "z"]


def test_a_doubt_is_listed_beside_a_faulty_setting():
    table = pd.DataFrame({"code": ["1", "01"], "y": 1.0, "v": 1.0, "x": [1, 2]})
    with pytest.raises(InputError) as caught:
        parse_study(settings(model={"drawz": 500}), inspect=lambda study: read_areas(study, table))
    assert [fault.code for fault in caught.value.faults] == ["unknown_setting", "codes_alike"]


@pytest.mark.parametrize("changes", [{"decimal": 3}, {"period": []}, {"id": None, "period": "year"}])
def test_files_are_not_checked_under_settings_that_would_misread_them(changes):
    with pytest.raises(InputError) as caught:
        parse_study(settings(areas=changes), inspect=pytest.fail)
    assert len(caught.value.faults) == 1
