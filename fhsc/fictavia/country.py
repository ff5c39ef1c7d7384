"""The built-in example: Fictavia, a country that does not exist."""

import tomllib
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from fhsc.errors import bad_argument

AREAS = 1100
SAMPLED = 294
REGIONS = 27
MOST_YEARS = 30

STUDY = """\
# Fictavia does not exist: every name and figure here is synthetic.
# The column `truth` of areas.csv holds each area's true value. The study never reads it.
title = "Households with internet access in Fictavia (synthetic data)"
language = "en"                 # or "es"
indicator = "proportion"        # keeps estimates and intervals between 0 and 1
seed = 1

[areas]                         # one row per area, sampled or not; the values name its columns
file = "areas.csv"
id = "code"
name = "name"
region = "region"
capital = "is_capital"
direct = "direct"               # empty where the survey did not go
variance = "variance"           # raw: the sample sizes let the run smooth it
sample_size = "sample_size"
psu_count = "psu_count"
population = "households"       # the denominator: gives totals, and weighs the areas in regions and the nation
{periods}
[clusters]                      # areas that are alike in these covariates borrow from each other
covariates = ["deprivation", "schooling"]
count = "auto"                  # or a number

[model]
formula = "deprivation + schooling + rural_share + log(households)"

{benchmark}[map]
file = "areas.geojson"
id = "code"                     # the feature property that holds the area's code

[report]
office = "Imaginary Statistical Office of Fictavia"
source = "Simulated household survey and census"
synthetic = true                # says so in the report
areas_called = "municipalities"
counted = "households with internet access"
worst = "lowest"                # the end of the scale that is worse off

[report.labels]                 # what the report calls the columns
deprivation = "Deprivation"
schooling = "Schooling"
rural_share = "Rural share"
households = "Households"
"""
NEW_SAMPLES = "[variance]\ncorrelation = 0                 # each year has a new sample\n\n"
BENCHMARK = """\
[benchmark]                     # the estimates, weighted by households, must average to the national figure
weights = "households"
targets = [{{ value = {national} }}]

"""
PERIODS = """\
period = "year"                 # so each area has a row for each year
"""


@dataclass(frozen=True, eq=False)
class Example:
    """The synthetic country that `fhsc.example` returns, ready to estimate.

    Attributes
    ----------
    areas : DataFrame
        One row for each area, or for each area and `year`. It has census columns (`households`, `people`, `women`,
        three covariates, `longitude` and `latitude`), and direct estimates of internet access where there is a
        sample. `truth` is the true share of households with internet access, and `poverty_truth` that of people
        whose income is under 120.
    boundaries : dict
        A GeoJSON feature collection, keyed by the property `code`.
    study : dict
        The settings of the study of internet access, less its `file` keys.
    survey : DataFrame
        An income survey of the sampled areas, with a row for each person: `code`, `stratum`, `psu`, `household`,
        `weight`, `sex`, `age` and `income` (the household's, per head), and `year` if there are several.
    groups : DataFrame or None
        For the labour-force study, the `adults` of each area and `sex`, with the true share of each status.
    census : DataFrame or None
        For the poverty map, a row for each household. Its `income` is the truth, which a real census lacks. The
        survey is then of households, and the areas have the census's counts, `poverty_truth` and `gini_truth`.

    Examples
    --------
    >>> import fhsc
    >>> country = fhsc.example()
    >>> country.study["areas"]["direct"], len(country.boundaries["features"])
    ('direct', 1100)
    >>> country.survey["code"].nunique()
    294
    """

    areas: pd.DataFrame
    boundaries: dict[str, Any] = field(repr=False)
    study: dict[str, Any]
    survey: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    groups: pd.DataFrame | None = field(default=None, repr=False)
    census: pd.DataFrame | None = field(default=None, repr=False)


def example(*, seed: int = 1, years: int = 1, labour: bool = False, census: bool = False) -> Example:
    """A fictional country of 1,100 areas in 27 regions, 294 of them sampled, with a known truth. All is synthetic.

    Parameters
    ----------
    seed : int, default 1
        Each seed gives another country.
    years : int, default 1
        How many yearly surveys, up to 30. With more than one, the tables have a `year` column that ends at 2025, and
        the truths change from year to year. The last year is the country that `years=1` gives.
    labour : bool, default False
        Whether the study and the survey are those of the labour force, by sex and at three levels, in one year.
    census : bool, default False
        Whether the study is a poverty map from a census of households. The country is then smaller, and has one year.

    Returns
    -------
    Example
        Its area table, boundaries, study settings and income survey.

    Examples
    --------
    >>> import fhsc
    >>> areas = fhsc.example().areas
    >>> len(areas), int(areas["direct"].count())
    (1100, 294)
    >>> fhsc.example(years=3).areas["year"].unique().tolist()
    [2023, 2024, 2025]
    """
    from fhsc.fictavia.census import CENSUS_STUDY, counted_areas, household_census, household_survey
    from fhsc.fictavia.geography import CENTRE, DEGREES, island
    from fhsc.fictavia.incomes import income_survey, with_people
    from fhsc.fictavia.labour import LABOUR_STUDY, districts, labour_force
    from fhsc.fictavia.population import area_table
    from fhsc.fictavia.years import yearly_tables

    if isinstance(years, bool) or not isinstance(years, Integral) or not 1 <= years <= MOST_YEARS:
        raise bad_argument(f"years is {years!r}. Give a whole number from 1 to {MOST_YEARS}.")
    if labour and years > 1:
        raise bad_argument("The labour-force study has one year. Leave years out.")
    if census and (labour or years > 1):
        raise bad_argument("The poverty map is a study of its own, in one year. Leave years and labour out.")
    generator = np.random.default_rng(seed)
    layout, rings = island(AREAS, REGIONS, generator)
    # The order of the draws is fixed: what is added to the country must be drawn last, or every figure would change.
    areas = with_people(area_table(layout, SAMPLED, generator), layout.positions, generator)
    areas[["longitude", "latitude"]] = (CENTRE + DEGREES * layout.positions).round(4)
    areas = areas.sort_values("code")
    survey = income_survey(areas, generator)
    features = [
        {
            "type": "Feature",
            "properties": {"code": code},
            "geometry": {"type": "Polygon", "coordinates": [rings[row].tolist()]},
        }
        for row, code in zip(areas.index, areas["code"], strict=True)
    ]
    boundaries = {"type": "FeatureCollection", "name": "Fictavia (synthetic)", "features": features}
    if census:
        households = household_census(areas, generator)
        survey, areas = household_survey(households, areas, generator), counted_areas(areas, households)
        return Example(areas, boundaries, _without_files(CENSUS_STUDY), survey, census=households)
    if labour:
        areas = areas.assign(district=districts(areas)).reset_index(drop=True)
        groups, survey = labour_force(areas, generator)
        return Example(areas, boundaries, _without_files(LABOUR_STUDY), survey, groups)
    if years > 1:
        *earlier, latest = yearly_tables(areas, years, generator)
        surveys = [income_survey(table, generator).assign(year=table["year"].iloc[0]) for table in earlier]
        survey = pd.concat([*surveys, survey.assign(year=latest["year"].iloc[0])], ignore_index=True)
        areas = pd.concat([*earlier, latest])
    return Example(areas.reset_index(drop=True), boundaries, study_settings(areas), survey)


def study_text(areas: pd.DataFrame) -> str:
    """The commented study file, over the years of `areas` or else benchmarked to its true national share."""
    if "year" in areas:
        return STUDY.format(periods=PERIODS, benchmark=NEW_SAMPLES)
    national = round(float(np.average(areas["truth"], weights=areas["households"])), 12)
    return STUDY.format(periods="", benchmark=BENCHMARK.format(national=national))


def study_settings(areas: pd.DataFrame) -> dict[str, Any]:
    """The same study as a mapping that names no file."""
    return _without_files(study_text(areas))


def _without_files(text: str) -> dict[str, Any]:
    settings = tomllib.loads(text)
    for name in settings.keys() & {"areas", "survey", "groups", "census", "map"}:
        del settings[name]["file"]
    return settings
