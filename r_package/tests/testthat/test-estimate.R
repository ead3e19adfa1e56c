set.seed(2)
power <- runif(4000)
z <- rnorm(4000) + (runif(4000) < 0.2) * 4 * power
p <- setNames(2 * pnorm(-abs(z)), paste0("g", 1:4000))
p[2] <- NA

test_that("the adjustments are those of p.adjust, with names and NA in place", {
  need()
  for (method in c("BH", "BY")) {
    table <- fdr_estimate(p, tolower(method))
    expect_equal(setNames(table$qvalue, rownames(table)), p.adjust(p, method))
  }
  expect_identical(fdr_estimate(0.03, "bh")$qvalue, 0.03)
})

test_that("q-values are those of qvalue", {
  need("qvalue")
  table <- fdr_estimate(p, pi0 = "bootstrap")
  expected <- qvalue::qvalue(p, pi0.method = "bootstrap")
  expect_equal(table$qvalue, unname(expected$qvalues), tolerance = 1e-10)
  expect_equal(attr(table, "pi0"), expected$pi0, tolerance = 1e-10)
})

test_that("a result is plain data", {
  need()
  for (method in c("qvalue", "bum")) {
    table <- fdr_estimate(p, method)
    expect_identical(round_trip(table), table)
    expect_identical(attr(table, "method"), method)
  }
})

test_that("warnings and errors are R's own", {
  need()
  expect_warning(fdr_estimate(c(0.001, 0.002, 0.003)), "pi0", class = "pyfdr_warning")
  expect_error(fdr_estimate(c(0.1, 2)), "between 0 and 1", class = "pyfdr_error")
  expect_error(fdr_estimate(p, "storey"), "qvalue", class = "pyfdr_error")
  expect_error(fdr_estimate(p, "qvalue", 1), "needs its name")
})
