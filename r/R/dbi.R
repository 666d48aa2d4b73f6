# The DBI driver. Each query is one run of the command.

setClass("EcglakeDriver", contains = "DBIDriver")
setClass(
  "EcglakeConnection",
  contains = "DBIConnection",
  slots = c(location = "character", options = "list", state = "environment")
)
setClass("EcglakeResult", contains = "DBIResult", slots = c(state = "environment"))

ecglake <- function() new("EcglakeDriver")

ecg_lake <- function(location, ...) {
  if (!grepl("://", location, fixed = TRUE)) {
    location <- path.expand(location)
    if (!grepl("^([/\\\\]|[A-Za-z]:)", location)) location <- file.path(getwd(), location)
  }
  state <- list2env(list(is_open = TRUE, tables = list(), statements = character(), folder = new_folder()))
  reg.finalizer(state, function(state) unlink(state$folder, recursive = TRUE))
  new("EcglakeConnection", location = location, options = list(...), state = state)
}

ecg_sql <- function(lake, query, params = NULL, tables = list(), ...) {
  lake <- as_lake(lake)
  folder <- new_folder()
  on.exit(unlink(folder, recursive = TRUE))
  file <- file.path(folder, "rows.arrow")
  export_query(lake, bind(query, params), file, session_flags(lake, tables, folder, ...))
  read_arrow(file)
}

export_query <- function(lake, query, file, flags) {
  # Through a pipe, since a long list of ids is more than an argument may hold.
  script <- paste(c(lake@state$statements, query), collapse = "\n;\n")
  pass_on_notices(run_command(c("export", flags, "--sql=-", paste0("--to=", file)), script))
}

# The flags of a command that queries the lake. Data frames among `tables` are stored in `folder`.
session_flags <- function(lake, tables = list(), folder = NULL, ...) {
  if (!lake@state$is_open) fail("the connection is closed")
  if (is.data.frame(tables) || length(tables) > 0 && is.null(names(tables))) {
    fail("tables is a named list of data frames or files", class = "ecglake_usage_error")
  }
  as_file <- function(table) if (is.character(table)) path.expand(table) else store_frame(lake, table, folder)
  files <- utils::modifyList(lake@state$tables, lapply(as.list(tables), as_file))
  options <- utils::modifyList(lake@options, list(...))
  as_flags(c(list(lake = lake@location), options, if (length(files) > 0) list(table = files)))
}

setMethod("dbConnect", "EcglakeDriver", function(drv, dbname, ...) ecg_lake(dbname, ...))

setMethod("dbIsValid", "EcglakeDriver", function(dbObj, ...) TRUE)

setMethod("dbDisconnect", "EcglakeConnection", function(conn, ...) {
  conn@state$is_open <- FALSE
  unlink(conn@state$folder, recursive = TRUE)
  invisible(TRUE)
})

setMethod("dbIsValid", "EcglakeConnection", function(dbObj, ...) dbObj@state$is_open)

setMethod("dbGetInfo", "EcglakeConnection", function(dbObj, ...) {
  version <- sub("^ecglake ", "", run_command("--version")$text)
  list(db.version = version, dbname = dbObj@location, username = NA, host = NA, port = NA)
})

setMethod("show", "EcglakeConnection", function(object) {
  cat("<EcglakeConnection> ", object@location, if (!dbIsValid(object)) " (closed)", "\n", sep = "")
})

# A statement such as `create view` lasts for one command, so each later query repeats it.
setMethod("dbExecute", c("EcglakeConnection", "character"), function(conn, statement, params = NULL, ...) {
  statements <- c(conn@state$statements, sub(";\\s*$", "", bind(statement, params)))
  run_command(c("sql", session_flags(conn)), paste(statements, collapse = "\n;\n"))
  conn@state$statements <- statements
  0
})

setMethod("dbSendQuery", c("EcglakeConnection", "character"), function(conn, statement, params = NULL, ...) {
  state <- list2env(list(lake = conn, statement = statement, is_open = TRUE, rows = NULL, fetched = 0))
  result <- new("EcglakeResult", state = state)
  is_waiting <- is.null(params) && length(sqlParseVariables(ANSI(), statement)$start) > 0
  if (!is_waiting) dbBind(result, params)
  result
})

setMethod("dbBind", "EcglakeResult", function(res, params, ...) {
  res@state$rows <- ecg_sql(res@state$lake, res@state$statement, params)
  res@state$fetched <- 0
  invisible(res)
})

result_rows <- function(res) {
  if (!res@state$is_open) fail("the result has been cleared")
  if (is.null(res@state$rows)) fail("the query has placeholders, so give params or call dbBind()")
  res@state$rows
}

setMethod("dbFetch", "EcglakeResult", function(res, n = -1, ...) {
  rows <- result_rows(res)
  first <- res@state$fetched
  count <- if (is.na(n) || n < 0) nrow(rows) - first else min(n, nrow(rows) - first)
  res@state$fetched <- first + count
  if (count == nrow(rows)) return(rows)
  described <- function(part, whole) {
    for (name in c("label", "units")) attr(part, name) <- attr(whole, name, exact = TRUE)
    part
  }
  as_frame(Map(described, rows_of(rows, first + seq_len(count)), rows), count)
})

setMethod("dbClearResult", "EcglakeResult", function(res, ...) {
  res@state$is_open <- FALSE
  res@state$rows <- NULL
  invisible(TRUE)
})

setMethod("dbColumnInfo", "EcglakeResult", function(res, ...) {
  rows <- result_rows(res)
  data.frame(name = names(rows), type = vapply(rows, function(column) class(column)[1], ""), row.names = NULL)
})

setMethod("dbHasCompleted", "EcglakeResult", function(res, ...) isTRUE(res@state$fetched == nrow(res@state$rows)))

setMethod("dbIsValid", "EcglakeResult", function(dbObj, ...) dbObj@state$is_open)

setMethod("dbGetRowCount", "EcglakeResult", function(res, ...) res@state$fetched)

setMethod("dbGetRowsAffected", "EcglakeResult", function(res, ...) 0)

setMethod("dbGetStatement", "EcglakeResult", function(res, ...) res@state$statement)
