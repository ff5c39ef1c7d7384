# The spatial EBLUP by sae, Ybarra and Lohr's by emdi, and direct estimates by survey. Every area is sampled.

tasks$sae_spatial <- function(arguments) {
  areas <- area_table(arguments)
  weights <- matrix(0, nrow(areas), nrow(areas))
  weights[cbind(arguments$row, arguments$column)] <- arguments$weight
  fit <- withCallingHandlers(
    sae::mseSFH(
      model_formula(arguments), vardir = variance, proxmat = weights, data = areas,
      method = arguments$method, PRECISION = 1e-9, MAXITER = 100
    ),
    # It stops with an error of its own when it runs out of steps, or meets a singular matrix on its way.
    error = function(e) diverged("sae")
  )
  found <- fit$est$fit
  if (!found$convergence || found$refvar == 0 || abs(found$spatialcorr) >= 0.999) diverged("sae")
  list(
    parameters = c(found$refvar, found$spatialcorr, found$estcoef$beta), estimate = c(fit$est$eblup), mse = fit$mse
  )
}

# `errors` has the sampling variance of each area's (rows) intercept and covariates.
tasks$emdi_ybarra_lohr <- function(arguments) {
  load_quietly("emdi")
  areas <- area_table(arguments)
  errors <- matrix(arguments$errors, nrow(areas))
  fit <- emdi::fh(
    model_formula(arguments), vardir = "variance", combined_data = areas, method = "me",
    Ci = array(apply(errors, 1, diag), c(ncol(errors), ncol(errors), nrow(areas))), tol = 1e-11, maxit = 60,
    MSE = arguments$jackknife == 1, mse_type = "jackknife", B = c(0, 0), seed = NULL
  )
  list(
    parameters = c(fit$model$variance, fit$model$coefficients$coefficients), estimate = fit$ind$FH,
    mse = if (arguments$jackknife == 1) fit$MSE$FH else NaN
  )
}

# The estimate and its variance in each of the areas that are `compared`.
tasks$survey_direct <- function(arguments) {
  before <- options(survey.lonely.psu = arguments$single_psu, survey.adjust.domain.lonely = FALSE)
  on.exit(options(before))
  records <- as.data.frame(arguments[c("area", "value", "second", "weight", "psu", "stratum", "fraction")])
  fpc <- if (any(records$fraction > 0)) ~fraction
  design <- survey::svydesign(~psu, strata = ~stratum, weights = ~weight, fpc = fpc, data = records)
  in_area <- function(code) {
    part <- design[records$area == code, ]
    found <- switch(arguments$kind,
      mean = survey::svymean(~value, part),
      total = survey::svytotal(~value, part),
      ratio = survey::svyratio(~value, ~second, part)
    )
    c(stats::coef(found), stats::vcov(found))
  }
  found <- vapply(arguments$compared, in_area, numeric(2))
  list(direct = unname(found[1, ]), variance = unname(found[2, ]))
}
