# The lake's tables, and the user's data frames as tables that last as long as the connection.

# Writes a data frame as a Parquet file in `folder`, and gives its path.
#
# The command guesses the types of a CSV file and trims its cells. So each cell is written
# as text between two letters, and a query takes those off and states the type.
store_frame <- function(lake, frame, folder) {
  frame <- as.data.frame(frame, check.names = FALSE)
  if (ncol(frame) == 0) fail("a table needs a column", class = "ecglake_usage_error")
  given <- Map(sql_values, frame, sprintf("the column '%s'", names(frame)))
  cells <- Map(
    function(values, given) ifelse(is.na(values), "x", sprintf('"v%sv"', gsub('"', '""', given$text))),
    frame, given
  )
  columns <- paste0("c", seq_along(frame))
  files <- tempfile("frame", folder, c(".csv", ".parquet"))
  on.exit(unlink(files[1]))
  write_text(c(paste(columns, collapse = ","), do.call(paste, c(unname(cells), sep = ","))), files[1])
  casts <- sprintf(
    "cast(case when %1$s <> 'x' then substr(%1$s, 2, length(%1$s) - 2) end as %2$s) as %3$s",
    columns, vapply(given, function(column) column$type, ""), dbQuoteIdentifier(ANSI(), names(frame))
  )
  flags <- as_flags(list(lake = lake@location, table = list(frame = files[1]), to = files[2]))
  run_command(c("export", flags, "--sql=-"), paste("select", paste(casts, collapse = ", "), "from frame"))
  files[2]
}

plain_name <- function(name) sub('^"(.*)"$', "\\1", as.character(name))

# Has the file that `store` writes be the table `name` from now on.
add_table <- function(lake, name, overwrite, store) {
  name <- plain_name(name)
  if (!grepl("^[a-z_][a-z0-9_]*$", name)) {
    fail("a table's name has small letters, digits and _ only, unlike '", name, "'", class = "ecglake_usage_error")
  }
  if (dbExistsTable(lake, name) && !(overwrite && name %in% names(lake@state$tables))) {
    fail("there is a table '", name, "' already", class = "ecglake_usage_error")
  }
  file <- store()
  lake@state$tables[[name]] <- file
  invisible(TRUE)
}

setMethod("dbWriteTable", c("EcglakeConnection", "character"), function(conn, name, value, ..., overwrite = FALSE, append = FALSE) {
  if (append) fail("rows cannot be appended; write the whole table again", class = "ecglake_usage_error")
  add_table(conn, name, overwrite, function() store_frame(conn, value, conn@state$folder))
})

setMethod("dbRemoveTable", c("EcglakeConnection", "character"), function(conn, name, ...) {
  name <- plain_name(name)
  if (!name %in% names(conn@state$tables)) {
    fail("only a table of dbWriteTable() can be removed, and '", name, "' is none", class = "ecglake_usage_error")
  }
  unlink(conn@state$tables[[name]])
  conn@state$tables[[name]] <- NULL
  invisible(TRUE)
})

setMethod("dbListTables", "EcglakeConnection", function(conn, ...) {
  query <- "select table_name from information_schema.tables where table_schema = 'public' order by 1"
  as.vector(ecg_sql(conn, query)$table_name)
})

setMethod("dbExistsTable", c("EcglakeConnection", "character"), function(conn, name, ...) {
  plain_name(name) %in% dbListTables(conn)
})

setMethod("dbListFields", c("EcglakeConnection", "character"), function(conn, name, ...) {
  names(ecg_sql(conn, paste("select * from", dbQuoteIdentifier(conn, name), "limit 0")))
})
