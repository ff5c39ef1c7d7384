# The results of a study: its tables, and the files from which Python can report them again.

# The files are kept in the object, so it outlives its folder, and saveRDS() keeps all of it.
as_results <- function(result, file) {
  force(result) # it may be the command that writes the file
  tables <- readRDS(file)
  names <- c(
    "run.json", "fhsc-files.json", paste0(names(tables), ".csv"),
    file.path("details", list.files(file.path(result$folder, "details"), recursive = TRUE))
  )
  paths <- stats::setNames(file.path(result$folder, names), names)
  run <- list(
    resolved = result$resolved, warnings = as.character(result$warnings), summary = as.character(result$summary),
    full_summary = as.character(result$full_summary),
    files = lapply(paths[file.exists(paths)], function(path) readBin(path, "raw", file.size(path)))
  )
  structure(c(tables, list(run = run)), class = "fhsc")
}

# The folder of results that are given as one, or as an object, whose files are then written under `scratch`.
results_folder <- function(results, scratch, argument) {
  if (!inherits(results, "fhsc")) {
    return(full_path(results, argument))
  }
  folder <- file.path(scratch, make.names(argument))
  for (name in names(results$run$files)) {
    dir.create(dirname(file.path(folder, name)), showWarnings = FALSE, recursive = TRUE)
    writeBin(results$run$files[[name]], file.path(folder, name))
  }
  folder
}

# One of fhsc's CSV files. Text is quoted there, so a code stays text, and it loses its guard against spreadsheets.
read_output <- function(file) {
  read <- function(...) utils::read.csv(file, check.names = FALSE, encoding = "UTF-8", na.strings = "", ...)
  table <- read(colClasses = "character")
  labels <- names(table) %in% c("area", "name", "region", "period")
  table[!labels] <- lapply(table[!labels], function(column) {
    if (any(!is.na(column)) && all(column %in% c("true", "false", NA))) column <- toupper(column)
    utils::type.convert(column, as.is = TRUE, na.strings = character())
  })
  table[labels] <- lapply(table[labels], sub, pattern = "^'(['[:space:]]*[-=+@\t\r])", replacement = "\\1")
  table
}

print.fhsc <- function(x, ...) {
  writeLines(c(x$run$summary, ""))
  shown <- c("area", "name", "period", "direct", "estimate", "cv", "lower", "upper", "flag")
  print(utils::head(x$estimates[intersect(shown, names(x$estimates))]), digits = 4, row.names = FALSE)
  writeLines(sprintf("as.data.frame() gives all %s rows.", format(nrow(x$estimates), big.mark = ",")))
  invisible(x)
}

summary.fhsc <- function(object, ...) structure(object$run$full_summary, class = "summary.fhsc")

print.summary.fhsc <- function(x, ...) {
  writeLines(unclass(x))
  invisible(x)
}

as.data.frame.fhsc <- function(x, row.names = NULL, optional = FALSE, ..., table = "estimates") { # nolint: object_name.
  tables <- names(Filter(is.data.frame, unclass(x)))
  if (!isTRUE(table %in% tables)) refuse("table", sprintf("`table` must be one of: %s.", toString(tables)))
  as.data.frame(x[[table]], row.names = row.names)
}

# Each row's area, and after it the labels that it has of any other keys.
row_labels <- function(table, keys = intersect(c("area", "period"), names(table))) {
  Reduce(function(labels, more) ifelse(is.na(more), labels, paste(labels, more, sep = ":")), table[keys])
}

fitted.fhsc <- function(object, ...) stats::setNames(object$estimates$estimate, row_labels(object$estimates))

residuals.fhsc <- function(object, ...) object$estimates$direct - fitted(object)

# One fit's rows of the table of parameters, in which the variances come before the intercept.
coefficient_rows <- function(object, model, method) {
  table <- object$parameters
  model <- model %||% names(which.max(unlist(object$run$resolved$weights)))
  method <- method %||% table$method[table$model %in% model][1]
  rows <- table[table$model %in% model & table$method %in% method, ]
  if (length(model) != 1 || length(method) != 1 || !nrow(rows)) {
    fits <- toString(unique(sprintf("%s (%s)", table$model, table$method)))
    refuse("model", sprintf("`model` and `method` must name one of these fits: %s.", fits))
  }
  first <- startsWith(rows$parameter, "Intercept")
  if (!any(first) && startsWith(model, "eblup")) first <- !grepl("^(sigma2|spatial_correlation)", rows$parameter)
  rows <- rows[cumsum(first) > 0, ]
  if (!nrow(rows)) refuse("model", sprintf("The model \"%s\" has no coefficients. See the table `parameters`.", model))
  rows
}

coef.fhsc <- function(object, model = NULL, method = NULL, ...) {
  rows <- coefficient_rows(object, model, method)
  stats::setNames(rows$mean, sub("^Intercept", "(Intercept)", rows$parameter))
}

confint.fhsc <- function(object, parm, level = 0.95, model = NULL, method = NULL, ...) {
  if (!isTRUE(all.equal(level, 0.95))) refuse("level", "fhsc gives 95% intervals only, so `level` must be 0.95.")
  rows <- coefficient_rows(object, model, method)
  limits <- cbind("2.5 %" = rows$lower, "97.5 %" = rows$upper)
  rownames(limits) <- names(coef(object, model, method))
  if (missing(parm)) limits else limits[parm, , drop = FALSE]
}

draws <- function(object, ...) UseMethod("draws")

draws.fhsc <- function(object, level = "area", ...) {
  table <- object[["draws"]]
  if (is.null(table)) refuse("keep_draws", "No draws were kept. Run the study again with keep_draws = 1000.")
  if (!isTRUE(level %in% table$level)) {
    refuse("level", sprintf("`level` must be one of: %s.", toString(unique(table$level))))
  }
  table <- table[table$level == level, ]
  table$place <- switch(level, area = table$area, nation = level, table$region)
  drawn <- grepl("^draw_[0-9]+$", names(table))
  keys <- union("place", setdiff(names(table)[!drawn], c("level", "area", "region", "weight")))
  structure(t(as.matrix(table[drawn])), dimnames = list(NULL, row_labels(table, keys)))
}

report <- function(object, ...) UseMethod("report")

report.fhsc <- function(object, out, language = NULL, areas = NULL, ...) {
  if (missing(out)) refuse("out", "Name a folder for the report, as in report(fit, \"report\").")
  if (...length()) refuse("...", "The report's settings belong to the study: fhsc(..., report = list(office = )).")
  scratch <- scratch_folder()
  on.exit(unlink(scratch, recursive = TRUE))
  codes <- if (is.numeric(areas)) format(areas, scientific = FALSE, trim = TRUE) else as.character(areas)
  options <- c(sprintf("--language=%s", language), sprintf("--areas=%s", codes))
  folder <- results_folder(object, scratch, "results")
  invisible(as.character(fhsc_command(c("report", folder, "--out", full_path(out, "out"), options))$files))
}
