# Running the command line with --json. Arguments go straight to the process, never through a shell.

fhsc_command <- function(arguments) {
  if (!is.character(arguments) || anyNA(arguments)) refuse("arguments", "`arguments` must be text, a word to an item.")
  invisible(signal_outcome(run_command(arguments)))
}

# Returns the `result` event and the `notices`. If the process was killed or never started fhsc, its `log` says why.
run_command <- function(arguments, interpreter = python()$path) {
  force(interpreter)
  log <- tempfile("fhsc-", tempdir(check = TRUE))
  on.exit(unlink(log))
  # -P keeps the files of the working directory from being imported.
  child <- processx::process$new(
    interpreter, c("-P", "-m", "fhsc", arguments, "--json"),
    stdout = "|", stderr = log, env = python_environment(), cleanup_tree = TRUE, windows_hide_window = TRUE
  )
  on.exit(end_process(child), add = TRUE, after = FALSE)
  outcome <- list(result = list(status = "killed"), notices = list())
  while (child$is_incomplete_output()) {
    child$poll_io(200)
    for (line in grep("^\\{", child$read_output_lines(), value = TRUE)) {
      event <- jsonlite::parse_json(line)
      if (event$event == "progress") show_progress(event$message)
      if (event$event == "result") outcome$result <- event
      if (event$event %in% c("error", "doubt", "warning")) outcome$notices <- c(outcome$notices, list(event))
    }
  }
  child$wait()
  c(outcome, list(log = utils::tail(readLines(log, warn = FALSE), 5)))
}

# R puts the system's libraries first for its children, under which a Python that has its own loads the wrong ones.
# So the folders that R's start-up script added are taken out again.
python_environment <- function() {
  variables <- unclass(Sys.getenv())
  script <- paste0(R.home("etc"), Sys.getenv("R_ARCH"), "/ldpaths")
  if (!"LD_LIBRARY_PATH" %in% names(variables) || !file.exists(script)) {
    return(NULL)
  }
  added <- processx::run("sh", c("-c", "unset LD_LIBRARY_PATH; . \"$0\"; printf %s \"$LD_LIBRARY_PATH\"", script))
  folders <- strsplit(c(variables[["LD_LIBRARY_PATH"]], added$stdout), ":", fixed = TRUE)
  replace(variables, "LD_LIBRARY_PATH", paste(setdiff(folders[[1]], folders[[2]]), collapse = ":"))
}

# A child that is interrupted leaves the results folder whole. One that does not stop is killed, with its workers.
end_process <- function(child) {
  if (child$is_alive()) {
    suspendInterrupts({
      child$interrupt()
      child$wait(3000)
      child$kill_tree()
    })
  }
}

show_progress <- function(text) {
  if (!isTRUE(getOption("fhsc.quiet"))) message(condition(c("fhsc_progress", "message"), paste0(text, "\n")))
}
