# Rscript peers.R PACKAGE AREAS.csv ANSWER.csv BUDGET: one package's fit, timed inside R for peers.py.
# AREAS.csv holds direct, variance and the covariates. Each package keeps its default precision, with its optional
# extras turned off. Exit status 3 means that the package is not installed.

fits <- list()

fits$hbsae <- function(areas, formula) {
  spread <- var(areas$direct)
  fit <- hbsae::fSAE.Area(
    areas$direct, areas$variance, X = model.matrix(formula, areas),
    prior = function(sigma2) 1 / (1 + sigma2 / spread)^2, # fhsc's default prior
    CV = FALSE, full.cov = FALSE, silent = TRUE
  )
  list(estimate = hbsae::EST(fit), mse = hbsae::MSE(fit))
}

fits$sae <- function(areas, formula) {
  fit <- sae::mseFH(formula, vardir = variance, data = areas)
  list(estimate = fit$est$eblup, mse = fit$mse)
}

fits$emdi <- function(areas, formula) {
  unit <- 100 / sqrt(median(areas$variance)) # its tolerance is absolute: this costs steps, but makes it agree
  areas$direct <- areas$direct * unit
  areas$variance <- areas$variance * unit^2
  fit <- emdi::fh(formula, vardir = "variance", combined_data = areas, method = "reml", MSE = TRUE, B = c(0, 0))
  list(estimate = fit$ind$FH / unit, mse = fit$MSE$FH / unit^2)
}

fits$metafor <- function(areas, formula) {
  fit <- metafor::rma.uni(areas$direct, areas$variance, mods = model.matrix(formula, areas), intercept = FALSE)
  # Its error leaves out that of the estimated variance, so it is timed but not compared.
  list(estimate = metafor::blup(fit)$pred)
}

arguments <- commandArgs(trailingOnly = TRUE)
package <- arguments[1]
if (!nzchar(system.file(package = package))) quit(status = 3)
areas <- read.csv(arguments[2])
formula <- reformulate(setdiff(names(areas), c("direct", "variance")), response = "direct")

invisible(fits[[package]](head(areas, 100), formula)) # loads and compiles what the fit needs
wall <- cpu <- numeric()
while (!length(cpu) || sum(cpu) < as.numeric(arguments[4])) {
  spent <- system.time(fit <- fits[[package]](areas, formula), gcFirst = FALSE)
  wall <- c(wall, spent[["elapsed"]])
  cpu <- c(cpu, spent[["user.self"]] + spent[["sys.self"]])
}
answer <- data.frame(
  lapply(fit, as.vector), wall = median(wall), cpu = median(cpu), version = packageDescription(package, fields = "Version")
)
write.csv(answer, arguments[3], row.names = FALSE)
