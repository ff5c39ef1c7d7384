"""The R example of the manual, run as it stands."""

import shutil
import sys
from pathlib import Path

import pytest

import fhsc
from tests.r_bridge.support import installed, need, run_r, synthetic_areas

EXAMPLE = Path(__file__).resolve().parents[2] / "docs" / "run_study.R"
STUDY = """
title = "Synthetic areas"
[areas]
file = "areas.csv"
id = "code"
name = "name"
direct = "direct"
variance = "variance"
[clusters]
column = "cluster"
[model]
formula = "x"
models = ["fh", "fh-c1"]
"""
CHECKS = r"""
source("run_study.R")
saved <- readRDS(file.path("..", "out", "results.rds"))
stopifnot(
  is.data.frame(estimates), is.data.frame(models),
  identical(estimates$area, sprintf("%05d", 1:60)),
  identical(estimates$name[1], "Bogot\u00e1 1"),
  all(is.na(estimates$region)),
  identical(which(is.na(estimates$direct_flag)), c(4L, 17L, 18L, 41L, 55L)),
  identical(estimates$sampled, !is.na(estimates$direct)),
  identical(names(estimates), names(saved$estimates)),
  all.equal(estimates$estimate, saved$estimates$estimate),
  all.equal(models, saved$models)
)
"""


@pytest.mark.filterwarnings("ignore::fhsc.errors.FhscWarning")
def test_the_example_gets_the_same_data_frames_as_the_rds_holds(tmp_path):
    need("reticulate")
    if sys.version_info >= (3, 12) and tuple(map(int, installed()["reticulate"].split(".")[:2])) <= (1, 28):
        pytest.skip("this reticulate imports `imp`, which Python 3.12 removed")
    folder = tmp_path / "study"
    folder.mkdir()
    numbers = range(1, 61)
    areas = synthetic_areas().assign(code=[f"{n:05}" for n in numbers], name=[f"Bogotá {n}" for n in numbers])
    areas.to_csv(folder / "areas.csv", index=False, encoding="utf-8")
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    (folder / "checks.R").write_text(CHECKS, encoding="utf-8")
    shutil.copy(EXAMPLE, folder)
    fhsc.run(folder / "study.toml", out=tmp_path / "out", report=False)
    before = set(folder.iterdir())

    printed = run_r(folder, "checks.R", "study.toml", RETICULATE_PYTHON=sys.executable)
    assert "fh-c1" in printed and "eblup" in printed
    assert set(folder.iterdir()) == before
