# Reads a CSV export in base R, with the types that its dictionary gives.
# Usage: Rscript examples/read_export.R cohort.csv

read_export <- function(file) {
  dictionary <- read.csv(sub("[.]csv$", ".dictionary.csv", file))
  classes <- c(float64 = "numeric", int64 = "numeric", int32 = "integer", boolean = "logical")
  # Everything else is read as text, so that ids keep their leading zeros.
  class <- ifelse(dictionary$type %in% names(classes), classes[dictionary$type], "character")
  table <- read.csv(file, colClasses = unname(class), na.strings = "", check.names = FALSE)
  for (name in dictionary$name[dictionary$type == "timestamp"]) {
    table[[name]] <- as.POSIXct(table[[name]], format = "%Y-%m-%dT%H:%M:%OS", tz = "UTC")
  }
  table
}

if (sys.nframe() == 0) {
  cohort <- read_export(commandArgs(trailingOnly = TRUE)[1])
  print(summary(cohort[cohort$passed, c("age_years", "pr_int", "qrs_int", "qtc_fridericia")]))
}
