import numpy as np
import pandas as pd
import rdata

from fhsc.results.rds import write_rds
from tests.r_bridge.support import need, run_r

AREAS = pd.DataFrame(
    {
        "area": ["05001", "NA", "05001"],
        "name": pd.Series(["Bogotá, D.C.", None, "東京"], dtype=object),
        "región": pd.Series(["", None, "a\tb"], dtype="string"),
        "flag": pd.Categorical(["ok", None, "ok"]),
        "cluster": [None, None, None],
        "sampled": [True, False, True],
        "passed": pd.array([True, None, False], dtype="boolean"),
        "chosen": [True, None, False],
        "estimate": [0.1 + 0.2, np.nan, np.inf],
        "threshold": np.nan,
        "count": pd.array([1, None, -3], dtype="Int64"),
        "people": [2**40, 0, 1],
    }
).set_axis([7, 3, 5])

EXPECTED = r"""
tables <- readRDS(commandArgs(TRUE))
expected <- data.frame(
  area = c("05001", "NA", "05001"), name = c("Bogot\u00e1, D.C.", NA, "\u6771\u4eac"),
  region = c("", NA, "a\tb"),
  flag = c("ok", NA, "ok"), cluster = NA_character_, sampled = c(TRUE, FALSE, TRUE),
  passed = c(TRUE, NA, FALSE),
  chosen = c(TRUE, NA, FALSE), estimate = c(0.1 + 0.2, NA, Inf), threshold = NA_real_, count = c(1L, NA, -3L),
  people = c(2^40, 0, 1)
)
names(expected)[3] <- "regi\u00f3n"
str(tables)
stopifnot(
  identical(names(tables), c("areas", "empty")),
  identical(tables$areas, expected),
  identical(tables$empty, data.frame(estimate = numeric()))
)
"""


def test_r_reads_back_exactly_what_was_written(tmp_path):
    need()
    write_rds({"areas": AREAS, "empty": AREAS[["estimate"]].iloc[:0]}, tmp_path / "results.rds")
    (tmp_path / "read.R").write_text(EXPECTED, encoding="utf-8")
    run_r(tmp_path, "read.R", "results.rds")


def test_equal_tables_give_equal_files_that_read_without_r(tmp_path):
    for name in ("first.rds", "second.rds"):
        write_rds({"areas": AREAS}, tmp_path / name)
    assert (tmp_path / "first.rds").read_bytes() == (tmp_path / "second.rds").read_bytes()
    assert list(rdata.read_rds(tmp_path / "first.rds")["areas"]["area"]) == ["05001", "NA", "05001"]
