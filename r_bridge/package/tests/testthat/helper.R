options(fhsc.quiet = TRUE)

# Where FHSC_PYTHON is set, a Python that does not work is a failure and no reason to skip.
need_python <- function() testthat::skip_if(!nzchar(Sys.getenv("FHSC_PYTHON")) && !fhsc_available(), "no Python")

# Python is slow to start, so one script does the work of many cases.
run_python <- function(code, ...) {
  arguments <- c("-P", "-c", code, ...)
  done <- processx::run(fhsc:::python()$path, arguments, env = fhsc:::python_environment(), error_on_status = FALSE)
  if (done$status != 0) stop(done$stderr)
}

scratch_left <- function() list.files(tempdir(), "^fhsc-")

# A synthetic country of 16 areas, of which 14 are sampled, and its survey in two stages. Strata cut across areas.
synthetic_areas <- function() {
  data.frame(code = sprintf("%02d", 1:16), rooms = sin(1:16), zone = rep(c("North", "South"), 8), people = 1:16 * 900)
}

synthetic_records <- function() {
  withr::local_seed(1)
  records <- expand.grid(person = 1:2, home = 1:4, psu = 1:12, stratum = 1:6)
  count <- nrow(records)
  area <- (records$stratum * 2 + records$psu %/% 2 + (records$home > 3)) %% 14 + 1
  cbind(
    records,
    code = sprintf("%02d", area), income = 20 + 3 * sin(area) + stats::rnorm(count) + records$psu %% 3,
    age = sample(18:80, count, TRUE), sex = sample(c("f", "m"), count, TRUE), band = sample(letters[1:3], count, TRUE),
    w = stats::runif(count, 20, 90), psus = 20 + 5 * records$stratum, homes = 5 + records$psu, persons = 3,
    year = 2020 + (records$psu > 5)
  )
}
