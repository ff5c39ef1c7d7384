# Records what sae and emdi give on synthetic data, so that machines without them can still check against it.
# It calls the packages directly, not through the bridge. From this folder: Rscript record.R

set.seed(2024)
m <- 60
areas <- data.frame(cluster = rep(1:3, length.out = m), x = round(runif(m, 0, 4), 3))
areas$weight <- round(exp(rnorm(m, 7)))
# A median sampling variance near 1e4 is the unit at which emdi's absolute tolerance does no harm.
areas$variance <- round(1e4 * exp(rnorm(m, 0, 0.6)))
truth <- 900 + 80 * areas$x + rnorm(m, 0, c(120, 180, 260)[areas$cluster])
areas$direct <- round(truth + rnorm(m, 0, sqrt(areas$variance)), 1)
areas[c(4, 17, 18, 41, 55), c("direct", "variance")] <- NA
write.csv(areas, "synthetic_areas.csv", row.names = FALSE, na = "", quote = FALSE)

calls <- alist(
  sae = sae::mseFH(direct ~ x, vardir = variance, method = method, MAXITER = 500, PRECISION = 1e-12, data = rows),
  emdi = emdi::fh(direct ~ x, vardir = "variance", combined_data = rows, method = method,
                  interval = c(0, 1e6), MSE = TRUE, B = c(0, 0)),
  benchmark = emdi::benchmark(fit, benchmark = target, share = areas$weight / sum(areas$weight), type = type)
)
as_text <- function(call) paste(deparse(call, width.cutoff = 500), collapse = "")

record <- function(package, method, cluster) {
  rows <- if (is.na(cluster)) areas else areas[areas$cluster == cluster, ]
  if (package == "sae") rows <- rows[!is.na(rows$direct), ]
  fit <- eval(calls[[package]])
  results <- if (package == "sae") {
    stopifnot(fit$est$fit$convergence)
    list(fit$est$fit$refvar, fit$est$fit$estcoef$beta, c(fit$est$eblup), fit$mse)
  } else {
    list(fit$model$variance, fit$model$coefficients$coefficients, fit$ind$FH, fit$MSE$FH)
  }
  names(results) <- c("sigma2", "coefficients", "estimate", "mse")
  about <- list(package = package, call = as_text(calls[[package]]), method = method, cluster = cluster)
  c(about, list(rows = as.integer(rownames(rows))), results)
}

asked <- rbind(
  expand.grid(package = "sae", method = c("REML", "ML", "FH"), cluster = c(NA, 1:3), stringsAsFactors = FALSE),
  expand.grid(package = "emdi", method = c("reml", "ml"), cluster = c(NA, 1:3), stringsAsFactors = FALSE)
)
fit <- eval(calls$emdi, list(rows = areas, method = "reml"))
target <- 1000
benchmarks <- lapply(c("raking", "ratio"), function(type) {
  list(call = as_text(calls$benchmark), type = type, target = target, estimate = eval(calls$benchmark)$FH_Bench)
})

jsonlite::write_json(
  list(
    data = "synthetic_areas.csv",
    versions = list(R = format(getRversion()), sae = format(packageVersion("sae")), emdi = format(packageVersion("emdi"))),
    fits = unname(Map(record, asked$package, asked$method, asked$cluster)),
    benchmarks = benchmarks
  ),
  "results.json", auto_unbox = TRUE, digits = NA, na = "null", pretty = TRUE
)
