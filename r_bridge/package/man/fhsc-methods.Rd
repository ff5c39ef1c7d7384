\name{fhsc-methods}
\alias{fhsc-methods}
\alias{print.fhsc}
\alias{summary.fhsc}
\alias{as.data.frame.fhsc}
\alias{fitted.fhsc}
\alias{residuals.fhsc}
\alias{coef.fhsc}
\alias{confint.fhsc}
\alias{plot.fhsc}
\alias{draws}
\alias{draws.fhsc}
\title{The estimates, coefficients, draws and plots of a study}
\description{These read the tables of the results, and need no Python.}
\usage{
\method{print}{fhsc}(x, ...)
\method{summary}{fhsc}(object, ...)
\method{as.data.frame}{fhsc}(x, row.names = NULL, optional = FALSE, ..., table = "estimates")
\method{fitted}{fhsc}(object, ...)
\method{residuals}{fhsc}(object, ...)
\method{coef}{fhsc}(object, model = NULL, method = NULL, ...)
\method{confint}{fhsc}(object, parm, level = 0.95, model = NULL, method = NULL, ...)
\method{plot}{fhsc}(x, type = NULL, period = NULL, ...)
draws(object, ...)
\method{draws}{fhsc}(object, level = "area", ...)
}
\arguments{
  \item{x, object}{The results of \code{\link{fhsc}}, \code{\link{fhsc_run}} or \code{\link{fhsc_load}}.}
  \item{row.names, optional}{As for \code{\link{as.data.frame}}.}
  \item{table}{Another table, such as \code{"regions"}, \code{"direct"} or \code{"models"}.}
  \item{model}{A fitted model. By default, the one with most weight in the published estimates.}
  \item{method}{\code{"bayes"} or \code{"eblup"}. By default, the first that the model has.}
  \item{parm}{Coefficients, by name or number.}
  \item{level}{For \code{confint}, only 0.95. For \code{draws}, \code{"area"}, \code{"nation"} or a level of regions.}
  \item{type}{\code{"map"}, the default where there is one; \code{"intervals"}; or the estimates (\code{"direct"}) or
    their coefficients of variation (\code{"cv"}) against the direct ones.}
  \item{period}{The period to plot. By default, the one that is reported.}
  \item{...}{For \code{plot}, graphical parameters.}
}
\value{
\describe{
  \item{\code{as.data.frame}}{The columns of \file{estimates.csv}, in the order of \code{areas}. Codes are text.}
  \item{\code{fitted}, \code{residuals}}{The published estimates, and the direct estimates less these, named by area.
    Leave-one-out residuals are in the table \code{residuals}.}
  \item{\code{coef}, \code{confint}}{One model's coefficients on its own scale, such as the logit. Its variances are in
    the table \code{parameters}.}
  \item{\code{draws}}{A matrix with a row for each joint draw and a column for each area, benchmarked if the study is.
    The study must have \code{keep_draws}.}
}
}
\examples{
\dontrun{
fit <- fhsc(poor ~ rooms, design, areas, "code", keep_draws = 1000)
summary(fit)
as.data.frame(fit)[c("area", "estimate", "lower", "upper", "flag")]
plot(fit, "cv")
mean(draws(fit)[, "01"] > draws(fit)[, "02"]) # the chance that 01 is poorer
}
}
