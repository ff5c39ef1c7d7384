need_python()

test_that("published results keep their figures, and a comparison shows what a new year would revise", {
  years <- merge(synthetic_areas(), data.frame(year = 2024:2025))
  years <- transform(years, y = 20 + 3 * rooms + cos(seq_along(code) * 2), v = 0.5)
  fit <- function(areas, ...) {
    fhsc(y ~ rooms,
      areas = areas, area = "code", variance = "v", indicator = "real", models = c("fh", "fh-gp"), draws = 200, ...
    )
  }
  first <- fit(years[years$year == 2024, names(years) != "year"])
  second <- fit(years, period = "year", correlation = 0, published = first)
  expect_identical(second$estimates$estimate[second$estimates$period == "2024"], first$estimates$estimate)

  afresh <- fit(years, period = "year", correlation = 0)
  revisions <- fhsc_compare(first, afresh)
  revisions <- revisions[order(revisions$area), ]
  expect_identical(revisions$area, first$estimates$area)
  expect_equal(revisions$revision, afresh$estimates$estimate[1:16] - first$estimates$estimate)
})
