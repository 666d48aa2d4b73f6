skip_if_not_installed("dbplyr")
suppressPackageStartupMessages(library(dplyr))

test_that("dplyr's verbs give in the lake what they give in R", {
  remote <- tbl(lake, "cohort") |> select(patient_id, sex, acquired_at, passed, hr, beats_kept, num_samples)
  local <- collect(remote)
  expect_equal(attr(local$hr, "units"), "bpm")
  since <- sort(local$acquired_at)[2]
  verbs <- list(
    function(rows) rows |> filter(passed | hr > 0, acquired_at >= since, grepl("0+[0-2]$", patient_id)) |> arrange(patient_id),
    function(rows) {
      rows |> arrange(patient_id) |> transmute(
        a = beats_kept / num_samples, b = -beats_kept %% 3, c = beats_kept %/% 4, d = round(hr, 1),
        e = log(hr), f = log10(hr), g = ifelse(sex == "male", paste0(sex, "!"), NA), h = as.integer(hr)
      )
    },
    function(rows) {
      rows |> summarise(
        n = n(), share = mean(passed, na.rm = TRUE), total = sum(passed, na.rm = TRUE), sd = sd(hr, na.rm = TRUE),
        middle = median(beats_kept, na.rm = TRUE), low = quantile(hr, 0.25, na.rm = TRUE), sexes = n_distinct(sex)
      )
    },
    function(rows) {
      rows |> group_by(sex) |> mutate(over = hr - median(hr, na.rm = TRUE) - mean(passed, na.rm = TRUE)) |>
        slice_max(hr) |> ungroup() |> arrange(patient_id)
    }
  )
  for (verb in verbs) expect_equal(collect(verb(remote)), verb(local), ignore_attr = TRUE, tolerance = 1e-6)
})

test_that("a data frame can be copied to the lake and joined there", {
  con <- ecg_lake(lake@location)
  outcomes <- data.frame(patient_id = c("SIM000001", "007"), died = c(TRUE, FALSE))
  joined <- tbl(con, "ecgs") |> inner_join(outcomes, by = "patient_id", copy = TRUE) |> compute()
  expect_equal(joined |> pull(died), TRUE)
  unknown <- copy_to(con, outcomes) |> anti_join(tbl(con, "ecgs"), by = "patient_id")
  expect_equal(unknown |> pull(patient_id), "007")
  expect_output(print(unknown), "ecglake")
})
