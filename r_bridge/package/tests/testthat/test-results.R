need_python()
skip_if_not_installed("sf")
skip_if_not_installed("survey")

records <- synthetic_records()
records$income[3] <- NA
design <- survey::svydesign(~psu, strata = ~stratum, weights = ~w, data = records, nest = TRUE)
areas <- transform(synthetic_areas(), name = paste0("=A\u00f1o \"", 1:16, "\"; $(touch x)"))
box <- sf::st_as_sfc(sf::st_bbox(c(xmin = -74, ymin = 2, xmax = -70, ymax = 6), crs = 4326))
shapes <- sf::st_sf(areas, geometry = sf::st_make_grid(box, n = 4))
out <- file.path(withr::local_tempdir(), "-out; $HOME")

heard <- list()
hear <- function(condition) {
  heard <<- c(heard, list(condition))
  tryInvokeRestart(if (inherits(condition, "warning")) "muffleWarning" else "muffleMessage")
}
fit <- withr::with_options(list(fhsc.quiet = FALSE), withCallingHandlers(
  fhsc(income ~ rooms, design, shapes, "code", ~zone,
    name = "name", models = c("fh", "fh-gp"), draws = 200, keep_draws = 300, sensitivity = FALSE,
    benchmark = list(weights = "people", targets = list(value = 21)), out = out
  ),
  warning = hear, message = hear
))

test_that("the same study in Python gives identical figures", {
  folder <- withr::local_tempdir()
  exactly <- function(table, name) {
    table[] <- lapply(table, function(column) if (is.double(column)) sprintf("%a", column) else column)
    jsonlite::write_json(table, file.path(folder, name), dataframe = "columns")
  }
  exactly(transform(records, w = weights(design)), "records.json")
  exactly(areas, "areas.json")
  sf::st_write(shapes["code"], file.path(folder, "map.geojson"), quiet = TRUE)
  run_python("
import json, os, sys
import pandas as pd
import fhsc
os.chdir(sys.argv[1])
def read(name, doubles):
    columns = json.load(open(name, encoding='utf-8'))
    exact = {key: [float.fromhex(text.replace('NA', 'nan')) for text in columns[key]] for key in doubles}
    return pd.DataFrame(columns | exact)
study = {
    'areas': {'id': 'code', 'name': 'name', 'region': 'zone'},
    'survey': {'area': 'code', 'value': 'income', 'weight': 'w', 'stratum': 'stratum', 'psu': 'psu'},
    'model': {'formula': 'rooms', 'models': ['fh', 'fh-gp'], 'draws': 200},
    'variance': {'sensitivity': False},
    'benchmark': {'weights': 'people', 'targets': [{'value': 21}]},
    'map': {'file': 'map.geojson', 'id': 'code'},
}
areas, records = read('areas.json', ['rooms', 'people']), read('records.json', ['income', 'w'])
fhsc.run(study, areas=areas, survey=records, out='out', report=False)
", folder)
  tables <- c("estimates", "regions", "direct", "parameters", "models")
  expect_identical(unclass(fit)[tables], readRDS(file.path(folder, "out", "results.rds"))[tables])
})

test_that("the methods give the tables' figures", {
  table <- as.data.frame(fit)
  written <- fhsc:::read_output(file.path(out, "estimates.csv"))
  filled <- colSums(!is.na(table)) > 0 # an empty column shows no type
  expect_named(table, names(written))
  expect_equal(table[filled], written[filled], tolerance = 1e-12)
  expect_identical(table$name, areas$name)
  expect_identical(fitted(fit), stats::setNames(table$estimate, areas$code))
  expect_identical(residuals(fit)[["03"]], table$direct[3] - table$estimate[3])
  slope <- subset(fit$parameters, model == "fh" & method == "eblup" & parameter == "rooms")
  expect_named(coef(fit), c("(Intercept)", "rooms"))
  expect_identical(coef(fit, "fh", "eblup")[["rooms"]], slope$mean)
  expect_equal(c(confint(fit, "rooms", model = "fh", method = "eblup")), c(slope$lower, slope$upper))
  expect_error(confint(fit, level = 0.9), "95%")
  expect_error(coef(fit, "absent"), "fh \\(eblup\\)")
  expect_output(print(fit), "16 areas, 14 sampled")
  expect_output(print(summary(fit)), "Formula: +rooms")
})

test_that("each joint draw meets the benchmark", {
  expect_identical(dimnames(draws(fit)), list(NULL, areas$code))
  expect_equal(c(draws(fit) %*% areas$people) / sum(areas$people), rep(21, 300))
  expect_identical(colnames(draws(fit, "region")), c("North", "South"))
})

test_that("every plot is drawn", {
  withr::local_pdf(NULL)
  grDevices::dev.control("enable")
  for (type in c("intervals", "direct", "cv")) {
    plot(fit, type, main = "A title")
    shown <- range(fit$estimates[[if (type == "cv") "cv" else "estimate"]])
    expect_true(graphics::par("usr")[3] < shown[1] && graphics::par("usr")[4] > shown[2])
  }
  expect_silent(plot(fit))
})

test_that("progress and warnings are conditions", {
  of_class <- function(class) Filter(function(condition) inherits(condition, class), heard)
  expect_match(conditionMessage(of_class("fhsc_progress")[[2]]), "Fitting")
  expect_s3_class(of_class("fhsc_survey_records_left_out")[[1]], "fhsc_warning")
})

test_that("results are loaded from their folder, and outlive it", {
  loaded <- fhsc_load(out)
  expect_identical(loaded$estimates, fit$estimates)
  unlink(out, recursive = TRUE)
  files <- report(loaded, out, language = "es", areas = "03")
  expect_match(readLines(grep("03\\.html$", files, value = TRUE), warn = FALSE), "lang=\"es\"", all = FALSE)
  expect_length(scratch_left(), 0)
})
