"""The built-in example as the files that a user would bring."""

import json

from fhsc.fictavia.country import example, study_text


def example_files(years: int = 1) -> dict[str, str]:
    """The text of areas.csv, areas.geojson and study.toml, and of survey.csv, the records that the tutorial uses."""
    country = example(years=years)
    counted = country.areas.astype({"sample_size": "Int64", "psu_count": "Int64"})
    return {
        "areas.csv": counted.to_csv(index=False, lineterminator="\n"),
        "areas.geojson": json.dumps(country.boundaries, separators=(",", ":")) + "\n",
        "study.toml": study_text(country.areas),
        "survey.csv": country.survey.to_csv(index=False, lineterminator="\n"),
    }
