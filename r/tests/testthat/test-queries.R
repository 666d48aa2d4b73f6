test_that("columns have the command's values, their types, labels and units", {
  query <- "select * from cohort order by ecg_id"
  cohort <- ecg_sql(lake, query)
  printed <- run_command(c("sql", "--lake", lake@location, "--output", "json", query))$text
  theirs <- jsonlite::fromJSON(printed)
  expect_equal(names(cohort), names(theirs))
  for (name in names(Filter(function(column) is.atomic(column) && !anyNA(column), theirs))) {
    if (name != "acquired_at") expect_equal(bare(cohort[[name]]), theirs[[name]], tolerance = 1e-14, label = name)
  }
  expect_equal(format(cohort$acquired_at, "%Y-%m-%dT%H:%M:%S"), theirs$acquired_at)
  expect_equal(attr(cohort$qrs_int, "units"), "ms")
  expect_equal(attr(cohort$sex, "label"), "`female` or `male`")
  expect_equal(cohort$leads[[1]][1:2], c("I", "II"))
  expect_equal(lapply(ecg_sql(lake, "select * from cohort where false"), class), lapply(cohort, class))
})

test_that("awkward types and results of many batches are read", {
  row <- ecg_sql(lake, "select -2147483648 as low, 9007199254740991 as high, null as nothing,
    cast(-1.25 as decimal(9, 2)) as money, cast(0.5 as real) as half, [[1], [], null] as lists,
    [named_struct('a', 1, 'b', 'x')] as records, date '2020-01-02' - date '2020-01-01' as days")
  expect_equal(unlist(row[1:5]), c(low = -2^31, high = 2^53 - 1, nothing = NA, money = -1.25, half = 0.5))
  expect_equal(row$lists[[1]], list(1, numeric(), NULL))
  expect_equal(row$records[[1]], data.frame(a = 1, b = "x"))
  expect_warning(ecg_sql(lake, "select 9107199254740993 as n"), "rounds")
  expect_error(ecg_sql(lake, "select interval '1 month' as span"), "span.*cast")
  many <- ecg_sql(lake, "select value, nullif(cast(value % 3 as text), '1') as word from range(20000) order by 1")
  expect_equal(many$value, 0:19999)
  expect_equal(many$word, rep_len(c("0", NA, "2"), 20000))
})

own <- data.frame(
  id = c("007", "1.50", "NA", "", NA, " =a,\"b\"\n\u00e9 ", "\\' or true --", "a''b"),
  Count = c(1:7, NA),
  value = c(0.1, 1 / 3, -1e300, Inf, NA, 2, 3, 4),
  ok = c(TRUE, FALSE, NA, TRUE),
  day = as.Date("2020-02-29") + c(0:6, NA),
  time = as.POSIXct("2020-02-29 01:02:03.25", tz = "UTC") + c(NA, 1:7)
)

test_that("data frames and parameters come back as they were", {
  expect_identical(ecg_sql(lake, "select * from own", tables = list(own = own)), own)
  expect_identical(ecg_sql(lake, "select * from own", tables = list(own = own[0, ])), own[0, ])
  for (name in names(own)) {
    values <- own[[name]]
    query <- paste("select", paste0("? as c", seq_along(values), collapse = ", "))
    found <- unname(as.list(ecg_sql(lake, query, as.list(values))))
    expect_equal(found[!is.na(values)], as.list(values[!is.na(values)]), tolerance = 0)
  }
  expect_equal(nrow(ecg_signals(lake, "patient_id in (?)", params = list(c(own$id, "SIM000001")), samples = 1)), 1)
  expect_equal(nrow(ecg_sql(lake, "select 1 from ecgs where ecg_id not in (?ids)", list(ids = character()))), 4)
})

test_that("DBI's methods work", {
  con <- DBI::dbConnect(ecglake(), lake@location)
  expect_true(all(c("cohort", "ecgs") %in% DBI::dbListTables(con)))
  result <- DBI::dbSendQuery(con, "select ecg_id, hr from results where hr > ? order by 1")
  DBI::dbBind(result, list(0))
  first <- DBI::dbFetch(result, 3)
  expect_false(DBI::dbHasCompleted(result))
  expect_equal(c(nrow(first), nrow(DBI::dbFetch(result))), c(3, 1))
  expect_equal(attr(first$hr, "units"), "bpm")
  DBI::dbClearResult(result)
  DBI::dbWriteTable(con, "own", own)
  expect_error(DBI::dbWriteTable(con, "ecgs", own, overwrite = TRUE), "already")
  DBI::dbExecute(con, "create view few as select id from own limit 2;")
  expect_equal(DBI::dbListFields(con, "few"), "id")
  DBI::dbDisconnect(con)
  expect_error(DBI::dbGetQuery(con, "select 1"), "closed")
})
