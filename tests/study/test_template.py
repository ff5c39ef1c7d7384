import re

import numpy as np
import pandas as pd
import pytest

from fhsc.api.drafting import first_study
from fhsc.errors import InputError
from fhsc.study.areas import read_areas
from fhsc.study.formula.design import design_matrix, formula_columns
from fhsc.study.schema import read_study


def guess(source, folder):
    if isinstance(source, pd.DataFrame):
        source.to_csv(folder / "mi tabla.csv", index=False)
        source = folder / "mi tabla.csv"
    (folder / "study.toml").write_text(first_study([source], folder)[0], encoding="utf-8")
    return read_study(folder / "study.toml")


def design(study):
    areas = read_areas(study)
    return design_matrix(areas.table, study.model.formula, sampled=areas.frame["variance"].to_numpy() > 0)


@pytest.fixture
def spanish():
    random = np.random.default_rng(1)
    schooling, rural, noise = random.uniform(size=(3, 80))
    poverty = 0.5 - 0.2 * schooling + 0.2 * rural + random.normal(0, 0.05, 80)
    return pd.DataFrame(
        {
            "Código municipio": [f"{code:05}" for code in range(80)],
            "Nombre del municipio": [f"Villa {code}" for code in range(80)],
            "Departamento": ["Norte", "Sur"] * 40,
            "Es capital": ["sí", "sí"] + ["no"] * 78,
            "Pobreza": poverty,
            "Pobreza EE": 0.05,
            "Tamaño de muestra": 50,
            "Límite inferior": poverty - 0.1 * noise,
            "Incidencia (%)": 100 * poverty,
            "Años de estudio (15+)": schooling,
            "Escolaridad en meses": 12 * schooling,
            "rural": rural,
            "incompleta": [np.nan, *(poverty + 0.1 * noise)[1:]],
            "país": "X",
        }
    )


def test_spanish_headers_and_only_sound_covariates(spanish, tmp_path):
    study = guess(spanish, tmp_path)
    keys = ("id", "name", "region", "capital", "direct", "standard_error", "sample_size")
    assert [getattr(study.areas, key) for key in keys] == list(spanish.columns[:7])
    assert study.indicator == "proportion"
    assert set(formula_columns(study.model.formula)) in (
        {"rural", "Años de estudio (15+)"},
        {"rural", "Escolaridad en meses"},
    )
    assert design(study).matrix.shape == (80, 3)


def test_the_commented_settings_are_real_ones(spanish, tmp_path):
    guess(spanish, tmp_path)
    path = tmp_path / "study.toml"
    text = re.sub(r"(?s)# \[survey\].*?\n\n", "", path.read_text(encoding="utf-8"))
    path.write_text(re.sub(r"(?m)^# (?=\[|\w+ = )", "", text), encoding="utf-8")
    study = read_study(path)
    assert study.benchmark.targets[0].value == 0.5
    report = study.report
    assert all((report.areas_called, report.regions_called, report.territory, report.counted, report.worst))
    assert study.map.id == "Código municipio"


def test_household_records_go_under_survey(tmp_path):
    records = pd.DataFrame({"municipio": [1, 1, 2, 2], "upm": [1, 1, 2, 2], "factor de expansión": 7.5, "v": 1})
    study = guess(records, tmp_path)
    survey = study.survey
    assert (study.indicator, survey.value) == ("proportion", "v")
    assert (survey.area, survey.psu, survey.weight) == ("municipio", "upm", "factor de expansión")
    assert survey.file == tmp_path / "mi tabla.csv"


def test_a_table_that_gives_no_hint_still_gets_a_study_to_fill_in(tmp_path):
    with pytest.raises(InputError, match="there are no direct estimates"):
        guess(pd.DataFrame({'a "b"\nc': [0.5, 0.5, 0.7], "d\\e": [1.5, 2.5, 1.5]}), tmp_path)
    text = (tmp_path / "study.toml").read_text(encoding="utf-8")
    assert re.findall(r"(?m)^# (\w+) = .*# CHANGE", text) == ["direct", "variance"]
    assert "\n[survey]" not in text and "could be added" not in text


@pytest.mark.parametrize("name", ["colombia_geih2018_poverty", "dominican_encft2021_poverty", "milk"])
def test_real_tables_get_a_study_that_can_be_fitted(shared, name, tmp_path):
    study = guess(shared / "data" / f"{name}.csv", tmp_path)
    assert (study.areas.id, study.areas.direct, study.areas.sample_size) == ("area", "direct", "n")
    assert len(design(study).terms) > 2
    assert not {"se", "n_poor", "deff", "var_gvf", "n_eff_gvf"} & set(formula_columns(study.model.formula))


def test_a_table_from_r_with_row_numbers_unsampled_areas_and_unknown_headers(tmp_path):
    score = np.array([695.2, np.nan, 743.0, 610.5, np.nan, 580.1])
    table = pd.DataFrame({"cnum": [1, 2, 3, 5, 8, 13], "meals": [9, 9, 4, 7, 1, 3], "api": score, "se": score / 20})
    table.to_csv(tmp_path / "api.csv")
    areas = guess(tmp_path / "api.csv", tmp_path).areas
    assert (areas.id, areas.direct, areas.standard_error) == ("cnum", "api", "se")


def test_land_area_is_no_code_and_an_estimate_may_follow_its_error(tmp_path):
    table = pd.DataFrame(
        {"Land": ["Uno", "Dos", "Tres"], "Area": [50708, 566432, 4862], "se": 0.2, "Mean income": [3.6, 6.2, 4.5]}
    )
    areas = guess(table, tmp_path).areas
    assert (areas.id, areas.direct) == ("Land", "Mean income")


def test_the_only_column_left_in_records_is_the_value_whatever_its_name(tmp_path):
    records = pd.DataFrame({"municipio": [1, 1, 2, 2], "peso": 7.5, "internet": [0, 1, 1, 1]})
    assert guess(records, tmp_path).survey.value == "internet"
