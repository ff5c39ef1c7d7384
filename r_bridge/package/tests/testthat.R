library(testthat)
library(fhsc)

test_check("fhsc")
