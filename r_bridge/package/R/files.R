# A study as the files that Python reads: TOML for the settings, and an .rds file for each data frame.

# Returns the study's `file`, and its `sources`: what the user calls each data file, by the file's name.
write_study <- function(study, folder) {
  sources <- character()
  paths <- python()$paths
  store <- function(value, place, key) {
    argument <- sub("^survey$", "design", paste(setdiff(place, "file"), collapse = "$"))
    if (inherits(value, "fhsc")) {
      return(results_folder(value, folder, argument))
    }
    if (is.data.frame(value)) {
      name <- utils::tail(make.unique(c(sub("\\.rds$", "", names(sources)), make.names(argument)), "-"), 1)
      name <- paste0(name, ".rds")
      sources[[name]] <<- argument
      # Version 2 holds no compact vector that only its own package could expand.
      saveRDS(plain_table(value, shapes = place[1] == "map"), file.path(folder, name), version = 2, compress = FALSE)
      return(if (key %in% paths) name else list(file = name))
    }
    if (is_plain_list(value)) {
      keys <- names(value)
      value[] <- lapply(seq_along(value), function(i) store(value[[i]], c(place, keys[i]), keys[i] %||% key))
      return(value)
    }
    if (key %in% paths && is.character(value)) vapply(value, full_path, "", argument, USE.NAMES = FALSE) else value
  }
  file <- file.path(folder, "study.toml")
  writeLines(toml_pairs(store(study, character(), "")), file, useBytes = TRUE)
  list(file = file, sources = sources)
}

# A bare data frame, with its geometry only if it is wanted for its `shapes`.
plain_table <- function(data, shapes = FALSE) {
  columns <- lapply(Filter(function(column) shapes || !inherits(column, "sfc"), as.list(data)), plain_column)
  structure(
    columns,
    names = as_utf8(names(columns)), class = "data.frame", row.names = .row_names_info(data, 0L),
    sf_column = if (shapes) attr(data, "sf_column")
  )
}

# Python reads factors, value labels and 64-bit integers as they are. Dates and their like go as text.
# Text goes as a factor, which it is in an R formula too, and which Python reads many times faster.
plain_column <- function(column) {
  if (inherits(column, "difftime")) {
    return(as.numeric(column))
  }
  if (inherits(column, c("Date", "POSIXt", "yearmon", "yearqtr"))) {
    text <- if (inherits(column, "yearmon")) format(column, "%Y-%m") else format(column)
    column <- replace(text, is.na(column), NA)
  }
  if (is.character(column) && !inherits(column, "haven_labelled")) column <- factor(column, unique(column))
  if (is.factor(column)) attr(column, "levels") <- as_utf8(levels(column))
  column
}

# In the C locale, as under cron, enc2utf8() alone would garble text that is UTF-8 already.
as_utf8 <- function(text) {
  unmarked <- Encoding(text) == "unknown" & validUTF8(text)
  if (any(unmarked)) Encoding(text)[unmarked] <- "UTF-8"
  enc2utf8(text)
}

toml_pairs <- function(values, place = NULL) {
  values <- Filter(Negate(is.null), as.list(values))
  pair <- function(key, value) paste(toml_text(key), "=", toml_value(value, c(place, key)))
  as.character(Map(pair, names(values), values))
}

# A vector with names is a table. One of length 1 is a single value, unless it is within I().
toml_value <- function(value, place) {
  argument <- paste(place, collapse = "$")
  if (is.factor(value)) value <- as.character(value)
  if (!is_plain_list(value) && (!is.atomic(value) || anyNA(value))) {
    refuse(argument, sprintf("`%s` must be text, numbers, TRUE or FALSE, or a list of those, with no NA.", argument))
  }
  if (is_table(value, utils::tail(place, 1))) {
    return(paste("{", paste(toml_pairs(value, place), collapse = ", "), "}"))
  }
  items <- if (is.list(value)) vapply(value, toml_value, "", place) else toml_items(value)
  if (length(items) == 1 && !is.list(value) && !inherits(value, "AsIs")) items else paste0("[", toString(items), "]")
}

# quantile() and coef() leave a name on a single number, which is a key only in a range or a target.
is_table <- function(value, key) {
  if (is.numeric(value) && length(value) == 1 && key != "values") {
    return(any(names(value) %in% c("min", "max", "value")))
  }
  !is.null(names(value)) || identical(value, list())
}

toml_items <- function(value) {
  if (is.character(value)) {
    return(vapply(value, toml_text, ""))
  }
  if (is.logical(value)) {
    return(tolower(value))
  }
  if (inherits(value, c("Date", "integer64"))) as.character(value) else tolower(sprintf("%.17g", as.numeric(value)))
}

# Any character but plain ASCII goes by its number, so the locale does not matter.
toml_text <- function(text) {
  codes <- utf8ToInt(as_utf8(text))
  plain <- codes >= 32 & codes < 127 & !codes %in% utf8ToInt("\"\\")
  paste(c("\"", ifelse(plain, intToUtf8(codes, multiple = TRUE), sprintf("\\U%08X", codes)), "\""), collapse = "")
}
