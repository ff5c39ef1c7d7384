need_python()
for (package in c("bit64", "haven", "tibble")) skip_if_not_installed(package)

# Each kind of column makes `n` random values, and says what must come back: as numbers, or as text.
latin1 <- function(text) iconv(text, "UTF-8", "latin1")
pieces <- c("a", "Z", "\u00f1", "\u4e2d", "\U0001F600", "\"", "'", "\\", "=", "$(x)", ";", ",", "%s", "{")
words <- function(n, from = pieces) replicate(n, paste(c("w", sample(from, 3, TRUE)), collapse = ""))
kind <- function(make, back = identity) list(make = make, back = back)
number <- function(x) as.numeric(unclass(x))
kinds <- list(
  double = kind(function(n) stats::rnorm(n) * 10^sample(-300:300, n, TRUE)),
  integer = kind(function(n) sample(c(-1L, 1L), n, TRUE) * sample.int(.Machine$integer.max, n), number),
  sequence = kind(seq_len, number),
  logical = kind(function(n) sample(c(TRUE, FALSE), n, TRUE), number),
  scaled = kind(function(n) scale(stats::rnorm(n), 0, 2), as.vector),
  as_is = kind(function(n) I(stats::rnorm(n)), number),
  difftime = kind(function(n) as.difftime(stats::runif(n), units = "days"), number),
  text = kind(words),
  latin1 = kind(function(n) latin1(words(n, c("\u00f1", "\u00e9", "b"))), enc2utf8),
  padded = kind(function(n) sprintf("%05d", sample(999, n))),
  factor = kind(function(n) factor(words(n)), as.character),
  ordered = kind(function(n) ordered(sample(c("low", "high"), n, TRUE), c("low", "high", "unused")), as.character),
  numbered_factor = kind(function(n) factor(sample(c(10, 5, 300), n, TRUE)), as.character),
  date = kind(function(n) as.Date("1950-01-01") + sample(40000, n), as.character),
  time = kind(
    function(n) as.POSIXct("2020-12-31 23:30:01", "America/Bogota") + 3600 * sample(9000, n),
    function(x) format(x, "%Y-%m-%d %H:%M:%S")
  ),
  integer64 = kind(function(n) bit64::as.integer64("9007199254740993") + sample(1000, n), as.character),
  yes_no = kind(function(n) haven::labelled(sample(1:2, n, TRUE), c(Yes = 1, No = 2)), function(x) 2 - number(x)),
  tagged = kind(
    function(n) haven::labelled(c(haven::tagged_na("r"), stats::runif(n - 1)), c(Refused = haven::tagged_na("r"))),
    number
  ),
  user_missing = kind(
    function(n) haven::labelled_spss(c(-9, stats::runif(n - 1)), c(Refused = -9), na_values = -9),
    function(x) replace(number(x), 1, NA)
  ),
  labelled_names = kind(
    function(n) haven::labelled(sample(c(5, 8), n, TRUE), c(North = 5, South = 8)),
    function(x) as.character(haven::as_factor(x))
  )
)

test_that("every kind of column goes to Python and back, with its missing values", {
  withr::local_seed(3)
  folder <- withr::local_tempdir()
  frames <- lapply(1:25, function(trial) {
    n <- sample(2:30, 1)
    frame <- tibble::as_tibble(lapply(kinds, function(one) {
      values <- one$make(n)
      if (trial > 1) values[stats::runif(n) < trial / 50] <- NA
      values
    }))
    if (trial %% 2) frame else as.data.frame(frame)
  })
  expected <- lapply(frames, function(frame) Map(function(one, column) one$back(column), kinds, frame))
  fhsc:::write_study(list(areas = list(join = frames)), folder)
  run_python("
import sys
from pathlib import Path
import pandas as pd
from fhsc.files.reading import open_table
from fhsc.files.toml_file import read_toml
from fhsc.results.rds import write_rds
folder, texts, back = Path(sys.argv[1]), sys.argv[2:], {}
for entry in read_toml(folder / 'study.toml')['areas']['join']:
    table = open_table(folder / entry['file'])
    columns = {name: table.names(name) if name in texts else table.numbers(name) for name in table.frame}
    back[entry['file']] = pd.DataFrame(columns)
write_rds(back, folder / 'back.rds')
", folder, names(Filter(is.character, expected[[1]])))
  expect_identical(unname(lapply(readRDS(file.path(folder, "back.rds")), as.list)), expected)
})

test_that("settings reach Python as they were typed", {
  withr::local_seed(4)
  folder <- withr::local_tempdir()
  settings <- list(
    texts = c(words(40), "a\nb\t\177", "</b>", "file = \"C:\\new\"", "", latin1("a\u00f1o")),
    numbers = c(stats::rnorm(40) * 10^sample(-300:300, 40), 4000, 1e5),
    odd = stats::setNames(list(TRUE, list(min = 1.5)), c("a b.\"c\"", "\u00f1")),
    line = stats::quantile(c(1.5, 2.5, 3.5), 0.5), values = c(North = 0.25)
  )
  file <- fhsc:::write_study(settings, folder)$file
  run_python("
import json, sys
from pathlib import Path
from fhsc.files.toml_file import read_toml
file = Path(sys.argv[1])
file.write_text(json.dumps(read_toml(file)))
", file)
  expected <- utils::modifyList(settings, list(line = 2.5, values = list(North = 0.25)))
  expect_identical(jsonlite::read_json(file, simplifyVector = TRUE), expected)
  expect_error(fhsc:::write_study(list(model = list(threshold = NA)), folder), "model\\$threshold")
})
