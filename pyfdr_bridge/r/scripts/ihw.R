run_ihw <- function(p, covariate, alpha, options, seed) {
  run <- function(...) IHW::ihw(p, covariate, alpha, ..., seed = as.integer(seed))
  fit <- do.call(run, lapply(options, function(x) if (is.numeric(x)) as.integer(x) else x))
  list(qvalue = IHW::adj_pvalues(fit), weight = IHW::weights(fit))
}
