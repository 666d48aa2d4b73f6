# R's values in SQL.

# The lake's times are a device's clock, so a time is taken as its own zone shows it.
clock_time <- function(times) {
  seconds <- floor(as.numeric(times))
  micros <- round((as.numeric(times) - seconds) * 1e6)
  whole <- .POSIXct(seconds + micros %/% 1e6, attr(as.POSIXct(times), "tzone"))
  sprintf("%s.%06.0f", format(whole, "%Y-%m-%d %H:%M:%S"), micros %% 1e6)
}

# A vector's SQL type, and its values as the text from which that type is cast.
sql_values <- function(values, name) {
  if (inherits(values, "POSIXt")) return(list(type = "timestamp", text = clock_time(values)))
  if (inherits(values, "Date")) return(list(type = "date", text = format(values, "%Y-%m-%d")))
  if (is.logical(values)) return(list(type = "boolean", text = tolower(values)))
  if (is.character(values) || is.factor(values)) return(list(type = "text", text = enc2utf8(as.character(values))))
  if (inherits(values, "integer64")) return(list(type = "bigint", text = as.character(values)))
  if (is.numeric(values) && is.null(dim(values))) {
    return(list(type = if (is.integer(values)) "int" else "double", text = as_words(values)))
  }
  fail(name, " is a ", class(values)[1], ", which has no SQL type", class = "ecglake_usage_error")
}

# The values between commas, so that `in (?)` takes a vector.
literals <- function(values) {
  if (length(values) == 0) return(SQL("select null where false"))
  given <- sql_values(values, "a parameter")
  text <- given$text
  each <- switch(given$type,
    # A condition is parsed and printed again, which not every quote within a literal survives.
    "text" = sprintf(ifelse(grepl("'", text), "concat('%s')", "'%s'"), gsub("'", "', chr(39), '", text)),
    "date" = ,
    "timestamp" = sprintf("cast('%s' as %s)", text, given$type),
    ifelse(grepl("Inf", text), sprintf("cast('%s' as double)", text), sub("^(-.*)", "(\\1)", text))
  )
  SQL(paste0(" ", paste(ifelse(is.na(values), "null", each), collapse = ", "), " "))
}

bind <- function(sql, params) {
  if (is.null(params)) return(sql)
  as.character(sqlInterpolate(ANSI(), sql, .dots = lapply(as.list(params), literals)))
}
