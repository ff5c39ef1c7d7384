\name{install_fhsc}
\alias{install_fhsc}
\alias{fhsc_available}
\title{Install the Python package that computes the figures}
\description{
\code{install_fhsc} makes a private Python environment under \code{tools::R_user_dir("fhsc")}, with the version of fhsc
that this package has. Nothing is ever installed unless you call it. \code{fhsc_available} says whether fhsc can run.
}
\usage{
install_fhsc(from = NULL, python = NULL)
fhsc_available()
}
\arguments{
  \item{from}{A wheel, fhsc's source folder, or a folder of wheels. By default, the source folder from which
    \code{remotes::install_local} installed this package. fhsc itself never comes from a package index.}
  \item{python}{The Python, 3.11 or later, from which to make the environment. By default, the one on the path.}
}
\details{
A folder of wheels needs no network. To fill one, run \code{pip wheel . --wheel-dir wheels} in fhsc's source folder, on a
connected machine with the same system and Python.

The Python in use is the one that the environment variable \env{FHSC_PYTHON} names, else the private one, else the one on
the path.
}
\value{\code{install_fhsc} gives the new interpreter's path, invisibly.}
\examples{
fhsc_available()
\dontrun{
install_fhsc(from = "wheels")
}
}
