"""The built-in example as the files that a user would bring."""

import json

from fhsc.fictavia.country import example, study_text
from fhsc.fictavia.labour import LABOUR_STUDY


def example_files(years: int = 1, *, labour: bool = False) -> dict[str, str]:
    """The text of areas.csv, areas.geojson and study.toml, and of survey.csv, the records that the tutorial uses.

    The labour-force study has labour.csv and adults.csv in place of the last.
    """
    country = example(years=years, labour=labour)
    counted = country.areas.astype({"sample_size": "Int64", "psu_count": "Int64"})
    files = {
        "areas.csv": counted.to_csv(index=False, lineterminator="\n"),
        "areas.geojson": json.dumps(country.boundaries, separators=(",", ":")) + "\n",
    }
    records = country.survey.to_csv(index=False, lineterminator="\n")
    if country.groups is None:
        return files | {"study.toml": study_text(country.areas), "survey.csv": records}
    adults = country.groups.to_csv(index=False, lineterminator="\n")
    return files | {"study.toml": LABOUR_STUDY, "labour.csv": records, "adults.csv": adults}
