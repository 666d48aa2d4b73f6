# The tests need the command, and fail without it.
folder <- tempfile("a folder's name ")
ecg_simulate(file.path(folder, "ecgs"), count = 4)
lake <- DBI::dbConnect(ecglake(), file.path(folder, "lake"))
first_job <- ecg_run(lake, file.path(folder, "ecgs"))

bare <- function(column) {
  attributes(column)[c("label", "units")] <- NULL
  column
}
