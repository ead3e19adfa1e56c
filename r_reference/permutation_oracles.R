# How the recordings and the live tests call twilight and limma. Genes are the rows of x.

# `rows` are labellings, the observed one first. Genes come back in input order.
run_twilight_pval <- function(x, rows, method, paired) {
  suppressMessages(library(twilight))
  if (method == "spearman") rows <- t(apply(rows, 1, rank))
  fit <- twilight.pval(x, rows[1, ], method = method, paired = paired, yperm = rows,
                       B = nrow(rows), verbose = FALSE)
  table <- fit$result[order(fit$result$index), ]
  list(statistic = table$observed, expected = table$expected, pvalue = table$pvalue,
       candidate = table$candidate, line = unname(fit$ci.line),
       s0 = if (method == "z") fit$s0 else 0)
}

# Each group against the first, and the F test of them all. t and p have a row for each contrast.
run_limma <- function(x, groups, block = NULL, trend = FALSE) {
  groups <- factor(groups)
  design <- if (is.null(block)) model.matrix(~groups) else model.matrix(~ groups + factor(block))
  contrasts <- 2:nlevels(groups)
  fit <- limma::eBayes(suppressWarnings(limma::lmFit(x, design)), trend = trend)[, contrasts]
  list(t = unname(t(fit$t)), p = unname(t(fit$p.value)), f = fit$F, f_p = fit$F.p.value,
       prior_df = fit$df.prior)
}
