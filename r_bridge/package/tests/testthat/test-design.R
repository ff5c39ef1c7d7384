skip_if_not_installed("survey")
need_python()
library(survey)

records <- synthetic_records()
design_of <- function(ids = ~psu, data = records, ...) {
  svydesign(ids, strata = ~stratum, weights = ~w, data = data, nest = TRUE, ...)
}
totals <- function(name, ...) stats::setNames(data.frame(sort(unique(records[[name]])), c(...)), c(name, "Freq"))
sexes <- totals("sex", 15000, 17000)
bands <- totals("band", 9000, 11000, 12000)
known <- c(32000, 17000, 1550000)

clustered <- design_of()
staged <- design_of(~ psu + home + person, fpc = ~ psus + homes + persons)
calibrated <- calibrate(staged, ~ sex + age, known)
lonely <- records[records$stratum > 1 | records$psu == 1, ]
one_home <- records[records$psu > 2 | records$home == 1, ]
paired <- design_of(data = transform(records, stratum = stratum * 10 + psu %% 6))
withr::with_seed(2, {
  bootstrap <- as.svrepdesign(clustered, "bootstrap", replicates = 30)
  rescaled <- as.svrepdesign(clustered, "subbootstrap", replicates = 30, mse = TRUE)
})
fay <- as.svrepdesign(paired, "Fay", fay.rho = 0.3)
supplied <- function(type, ...) {
  suppressWarnings(svrepdesign(data = records, weights = ~w, repweights = weights(fay, "analysis"), type = type, ...))
}

case <- function(design, ..., option = "fail", by = ~code, answer = ~income) {
  list(design = design, arguments = list(...), option = option, by = by, answer = answer)
}
cases <- list(
  simple = case(svydesign(~1, weights = ~w, data = records)),
  clustered = case(clustered),
  corrected = case(design_of(fpc = ~psus)),
  `three stages` = case(staged),
  `two stages, no strata` = case(
    svydesign(~ interaction(psu, stratum) + home, fpc = ~ I(0 * w + 300) + homes, data = records, nest = TRUE)
  ),
  `subset that loses units` = case(subset(staged, age > 60 & psu != 3)),
  `missing answers` = case(update(staged, income = replace(income, age < 22, NA))),
  `post-stratified` = case(postStratify(clustered, ~band, bands)),
  raked = case(rake(clustered, list(~sex, ~band), list(sexes, bands))),
  calibrated = case(calibrated),
  `calibrated twice` = case(postStratify(calibrate(clustered, ~ sex + age, known, calfun = "raking"), ~band, bands)),
  `calibrated subset` = case(subset(calibrated, age > 40)),
  `subset, then calibrated` = case(postStratify(subset(clustered, psu != 3), ~band, bands)),
  `negative weights` = case(calibrate(clustered, ~age, c(32000, 1950000)), accept = "negative_weights"),
  trimmed = case(trimWeights(calibrate(clustered, ~ sex + age, known), upper = 80)),
  `poverty rate` = case(
    calibrated,
    statistic = "poverty_rate", poverty_line = 21, accept = "household_size_not_named", answer = ~ I(1 * (income < 21))
  ),
  periods = case(clustered, period = "year", correlation = 0, by = ~ code + year),
  `calibrated periods` = case(
    calibrate(clustered, ~ 0 + factor(year) + factor(year):age, c(13000, 19000, 640000, 930000)),
    period = "year", correlation = 0, by = ~ code + year
  ),
  `lonely, calibrated` = case(postStratify(design_of(data = lonely), ~band, bands), option = "average"),
  `lonely home` = case(design_of(~ psu + home, one_home, fpc = ~ psus + homes), option = "remove"),
  JK1 = case(as.svrepdesign(svydesign(~ interaction(psu, stratum), weights = ~w, data = records), "JK1")),
  JKn = case(as.svrepdesign(design_of(fpc = ~psus), "JKn")),
  BRR = case(as.svrepdesign(paired, "BRR")),
  Fay = case(fay),
  bootstrap = case(bootstrap),
  `rescaled bootstrap` = case(rescaled),
  ACS = case(supplied("ACS")),
  other = case(supplied("other", scale = 0.2, rscales = seq(0, 1, length.out = ncol(fay$repweights)))),
  `calibrated replicates, subset` = case(subset(postStratify(fay, ~band, bands), age > 40))
)
for (option in c("adjust", "average", "remove", "certainty")) {
  cases[[option]] <- case(design_of(~ psu + home, lonely, fpc = ~ psus + homes), option = option)
}
if (packageVersion("survey") < "4.2") {
  design <- postStratify(design_of(~ psu + home, one_home, fpc = ~ psus + homes), ~band, bands)
  cases$`lonely home, adjusted` <- case(design, option = "adjust")
}
if (requireNamespace("srvyr", quietly = TRUE)) {
  cases$srvyr <- case(srvyr::filter(srvyr::as_survey(staged), age > 40))
  cases$`srvyr replicates` <- case(srvyr::mutate(srvyr::as_survey(fay), income = income / 2))
}

study_of <- function(design, ...) {
  fhsc:::build_study(income ~ rooms, design, synthetic_areas(), list(area = "code", ...))
}

test_that("direct estimates and variances are those of svyby", {
  expect_lt(min(weights(cases$`negative weights`$design)), 0)
  folders <- vapply(cases, function(one) withr::local_tempdir(.local_envir = teardown_env()), "")
  for (name in names(cases)) {
    withr::local_options(survey.lonely.psu = cases[[name]]$option)
    fhsc:::write_study(do.call(study_of, c(cases[[name]]["design"], cases[[name]]$arguments)), folders[[name]])
  }
  run_python("
import sys
from pathlib import Path
from fhsc.errors import screening
from fhsc.pipeline.inputs import read_inputs
from fhsc.results.rds import write_rds
from fhsc.study.schema import read_study
for folder in map(Path, sys.argv[1:]):
    study = read_study(folder / 'study.toml')
    with screening(study.accept):
        prepared = read_inputs(study).prepared
    write_rds({'direct': prepared.areas.frame}, folder / 'direct.rds')
", folders)
  for (name in names(cases)) {
    one <- cases[[name]]
    withr::local_options(survey.lonely.psu = one$option)
    theirs <- suppressWarnings(svyby(one$answer, one$by, one$design, svymean, na.rm = TRUE))
    ours <- readRDS(file.path(folders[[name]], "direct.rds"))$direct
    ours <- ours[!is.na(ours$direct), ]
    labels <- if (is.null(one$arguments$period)) ours$area else paste0(ours$area, ".", ours$period)
    rows <- match(rownames(theirs), labels)
    expect_setequal(rows, seq_len(nrow(ours)))
    expect_equal(ours$direct[rows], unname(coef(theirs)), tolerance = 1e-10, label = name)
    expect_equal(ours$variance[rows], as.vector(unlist(SE(theirs)))^2, tolerance = 1e-8, label = name)
  }
})

test_that("groups and nested regions need only their data frames, and have survey's covariances", {
  areas <- transform(synthetic_areas(), district = paste(zone, 1:16 > 8), people = 2000)
  counts <- data.frame(code = areas$code, sex = rep(c("f", "m"), each = 16), people = 1000)
  fit <- suppressWarnings(fhsc(
    income ~ rooms, calibrated, areas, "code", ~ zone + district, "people",
    groups = list(file = counts, by = "sex"), benchmark = list(targets = list(survey = TRUE)),
    draws = 200, keep_draws = 20, sensitivity = FALSE
  ))
  one <- update(calibrated, f = 1 * (code == "03" & sex == "f"), m = 1 * (code == "03" & sex == "m"))
  sums <- svytotal(~ f + m + fy + my, update(one, fy = f * income, my = m * income))
  theirs <- vcov(svycontrast(sums, list(f = quote(fy / f), m = quote(my / m))))
  ours <- subset(fit$direct_covariance, area == "03")
  expect_equal(ours$covariance, theirs[upper.tri(theirs, diag = TRUE)], tolerance = 1e-8)
  expect_equal(mean(fitted(fit)), coef(svymean(~income, calibrated))[[1]])
  expect_setequal(fit$regions$level, c("nation", "zone", "district"))
  expect_equal(draws(fit)[, "01"], rowMeans(draws(fit)[, c("01:f", "01:m")]))
})

test_that("a design whose variances would differ is refused by name", {
  refused <- function(design, name, ...) expect_error(study_of(design, ...), name, class = "fhsc_unsupported_design")
  refused(twophase(list(~1, ~1), subset = ~ I(age > 40), data = records), "two-phase")
  refused(svydesign(~1, fpc = ~ I(1 / w), data = records, pps = "brewer"), "pps")
  refused(calibrate(clustered, ~ sex + age, known, sparse = TRUE), "sparse")
  refused(calibrated, "several periods", period = "year")
  refused(postStratify(clustered, ~band, bands), "several periods", period = "year")
  withr::local_options(survey.lonely.psu = "adjust", survey.adjust.domain.lonely = TRUE)
  refused(clustered, "survey.adjust.domain.lonely")
})

test_that("a design keeps its own weights", {
  expect_error(study_of(clustered, weight = "w"), "leave out `weight`", class = "fhsc_bad_argument")
})
