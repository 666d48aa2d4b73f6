# dplyr's verbs in the lake. Its dialect is PostgreSQL's, but for what follows.

dbplyr_edition.EcglakeConnection <- function(con) 2L

db_connection_describe.EcglakeConnection <- function(con, ...) paste0("ecglake [", con@location, "]")

sql_translation.EcglakeConnection <- function(con) {
  postgres <- dbplyr::sql_translation(dbplyr::simulate_postgres())
  sql <- function(...) do.call(dbplyr::build_sql, list(..., con = con))
  # R adds up truth values, and neither divides nor averages integers as integers.
  real <- function(x) sql("CAST(", x, " AS DOUBLE)")
  of_reals <- function(parent) {
    names <- c(mean = "mean", sum = "sum", sd = "sd", var = "var")
    lapply(names, function(name) function(x, ...) parent[[name]](real(x), ...))
  }
  scalar <- dbplyr::sql_translator(
    .parent = postgres$scalar,
    `/` = function(x, y) sql(real(x), " / ", y),
    `%%` = function(x, y) sql("((", x, " % ", y, " + ", y, ") % ", y, ")"),
    `%/%` = function(x, y) sql("FLOOR(", real(x), " / ", y, ")"),
    as.numeric = real,
    as.double = real,
    round = function(x, digits = 0L) sql("ROUND(", real(x), ", CAST(", digits, " AS INT))")
  )
  aggregate <- dbplyr::sql_translator(
    .funs = of_reals(postgres$aggregate),
    .parent = postgres$aggregate,
    median = function(x, na.rm = FALSE) dbplyr::sql_aggregate("MEDIAN", "median")(real(x), na.rm),
    quantile = function(x, probs, na.rm = FALSE) postgres$aggregate$quantile(real(x), probs, na.rm)
  )
  window <- dbplyr::sql_translator(
    .funs = of_reals(postgres$window),
    .parent = postgres$window,
    median = function(x, na.rm = FALSE) dbplyr::win_aggregate("MEDIAN")(real(x), na.rm)
  )
  dbplyr::sql_variant(scalar, aggregate, window)
}

sql_expr_matches.EcglakeConnection <- function(con, x, y, ...) {
  dbplyr::build_sql("(", x, " IS NOT DISTINCT FROM ", y, ")", con = con)
}

sql_escape_date.EcglakeConnection <- function(con, x) vapply(seq_along(x), function(k) literals(x[k]), "")

sql_escape_datetime.EcglakeConnection <- sql_escape_date.EcglakeConnection

db_copy_to.EcglakeConnection <- function(con, table, values, ..., overwrite = FALSE) {
  dbWriteTable(con, as.character(table), values, overwrite = overwrite)
  table
}

db_compute.EcglakeConnection <- function(con, table, sql, ..., overwrite = FALSE) {
  add_table(con, table, overwrite, function() {
    file <- tempfile("computed", con@state$folder, ".parquet")
    export_query(con, as.character(sql), file, session_flags(con))
    file
  })
  table
}
