# Genes are the rows of x. Each of `bases` is the design in coordinates whose last `sizes` columns
# are one contrast: with weights or gaps contrasts.fit is approximate, while a coefficient is exact.
run_limma <- function(x, design, bases, sizes, library_sizes, random, options) {
  x <- nan_as_na(x)
  correlation <- NULL
  consensus <- function(y) limma::duplicateCorrelation(y, design, block = random)$consensus.correlation
  y <- x
  if (!is.null(library_sizes)) {
    y <- limma::voom(x, design, lib.size = library_sizes)
    if (!is.null(random)) {
      y <- limma::voom(x, design, lib.size = library_sizes, block = random, correlation = consensus(y))
    }
  }
  if (!is.null(random)) correlation <- consensus(y)
  # Its one warning is of coefficients that gaps leave inestimable, which come back as NA.
  fit_to <- function(columns) {
    suppressWarnings(limma::lmFit(y, columns, block = random, correlation = correlation))
  }

  Map(function(basis, size) {
    fit <- fit_to(basis)
    fit <- if (options$min_effect > 0) {
      limma::treat(fit, lfc = options$min_effect, trend = options$trend, robust = options$robust)
    } else {
      limma::eBayes(fit, trend = options$trend, robust = options$robust)
    }
    last <- ncol(basis)
    tested <- if (size == 1) {
      list(effect = fit$coefficients[, last], se = fit$stdev.unscaled[, last] * sqrt(fit$s2.post),
           df = fit$df.total, statistic = fit$t[, last], pvalues = fit$p.value[, last])
    } else {
      nested_f(fit, fit_to(basis[, seq_len(last - size), drop = FALSE]))
    }
    c(tested, list(mean_expression = fit$Amean, residual_sd = fit$sigma,
                   prior_df = max(fit$df.prior), correlation = correlation))
  }, bases, sizes)
}

# topTable's F, without its assumption that all genes have the same weights and observations.
nested_f <- function(full, null) {
  squares <- function(fit) ifelse(fit$df.residual > 0, fit$sigma^2 * fit$df.residual, 0)
  rank <- null$df.residual - full$df.residual
  statistic <- ifelse(rank > 0, (squares(null) - squares(full)) / rank / full$s2.post, NA)
  df <- full$df.residual + full$df.prior
  list(effect = NA * df, se = NA * df, df = df, statistic = statistic,
       pvalues = stats::pf(statistic, rank, df, lower.tail = FALSE))
}

tmm_sizes <- function(counts) colSums(counts) * edgeR::calcNormFactors(counts)
