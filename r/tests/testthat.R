library(testthat)
library(ecglake)

test_check("ecglake")
