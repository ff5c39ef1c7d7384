# Everything that Python can ask of R. Arguments arrive as data, in a named list of plain vectors,
# and each task answers with another. No text from a user is ever parsed.

tasks <- new.env()

# Run a task, and hand back its conditions as values, so that both backends treat them alike.
answer <- function(task, arguments) {
  reply <- list(value = list(), warnings = character(), error = character(), diverged = FALSE)
  # The session may be the user's own, and emdi draws random numbers.
  seed <- globalenv()$.Random.seed
  on.exit(restore_seed(seed))
  withCallingHandlers(
    tryCatch(
      reply$value <- get(task, envir = tasks, inherits = FALSE)(arguments),
      error = function(condition) {
        reply$error <<- enc2utf8(conditionMessage(condition))
        reply$diverged <<- inherits(condition, "diverged")
      }
    ),
    warning = function(condition) {
      reply$warnings <<- c(reply$warnings, enc2utf8(conditionMessage(condition)))
      invokeRestart("muffleWarning")
    },
    message = function(condition) invokeRestart("muffleMessage")
  )
  reply
}

restore_seed <- function(seed) {
  if (!is.null(seed)) {
    assign(".Random.seed", seed, envir = globalenv())
  } else if (exists(".Random.seed", envir = globalenv(), inherits = FALSE)) {
    rm(".Random.seed", envir = globalenv())
  }
}

diverged <- function(package) {
  text <- paste(package, "did not converge, as can happen when a variance between areas is 0.")
  stop(errorCondition(text, class = "diverged"))
}

# What a package's dependencies say as they load is not about the fit.
load_quietly <- function(package) suppressWarnings(loadNamespace(package))

tasks$versions <- function(arguments) {
  installed <- Filter(function(name) nzchar(system.file(package = name)), arguments$packages)
  versions <- lapply(installed, utils::packageDescription, fields = "Version")
  c(list(R = as.character(getRversion())), stats::setNames(versions, installed))
}
