"""The institutions' rules against INE Chile's R package, from synthetic survey records to the flag of each area."""

import numpy as np
import pandas as pd
import pytest

import fhsc
from tests.r_bridge.support import need, run_r

SCRIPT = """
records <- read.csv("records.csv")
design <- survey::svydesign(ids = ~psu, strata = ~stratum, weights = ~weight, data = records)
tables <- list(
  proportion = calidad::create_prop("poor", domains = "area", design = design, eclac_input = TRUE),
  positive = calidad::create_mean("income", domains = "area", design = design, eclac_input = TRUE)
)
for (indicator in names(tables)) for (scheme in c("chile", "eclac_2023")) {
  graded <- as.data.frame(calidad::assess(tables[[indicator]], scheme = scheme))
  write.csv(graded, paste0(indicator, "-", scheme, ".csv"))
}
"""
FLAGS = {"reliable": "ok", "weakly reliable": "caution", "weakly-reliable": "caution", "non-reliable": "unreliable"}


def synthetic_records(count):
    rng = np.random.default_rng(0)
    psus, each = rng.integers(6, 30, count), rng.integers(4, 20, count)
    area = np.repeat(np.arange(count), psus)
    psu = np.repeat(np.arange(len(area)), each[area])
    effect = rng.normal(0, rng.uniform(0, 1.2, count)[area])[psu]
    area = area[psu]
    chance = 1 / (1 + np.exp(-rng.normal(0, 1.1, count)[area] - 0.6 * effect))
    poor = (rng.uniform(size=len(psu)) < chance).astype(int)
    income = rng.lognormal(0.4 * effect, rng.uniform(0.5, 2, count)[area])
    weight = rng.uniform(4, 8, len(psu))  # so small that sampling without replacement matters
    return pd.DataFrame({"area": area, "stratum": area, "psu": psu, "weight": weight, "poor": poor, "income": income})


@pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")
def test_direct_flags_are_those_of_calidad(tmp_path):
    need("calidad")
    records = synthetic_records(150)
    records.to_csv(tmp_path / "records.csv", index=False)
    (tmp_path / "grade.R").write_text(SCRIPT, encoding="utf-8")
    run_r(tmp_path, "grade.R")
    for indicator, value in (("proportion", "poor"), ("positive", "income")):
        for rule, scheme in (("ine-chile", "chile"), ("eclac", "eclac_2023")):
            theirs = pd.read_csv(tmp_path / f"{indicator}-{scheme}.csv").sort_values("area")["label"].map(FLAGS)
            study = {
                "indicator": indicator,
                "areas": {"id": "area"},
                "survey": {"area": "area", "value": value, "weight": "weight", "stratum": "stratum", "psu": "psu"},
                "variance": {"smoothing": "none", "sensitivity": False},
                "model": {"formula": "1", "models": ["fh"], "draws": 200},
                "quality": {"rule": rule},
            }
            ours = fhsc.run(study, areas=records[["area"]].drop_duplicates(), survey=records).estimates
            assert set(theirs) == {"ok", "caution", "unreliable"}
            assert ours["direct_flag"].tolist() == theirs.tolist(), (indicator, rule)
