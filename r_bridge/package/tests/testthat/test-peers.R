# The examples on the help pages of sae and emdi, on those packages' own data. Both stop their searches early,
# so they are asked for more precision here.

peer_data <- function(package, ...) {
  skip_if_not_installed(package)
  need_python()
  withr::local_options(warn = -1, .local_envir = parent.frame()) # these data have extrapolated areas
  utils::data(..., package = package, envir = parent.frame())
}

expect_same <- function(ours, theirs) expect_lt(max(abs(ours / c(theirs) - 1)), 1e-6)

expect_same_fit <- function(fit, estimate, mse) {
  expect_same(fit$estimates$estimate, estimate)
  expect_same(fit$estimates$mse, mse)
}

test_that("milk gives the figures of sae::mseFH", {
  peer_data("sae", "milk")
  for (method in c("ml", "reml", "fh")) {
    fit <- fhsc(yi ~ as.factor(MajorArea), areas = milk, standard_error = "SD", models = "eblup", eblup = method,
                transform = "none", smoothing = "none")
    theirs <- with(milk, sae::mseFH(yi ~ as.factor(MajorArea), SD^2, toupper(method), PRECISION = 1e-12))
    expect_same_fit(fit, theirs$est$eblup, theirs$mse)
  }
})

test_that("grapes gives the figures of sae::mseSFH", {
  peer_data("sae", "grapes", "grapesprox")
  for (method in c("ml", "reml")) {
    fit <- fhsc(grapehect ~ area + workdays - 1, areas = grapes, variance = "var", neighbours = grapesprox,
                models = "eblup-spatial", eblup = method, transform = "none", smoothing = "none")
    theirs <- sae::mseSFH(
      grapehect ~ area + workdays - 1, var, grapesprox, toupper(method), PRECISION = 1e-9, data = grapes
    )
    expect_same_fit(fit, theirs$est$eblup, theirs$mse)
    expect_same(coef(fit), theirs$est$fit$estcoef$beta)
  }
})

test_that("incomedata gives the figures of sae::direct", {
  peer_data("sae", "incomedata", "sizeprov")
  fit <- fhsc(income ~ 1, incomedata, sizeprov, "prov", population = "Nd", weight = "weight", models = "eblup",
              survey = list(estimator = "horvitz-thompson", variance = "paper"))
  theirs <- sae::direct(income, prov, weight, sizeprov[, 2:3], incomedata)
  expect_same(fit$direct$direct, theirs$Direct)
  expect_same(fit$direct$variance, theirs$SD^2)
})

test_that("eusilcA gives the figures of emdi::fh, plain and spatial", {
  peer_data("emdi", "eusilcA_popAgg", "eusilcA_smpAgg", "eusilcA_prox")
  areas <- emdi::combine_data(eusilcA_popAgg, "Domain", eusilcA_smpAgg, "Domain")
  fit <- fhsc(Mean ~ cash + self_empl, areas = areas, area = "Domain", variance = "Var_Mean",
              models = "eblup", eblup = "ml", transform = "none", smoothing = "none")
  theirs <- emdi::fh(Mean ~ cash + self_empl, "Var_Mean", areas, "Domain", "ml", MSE = TRUE, B = c(0, 0))
  expect_same_fit(fit, theirs$ind$FH, theirs$MSE$FH)

  fit <- fhsc(Mean ~ cash + self_empl, areas = areas, area = "Domain", variance = "Var_Mean",
              neighbours = eusilcA_prox, models = "eblup-spatial", transform = "none", smoothing = "none")
  theirs <- emdi::fh(
    Mean ~ cash + self_empl, "Var_Mean", areas, "Domain", correlation = "spatial", corMatrix = eusilcA_prox,
    MSE = TRUE, B = c(0, 0), tol = 1e-9
  )
  expect_same_fit(fit, theirs$ind$FH, theirs$MSE$FH)
})

test_that("eusilcA gives emdi's figures for Ybarra and Lohr's model", {
  peer_data("emdi", "eusilcA_smpAgg")
  fit <- fhsc(Mean ~ Cash, areas = eusilcA_smpAgg, area = "Domain", variance = "Var_Mean", models = "eblup-yl",
              covariate_variances = c(Cash = "Var_Cash"), transform = "none", smoothing = "none")
  # In euros, emdi's generalised inverse loses the intercept: it gives 0.0009, and 2,977 when they are in thousands.
  thousands <- with(eusilcA_smpAgg, data.frame(y = Mean / 1e3, x = Cash / 1e3, v = Var_Mean / 1e6))
  errors <- array(0, c(2, 2, nrow(thousands)))
  errors[2, 2, ] <- eusilcA_smpAgg$Var_Cash / 1e6
  theirs <- suppressMessages(emdi::fh(
    y ~ x, "v", thousands, method = "me", Ci = errors, MSE = TRUE, mse_type = "jackknife", B = c(0, 0),
    tol = 1e-11, maxit = 25
  ))
  expect_same_fit(fit, theirs$ind$FH * 1e3, theirs$MSE$FH * 1e6)
})

test_that("eusilcA gives the poverty rates of emdi::direct", {
  peer_data("emdi", "eusilcA_smp", "eusilcA_popAgg")
  fit <- fhsc(eqIncome ~ 1, eusilcA_smp, eusilcA_popAgg, "Domain", statistic = "poverty_rate", models = "eblup",
              survey = list(area = "district", weight = "weight", poverty_line = 11064.82))
  theirs <- emdi::direct("eqIncome", eusilcA_smp, "district", "weight", threshold = 11064.82)$ind
  expect_equal(fit$direct$direct[match(theirs$Domain, fit$direct$area)], theirs$Head_Count, tolerance = 1e-9)
})

test_that("neighbours may be a matrix in any order that has codes, pairs, or spdep's list", {
  ring <- 1 * (abs(outer(1:5, 1:5, "-")) == 1)
  listed <- structure(lapply(1:5, function(i) which(ring[i, ] > 0)), class = "nb")
  expect_equal(fhsc:::as_neighbours(listed), fhsc:::as_neighbours(ring))
  rownames(ring) <- letters[5:1]
  expect_equal(rownames(fhsc:::as_neighbours(ring)), letters[5:1])
  expect_equal(dim(fhsc:::as_neighbours(cbind(1:4, 2:5))), c(4, 2))
})
