\name{report}
\alias{report}
\alias{report.fhsc}
\title{Write the report of a study}
\description{Writes the PDF, the web page and the workbook from results, with no refit.}
\usage{
report(object, ...)
\method{report}{fhsc}(object, out, language = NULL, areas = NULL, ...)
}
\arguments{
  \item{object}{The results of \code{\link{fhsc}}, \code{\link{fhsc_run}} or \code{\link{fhsc_load}}.}
  \item{out}{The folder to write to. No file of yours in it is replaced.}
  \item{language}{A language other than the study's, such as \code{"es"}.}
  \item{areas}{Codes of areas, each of which gets a one-page profile in place of the report.}
  \item{...}{Not used. The office, logo and colours are settings of the study: \code{fhsc(..., report = list())}.}
}
\value{The paths of the files, invisibly.}
\examples{
\dontrun{
report(fit, "informe", language = "es")
}
}
