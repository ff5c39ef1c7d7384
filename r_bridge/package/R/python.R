# Finding and installing the Python package. Its version must be this package's.

found <- new.env()

own_version <- function() unname(getNamespaceVersion("fhsc"))

private_folder <- function() file.path(tools::R_user_dir("fhsc", "data"), own_version())

python_in <- function(folder) {
  file.path(folder, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}

system_python <- function() {
  paths <- Sys.which(if (.Platform$OS.type == "windows") c("py", "python") else c("python3", "python"))
  unname(c(paths[nzchar(paths)], "python3")[1])
}

# The interpreter's `path`, and the study's `keys`, `tables` and `paths` as it lists them. It is asked once a session.
python <- function() {
  path <- path.expand(Sys.getenv("FHSC_PYTHON"))
  if (!nzchar(path)) path <- if (dir.exists(private_folder())) python_in(private_folder()) else system_python()
  if (!identical(found$python$path, path)) found$python <- ask_python(path)
  found$python
}

ask_python <- function(path) {
  remedy <- paste0(
    install_advice(),
    if (nzchar(Sys.getenv("FHSC_PYTHON"))) " Then run Sys.unsetenv(\"FHSC_PYTHON\").",
    " Or set FHSC_PYTHON to a Python that has fhsc ", own_version(), "."
  )
  outcome <- tryCatch(run_command("keys", path), error = function(e) list(log = "it can't be started"))
  version <- outcome$result$version
  if (!identical(version, own_version()) || outcome$result$status != "done") {
    other <- !is.null(version) && version != own_version()
    said <- c(outcome$log, lapply(outcome$notices, `[[`, "message"))
    problem <- if (other) paste("it has fhsc", version) else unlist(utils::tail(said, 1)) %||% "it gave no answer"
    message <- sprintf("%s can't run fhsc %s (%s).\n%s", path, own_version(), problem, remedy)
    refuse("FHSC_PYTHON", message, if (other) "version_mismatch" else "no_python")
  }
  result <- outcome$result
  list(path = path, keys = unlist(result$keys), tables = lapply(result$tables, unlist), paths = unlist(result$paths))
}

fhsc_available <- function() {
  tryCatch(is.list(python()), fhsc_error = function(e) FALSE)
}

install_fhsc <- function(from = NULL, python = NULL) {
  wanted <- requirement(from %||% own_source())
  folder <- private_folder()
  dir.create(dirname(folder), showWarnings = FALSE, recursive = TRUE)
  staging <- tempfile("new-", dirname(folder)) # so that a failure leaves an earlier environment as it was
  on.exit(unlink(staging, recursive = TRUE))
  python <- path.expand(python %||% system_python())
  recent <- "import sys; sys.exit(None if sys.version_info >= (3, 11) else 'This is Python ' + sys.version)"
  advice <- "Install Python 3.11 or later with its venv module, and name it: install_fhsc(python = \"its path\")."
  install_step(python, c("-c", recent), advice)
  install_step(python, c("-I", "-m", "venv", staging), advice)
  show_progress(sprintf("Installing fhsc %s in %s...", own_version(), folder))
  advice <- "Name a wheel, a folder of wheels or the source folder: install_fhsc(from = \"its path\")."
  install_step(python_in(staging), c("-I", "-m", "pip", "install", "--quiet", "--no-input", wanted), advice)
  ask_python(python_in(staging))
  unlink(folder, recursive = TRUE)
  file.rename(staging, folder)
  found$python <- NULL
  if (nzchar(Sys.getenv("FHSC_PYTHON"))) show_progress("FHSC_PYTHON goes first. Run Sys.unsetenv(\"FHSC_PYTHON\").")
  invisible(python_in(folder))
}

# The source folder that this package was installed from, which remotes records, or NULL.
own_source <- function(package = utils::packageDescription("fhsc")$RemoteUrl) {
  source <- dirname(dirname(package %||% ""))
  if (nzchar(source) && all(file.exists(file.path(source, c("pyproject.toml", "fhsc/__init__.py"))))) source
}

install_advice <- function() {
  if (is.null(own_source())) {
    return("Run fhsc::install_fhsc(from = \"the path of fhsc's source folder, its wheel or a folder of wheels\").")
  }
  "Run fhsc::install_fhsc()."
}

# The arguments of pip. No index is ever asked for the name fhsc, which may be another project's there.
# A folder that is not the source holds wheels.
requirement <- function(from) {
  if (is.null(from)) refuse("from", paste("`from` is needed: fhsc is on no package index.", install_advice()))
  pinned <- paste0("fhsc==", own_version())
  from <- full_path(from, "from")
  if (!file.exists(from)) refuse("from", sprintf("`from`: there is no file or folder %s.", from))
  if (!dir.exists(from)) {
    return(c("--find-links", dirname(from), from))
  }
  if (file.exists(file.path(from, "pyproject.toml"))) from else c("--no-index", "--find-links", from, pinned)
}

install_step <- function(command, arguments, advice) {
  done <- tryCatch(
    processx::run(
      command, arguments,
      env = python_environment(), error_on_status = FALSE, stderr_to_stdout = TRUE, cleanup_tree = TRUE
    ),
    error = function(e) list(status = 1, stdout = paste(command, "can't be started."))
  )
  if (!isTRUE(done$status == 0)) {
    said <- utils::tail(strsplit(done$stdout, "\n")[[1]], 5)
    refuse("python", paste(c("fhsc was not installed.", said, advice), collapse = "\n"), "install_failed")
  }
}
