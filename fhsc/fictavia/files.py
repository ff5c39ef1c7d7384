"""The built-in example as the files that a user would bring."""

import json

from fhsc.fictavia.census import CENSUS_STUDY
from fhsc.fictavia.country import example, study_text
from fhsc.fictavia.labour import LABOUR_STUDY


def example_files(years: int = 1, *, labour: bool = False, census: bool = False) -> dict[str, str]:
    """The text of areas.csv, areas.geojson and study.toml, and of survey.csv, the records that the tutorial uses.

    The labour-force study has labour.csv and adults.csv in place of the last. The poverty map also has census.csv.
    """
    country = example(years=years, labour=labour, census=census)
    counted = country.areas.astype(
        dict.fromkeys(country.areas.columns.intersection(["sample_size", "psu_count"]), "Int64")
    )
    files = {
        "areas.csv": counted.to_csv(index=False, lineterminator="\n"),
        "areas.geojson": json.dumps(country.boundaries, separators=(",", ":")) + "\n",
    }
    records = country.survey.to_csv(index=False, lineterminator="\n")
    if country.census is not None:
        households = country.census.to_csv(index=False, lineterminator="\n")
        return files | {"study.toml": CENSUS_STUDY, "survey.csv": records, "census.csv": households}
    if country.groups is None:
        return files | {"study.toml": study_text(country.areas), "survey.csv": records}
    adults = country.groups.to_csv(index=False, lineterminator="\n")
    return files | {"study.toml": LABOUR_STUDY, "labour.csv": records, "adults.csv": adults}
