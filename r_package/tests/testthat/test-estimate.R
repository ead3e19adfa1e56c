set.seed(2)
power <- runif(4000)
z <- rnorm(4000) + (runif(4000) < 0.2) * 4 * power
p <- setNames(2 * pnorm(-abs(z)), paste0("g", 1:4000))
p[2] <- NA

test_that("the adjustments are those of p.adjust, with names and NA in place", {
  need()
  for (method in c("BH", "BY", "holm", "bonferroni")) {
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

test_that("ihw and ash take a value for each test, from fdr_annotate too", {
  need()
  found <- function(table) sum(table$qvalue <= 0.05, na.rm = TRUE)
  reversed <- rev(setNames(power, names(p)))
  expect_error(fdr_estimate(p, "ihw", covariate = reversed), "x[names(p)]", fixed = TRUE)
  weighted <- fdr_estimate(p, "ihw", covariate = reversed[names(p)])
  expect_identical(weighted$covariate[-2], power[-2])
  expect_gt(found(weighted), found(fdr_estimate(p, "bh")))
  shrunk <- fdr_estimate(p, "ash", effect = z, se = rep(1, 4000))
  expect_true(all(abs(shrunk$shrunken_effect) <= abs(z), na.rm = TRUE) && is.na(shrunk$lfsr[2]))

  genes <- fdr_annotate(logs, samples$group, test = "t", method = "ash")
  alone <- fdr_estimate(
    genes$pvalue, "ash", effect = genes$effect, se = genes$effect / genes$statistic, df = 10
  )
  expect_equal(genes$lfsr, alone$lfsr, tolerance = 1e-6)
  options <- list(covariate = apply(logs, 1, var), bins = 2)
  genes <- fdr_annotate(logs, samples$group, method = "ihw", method_options = options)
  expect_identical(genes$covariate, unname(options$covariate))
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
