# The functions that run a study. Their help pages are in man/.

fhsc <- function(formula, design = NULL, areas = NULL, area = NULL, region = NULL, population = NULL,
                 statistic = NULL, variance = NULL, ..., out = NULL) {
  if (missing(formula) || !inherits(formula, "formula") || length(formula) != 3) {
    refuse("formula", "`formula` needs the answer on its left and the covariates on its right, as in poor ~ rooms.")
  }
  named <- list(area = area, region = region, population = population, statistic = statistic, variance = variance)
  folder <- scratch_folder()
  on.exit(unlink(folder, recursive = TRUE))
  study <- write_study(build_study(formula, design, areas, c(named, list(...))), folder)
  fit <- run_study(study$file, out, report = FALSE, sources = study$sources)
  if (inherits(fit, "fhsc")) fit$call <- match.call()
  fit
}

fhsc_run <- function(study, out = NULL, report = !is.null(out)) {
  run_study(full_path(study, "study"), out, report)
}

fhsc_load <- function(folder) {
  scratch <- scratch_folder()
  on.exit(unlink(scratch, recursive = TRUE))
  tables <- file.path(scratch, "tables.rds")
  as_results(fhsc_command(c("show", full_path(folder, "folder"), "--rds", tables)), tables)
}

fhsc_check <- function(study) {
  outcome <- run_command(c("check", full_path(study, "study")))
  if (!outcome$result$status %in% c("done", "bad_input")) signal_outcome(outcome)
  fault_table(outcome$notices)
}

fhsc_compare <- function(before, after, out = NULL, period = NULL, report = !is.null(out)) {
  force(report) # before `out` gets its default
  scratch <- scratch_folder()
  on.exit(unlink(scratch, recursive = TRUE))
  out <- full_path(out %||% file.path(scratch, "out"), "out")
  folders <- c(results_folder(before, scratch, "before"), results_folder(after, scratch, "after"))
  fhsc_command(c("compare", folders, "--out", out, if (!report) "--no-report", sprintf("--period=%s", period)))
  read_output(file.path(out, "revisions.csv"))
}

# A study that lists indicators gives a list of results, by name.
run_study <- function(file, out, report, sources = NULL) {
  scratch <- scratch_folder()
  on.exit(unlink(scratch, recursive = TRUE))
  out <- full_path(out %||% file.path(scratch, "out"), "out")
  result <- signal_outcome(run_command(c("run", file, "--out", out, if (!report) "--no-report")), sources)
  if (is.null(result$studies)) {
    return(as_results(result, file.path(out, "results.rds")))
  }
  folders <- vapply(result$studies, `[[`, "", "folder")
  stats::setNames(lapply(file.path(out, folders), fhsc_load), folders)
}

# A folder that only this user can open. The caller removes it.
scratch_folder <- function() {
  folder <- tempfile("fhsc-", tempdir(check = TRUE))
  dir.create(folder, mode = "0700")
  normalizePath(folder, winslash = "/")
}

full_path <- function(path, argument) {
  if (!is.character(path) || length(path) != 1 || is.na(path) || !nzchar(path)) {
    refuse(argument, sprintf("`%s` must be the path of one file or folder.", argument))
  }
  path <- path.expand(path)
  if (grepl("^([/\\\\]|[A-Za-z]:)", path)) path else file.path(getwd(), path)
}

`%||%` <- function(x, otherwise) if (is.null(x)) otherwise else x
