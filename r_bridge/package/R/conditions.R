# Errors, doubts and warnings as R conditions, in the words of the R call.

condition <- function(classes, message, ...) {
  structure(list(message = message, call = NULL, ...), class = c(classes, "condition"))
}

# Stop at a fault that is found on the R side.
refuse <- function(argument, message, code = "bad_argument") {
  stop(condition(c(paste0("fhsc_", code), "fhsc_error", "error"), message, code = code, argument = argument))
}

# Signal what a command said, and return its result. `sources` is NULL for a study file, whose words stay.
signal_outcome <- function(outcome, sources = NULL) {
  notices <- lapply(outcome$notices, with_advice)
  if (!is.null(sources)) notices <- lapply(notices, in_r_words, sources)
  stops <- vapply(notices, stops_run, NA)
  for (notice in notices[!stops]) {
    kinds <- c(if (notice$event == "doubt") "fhsc_accepted_doubt", "fhsc_warning", "warning")
    warning(as_condition(list(notice), kinds))
  }
  if (any(stops)) {
    only_doubts <- all(vapply(notices[stops], `[[`, "", "event") == "doubt")
    stop(as_condition(notices[stops], c(if (only_doubts) "fhsc_doubt", "fhsc_error", "error")))
  }
  if (outcome$result$status != "done") {
    text <- paste(c(sprintf("fhsc did not finish (%s).", outcome$result$status), outcome$log), collapse = "\n")
    stop(condition(c("fhsc_failed", "fhsc_error", "error"), text, code = "failed", result = outcome$result))
  }
  outcome$result
}

stops_run <- function(notice) notice$event != "warning" && !isTRUE(notice$accepted)

with_advice <- function(notice) {
  if (notice$event == "doubt" && !isTRUE(notice$accepted)) {
    advice <- "%s If you have looked into it and all is as you intend, set accept = [\"%s\"]."
    notice$message <- sprintf(advice, notice$message, notice$code)
  }
  if (!is.null(notice$study)) notice$message <- paste0(notice$study, ": ", notice$message)
  notice
}

# One condition for all the notices, with a class for each code. Its fields are those of the first.
as_condition <- function(notices, kinds) {
  faults <- fault_table(notices)
  first <- notices[[1]]
  condition(
    c(paste0("fhsc_", unique(faults$code)), kinds), paste(faults$message, collapse = "\n"),
    code = first$code, argument = first$argument, column = first$column, rows = unlist(first$rows),
    values = first$values, faults = faults
  )
}

fault_table <- function(notices) {
  field <- function(name) vapply(notices, function(notice) notice[[name]] %||% NA_character_, "")
  fields <- c(kind = "event", "code", "message", "argument", "file", "column", "setting")
  faults <- data.frame(lapply(fields, field))
  names(faults) <- c("kind", fields[-1])
  faults$stops <- vapply(notices, stops_run, NA)
  faults$rows <- lapply(notices, function(notice) unlist(notice$rows))
  faults
}

# The argument of fhsc() that gives a dotted key of the study.
argument_for <- function(setting) {
  own <- c(
    model.formula = "formula", survey.value = "formula", areas.direct = "formula", areas.id = "area",
    survey.area = "area", survey = "design", survey.file = "design", areas.file = "areas"
  )
  if (setting %in% names(own)) {
    return(own[[setting]])
  }
  gsub(".", "$", sub("^(areas|survey|model)\\.", "", setting), fixed = TRUE)
}

in_r_words <- function(notice, sources) {
  text <- gsub("study.toml: ", "", notice$message, fixed = TRUE)
  for (file in names(sources)[order(-nchar(names(sources)))]) {
    text <- gsub(file, sprintf("`%s`", sources[[file]]), text, fixed = TRUE)
  }
  tables <- python()$tables
  for (table in names(tables)) {
    for (key in c(tables[[table]], sub(".*\\.", "", grep("^\\w+\\.\\w+$", notice$setting, value = TRUE)))) {
      spellings <- sprintf("\\[%1$s\\] %2$s\\b|\\b%2$s in \\[%1$s\\]|\\b%1$s\\.%2$s\\b", table, key)
      text <- gsub(spellings, sprintf("`%s`", argument_for(paste0(table, ".", key))), text)
    }
    text <- gsub(sprintf("\\[%s\\]", table), sprintf("`%s`", argument_for(table)), text)
  }
  notice$message <- in_r_syntax(sub("column of area codes with id", "column of area codes with `area`", text))
  source <- sources[intersect(notice$file, names(sources))]
  notice$argument <- if (length(source)) source[[1]] else if (!is.null(notice$setting)) argument_for(notice$setting)
  notice$file <- if (!length(source) && !identical(notice$file, "study.toml")) notice$file
  notice
}

# The TOML of a remedy, as it is written in R.
in_r_syntax <- function(text) {
  text <- gsub("= false\\b", "= FALSE", gsub("= true\\b", "= TRUE", text))
  text <- gsub("= \\[([^],]*)\\]", "= \\1", text)
  text <- gsub("= \\[([^]]*)\\]", "= c(\\1)", text)
  while (grepl(table <- "\\{ ([^{}]* = [^{}]*) \\}", text)) text <- gsub(table, "list(\\1)", text)
  text
}
