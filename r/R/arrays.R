# Signals and median beats as arrays, by way of the command's .npy files.

ecg_signals <- function(lake, where = NULL, ids = NULL, leads = NULL, sample_rate = NULL, samples = NULL,
                        start_ms = NULL, end_ms = NULL, params = NULL, ...) {
  read_array(
    lake, "signals", where, ids, params,
    leads = leads, sample_rate = sample_rate, samples = samples, start_ms = start_ms, end_ms = end_ms, ...
  )
}

ecg_medians <- function(lake, where = NULL, ids = NULL, leads = NULL, sample_rate = NULL, samples = NULL,
                        start_ms = NULL, end_ms = NULL, params = NULL, ...) {
  read_array(
    lake, "medians", where, ids, params,
    leads = leads, sample_rate = sample_rate, samples = samples, start_ms = start_ms, end_ms = end_ms, ...
  )
}

read_array <- function(lake, kind, where, ids, params, tables = list(), ...) {
  folder <- new_folder()
  on.exit(unlink(folder, recursive = TRUE))
  path <- function(name) file.path(folder, name)
  if (!is.null(ids)) write_text(as.character(ids), path("ids"))
  chosen <- list(where = if (!is.null(where)) bind(where, params), ids = if (!is.null(ids)) path("ids"))
  flags <- c(session_flags(as_lake(lake), tables, folder, to = path("x.npy"), ...), as_flags(chosen))
  pass_on_notices(run_command(c("export", kind, flags)))

  axes <- jsonlite::fromJSON(path("x.json"))
  rows <- utils::read.csv(path("x.ids.csv"), colClasses = c("character", "integer"))
  values <- read_npy(path("x.npy"), axes$shape)
  times <- axes$start_ms + 1000 * (seq_len(axes$shape[3]) - 1) / axes$sample_rate_hz
  dimnames(values) <- list(ecg_id = rows$ecg_id, lead = axes$leads, time_ms = as_words(times))
  structure(values, segments = rows$segment, sample_rate = as.numeric(axes$sample_rate_hz), units = axes$unit)
}

read_npy <- function(path, shape) {
  file <- file(path, "rb")
  on.exit(close(file))
  header_size <- number_at(readBin(file, "raw", 10), 8, 2)
  readBin(file, "raw", header_size)
  values <- readBin(file, "double", prod(shape), size = 4, endian = "little")
  # In the file the last index runs fastest, and in R the first.
  dim(values) <- rev(shape)
  aperm(values)
}
