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

# Each gene's p-value, if all the permuted scores within `width` of its own counted against it or
# none did. twilight.pval orders such ties arbitrarily, and doesn't show the scores.
pvalue_bounds <- function(x, options, observed, width) {
  n <- ncol(x) / 2
  lower <- upper <- 0
  for (row in seq_len(nrow(options$yperm))) {
    labels <- options$yperm[row, ]
    columns <- seq_along(labels)
    if (options$paired) {
      swapped <- labels[seq_len(n)] == 1
      columns <- c(seq_len(n) + n * swapped, seq_len(n) + n * !swapped)
    }
    scores <- twilight::twilight.teststat(
      x[, columns], labels[columns], options$method, options$paired, options$s0
    )
    null <- sort(abs(scores$observed))
    lower <- lower + length(null) - findInterval(abs(observed) + width, null)
    upper <- upper + length(null) - findInterval(abs(observed) - width, null)
  }
  total <- as.double(nrow(x)) * nrow(options$yperm)
  list(lower = (lower + 1) / total, upper = upper / total)
}

as_twilight <- function(table, names, fields, interval, effect) {
  fields$boot.pi0 <- if (is.null(interval)) {
    NaN
  } else {
    data.frame(pi0 = interval[1], lower.pi0 = interval[2], upper.pi0 = interval[3], row.names = "")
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
