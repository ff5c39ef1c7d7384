# The classical unit-level models, as sae and emdi fit them. Areas are numbered from 1, and a design comes by column.

households_of <- function(area, design) {
  data.frame(area = area, x = matrix(design, nrow = length(area)))
}

formula_of <- function(households) {
  stats::reformulate(c("1", setdiff(names(households), c("area", "y"))), "y")
}

# `means` are the census's means of the design, and `counts` its households, in the order of the areas.
tasks$nested_eblup <- function(arguments) {
  load_quietly("sae")
  survey <- households_of(arguments$area, arguments$design)
  survey$y <- arguments$y
  areas <- seq_along(arguments$counts)
  fit <- do.call(sae::eblupBHF, list(
    formula_of(survey), quote(area), selectdom = sort(unique(survey$area)),
    meanxpop = households_of(areas, arguments$means), popnsize = data.frame(areas, arguments$counts), data = survey
  ))
  list(
    area = fit$eblup$domain, estimate = fit$eblup$eblup, coefficients = unname(fit$fit$fixed),
    variances = c(fit$fit$refvar, fit$fit$errorvar)
  )
}

tasks$best_predictor <- function(arguments) {
  load_quietly("emdi")
  survey <- households_of(arguments$area, arguments$design)
  survey$y <- arguments$y
  fit <- emdi::ebp(
    formula_of(survey), households_of(arguments$census_area, arguments$census_design), "area", survey, "area",
    L = arguments$draws, threshold = arguments$line, transformation = arguments$transform
  )
  list(
    area = as.numeric(as.character(fit$ind$Domain)), mean = fit$ind$Mean, poverty_rate = fit$ind$Head_Count,
    poverty_gap = fit$ind$Poverty_Gap, gini = fit$ind$Gini, parameter = c(fit$transform_param$optimal_lambda, 0)[1],
    coefficients = unname(nlme::fixef(fit$model)), variances = c(c(nlme::getVarCov(fit$model)), fit$model$sigma^2)
  )
}
