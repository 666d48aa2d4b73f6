test_that("a job gives its summary, and takes the command's flags", {
  expect_equal(c(first_job$ingest$ingested, first_job$analyze$analyzed), c(4, 4))
  expect_output(print(first_job), "4 ingested")
  params <- list(transform_matrix_str = "Dower", quality.hr = c(40, NA), lowpass = FALSE)
  own <- ecg_lake(lake@location, run = "own")
  summary <- ecg_analyze(own, params = params, where = "patient_id = 'SIM000001'", batch_size = 1e5)
  expect_equal(summary$analyze$analyzed, 1)
  run <- ecg_sql(own, "select * from runs where name = 'own'")
  expect_equal(c(run$transform_matrix_str, run$lowpass), c("Dower", "0"))
  expect_equal(nrow(DBI::dbReadTable(own, "results")), 1)
  expect_match(ecg_command(lake, "verify")$text, "intact")
})

test_that("a saved view is the cohort of a report", {
  ecg_save_view(lake, "three", "select ecg_id from ecgs where patient_id <> ?", list("SIM000001"))
  arms <- data.frame(patient_id = sprintf("SIM%06d", 0:3), arm = c("placebo", "verum"))
  page <- file.path(folder, "report.html")
  expect_output(print(ecg_report(lake, page, where = "three", by = "arms.arm", tables = list(arms = arms))), "3 ECGs")
  expect_true(any(grepl("verum", read_text(page))))
  expect_equal(ecg_command(lake, "info")$info$views, "three")
})

test_that("failures are conditions with classes", {
  expect_error(ecg_analyze(lake, nonsense = TRUE), "nonsense", class = "ecglake_usage_error")
  expect_error(ecg_sql(lake, "select nonsense from ecgs"), "nonsense", class = "ecglake_error")
  alone <- file.path(folder, "$(alone).hea")
  file.copy(Sys.glob(file.path(folder, "ecgs", "*.hea"))[1], alone)
  expect_warning(summary <- ecg_ingest(file.path(folder, "other"), alone), class = "ecglake_failures")
  expect_equal(summary$ingest$failed, 1)
})

test_that("arrays hold the lake's samples and median beats", {
  ids <- rev(ecg_sql(lake, "select ecg_id from ecgs order by 1")$ecg_id)
  signals <- ecg_signals(lake, ids = ids, leads = c("V2", "X"), samples = 5100)
  expect_equal(dim(signals), c(4, 2, 5100))
  expect_equal(rownames(signals), ids)
  query <- "select mv from samples where ecg_id = ? and lead = 'V2' order by sample"
  expect_equal(unname(signals[3, "V2", 1:5000]), bare(ecg_sql(lake, query, list(ids[3]))$mv), tolerance = 1e-6)
  expect_true(all(is.na(signals[, "X", ])) && all(is.na(signals[, , 5001:5100])))

  beats <- ecg_medians(lake, "ecg_id = ?", params = list(ids[2]), start_ms = -300, end_ms = 600)
  stored <- ecg_sql(lake, "select ii, q_on from medians where ecg_id = ?", list(ids[2]))
  expect_equal(unname(beats[1, "II", as.character(2 * 0:49)]), stored$ii[[1]][stored$q_on + 1:50], tolerance = 1e-6)
  expect_equal(dim(ecg_medians(lake, "false", sample_rate = 250)), c(0, 12, 225))
})
