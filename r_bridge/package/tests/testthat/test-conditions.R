need_python()

test_that("faults are one error, with classes and R's own names", {
  areas <- synthetic_areas()
  areas$rooms[4] <- NA
  error <- expect_error(
    fhsc(income ~ rooms, synthetic_records(), areas, "code", weight = "w", stratum = "stratum", sed = 1),
    class = "fhsc_unknown_setting"
  )
  expect_s3_class(error, "fhsc_error")
  expect_match(error$message, "Did you mean 'seed'")
  expect_match(error$message, "`areas`, column 'rooms', row 4")
  expect_no_match(error$message, "toml|rds")
  expect_identical(error$faults$rows[[which(error$faults$column == "rooms")]], 4L)
  expect_length(scratch_left(), 0)
})

test_that("a doubt stops a run unless it is accepted", {
  records <- synthetic_records()[c("code", "income", "psu")]
  run <- function() suppressWarnings(fhsc(income ~ rooms, records, synthetic_areas(), "code"))
  expect_error(run(), "`design`, column 'psu'.* set accept = \"psu_not_named\"", class = "fhsc_doubt")
  accepted <- list(event = "doubt", code = "odd", message = "Odd.", accepted = TRUE)
  outcome <- list(result = list(status = "done"), notices = list(accepted))
  expect_warning(fhsc:::signal_outcome(outcome), class = "fhsc_accepted_doubt")
})

test_that("a remedy is in R's words", {
  text <- "study.toml: [areas] id is missing, and [survey] needs it. Set where = { a = [1, 2], b = { min = 1 } }."
  notice <- fhsc:::in_r_words(list(message = text, setting = "areas.id", file = "study.toml"), character())
  expect_identical(
    notice$message, "`area` is missing, and `design` needs it. Set where = list(a = c(1, 2), b = list(min = 1))."
  )
  expect_identical(notice$argument, "area")
})

test_that("an interrupt stops the child and removes the records", {
  skip_on_os("windows")
  withr::local_options(fhsc.quiet = FALSE)
  children <- NULL
  interrupt <- function(condition) {
    children <<- ps::ps_children(ps::ps_handle())
    expect_match(list.files(tempdir(), recursive = TRUE), "design.rds", all = FALSE)
    tools::pskill(Sys.getpid(), tools::SIGINT)
    invokeRestart("muffleMessage")
  }
  run <- function() fhsc(income ~ rooms, synthetic_records()[c("code", "income")], synthetic_areas(), "code")
  expect_identical(tryCatch(withCallingHandlers(run(), fhsc_progress = interrupt), interrupt = function(i) 0), 0)
  expect_gt(length(children), 0)
  expect_false(any(vapply(children, ps::ps_is_running, NA)))
  expect_length(scratch_left(), 0)
})

test_that("Python gets the user's folders of libraries, and not those that R added", {
  skip_if_not(Sys.info()[["sysname"]] == "Linux")
  withr::local_envvar(LD_LIBRARY_PATH = paste0(R.home("lib"), ":/opt/mine"))
  expect_identical(fhsc:::python_environment()[["LD_LIBRARY_PATH"]], "/opt/mine")
})

test_that("a missing or mismatched Python gets the line to run", {
  skip_on_os("windows")
  file <- withr::local_tempfile()
  withr::local_envvar(FHSC_PYTHON = file)
  expect_false(fhsc_available())
  expect_error(fhsc_run("study.toml"), "fhsc::install_fhsc(", fixed = TRUE, class = "fhsc_no_python")
  writeLines(c("#!/bin/sh", "echo '{\"event\": \"result\", \"status\": \"done\", \"version\": \"0.0.1\"}'"), file)
  Sys.chmod(file, "700")
  expect_error(fhsc_run("study.toml"), "it has fhsc 0.0.1.*install_fhsc", class = "fhsc_version_mismatch")
})

test_that("a failed installation leaves nothing, and a folder of wheels needs no index", {
  home <- withr::local_tempdir()
  withr::local_envvar(R_USER_DATA_DIR = home)
  expect_error(install_fhsc(home, python = file.path(home, "absent")), "Python 3.11", class = "fhsc_install_failed")
  expect_error(install_fhsc(file.path(home, "absent.whl")), "no file or folder")
  expect_length(list.files(file.path(home, "R", "fhsc")), 0)
  expect_identical(fhsc:::requirement(home)[1], "--no-index")
})

test_that("fhsc comes from a named path or from this package's own source, and never from an index", {
  expect_error(fhsc:::requirement(NULL), "fhsc::install_fhsc(", fixed = TRUE, class = "fhsc_error")
  source <- withr::local_tempdir()
  package <- file.path(source, "r_bridge", "package")
  expect_null(fhsc:::own_source(NULL))
  expect_null(fhsc:::own_source(package))
  dir.create(file.path(source, "fhsc"))
  file.create(file.path(source, c("pyproject.toml", "fhsc/__init__.py")))
  expect_identical(normalizePath(fhsc:::own_source(package)), normalizePath(source))
})
