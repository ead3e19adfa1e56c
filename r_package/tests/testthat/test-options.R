pvalues <- function(...) fdr_annotate(logs, ..., test = "t", method = "bh")$pvalue

test_that("a formula gives lm's p-values, wherever its variables are", {
  need()
  expected <- lm_pvalues(~ batch + log(age) + group, "groupmutant")
  expect_equal(pvalues(design = ~ batch + log(age) + group, samples = samples), expected)
  expect_equal(pvalues(~ group + batch + log(age), samples = samples, contrast = "group"), expected)
  expect_equal(with(samples, pvalues(~ batch + log(age) + group)), expected)
  expect_error(pvalues("group", samples = samples, block = ~ log(age)), "only names columns")
})

test_that("covariates are names, a formula or a data frame", {
  need()
  expected <- lm_pvalues(~ batch + age + group, "groupmutant")
  table <- samples[c("batch", "age")]
  renumbered <- data.frame(table, row.names = 21:32)
  for (covariates in list(names(table), ~ batch + age, table, table[12:1, ], renumbered)) {
    expect_equal(pvalues(~group, samples = samples, covariates = covariates), expected)
  }
})

test_that("contrasts are named as R names them", {
  need("limma")
  design <- ~ 0 + batch + group
  expected <- lm_pvalues(~ batch + group, "batchy")
  limmas <- limma::makeContrasts(mine = batchy - batchx, levels = model.matrix(design, samples))
  text <- "batchy - batchx"
  weights <- c(batchy = 1, batchx = -1)
  for (contrast in list(list(mine = text), c(mine = text), list(mine = weights), limmas)) {
    table <- fdr_annotate(logs, design, samples = samples, contrast = contrast, test = "t")
    expect_equal(table$pvalue, expected)
    expect_identical(levels(table$contrast), "mine")
  }
  expect_equal(pvalues(design, samples = samples, contrast = c(-1, 1, 0, 0)), expected)
})

test_that("the moderated options give limma's p-values", {
  need("limma")
  design <- model.matrix(~group, samples)
  ours <- function(...) fdr_annotate(logs, "group", samples = samples, test = "moderated", ...)$pvalue
  fit <- limma::lmFit(logs, design)
  expect_equal(ours(min_effect = 1), unname(limma::treat(fit, lfc = 1)$p.value[, 2]))
  expect_identical(ours(random = ~ 1 | donor), ours(random = "donor"))
  expect_false(identical(ours(random = "donor"), ours()))
})

test_that("by adds the stratum, and gene_symbols the symbols", {
  need("SummarizedExperiment")
  object <- SummarizedExperiment::SummarizedExperiment(
    list(logs), colData = samples, rowData = data.frame(name = toupper(rownames(logs)))
  )
  table <- fdr_results(
    fdr_annotate(object, "group", by = "batch", gene_symbols = "name", test = "t", method = "bh")
  )
  expect_identical(names(table)[1:5], c("stratum", "contrast", "gene", "name", "statistic"))
  expect_identical(table$name, toupper(table$gene))
  y <- samples$batch == "y"
  alone <- fdr_annotate(logs[, y], samples$group[y], test = "t", method = "bh")
  expect_equal(table$qvalue[table$stratum == "y"], alone$qvalue)
})

test_that("several references are pooled, and doubles serve as integers", {
  need()
  pooled <- pvalues(samples$donor, reference = c(1, 2, 3), groups = 4)
  kept <- samples$donor <= 4
  expect_equal(pooled, fdr_annotate(logs[, kept], samples$donor[kept] == 4, test = "t")$pvalue)
  run <- function() pvalues(samples$group, n_permutations = 500, rng = 1, n_jobs = 1)
  expect_identical(run(), run())
})

test_that("a DGEList's own size factors are used", {
  need("edgeR")
  dge <- edgeR::DGEList(counts, group = samples$group)
  dge$samples$norm.factors <- rep(c(1.5, 1 / 1.5), each = 6)
  sizes <- dge$samples$lib.size * dge$samples$norm.factors
  ours <- fdr_results(fdr_annotate(dge, "group", method = "bh"))
  expect_equal(ours$pvalue, fdr_annotate(counts, samples$group, normalize = sizes, method = "bh")$pvalue)
  theirs <- limma::lmFit(limma::voom(dge, model.matrix(~group, samples)))$coefficients[, 2]
  expect_lt(median(abs(ours$effect - theirs), na.rm = TRUE), 0.02)
  dge$offset <- log(counts + 1)
  expect_warning(fdr_annotate(dge, "group", method = "bh"), "offset")
})

test_that("a model matrix is a design", {
  need("limma")
  expected <- lm_pvalues(~ batch + age * group, "age:groupmutant")
  design <- model.matrix(~ batch + age * group, samples)
  for (given in list(design, design[12:1, ], unname(design))) {
    expect_equal(pvalues(design = given), expected)
  }
  means <- model.matrix(~ 0 + group, samples)
  colnames(means) <- levels(samples$group)
  contrast <- limma::makeContrasts(mutant - wild, levels = means)
  expect_equal(pvalues(design = means, contrast = contrast), lm_pvalues(~group, "groupmutant"))
  expect_error(pvalues(design = means), "no intercept")
  expect_error(pvalues(design = unname(design[-1, ])), "11 rows")
})

test_that("weights, a shared correlation and hidden factors reach the test", {
  need("limma")
  design <- model.matrix(~group, samples)
  ours <- function(...) fdr_annotate(logs, "group", samples = samples, test = "moderated", ...)
  theirs <- function(...) unname(limma::eBayes(limma::lmFit(logs, design, ...))$p.value[, 2])
  expect_equal(ours(weights = ~age)$pvalue, theirs(weights = samples$age))
  expect_equal(ours(weights = samples$age)$pvalue, theirs(weights = samples$age))
  shared <- limma::duplicateCorrelation(logs, design, block = samples$donor)$consensus.correlation
  expect_equal(
    ours(random = "donor", correlation = "shared")$pvalue,
    theirs(block = samples$donor, correlation = shared), tolerance = 0.01
  )
  set.seed(1)
  batched <- logs + outer(rnorm(600, sd = 3), rep(c(-1, 1), 6))
  found <- function(...) sum(fdr_annotate(batched, samples$group, method = "bh", ...)$qvalue <= 0.05)
  expect_gt(found(hidden = TRUE), 2 * suppressWarnings(found()))
})

test_that("min_sample_cells leaves out a thin sample", {
  need()
  donors <- c(1, rep(2:12, each = 3))
  test <- function(kept, ...) {
    fdr_annotate(counts[, kept], samples$group[kept], sample_key = kept, method = "bh", ...)$pvalue
  }
  expect_equal(suppressWarnings(test(donors, min_sample_cells = 2)), test(donors[-1]))
})
