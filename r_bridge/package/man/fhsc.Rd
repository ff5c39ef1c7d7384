\name{fhsc}
\alias{fhsc}
\title{Estimate an indicator in every area}
\description{
Fits small area models to a survey, or to direct estimates, and returns the estimates with their errors, intervals and
quality flags. Every figure is computed by the Python package fhsc, and equals that of the same study there.
}
\usage{
fhsc(formula, design = NULL, areas = NULL, area = NULL, region = NULL,
     population = NULL, statistic = NULL, variance = NULL, ..., out = NULL)
}
\arguments{
  \item{formula}{On the left, the answer in \code{design}, or without one the direct estimate in \code{areas}. It may be
    computed, as in \code{I(income < 100)}. On the right, columns of \code{areas} or of a census, with \code{+},
    \code{:}, \code{*}, \code{factor}, \code{log}, \code{sqrt}, \code{scale} and \code{I}. A factor's baseline is the
    first of its labels in natural order.}
  \item{design}{A design of \pkg{survey} or \pkg{srvyr}. Or the records, as a data frame or a file's path, with
    \code{weight}, \code{stratum} and \code{psu} among the further arguments.}
  \item{areas}{A data frame or a file's path, with a row for each area, sampled or not. The polygons of an \pkg{sf}
    object are the map, and its points are the areas' coordinates.}
  \item{area}{The column of area codes, in every table. Here as elsewhere, \code{~code} stands for \code{"code"}.}
  \item{region}{The column of each area's region, or several, from the widest level down.}
  \item{population}{The column of the indicator's denominator, which adds totals.}
  \item{statistic}{What to estimate from the answer: \code{"mean"} by default, \code{"ratio"}, \code{"poverty_rate"},
    \code{"median"}, \code{"gini"} or another of the study file's.}
  \item{variance}{In place of a design, the column of the direct estimates' sampling variances.}
  \item{...}{Any other key or table of a study file. See Settings.}
  \item{out}{A folder in which to keep the tables. Without one, nothing stays on disk.}
}
\section{Settings}{
\code{str(fhsc_command("keys"))} lists the keys, and the manual's page on the study file explains them.
\describe{
  \item{A key by itself}{\code{models = "fh"}, \code{poverty_line = 100}, \code{seed = 2}. One that names columns, as
    \code{period = "year"} does, goes to every data frame that has them. Any other that several tables share goes to the
    survey, else the model, else the areas.}
  \item{A table, as a list}{\code{benchmark = list(targets = list(value = 0.4))},
    \code{survey = list(area = "town")}. Several targets are a list of lists.}
  \item{A data frame for a file}{\code{census = households}, \code{neighbours = pairs},
    \code{groups = list(file = counts, by = "sex", population = "people")}.}
  \item{Results for a folder}{\code{published = last_year}.}
}
}
\section{Designs}{
Direct estimates and variances equal those of \code{svyby(..., svymean, na.rm = TRUE)} on the same object, under the same
\code{survey.lonely.psu}. That covers strata, stages, finite population corrections, replicate weights of any type,
subsets, post-stratification, raking and calibration. They are in the result's table \code{direct}, beside the smoothed
variances that the models use.

These are refused, with the class \code{fhsc_unsupported_design}: pps, two-phase and database designs, multiple
imputations, calibration that is within clusters, sparse or pooled over periods, and the option
\code{survey.adjust.domain.lonely}. From \pkg{survey} 4.2, so is \code{"adjust"} for a lonely unit at a later stage or in
a calibrated design. For any of them, give the output of \code{svyby} in \code{areas}.
}
\section{Conditions}{
\describe{
  \item{\code{fhsc_error}}{Stops the run, and lists every fault that was found.}
  \item{\code{fhsc_doubt}}{An error about something that could make a figure wrong. Mend it, or give its code as
    \code{accept}. It then comes as a warning of class \code{fhsc_accepted_doubt}.}
  \item{\code{fhsc_warning}}{No figure is wrong for it.}
  \item{\code{fhsc_progress}}{A message. \code{options(fhsc.quiet = TRUE)} turns these off.}
}
A fault's code is a class too, as in \code{fhsc_missing_column}. Its fields are \code{code}, \code{argument},
\code{column}, \code{rows} and, for faults that Python found, the data frame \code{faults}.

Data frames go to Python through temporary files that only you can read. These are removed however the call ends, and an
interrupt stops Python too.
}
\value{
An object of class \code{"fhsc"}: a list of the data frames \code{estimates}, \code{direct}, \code{models},
\code{parameters}, \code{criteria} and whichever others apply, such as \code{regions}. It holds no survey record, and
\code{saveRDS} keeps all of it. With \code{indicators}, a named list of such objects.
}
\seealso{\link{fhsc-methods}, \code{\link{report}}, \code{\link{install_fhsc}}, \code{vignette("first-study", "fhsc")}}
\examples{
# Synthetic direct estimates, with two areas unsampled
areas <- data.frame(code = 1:20, rooms = seq(2, 5, length.out = 20), n = 80)
areas$poor <- 0.7 - 0.1 * areas$rooms + 0.1 * sin(1:20)
areas$v <- areas$poor * (1 - areas$poor) / areas$n
areas[1:2, c("poor", "v", "n")] <- NA

if (fhsc_available()) {
  fit <- fhsc(poor ~ rooms, areas = areas, area = "code", variance = "v",
              sample_size = "n", models = "fh", draws = 200)
  print(fit)
  print(confint(fit))
  plot(fit)
}
}
