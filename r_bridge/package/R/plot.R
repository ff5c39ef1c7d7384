# Plots of the published estimates, in base graphics.

plot.fhsc <- function(x, type = NULL, period = NULL, ...) {
  shapes <- x$run$files[["details/boundaries.geojson"]]
  mapped <- !is.null(shapes) && requireNamespace("sf", quietly = TRUE)
  type <- match.arg(type %||% if (mapped) "map" else "intervals", c("map", "intervals", "direct", "cv"))
  table <- x$estimates
  if ("period" %in% names(table)) {
    table <- table[table$period %in% as.character(period %||% x$run$resolved$period)[1], ]
    if (!nrow(table)) refuse("period", sprintf("`period` must be one of: %s.", toString(unique(x$estimates$period))))
  }
  draw <- function(defaults) do.call(plot, utils::modifyList(defaults, list(...)))
  against_direct <- function(direct, model, labels) {
    limits <- range(direct, model, finite = TRUE)
    draw(list(x = direct, y = model, xlim = limits, ylim = limits, xlab = labels[1], ylab = labels[2]))
    graphics::abline(0, 1, col = "grey50")
  }
  if (type == "map") {
    if (!mapped) refuse("type", "A map needs the sf package, and a study with boundaries.")
    map <- sf::st_read(rawToChar(shapes), quiet = TRUE)
    map$estimate <- table$estimate[match(map$area, table$area)]
    draw(list(x = map["estimate"], main = x$run$summary[1]))
  } else if (type == "intervals") {
    table <- table[order(table$estimate), ]
    place <- seq_len(nrow(table))
    draw(list(
      x = place, y = table$estimate, ylim = range(table$lower, table$upper, finite = TRUE), pch = 20,
      xlab = "Areas, in order of their estimates", ylab = "Estimate and 95% interval",
      panel.first = quote(graphics::segments(place, table$lower, place, table$upper, col = "grey70"))
    ))
  } else if (type == "direct") {
    against_direct(table$direct, table$estimate, c("Direct estimate", "Estimate"))
  } else {
    against_direct(table$direct_cv, table$cv, c("CV of the direct estimate", "CV of the estimate"))
  }
  invisible(x)
}
