# Run an fhsc study from R, and get its tables as data frames.
#
#   Rscript run_study.R study.toml
#
# Set RETICULATE_PYTHON to the Python in which fhsc is installed.

library(reticulate)

# Column by column, because reticulate's own conversion depends on the version of pandas (1.28 cannot
# convert pandas 3 at all), and turns text with missing values into lists.
as_data_frame <- function(frame) {
  as_vector <- function(cells) {
    missing <- vapply(cells, function(cell) is.null(cell) || is.na(cell), logical(1), USE.NAMES = FALSE)
    cells[missing] <- NA
    unlist(cells)
  }
  data.frame(lapply(py_to_r(frame$to_dict("list")), as_vector), check.names = FALSE)
}

study_path <- commandArgs(trailingOnly = TRUE)[1]

fhsc <- import("fhsc", convert = FALSE)
results <- fhsc$run(study_path) # add out = "results" to write the tables and the report too

estimates <- as_data_frame(results$estimates)
models <- as_data_frame(results$models)

print(head(estimates[c("area", "name", "direct", "estimate", "cv", "flag")]))
print(aggregate(cv ~ model + method, data = models[!models$benchmarked, ], FUN = median))
