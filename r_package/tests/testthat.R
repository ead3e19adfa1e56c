library(testthat)
library(pyfdr)

test_check("pyfdr")
