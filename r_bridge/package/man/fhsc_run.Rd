\name{fhsc_run}
\alias{fhsc_run}
\alias{fhsc_check}
\alias{fhsc_load}
\alias{fhsc_compare}
\alias{fhsc_command}
\title{Work with study files and folders of results}
\description{
\code{fhsc_run} runs a study file, and \code{fhsc_check} lists its faults with no fit. \code{fhsc_load} reads the results
that any release stored, and \code{fhsc_compare} says what moved between two. \code{fhsc_command} runs any command of
fhsc.
}
\usage{
fhsc_run(study, out = NULL, report = !is.null(out))
fhsc_check(study)
fhsc_load(folder)
fhsc_compare(before, after, out = NULL, period = NULL, report = !is.null(out))
fhsc_command(arguments)
}
\arguments{
  \item{study}{The path of a study file.}
  \item{out}{A folder for the tables and the report. Without one, nothing stays on disk.}
  \item{report}{Whether to write the report too.}
  \item{folder}{A folder of results.}
  \item{before, after}{Results, or their folders.}
  \item{period}{The one period to compare. Results that name no period are taken to be of it.}
  \item{arguments}{The words of the command, after \code{fhsc}. No shell reads them.}
}
\value{
\code{fhsc_run} and \code{fhsc_load} give what \code{\link{fhsc}} does. \code{fhsc_check} gives a data frame with a row
for each error, doubt and warning, and whether it \code{stops} a run. \code{fhsc_compare} gives the table of revisions.
\code{fhsc_command} gives the fields of the command's result as a list, invisibly.
}
\examples{
if (fhsc_available()) str(fhsc_command("--version"))
\dontrun{
fhsc_check("study.toml")
fit <- fhsc_run("study.toml", out = "2026")
fhsc_compare("2025", fit, out = "revisions")
fhsc_command(c("check-r", "study.toml", "--out", "checked"))
}
}
