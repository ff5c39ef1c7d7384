# emdi at its best on each survey: the arcsine with its bias-corrected inverse, and a dummy for each region.
# Rscript accuracy.R AREAS.csv SURVEYS.csv ESTIMATES.csv
files <- commandArgs(trailingOnly = TRUE)
if (!requireNamespace("emdi", quietly = TRUE)) quit(status = 3)
areas <- read.csv(files[1])
surveys <- split(read.csv(files[2]), ~replicate)
formula <- reformulate(names(areas), "direct")
areas$id <- seq_len(nrow(areas))
estimates <- parallel::mclapply(surveys, mc.cores = getOption("mc.cores", 2L), function(survey) {
  fit <- suppressMessages(emdi::fh(
    formula, "variance", cbind(areas, survey), domains = "id", interval = c(0, 0.1),
    transformation = "arcsin", backtransformation = "bc", eff_smpsize = "effective_size"
  ))
  fit$ind$FH[order(fit$ind$Domain)]
})
write.csv(do.call(cbind, estimates), files[3], row.names = FALSE)
cat(format(packageVersion("emdi")))
