# A design of the survey or srvyr package as records and keys of [survey].
# Its parts become columns, from which Python computes what svyby() would. What would differ is refused.

is_design <- function(value) inherits(value, c("survey.design", "svyrep.design", "svyimputationList"))

refuse_design <- function(kind, remedy) {
  message <- sprintf("`design` is %s, whose variances fhsc can't reproduce. %s", kind, remedy)
  refuse("design", message, "unsupported_design")
}

by_svyby <- "Compute the direct estimates with svyby(), add them to `areas`, and name their `variance`."

design_data <- function(design) {
  kinds <- c(
    twophase = "a two-phase design", twophase2 = "a two-phase design", multiphase = "a multiphase design",
    multiframe = "a multiple-frame design", svyimputationList = "a design with multiple imputations",
    DBIsvydesign = "a design in a database", tbl_lazy_svy = "a design in a database",
    xdesign = "a design with crossed clusters", pps = "a pps design"
  )
  kind <- c(kinds[intersect(class(design), names(kinds))], if (!isFALSE(design[["pps"]] %||% FALSE)) kinds[["pps"]])
  if (length(kind)) refuse_design(kind[[1]], by_svyby)
  if (!inherits(design, c("survey.design2", "svyrep.design")) || !is.data.frame(design$variables)) {
    refuse_design(paste("of class", class(design)[1]), by_svyby)
  }
  design$variables
}

# [survey] with its design taken apart.
with_design <- function(section) {
  loadNamespace("survey") # for its options, and its method for weights()
  design <- section$file
  data <- design_data(design)
  columns <- as.list(data)
  add <- function(name, values) {
    name <- paste0("design_", name)
    while (name %in% tolower(names(data))) name <- paste0("survey_", name)
    columns[[name]] <<- values
    name
  }
  weight <- as.numeric(unlist(stats::weights(design, "sampling"), use.names = FALSE))
  keys <- if (inherits(design, "svyrep.design")) {
    replicate_keys(design, weight, add)
  } else {
    linearised_keys(design, section, add)
  }
  keys$weight <- add("weight", weight)
  own <- setdiff(names(keys), c("where", "single_psu"))
  if (length(twice <- intersect(names(section), own))) {
    refuse(twice[1], sprintf("`design` has its own weights and stages, so leave out `%s`, or give it there.", twice[1]))
  }
  section[names(keys)] <- keys
  section$file <- structure(columns, class = "data.frame", row.names = .set_row_names(length(weight)))
  section
}

replicate_keys <- function(design, weight, add) {
  weights <- stats::weights(design, "analysis")
  if (any(weights[weight == 0, ] != 0)) refuse_design("a design with replicate weights where the weight is 0", by_svyby)
  scales <- design$scale * rep_len(design$rscales, ncol(weights))
  used <- which(scales > 0)
  types <- c(
    JK1 = "jk1", JK2 = "jkn", JKn = "jkn", BRR = "brr", Fay = "fay",
    bootstrap = "bootstrap", subbootstrap = "bootstrap", mrbbootstrap = "bootstrap",
    ACS = "successive-difference", "successive-difference" = "successive-difference"
  )
  list(
    replicate_weights = vapply(used, function(i) add(paste0("replicate_", i), as.numeric(weights[, i])), ""),
    replicate_type = if (design$type %in% names(types)) types[[design$type]] else "other",
    replicate_scale = unname(scales[used]),
    replicate_centre = if (isTRUE(design$mse)) "estimate" else "replicates"
  )
}

linearised_keys <- function(design, section, add) {
  sampled <- design$fpc$sampsize
  fractions <- if (!is.null(design$fpc$popsize)) sampled / design$fpc$popsize
  depth <- if (is.null(fractions) || isTRUE(getOption("survey.ultimate.cluster"))) 1 else ncol(design$cluster)
  clustered <- depth > 1 || anyDuplicated(design$cluster[[1]]) > 0
  stage <- function(i) {
    list(
      unit = if (clustered) add(paste0("unit_", i), numbered(design$cluster[[i]])),
      stratum = if (design$has.strata) add(paste0("stratum_", i), numbered(design$strata[[i]], labelled = i == 1)),
      fpc = if (!is.null(fractions)) add(paste0("fpc_", i), as.numeric(fractions[, i])),
      sampled_units = add(paste0("sampled_", i), as.integer(sampled[, i]))
    )
  }
  keys <- stats::setNames(stage(1), c("psu", "stratum", "fpc", "sampled_psus"))
  if (depth > 1) keys$stages <- lapply(2:depth, stage)
  keys$single_psu <- section$single_psu %||% getOption("survey.lonely.psu")
  calibrated <- length(design$postStrata) > 0
  lonely <- (sampled == 1 & (fractions %||% 0) < 1)[, seq_len(depth), drop = FALSE]
  check_lonely(keys$single_psu, any(lonely[, -1]) || (calibrated && any(lonely)))
  if (calibrated) keys$calibration <- calibration_keys(design, section$period, add)

  # A subset of a calibrated design keeps its records, with no weight. Any other loses them.
  inside <- !calibrated | is.finite(design$prob)
  drawn <- sum(sampled[!duplicated(design$strata[[1]]), 1])
  if (!all(inside) || drawn > length(unique(design$cluster[[1]]))) {
    keys$where <- c(as.list(section$where), stats::setNames(list(TRUE), add("subset", as.vector(inside))))
  }
  keys
}

check_lonely <- function(option, beyond_first_stage) {
  if (option %in% c("adjust", "average") && isTRUE(getOption("survey.adjust.domain.lonely"))) {
    refuse_design("used with the option survey.adjust.domain.lonely", paste("Set it to FALSE. Or else:", by_svyby))
  }
  # Later versions centre such a stratum on the mean of all strata, which is 0 only at an uncalibrated first stage.
  if (option == "adjust" && beyond_first_stage && utils::packageVersion("survey") >= "4.2") {
    remedy <- paste("Merge it with a similar stratum, or set survey.lonely.psu to \"remove\". Or else:", by_svyby)
    refuse_design("a calibrated or multistage design with an adjusted stratum of one unit", remedy)
  }
}

# Codes as whole numbers, since nest = TRUE pastes them into text such as 1.1 and 1.10. Labels name them in messages.
numbered <- function(codes, labelled = FALSE) {
  distinct <- sort(unique(codes))
  labels <- if (labelled) stats::setNames(seq_along(distinct), as_utf8(as.character(distinct)))
  structure(match(codes, distinct), labels = labels)
}

# The steps that survey keeps for its variances, each as a regression of its own.
calibration_keys <- function(design, period, add) {
  count <- 0
  column <- function(values) add(paste0(count <<- count + 1, "_calibration"), as.vector(values))
  ones <- column(rep(1, length(design$prob)))
  periods <- if (length(period) && all(period %in% names(design$variables))) numbered(design$variables[[period]])
  cells <- function(index) {
    if (length(periods) && nrow(unique(cbind(index, periods))) > length(unique(index))) refuse_pooled()
    column(index)
  }
  steps <- lapply(design$postStrata, function(step) {
    if (inherits(step, "greg_calibration")) {
      return(list(list(amounts = apply(regressors(step, periods), 2, column), before = ones, after = column(step$w))))
    }
    if (inherits(step, "raking")) { # survey sweeps the margins ten times, unweighted
      margin <- function(index) list(factors = cells(index), before = ones, after = column(attr(index, "weights")))
      return(rep(lapply(unclass(step), margin), 10))
    }
    before <- attr(step, "oldweights")
    after <- replace(attr(step, "weights"), attr(step, "weights") == 0 & before == 0, 1) # as survey does
    list(list(factors = cells(step), before = column(before), after = column(after)))
  })
  unname(do.call(c, steps))
}

# The orthonormal columns that span a calibration's weighted variables.
regressors <- function(step, periods) {
  if (step$stage != 0) refuse_design("calibrated within clusters", by_svyby)
  if (!is.qr(step$qr)) refuse_design("calibrated with sparse = TRUE", "Calibrate it with sparse = FALSE.")
  basis <- qr.Q(step$qr)[, seq_len(step$qr$rank), drop = FALSE]
  basis[abs(basis) < 1e-13] <- 0
  for (one in unique(periods)) {
    inside <- periods %in% one
    if (max(abs(qr.resid(step$qr, basis * inside))) > 1e-9) refuse_pooled()
  }
  basis
}

refuse_pooled <- function() {
  refuse_design("calibrated over several periods at once", "Give each period its own totals, as in ~ year:sex.")
}
