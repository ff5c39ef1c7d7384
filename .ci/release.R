# Install the R package as a stranger would, outside the checkout, and run its example with no network.
#
#   Rscript .ci/release.R FOLDER_OF_WHEELS

root <- getwd()
wheels <- normalizePath(commandArgs(trailingOnly = TRUE))
folder <- tempfile("fhsc from R ")
libraries <- file.path(folder, c("tarball", "git"))
for (path in libraries) dir.create(path, recursive = TRUE)
setwd(folder)
Sys.unsetenv(c("FHSC_PYTHON", "PYTHONPATH"))
Sys.setenv(R_USER_DATA_DIR = file.path(folder, "data"))

run <- function(program, ...) invisible(processx::run(file.path(R.home("bin"), program), c(...), echo = TRUE))
run("R", "CMD", "build", file.path(root, "r_bridge", "package"))
run("R", "CMD", "INSTALL", paste0("--library=", basename(libraries[1])), Sys.glob("fhsc_*.tar.gz"))
remotes::install_git(
  paste0("file://", root),
  subdir = "r_bridge/package", git = "external", lib = libraries[2], dependencies = FALSE, force = TRUE
)

attach <- "given <- commandArgs(TRUE); library(fhsc, lib.loc = given[1])"
run("Rscript", "-e", attach, "-e", "install_fhsc(from = given[2])", libraries[1], wheels)
for (path in libraries) {
  run("Rscript", "-e", attach, "-e", ".libPaths(given[1]); example(fhsc); stopifnot(all(fitted(fit) > 0))", path)
  cat(basename(path), ": installed, and the example ran\n", sep = "")
}
