# The Rscript backend: Rscript serve.R FILE... reads the given files, then answers one request for each line
# on standard input. Requests and replies are .rds files in the folder that R_BRIDGE_FOLDER names.

local({
  bridge <- new.env(parent = asNamespace("stats"))
  for (file in commandArgs(trailingOnly = TRUE)) sys.source(file, envir = bridge)
  folder <- Sys.getenv("R_BRIDGE_FOLDER")
  input <- file("stdin", open = "r")
  while (length(task <- readLines(input, n = 1))) {
    reply <- bridge$answer(task, readRDS(file.path(folder, "request.rds")))
    # Version 2 spells out every vector, where version 3 may store a recipe for it.
    saveRDS(reply, file.path(folder, "reply.rds"), version = 2, compress = FALSE)
    cat("\nr_bridge: answered\n")
    flush(stdout())
  }
})
