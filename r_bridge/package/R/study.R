# From the arguments of fhsc() to a study: nested lists with the tables and keys of a study file.
# Python says which keys there are, so a new setting needs no code here.

build_study <- function(formula, design, areas, arguments) {
  if (!all(nzchar(names(arguments))) || anyDuplicated(names(arguments))) {
    refuse("...", "Every further argument needs a name of its own, as in models = \"fh\".")
  }
  if (is.null(areas)) refuse("areas", "`areas` is missing. Give a data frame with a row for each area.")
  known <- python()
  arguments <- lapply(Filter(Negate(is.null), arguments), without_formulas)
  if (!is.null(arguments[["neighbours"]])) arguments$neighbours <- as_neighbours(arguments$neighbours)
  whole <- names(arguments) %in% names(known$tables) &
    (vapply(arguments, is.list, NA) | !names(arguments) %in% unlist(known$tables))
  study <- lapply(c(list(areas = areas), arguments[whole]), as_section)
  if (!is.null(design)) study$survey$file <- design
  study <- with_formula(study, formula)
  for (key in setdiff(names(arguments)[!whole], "area")) study <- with_key(study, key, arguments[[key]], known)
  study <- with_area(with_shapes(study, arguments[["area"]]), arguments[["area"]], known)
  if (is_design(study$survey$file)) {
    study$survey <- with_design(study$survey)
    # Whoever made the design has answered these, so they are only warnings.
    study$accept <- union(study$accept, c("psu_not_named", "stratum_not_named", "replicates_not_named"))
  }
  study
}

# As in the survey package, ~ a + b names columns.
without_formulas <- function(value) {
  if (inherits(value, "formula")) {
    return(sub("^`([^`]*)`$", "\\1", attr(stats::terms(value, keep.order = TRUE), "term.labels")))
  }
  if (is_plain_list(value)) lapply(value, without_formulas) else value
}

is_plain_list <- function(value) is.list(value) && !is.object(value)

# A matrix, or spdep's list of neighbours, as a data frame. Its row names or headers may be the areas' codes.
as_neighbours <- function(value) {
  if (inherits(value, "nb") && !inherits(value, "listw")) {
    value <- t(vapply(value, function(others) 1 * (seq_along(value) %in% others), numeric(length(value))))
  }
  if (is.matrix(value) || inherits(value, "Matrix")) as.data.frame(as.matrix(value)) else value
}

# A data frame or a path stands for a table of settings that names only its file.
as_section <- function(value) if (is_plain_list(value)) value else list(file = value)

# The data frame of a table of settings, or NULL if it has none in memory.
data_of <- function(section) {
  data <- section[["file"]]
  if (is_design(data)) design_data(data) else if (is.data.frame(data)) data
}

with_formula <- function(study, formula) {
  as_text <- function(side) paste(trimws(deparse(side, backtick = TRUE)), collapse = " ")
  home <- if (is.null(study$survey)) c("areas", "direct") else c("survey", "value")
  answer <- if (is.name(formula[[2]])) as.character(formula[[2]]) else as_text(formula[[2]])
  if (!is.name(formula[[2]])) study[[home[1]]]$file <- with_answer(study[[home[1]]], answer, formula)
  study <- set_key(study, home[1], home[2], answer, "formula")
  set_key(study, "model", "formula", as_text(formula[[3]]), "formula")
}

# The section's data, with the left side of the formula as a further column.
with_answer <- function(section, name, formula) {
  data <- data_of(section)
  if (is.null(data)) refuse("formula", "With data in a file, the left side of `formula` must name a column.")
  values <- eval(formula[[2]], data, environment(formula))
  if (length(values) != nrow(data)) {
    refuse("formula", sprintf("The left side of `formula` has %d values for %d rows.", length(values), nrow(data)))
  }
  source <- section$file
  if (is_design(source)) source$variables[[name]] <- values else source[[name]] <- values
  source
}

set_key <- function(study, table, key, value, argument = key) {
  if (!is.null(study[[table]][[key]])) {
    refuse(argument, sprintf("`%s` gives %s, and so does the list `%s`. Keep one.", argument, key, table))
  }
  study[[table]] <- c(study[[table]], stats::setNames(list(value), key))
  study
}

# A key that is given by itself. One that names columns goes to every data frame that has them.
with_key <- function(study, key, value, known) {
  homes <- names(Filter(function(keys) key %in% keys, known$tables))
  if (key %in% known$keys || !length(homes)) { # Python names an unknown key, with the nearest that it has
    study[[key]] <- value
    return(study)
  }
  present <- intersect(homes, c(names(study), "variance")) # every study has that table
  holding <- Filter(function(table) is.character(value) && all(value %in% names(data_of(study[[table]]))), present)
  open <- Filter(function(table) is.null(study[[table]][[key]]), holding)
  if (length(open)) holding <- open # a table that gives the key itself keeps its own
  chosen <- if (length(holding)) holding else utils::head(intersect(c("survey", "model", "areas"), present), 1)
  if (!length(chosen)) chosen <- if (length(present)) present else homes
  with_files <- vapply(known$tables[chosen], function(keys) "file" %in% keys, NA)
  if (!length(present) && !all(with_files)) chosen <- chosen[!with_files] # no key makes such a table by itself
  if (!length(holding) && length(chosen) > 1) {
    forms <- paste0(chosen, " = list(", key, " = )", collapse = " or ")
    refuse(key, sprintf("`%s` is ambiguous. Write %s.", key, forms))
  }
  if (identical(chosen, "survey") && is.null(study$survey)) refuse(key, sprintf("`%s` needs a `design`.", key))
  for (table in chosen) study <- set_key(study, table, key, value)
  study
}

# `area` serves every table that has area codes and does not name them itself.
with_area <- function(study, area, known) {
  for (table in intersect(names(study), names(known$tables))) {
    key <- utils::head(intersect(c("area", "id"), known$tables[[table]]), 1)
    if (length(key) && is.null(study[[table]][[key]])) study[[table]][[key]] <- area
  }
  study
}

# The polygons of an sf table of areas are the map, and its points are the coordinates, unless the study gives these.
with_shapes <- function(study, area) {
  shapes <- study$areas$file
  if (!inherits(shapes, "sf") || !is.null(study$map)) {
    return(study)
  }
  id <- study$areas[["id"]] %||% area
  if (!inherits(sf::st_geometry(shapes), "sfc_POINT")) {
    if (is.null(id)) refuse("area", "`areas` has shapes, so `area` must name its column of codes.")
    if (all(id %in% names(shapes))) shapes <- shapes[!duplicated(sf::st_drop_geometry(shapes)[id]), id]
    study$map <- list(file = shapes, id = id)
  } else if (is.null(study$areas$longitude)) {
    points <- sf::st_coordinates(sf::st_transform(shapes, 4326))
    study$areas$file[c("fhsc_longitude", "fhsc_latitude")] <- as.data.frame(points[, 1:2])
    study$areas[c("longitude", "latitude")] <- c("fhsc_longitude", "fhsc_latitude")
  }
  study
}
