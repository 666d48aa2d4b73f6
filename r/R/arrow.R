# A reader of the Arrow IPC files that the command writes.
#
# CSV would lose the difference between NULL and empty text, and the columns' units. The
# package `arrow` would do this too, but it is a large build for one function. Positions
# count from 0, and the slots are those of Arrow's File.fbs, Message.fbs and Schema.fbs.

bytes_at <- function(bytes, at, size) bytes[at + seq_len(size)]

# Integers of any width as doubles, which hold them exactly up to 2^53.
integers <- function(bytes, size, is_signed = TRUE) {
  if (size < 4) {
    return(as.numeric(readBin(bytes, "integer", length(bytes) %/% size, size, is_signed, "little")))
  }
  words <- as.numeric(readBin(bytes, "integer", length(bytes) %/% 4, 4, endian = "little"))
  # R reads the lowest 32-bit integer as NA.
  words[is.na(words)] <- -2^31
  words <- matrix(words, nrow = size / 4)
  values <- if (is_signed) words[nrow(words), ] else words[nrow(words), ] %% 2^32
  for (word in rev(seq_len(nrow(words) - 1))) values <- values * 2^32 + words[word, ] %% 2^32
  values
}

number_at <- function(bytes, at, size = 4) integers(bytes_at(bytes, at, size), size)

bits <- function(bytes, count) as.logical(rawToBits(bytes))[seq_len(count)]

# The FlatBuffers table to which the offset at `at` points, as functions of a slot.
flat_table <- function(bytes, at) {
  start <- at + number_at(bytes, at)
  slots <- start - number_at(bytes, start)
  offsets <- integers(bytes_at(bytes, slots + 4, number_at(bytes, slots, 2) - 4), 2, FALSE)
  has <- function(slot) isTRUE(offsets[slot + 1] > 0)
  place <- function(slot) start + offsets[slot + 1]
  target <- function(slot) place(slot) + number_at(bytes, place(slot))
  count <- function(slot) if (has(slot)) number_at(bytes, target(slot)) else 0
  items <- function(slot, size) if (has(slot)) bytes_at(bytes, target(slot) + 4, size * count(slot)) else raw()
  list(
    has = has,
    items = items,
    number = function(slot, size, default = 0) if (has(slot)) number_at(bytes, place(slot), size) else default,
    text = function(slot) as_utf8(rawToChar(items(slot, 1))),
    table = function(slot) flat_table(bytes, place(slot)),
    tables = function(slot) lapply(seq_len(count(slot)), function(k) flat_table(bytes, target(slot) + 4 * k))
  )
}

as_utf8 <- function(texts) {
  Encoding(texts) <- "UTF-8"
  texts
}

TYPES <- c(
  "null", "int", "float", "binary", "text", "bool", "decimal", "date", "time", "timestamp",
  "interval", "list", "struct", "union", "binary", "fixed list", "map", "duration", "binary",
  "large text", "large list", "run-end encoded", "binary", "text view", "list view", "list view"
)

read_field <- function(field) {
  pairs <- field$tables(6)
  metadata <- lapply(pairs, function(pair) pair$text(1))
  names(metadata) <- vapply(pairs, function(pair) pair$text(0), "")
  list(
    name = field$text(0),
    kind = if (field$has(4)) "dictionary" else TYPES[field$number(2, 1)],
    type = field$table(3),
    children = lapply(field$tables(5), read_field),
    metadata = metadata
  )
}

# Gives a batch's lengths and buffers, each in its turn. Without a batch, they are empty.
batch_cursor <- function(batch = NULL, body = raw()) {
  pairs <- function(slot) if (is.null(batch)) numeric() else integers(batch$items(slot, 16), 8)
  nodes <- pairs(1)
  buffers <- pairs(2)
  node <- -1
  buffer <- -1
  list(
    length = function() {
      node <<- node + 2
      if (is.null(batch)) 0 else nodes[node]
    },
    buffer = function() {
      buffer <<- buffer + 2
      if (is.null(batch)) raw() else bytes_at(body, buffers[buffer], buffers[buffer + 1])
    }
  )
}

read_column <- function(field, cursor) {
  count <- cursor$length()
  if (field$kind == "null") return(rep(NA, count))
  validity <- cursor$buffer()
  is_null <- if (length(validity) > 0) !bits(validity, count) else logical(count)
  type <- field$type
  whole <- function(size, is_signed = TRUE) integers(cursor$buffer(), size, is_signed)[seq_len(count)]
  offsets <- function() {
    found <- integers(cursor$buffer(), if (startsWith(field$kind, "large")) 8 else 4)
    if (count == 0) 0 else found[seq_len(count + 1)]
  }
  values <- switch(field$kind,
    "bool" = bits(cursor$buffer(), count),
    "int" = as_integers(whole(type$number(0, 4) / 8, type$number(1, 1) == 1), is_null, field),
    "float" = readBin(cursor$buffer(), "double", count, 2^(type$number(0, 2) + 1), endian = "little"),
    "decimal" = whole(type$number(2, 4, 128) / 8) / 10^type$number(1, 4),
    "date" = .Date(if (type$number(0, 2, 1) == 0) whole(4) else whole(8) / 864e5),
    "time" = .difftime(whole(type$number(1, 4, 32) / 8) / 1000^type$number(0, 2, 1), "secs"),
    "timestamp" = .POSIXct(as_seconds(cursor$buffer(), 1000^type$number(0, 2))[seq_len(count)], "UTC"),
    "duration" = .difftime(whole(8) / 1000^type$number(0, 2, 1), "secs"),
    "text" = ,
    "large text" = {
      bounds <- offsets()
      as_texts(bounds, cursor$buffer())
    },
    "list" = ,
    "large list" = {
      bounds <- offsets()
      items <- read_column(field$children[[1]], cursor)
      lapply(seq_len(count), function(k) rows_of(items, bounds[k] + seq_len(bounds[k + 1] - bounds[k])))
    },
    "struct" = read_columns(field$children, cursor, count),
    fail("the column '", field$name, "' has the type ", field$kind, ", which R lacks; cast it to text or a number")
  )
  if (is.data.frame(values)) return(rows_of(values, replace(seq_len(count), is_null, NA)))
  values[is_null] <- if (is.list(values)) list(NULL) else NA
  values
}

as_integers <- function(values, is_null, field) {
  values[is_null] <- 0
  if (any(abs(values) > 2^53)) {
    warning("the column '", field$name, "' has integers that R rounds; cast it to text", call. = FALSE)
  }
  is_narrow <- field$type$number(0, 4) < 32 + field$type$number(1, 1)
  if (is_narrow) as.integer(values) else values
}

# Nanoseconds since 1970 are more than a double holds, so each half is divided alone.
as_seconds <- function(bytes, per_second) {
  halves <- matrix(integers(bytes, 4), nrow = 2)
  high <- halves[2, ] * 2^16
  rest <- (high %% per_second) * 2^16 + halves[1, ] %% 2^32
  (high %/% per_second) * 2^16 + rest %/% per_second + (rest %% per_second) / per_second
}

# R splits bytes fastest at zeros, so one is put after each text.
as_texts <- function(bounds, bytes) {
  count <- length(bounds) - 1
  bytes <- bytes_at(bytes, bounds[1], bounds[count + 1] - bounds[1])
  # R's texts cannot hold a zero, which becomes the character SUB.
  bytes[bytes == 0] <- as.raw(0x1a)
  spaced <- raw(length(bytes) + count)
  spaced[-(bounds[-1] - bounds[1] + seq_len(count))] <- bytes
  as_utf8(readBin(spaced, "character", count))
}

rows_of <- function(values, rows) {
  if (is.data.frame(values)) as_frame(lapply(values, rows_of, rows), length(rows)) else values[rows]
}

as_frame <- function(columns, count) {
  structure(columns, class = "data.frame", row.names = .set_row_names(as.integer(count)))
}

read_columns <- function(fields, cursor, count) {
  columns <- lapply(fields, read_column, cursor)
  names(columns) <- vapply(fields, function(field) field$name, "")
  as_frame(columns, count)
}

join_parts <- function(parts) {
  first <- parts[[1]]
  if (!is.data.frame(first)) return(do.call(c, parts))
  columns <- lapply(seq_along(first), function(k) join_parts(lapply(parts, .subset2, k)))
  names(columns) <- names(first)
  as_frame(columns, sum(vapply(parts, nrow, 0L)))
}

# The file as a data frame, whose columns have the attributes `label` and `units`.
read_arrow <- function(path) {
  file <- file(path, "rb")
  on.exit(close(file))
  read <- function(at, size) {
    seek(file, at)
    readBin(file, "raw", size)
  }
  end <- file.size(path) - 10
  size <- integers(read(end, 4), 4)
  footer <- flat_table(read(end - size, size), 0)
  fields <- lapply(footer$table(1)$tables(1), read_field)
  blocks <- matrix(integers(footer$items(3, 24), 8), nrow = 3)
  parts <- lapply(seq_len(ncol(blocks)), function(k) {
    head_size <- blocks[2, k] %% 2^32
    batch <- flat_table(read(blocks[1, k], head_size), 8)$table(2)
    cursor <- batch_cursor(batch, read(blocks[1, k] + head_size, blocks[3, k]))
    read_columns(fields, cursor, batch$number(0, 8))
  })
  frame <- if (length(parts) > 0) join_parts(parts) else read_columns(fields, batch_cursor(), 0)
  as_frame(Map(describe, frame, fields), nrow(frame))
}

describe <- function(column, field) {
  given <- Filter(nzchar, field$metadata)
  attr(column, "label") <- given[["description"]]
  if (!inherits(column, "difftime")) attr(column, "units") <- given[["unit"]]
  column
}
