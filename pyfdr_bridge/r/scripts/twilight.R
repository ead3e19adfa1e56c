run_twilight <- function(p, penalty, n_resamples, level, seed) {
  set.seed(seed)
  fit <- twilight::twilight(p, lambda = penalty, B = n_resamples, boot.ci = level, verbose = FALSE)
  unclass(fit)
}

run_twilight_pval <- function(x, labels, options, seed) {
  library("splines") # twilight looks for ns() on the search path; the caller detaches it again
  set.seed(seed)
  run <- function(...) twilight::twilight.pval(x, labels, ..., verbose = FALSE)
  fit <- unclass(do.call(run, options))
  fit$result <- fit$result[order(fit$result$index), ]
  fit
}

as_twilight <- function(table, names, fields, interval, effect) {
  fields$boot.pi0 <- if (is.null(interval)) {
    NaN
  } else {
    data.frame(pi0 = fields$pi0, lower.pi0 = interval[1], upper.pi0 = interval[2], row.names = "")
  }
  fields$effect <- if (is.null(effect)) {
    NaN
  } else {
    structure(c(effect, equidist = TRUE), class = "histogram")
  }
  table$index <- as.integer(table$index)
  result <- data.frame(table, row.names = make.unique(names))
  structure(c(list(result = result), fields), class = "twilight")
}
