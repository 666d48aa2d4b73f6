# Running the command.

WRONG_USAGE <- 2
WITH_FAILURES <- 3

fail <- function(..., class = NULL) {
  stop(errorCondition(paste0(...), class = c(class, "ecglake_error")))
}

find_command <- function() {
  named <- getOption("ecglake.command", Sys.getenv("ECGLAKE"))
  path <- Sys.which(if (nzchar(named)) path.expand(named) else "ecglake")
  if (!nzchar(path)) {
    fail("the command ecglake was not found; put it on the PATH, or set options(ecglake.command = )")
  }
  unname(path)
}

# Numbers as the command reads them: whole ones in full, and the others exactly.
as_words <- function(value) {
  if (is.logical(value)) value <- as.integer(value)
  if (!is.numeric(value)) return(as.character(value))
  short <- sprintf("%.15g", as.numeric(value))
  ifelse(is.na(value), "", ifelse(suppressWarnings(as.numeric(short)) == value, short, sprintf("%.17g", as.numeric(value))))
}

# Named arguments as flags. TRUE is a switch, and a named list gives NAME=VALUE pairs.
as_flags <- function(options) {
  if (length(options) > 0 && (is.null(names(options)) || !all(nzchar(names(options))))) {
    fail("every option needs a name", class = "ecglake_usage_error")
  }
  flag <- function(name, value) {
    joined <- function(item) paste(as_words(item), collapse = ",")
    if (is.data.frame(value)) fail(name, " takes a file, not a data frame", class = "ecglake_usage_error")
    is_pairs <- !is.null(names(value)) && (is.list(value) || name %in% c("params", "set", "metadata_map"))
    word <- paste0("--", if (is_pairs && name == "params") "set" else chartr("_", "-", name))
    if (is.null(value) || isFALSE(value) && !is_pairs) return(character())
    if (is_pairs) return(sprintf("%s=%s=%s", word, names(value), vapply(value, joined, "")))
    if (isTRUE(value)) return(word)
    if (name %in% c("leads", "lead_order")) value <- joined(value)
    sprintf("%s=%s", word, path.expand(as_words(value)))
  }
  unlist(Map(flag, names(options), options), use.names = FALSE)
}

read_text <- function(file) {
  if (file.exists(file)) readLines(file, warn = FALSE, encoding = "UTF-8") else character()
}

write_text <- function(lines, file) {
  writeLines(enc2utf8(lines), file, useBytes = TRUE)
}

# Gives the exit status and the lines of both streams. With `is_watched`, a terminal
# gets the progress bar and the messages instead.
run_command <- function(words, input = "", is_watched = FALSE) {
  files <- tempfile(c("in", "out", "err"))
  on.exit(unlink(files))
  write_text(input, files[1])
  errors <- if (is_watched && isatty(stderr())) "" else files[3]
  status <- system2(find_command(), shQuote(words), stdin = files[1], stdout = files[2], stderr = errors)
  messages <- read_text(files[3])
  if (!status %in% c(0, WITH_FAILURES)) {
    cause <- if (length(messages) > 0) messages else paste("ecglake ended with the status", status)
    fail(
      sub("^(ecglake|error): ", "", paste(cause, collapse = "\n")),
      class = if (status == WRONG_USAGE) "ecglake_usage_error"
    )
  }
  list(status = status, text = read_text(files[2]), messages = messages)
}

# An export ends by counting its rows. Whatever it says before that is for the user.
pass_on_notices <- function(outcome) {
  for (notice in utils::head(outcome$messages, -1)) message(notice)
}

new_folder <- function() {
  folder <- tempfile("ecglake")
  dir.create(folder, mode = "0700")
  folder
}
