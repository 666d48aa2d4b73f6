# The jobs. Every flag of the command is a named argument, with _ for -.

as_lake <- function(lake) if (is.character(lake)) ecg_lake(lake) else lake

run_job <- function(words, operands = character()) {
  file <- tempfile()
  on.exit(unlink(file))
  words <- c(words, paste0("--summary=", file), if (length(operands) > 0) "--", operands)
  outcome <- run_command(words, is_watched = TRUE)
  if (outcome$status == WITH_FAILURES) {
    reasons <- paste(c("some recordings failed", utils::head(outcome$messages, 3)), collapse = "\n")
    warning(warningCondition(reasons, class = "ecglake_failures"))
  }
  structure(c(jsonlite::fromJSON(file)$summaries, outcome), class = "ecglake_summary")
}

print.ecglake_summary <- function(x, ...) {
  writeLines(c(x$messages, x$text))
  invisible(x)
}

ecg_command <- function(lake, command, operands = character(), ...) {
  run_job(c(strsplit(command, " ")[[1]], as_flags(list(lake = as_lake(lake)@location, ...))), operands)
}

# A job that makes results makes those of the connection's run.
analysis_job <- function(lake, command, operands, ...) {
  lake <- as_lake(lake)
  options <- utils::modifyList(lake@options[names(lake@options) %in% c("run", "model", "threads")], list(...))
  do.call(ecg_command, c(list(lake, command, operands), options))
}

# A job that queries the lake has the connection's options and tables.
reading_job <- function(lake, command, operands, tables = list(), ...) {
  folder <- new_folder()
  on.exit(unlink(folder, recursive = TRUE))
  run_job(c(command, session_flags(as_lake(lake), tables, folder, ...)), operands)
}

ecg_run <- function(lake, sources, ...) analysis_job(lake, "run", path.expand(sources), ...)

ecg_ingest <- function(lake, sources, ...) ecg_command(lake, "ingest", path.expand(sources), ...)

ecg_analyze <- function(lake, ...) analysis_job(lake, "analyze", character(), ...)

ecg_monitor <- function(lake, ...) ecg_command(lake, "monitor", ...)

ecg_export <- function(lake, table = NULL, to, ...) reading_job(lake, "export", table, to = to, ...)

ecg_plot <- function(lake, ecg = NULL, to, ...) reading_job(lake, "plot", ecg, to = to, ...)

ecg_report <- function(lake, to, ...) reading_job(lake, "report", character(), to = to, ...)

ecg_save_view <- function(lake, name, query, params = NULL, ...) {
  reading_job(lake, c("view", "save"), c(name, bind(query, params)), ...)
}

ecg_simulate <- function(to, count = 1, ...) run_job(c("simulate", as_flags(list(to = to, count = count, ...))))
