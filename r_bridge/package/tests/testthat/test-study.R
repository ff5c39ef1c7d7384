need_python()

areas <- synthetic_areas()
records <- synthetic_records()
build <- function(formula = income ~ rooms, ..., design = records, table = areas) {
  fhsc:::build_study(formula, design, table, list(area = "code", ...))
}

test_that("a key that is given by itself finds its table", {
  census <- records[c("code", "persons")]
  study <- build(
    seed = 3, models = "fh", poverty_line = 9, office = "INE", region = ~zone, period = "year", census = census,
    household_size = "persons", where = list(sex = "f"), variance = list(smoothing = "none"), candidates = ~ log(a) + b
  )
  expect_equal(study$seed, 3)
  expect_equal(study$model, list(formula = "rooms", models = "fh", candidates = c("log(a)", "b")))
  expect_equal(study$areas, list(file = areas, region = "zone", id = "code"))
  expect_equal(study$census, list(file = census, household_size = "persons", area = "code"))
  expect_setequal(names(study$survey), c("file", "value", "poverty_line", "period", "household_size", "where", "area"))
  expect_equal(study[c("variance", "report")], list(variance = list(smoothing = "none"), report = list(office = "INE")))
  expect_equal(build(rooms ~ 1, variance = "people", design = NULL)$areas$variance, "people")
})

test_that("a table of groups keeps its own population, and does not take the periods' correlation", {
  groups <- list(file = transform(areas, sex = "f"), by = "sex", population = "people")
  study <- build(population = "people", groups = groups)
  expect_equal(c(study$areas$population, study$groups$population), c("people", "people"))
  expect_error(build(groups = groups, correlation = 0), "ambiguous", class = "fhsc_bad_argument")
  expect_equal(build(correlation = 0)$variance, list(correlation = 0))
})

test_that("the left side of a formula may be computed, and the right side keeps odd names", {
  line <- 20
  study <- build(I(income < line) ~ `a b` + factor(zone))
  expect_equal(study$survey$file[[study$survey$value]], I(records$income < 20))
  expect_equal(study$model$formula, "`a b` + factor(zone)")
})

test_that("arguments that can't be placed are refused", {
  expect_error(build(method = "ward"), "clusters = list\\(method = \\) or benchmark", class = "fhsc_bad_argument")
  expect_error(build(models = "fh", model = list(models = "fh-gp")), "Keep one")
  expect_error(build(poverty_line = 1, design = NULL), "needs a `design`")
  expect_error(fhsc(~rooms, areas = areas), "answer on its left")
  expect_error(fhsc(income ~ rooms, records), "`areas` is missing")
})

test_that("paths are relative to R's working directory", {
  folder <- withr::local_tempdir()
  text <- readLines(fhsc:::write_study(build(logo = "logo.png", table = "areas.csv"), folder)$file)
  for (name in c("logo.png", "areas.csv")) {
    expect_match(text, fhsc:::toml_text(file.path(getwd(), name)), fixed = TRUE, all = FALSE)
  }
})

test_that("the points of an sf table are its coordinates", {
  skip_if_not_installed("sf")
  points <- sf::st_transform(sf::st_as_sf(cbind(areas, x = -70, y = 1:16), coords = c("x", "y"), crs = 4326), 3857)
  section <- build(table = points)$areas
  expect_equal(section$file[[section$latitude]], 1:16)
})
