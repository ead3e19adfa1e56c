# Seeded experiments, and what limma and edgeR make of them, for the recording and the live tests.
# Genes are rows.

make_experiment <- function(n_genes, seed) {
  set.seed(seed)
  samples <- data.frame(
    genotype = rep(c("ko", "wt"), each = 6), treatment = rep(c("a", "b", "c"), 4),
    age = round(runif(12, 20, 70)), donor = rep(paste0("d", 1:4), each = 3)
  )
  noise <- function(n) matrix(rnorm(n_genes * n), n_genes)
  level <- runif(n_genes, 1, 10)
  spread <- sqrt(6 / rchisq(n_genes, 6)) * (0.15 + 0.5 / level) * rep(c(8, rep(1, 39)), length = n_genes)
  effects <- rnorm(n_genes) * (runif(n_genes) < 0.3)
  values <- level + outer(effects, samples$genotype == "wt") +
    spread * (noise(12) + 0.7 * noise(4)[, rep(1:4, each = 3)])
  counts <- matrix(rpois(n_genes * 12, 2^pmin(values, 13) %*% diag(runif(12, 0.5, 2))), n_genes)
  gaps <- matrix(runif(n_genes * 12) < 0.12, n_genes)
  list(samples = samples, values = round(values, 3), counts = counts, gaps = 1 * gaps)
}

# With weights limma's contrasts.fit is approximate, so each contrast here is a coefficient.
run_model <- function(x, design, coef, voom = FALSE, trend = FALSE, robust = FALSE,
                      min_effect = 0, random = NULL) {
  correlation <- NULL
  consensus <- function(y) limma::duplicateCorrelation(y, design, block = random)$consensus.correlation
  y <- x
  if (voom) {
    counts <- edgeR::calcNormFactors(edgeR::DGEList(x))
    y <- limma::voom(counts, design)
    if (!is.null(random)) y <- limma::voom(counts, design, block = random, correlation = consensus(y))
  }
  if (!is.null(random)) correlation <- consensus(y)
  fit <- suppressWarnings(limma::lmFit(y, design, block = random, correlation = correlation))
  fit <- if (min_effect > 0) {
    limma::treat(fit, lfc = min_effect, trend = trend, robust = robust)
  } else {
    limma::eBayes(fit, trend = trend, robust = robust)
  }
  table <- if (min_effect > 0) {
    limma::topTreat(fit, coef, number = Inf, sort.by = "none")
  } else {
    limma::topTable(fit, coef, number = Inf, sort.by = "none")
  }
  result <- list(statistic = if (length(coef) > 1) table$F else table$t, p = table$P.Value,
                 prior_df = max(fit$df.prior))
  c(result, effect = if (length(coef) == 1) list(table$logFC), correlation = correlation)
}

run_cases <- function(experiment) {
  with(experiment, {
    adjusted <- model.matrix(~ age + treatment + genotype, samples)
    crossed <- model.matrix(~ genotype * treatment, samples)
    repeated <- model.matrix(~ treatment + genotype, samples)
    gappy <- replace(values, gaps == 1, NA)
    list(
      covariates = run_model(values, adjusted, 5),
      interaction = run_model(values, crossed, 6),
      term = run_model(values, crossed, 5:6),
      trend = run_model(values, adjusted, 5, trend = TRUE),
      treat = run_model(values, adjusted, 5, min_effect = 0.3),
      missing = run_model(gappy, adjusted, 5),
      voom = run_model(counts, adjusted, 5, voom = TRUE),
      voom_treat = run_model(counts, adjusted, 5, voom = TRUE, min_effect = 0.3),
      robust = run_model(values, adjusted, 5, robust = TRUE),
      robust_trend = run_model(values, adjusted, 5, robust = TRUE, trend = TRUE),
      robust_missing = run_model(gappy, adjusted, 5, robust = TRUE),
      robust_voom = run_model(counts, adjusted, 5, robust = TRUE, voom = TRUE),
      random = run_model(values, repeated, 4, random = samples$donor),
      random_missing = run_model(gappy, repeated, 4, random = samples$donor),
      random_voom = run_model(counts, repeated, 4, random = samples$donor, voom = TRUE)
    )
  })
}

tmm_sizes <- function(counts) colSums(counts) * edgeR::calcNormFactors(counts)
